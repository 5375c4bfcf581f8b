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
    order = [x for x in reversed(solver.order) if x < local.proposed and box[x] != limits[x]]
    # `apart`: the nogoods that the variables which are done keep away. `later`: those that the others still do.
    apart, later = 0, [0]
    if active:
        for x in columns.keys() - order:
            apart |= columns[x][box[x]][1]
        for x in reversed(order):
            later.append(later[-1] | columns[x][box[x]][1] if x in columns else later[-1])
    for at, x in enumerate(order):
        label, room = box[x], limits[x]
        for y, compatibles in local.neighbours[x]:
            room &= compatibles[box[y]]
        column = columns.get(x) if active else None
        if column is not None and room != label and (only_here := active & ~(apart | later[-2 - at])):
            room = column.without(room, only_here)
        for rule in local.watchers[x]:
            if room == label:
                break
            room = rule.propagator.widen(box, x, room)
        solver.checks += len(local.neighbours[x]) + len(local.watchers[x])
        if halfway and type(room) is not int:
            room = between(room, (lowest(room) + lowest(label)) // 2, (highest(room) + highest(label)) // 2)
        box[x] = room
        if column is not None:
            apart |= column[room][1]
