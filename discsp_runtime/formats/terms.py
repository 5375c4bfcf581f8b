"""Small constructors that all readers share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from discsp_runtime.errors import InputError
from discsp_runtime.formats import limits
from discsp_runtime.problem.domains import Domain, Integers, Value
from discsp_runtime.problem.expressions import Call, Constant, Expression

COMPARISONS = frozenset({"eq", "ne", "lt", "le", "gt", "ge"})
CONDITIONS = COMPARISONS | {"and", "or", "not", "in", "all_different"}
"""The operators whose value is 0 or 1."""

_OPPOSITES = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "gt": "le", "le": "gt"}

Row = tuple[Value | None, ...]


def call(operator: str, *arguments: Expression | int) -> Call:
    return Call(operator, tuple([Constant(one) if isinstance(one, int) else one for one in arguments]))


def truth(expression: Expression) -> Expression:
    """An expression that is 1 where this one is true, and 0 elsewhere."""
    is_condition = isinstance(expression, Call) and expression.operator in CONDITIONS
    return expression if is_condition else call("ne", expression, 0)


def negation(condition: Expression) -> Expression:
    if isinstance(condition, Call) and condition.operator in _OPPOSITES:
        return Call(_OPPOSITES[condition.operator], condition.arguments)
    return call("not", condition)


def plus(term: Expression, offset: Expression | int) -> Expression:
    return term if offset in (0, Constant(0)) else call("add", term, offset)


def total(terms: Sequence[Expression]) -> Expression:
    return call("add", *terms) if len(terms) > 1 else terms[0] if terms else Constant(0)


def among(term: Expression, values: Sequence[Expression]) -> Expression:
    return call("eq" if len(values) == 1 else "in", term, *values)


def between(term: Expression, first: int, last: int) -> Expression:
    return call("and", call("ge", term, first), call("le", term, last))


def check_rows(count: int) -> None:
    if count > limits.TABLE_ROWS:
        raise InputError(f"there are more table rows than the limit of {limits.TABLE_ROWS:,}")


def strangers(column: Iterable[Value | None], domain: Domain) -> set[Value]:
    """The values that are outside a domain."""
    # Most of a large table's time goes here, and most values are integers of the first span.
    low, high = domain.spans[0] if isinstance(domain, Integers) else (1, 0)
    unsure = [value for value in set(column) if not (type(value) is int and low <= value <= high)]
    return {value for value in unsure if value is not None and domain.index(value) is None}


def fitted(
    scope: Sequence[str], rows: Iterable[Row], domains: Sequence[Domain]
) -> tuple[tuple[str, ...], tuple[Row, ...]]:
    """A table's scope and rows, without repeated variables and without rows that no assignment can match."""
    kept = tuple(rows)
    outside = {
        at: found
        for at, (column, domain) in enumerate(zip(zip(*kept, strict=True), domains, strict=False))
        if (found := strangers(column, domain))
    }
    if outside:
        kept = tuple(row for row in kept if not any(row[at] in found for at, found in outside.items()))
    distinct = tuple(dict.fromkeys(scope))
    if len(distinct) < len(scope):
        merged = (_merged(scope, row) for row in kept)
        kept = tuple(tuple(map(row.get, distinct)) for row in merged if row is not None)
    return distinct, kept


def _merged(scope: Sequence[str], row: Row) -> Mapping[str, Value] | None:
    values: dict[str, Value] = {}
    for name, value in zip(scope, row, strict=True):
        if value is not None and values.setdefault(name, value) != value:
            return None
    return values
