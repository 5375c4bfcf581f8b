"""Making agents for a file that names none, and dealing the constraints out to them."""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from discsp_runtime.errors import InputError
from discsp_runtime.problem.domains import Domain
from discsp_runtime.problem.model import Agent, Constraint, Problem


@dataclass
class _Bundle:
    """Constraints that private variables tie together, so that one agent must hold them all."""

    constraints: list[Constraint] = field(default_factory=list)
    scope: dict[str, None] = field(default_factory=dict)
    private: dict[str, Domain] = field(default_factory=dict)


def deal(
    name: str,
    variables: dict[str, Domain],
    constraints: Sequence[Constraint],
    *,
    helpers: Mapping[str, Domain] | None = None,
    agents: int | None = None,
    owned: Mapping[str, Sequence[str]] | None = None,
    held_by: Mapping[int, str] | None = None,
) -> Problem:
    """A problem with `agents` agents; else with those that `owned` gives variables to; else with one a variable.

    `held_by` names the agents of `owned` that the file gives some constraints to, by the constraints' positions.
    """
    bundles = _bundles(constraints, helpers or {})
    named = bool(owned) and agents is None
    if agents is not None:
        parts = _cut(list(variables), [list(bundle.scope) for bundle in bundles.values()], agents)
        owned = {f"a{rank}": part for rank, part in enumerate(parts, 1)}
    owned = owned or {variable: [variable] for variable in variables} or {"a1": []}
    names = list(owned)
    position = {variable: at for at, part in enumerate(owned.values()) for variable in part}
    held = [_Bundle() for _ in names]
    by_name = dict(zip(names, held, strict=True))
    for first, bundle in bundles.items():
        if named and held_by and first in held_by:
            holder = by_name[held_by[first]]
        else:
            holder = held[_holder([position[variable] for variable in bundle.scope])]
        holder.constraints += bundle.constraints
        holder.private |= bundle.private
    dealt = (Agent(n, tuple(h.constraints), tuple(owned[n]), h.private) for n, h in zip(names, held, strict=True))
    return Problem(name, variables, tuple(dealt), partitioned=not named)


def _holder(owners: Sequence[int]) -> int:
    """Which agent gets a constraint, given the positions of its variables' owners: the last, as in ABT."""
    return max(owners, default=0)


def recut(problem: Problem, agents: int) -> Problem:
    """A problem whose agents a reader made, cut anew."""
    helpers = {name: domain for agent in problem.agents for name, domain in agent.variables.items()}
    clash = len(helpers) < sum(len(agent.variables) for agent in problem.agents)
    if not problem.partitioned or clash or any(agent.remote for agent in problem.agents):
        raise InputError("--agents cuts a file that names no agents, and this one names its own")
    constraints = [constraint for agent in problem.agents for constraint in agent.constraints]
    return deal(problem.name, problem.variables, constraints, helpers=helpers, agents=agents)


def _bundles(constraints: Sequence[Constraint], helpers: Mapping[str, Domain]) -> dict[int, _Bundle]:
    """Each bundle under the position of one of its constraints."""
    leaders = list(range(len(constraints)))

    def leader(at: int) -> int:
        while leaders[at] != at:
            leaders[at] = leaders[leaders[at]]
            at = leaders[at]
        return at

    first_use: dict[str, int] = {}
    for at, constraint in enumerate(constraints if helpers else ()):
        for name in constraint.scope:
            if name in helpers:
                leaders[leader(at)] = leader(first_use.setdefault(name, at))
    bundles: dict[int, _Bundle] = {}
    for at, constraint in enumerate(constraints):
        bundle = bundles.setdefault(leader(at), _Bundle())
        bundle.constraints.append(constraint)
        for name in constraint.scope:
            if name in helpers:
                bundle.private[name] = helpers[name]
            else:
                bundle.scope[name] = None
    return bundles


def _cut(variables: list[str], scopes: list[list[str]], count: int) -> list[list[str]]:
    """Parts of equal size, each grown from a seed by the variable that is most tied to it and least to the rest."""
    rank = {name: at for at, name in enumerate(variables)}
    edges = [[rank[name] for name in scope] for scope in scopes if len(scope) > 1]
    incident: list[list[int]] = [[] for _ in variables]
    for at, edge in enumerate(edges):
        for variable in edge:
            incident[variable].append(at)
    count = min(count, len(variables))
    free = dict.fromkeys(range(len(variables)))
    unreached = iter(range(len(variables)))
    touched = [False] * len(edges)
    ties = [0] * len(variables)
    # One frontier serves all parts, so each edge is read once and a part starts where the last one stopped.
    frontier: list[tuple[int, float, int]] = []
    parts = []
    for number in range(count):
        part = []
        for _ in range(len(free) // (count - number)):
            chosen = -1
            while chosen not in free:
                chosen = heapq.heappop(frontier)[2] if frontier else next(unreached)
            del free[chosen]
            part.append(chosen)
            for at in incident[chosen]:
                if not touched[at]:
                    touched[at] = True
                    for other in edges[at]:
                        if other in free:
                            ties[other] += 1
                            heapq.heappush(frontier, (-number, -ties[other] / len(incident[other]), other))
        parts.append([variables[at] for at in sorted(part)])
    return parts
