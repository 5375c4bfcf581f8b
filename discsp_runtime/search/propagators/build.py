"""From a constraint to the propagators that enforce it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from discsp_runtime.errors import DiscspError
from discsp_runtime.problem.domains import Domain
from discsp_runtime.problem.expressions import Call, Expression, Variable, variables_of
from discsp_runtime.problem.model import Constraint, Predicate, Table
from discsp_runtime.search.propagators import evaluation
from discsp_runtime.search.propagators.base import Binary, Propagator
from discsp_runtime.search.propagators.clauses import Clause
from discsp_runtime.search.propagators.distinct import AllDifferent
from discsp_runtime.search.propagators.enumeration import Enumeration
from discsp_runtime.search.propagators.pairs import expression_pair, table_pair
from discsp_runtime.search.propagators.space import Space, mask_of, values_of
from discsp_runtime.search.propagators.tables import Relation, listed_content, tested_content


def build(
    constraint: Constraint, numbers: Mapping[str, int], domains: Sequence[Domain], *, strict: bool = False
) -> list[Propagator | Binary]:
    space = Space(numbers, domains, strict)
    names = constraint.scope
    if isinstance(constraint, Table):
        if len(names) == 2 and all(map(space.small, names)):
            return [table_pair(constraint, space)]
        return [Relation(space.scope(names), lambda: listed_content(constraint, space.domains_of(names)))]
    if isinstance(constraint, Predicate):
        return [Enumeration(space.scope(names), space.domains_of(names), lambda v: constraint.function(*v), 512)]
    return _expression(constraint.expression, space)


def _expression(expression: Expression, space: Space) -> list[Propagator | Binary]:
    if isinstance(expression, Call) and expression.operator == "and":
        return [part for argument in expression.arguments for part in _expression(argument, space)]
    names = variables_of(expression)
    scope, domains = space.scope(names), space.domains_of(names)
    if space.real(names):
        raise DiscspError("reals are not supported yet")
    test = evaluation.test(expression, names, domains)
    if not names:
        return [] if test(()) else [Clause({})]
    if all(map(space.small, names)):
        if len(names) == 1:
            return [Clause({scope[0]: domains[0].full & ~mask_of(map(test, zip(values_of(domains[0]))))})]
        if len(names) == 2:
            return [expression_pair(expression, names, space)]
        assert isinstance(expression, Call)
        if expression.operator == "all_different" and expression.arguments == tuple(map(Variable, names)):
            return [AllDifferent(scope, [values_of(domain) for domain in domains])]
        if space.tuples(names) <= 4096:
            return [Relation(scope, lambda: tested_content(test, domains))]
    return [Enumeration(scope, domains, test, 512)]
