"""Whether values satisfy constraints. It shares no logic with the search, so that it can judge it."""

from __future__ import annotations

import weakref
from collections.abc import Mapping

from discsp_runtime.problem.domains import Domain, Reals, Value
from discsp_runtime.problem.enclosure import Enclosure, Range, may_hold
from discsp_runtime.problem.evaluation import Undefined, evaluate, is_true
from discsp_runtime.problem.model import Agent, Constraint, Predicate, Table

_Patterns = dict[tuple[int, ...], set[tuple[Value | None, ...]]]
_patterns: dict[int, _Patterns] = {}


def broken(
    agent: Agent, domains: Mapping[str, Domain], values: Mapping[str, Value], *, tolerant: bool = False
) -> list[Constraint]:
    """The agent's constraints that the values break. Shared and private variables go by their plain names.

    With `tolerant`, a constraint on reals passes unless interval evaluation refutes it while each real ranges over its
    value plus and minus its precision.
    """
    return [
        constraint
        for constraint in agent.constraints
        if not holds(constraint, values) and not (tolerant and nearly_holds(constraint, domains, values))
    ]


def holds(constraint: Constraint, values: Mapping[str, Value]) -> bool:
    if isinstance(constraint, Table):
        row = [values[name] for name in constraint.scope]
        listed = any(tuple([row[at] for at in columns]) in rows for columns, rows in _patterns_of(constraint).items())
        return listed == constraint.allowed
    if isinstance(constraint, Predicate):
        try:
            return bool(constraint.function(*[values[name] for name in constraint.scope]))
        except ArithmeticError:
            return False
    try:
        return is_true(evaluate(constraint.expression, values))
    except Undefined:
        return False


def nearly_holds(constraint: Constraint, domains: Mapping[str, Domain], values: Mapping[str, Value]) -> bool:
    """Whether the constraint may hold within the precision of its reals."""
    if isinstance(constraint, Table | Predicate):
        return False
    return may_hold(constraint.expression, {name: blurred(values[name], domains[name]) for name in constraint.scope})


def blurred(value: Value, domain: Domain) -> Enclosure:
    """A real, give or take its precision. Any other value stays as it is."""
    if not isinstance(domain, Reals) or isinstance(value, str):
        return value
    reach = domain.precision * (1 + 1e-6) + abs(value) * 1e-15
    return Range(value - reach, value + reach)


def _patterns_of(table: Table) -> _Patterns:
    """The rows, by the columns in which they have no star. Kept by identity, since hashing a table reads all of it."""
    if (patterns := _patterns.get(id(table))) is None:
        patterns = {}
        every = tuple(range(len(table.scope)))
        for row in table.rows:
            if None in row:
                columns = tuple(at for at in every if row[at] is not None)
                patterns.setdefault(columns, set()).add(tuple(row[at] for at in columns))
            else:
                patterns.setdefault(every, set()).add(row)
        _patterns[id(table)] = patterns
        weakref.finalize(table, _patterns.pop, id(table), None)
    return patterns
