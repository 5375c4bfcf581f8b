"""Aggregation: widen one solution of a node's problem into a Cartesian product of them."""

from __future__ import annotations

from collections.abc import Sequence

from discsp_runtime.problem.values import Values, between, highest, lowest
from discsp_runtime.search.solver import Solver


def grow(solver: Solver, limits: Sequence[Values]) -> list[Values]:
    """A box around the solver's point, within the limits, that breaks no constraint and touches no active nogood.

    Private variables keep their one value, so the whole box has the same witness.
    """
    box = solver.labels.copy()
    proposed = solver.local.proposed
    if sum(type(limit) is not int for limit in limits[:proposed]) > 1:
        # The first huge variable would take all the room and leave a sliver, so each first gets half of its share.
        _widen(solver, box, limits, halfway=True)
    _widen(solver, box, limits, halfway=False)
    return box


def _widen(solver: Solver, box: list[Values], limits: Sequence[Values], halfway: bool) -> None:
    local, columns, active = solver.local, solver.store.columns, solver.active
    # after[x]: the nogoods that the variables from x on keep away. `apart`: those that the earlier ones do.
    after = [0] * (len(box) + 1)
    if active:
        for x in range(len(box) - 1, -1, -1):
            after[x] = after[x + 1] | columns[x][box[x]][1] if x in columns else after[x + 1]
    apart = 0
    for x in range(local.proposed):
        label, room = box[x], limits[x]
        if room != label:
            for y, compatibles in local.neighbours[x]:
                room &= compatibles[box[y]]
            if x in columns and (only_here := active & ~(apart | after[x + 1])):
                room = columns[x].without(room, only_here)
            for rule in local.watchers[x]:
                if room == label:
                    break
                room = rule.propagator.widen(box, x, room)
            solver.checks += len(local.neighbours[x]) + len(local.watchers[x])
            if halfway and type(room) is not int:
                room = between(room, (lowest(room) + lowest(label)) // 2, (highest(room) + highest(label)) // 2)
            box[x] = room
        if active and x in columns:
            apart |= columns[x][box[x]][1]
