"""What `auto` may do to a whole public problem before the search: use the symmetry of a colouring.

Where every constraint says that variables differ and all have one domain, any solution stays one when values are
renamed. The members of a clique can then take the first values, and every other way to colour it need not be tried.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from discsp_runtime.problem.domains import Reals
from discsp_runtime.problem.expressions import Call, Constant, Variable
from discsp_runtime.problem.model import Constraint, Problem, Requirement

CLIQUE_SEEDS = 40
MOST_EDGES = 500_000


class Simplified(NamedTuple):
    """`implicated` are the agents whose constraints make the clique: a refutation rests on them too."""

    problem: Problem
    note: str | None = None
    implicated: tuple[int, ...] = ()


def _differing(constraint: Constraint) -> tuple[str, ...] | None:
    call = constraint.expression if isinstance(constraint, Requirement) else None
    if not isinstance(call, Call) or call.operator not in ("ne", "all_different"):
        return None
    distinct = len(constraint.scope) == len(call.arguments)
    return constraint.scope if distinct and all(isinstance(term, Variable) for term in call.arguments) else None


def simplify(problem: Problem) -> Simplified:
    """Only for a problem whose agents a reader made up, since it adds constraints to them."""
    domains = set(problem.variables.values())
    if not problem.partitioned or len(domains) != 1 or isinstance(domain := domains.pop(), Reals):
        return Simplified(problem)
    holders: dict[str, dict[str, int]] = {name: {} for name in problem.variables}
    edges = 0
    for number, agent in enumerate(problem.agents):
        for constraint in agent.constraints:
            names = None if agent.variables else _differing(constraint)
            if names is None or (edges := edges + len(names) ** 2 // 2) > MOST_EDGES:
                return Simplified(problem)
            for first, second in combinations(names, 2):
                holders[first][second] = holders[second][first] = number
    clique = _clique(holders)[: domain.size + 1]
    if len(clique) < 2:
        return Simplified(problem)
    implicated = {holders[first][second] for first, second in combinations(clique, 2)}
    fixed = {name: domain.value(index) for index, name in enumerate(clique[: domain.size])}
    agents = []
    for agent in problem.agents:
        # All who know the variable are told, or each would have to learn it from nogoods.
        equations = (Call("eq", (Variable(name), Constant(fixed[name]))) for name in agent.scope if name in fixed)
        added = tuple(Requirement(equation) for equation in equations)
        agents.append(replace(agent, constraints=agent.constraints + added) if added else agent)
    note = f"fixed the values of {len(fixed)} variables that must all differ, since values are interchangeable"
    return Simplified(replace(problem, agents=tuple(agents)), note, tuple(sorted(implicated)))


def _clique(neighbours: dict[str, dict[str, int]]) -> list[str]:
    """The largest of some greedy cliques, each grown from a vertex of high degree."""
    best: list[str] = []
    for seed in sorted(neighbours, key=lambda name: -len(neighbours[name]))[:CLIQUE_SEEDS]:
        clique, candidates = [seed], dict.fromkeys(neighbours[seed])
        while len(clique) + len(candidates) > len(best) and candidates:
            chosen = max(candidates, key=lambda name: len(neighbours[name].keys() & candidates.keys()))
            clique.append(chosen)
            candidates = {name: None for name in candidates if name in neighbours[chosen]}
        best = max(best, clique, key=len)
    return best
