"""Conflict analysis: resolve along the trail, backwards, keeping every set as wide as its reason allows."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from discsp_runtime.problem.values import Box, Values
from discsp_runtime.protocol.messages import Label
from discsp_runtime.search.local import Arc, LocalProblem, Rule
from discsp_runtime.search.store import Stored
from discsp_runtime.search.view import Step

Reason: TypeAlias = Arc | Rule | Stored | Label | Step | None
"""Why a label shrank. None is the solver's own decision."""

Trail: TypeAlias = list[tuple[int, Values, Reason]]
"""Each change as the variable, its label before, and the reason."""


class Explanation(NamedTuple):
    """No solution lies both in `need`, on local variables, and in `premises`, on the view's."""

    need: Box
    premises: Box
    blame: int
    used: int
    from_store: bool


def explain(
    local: LocalProblem,
    labels: list[Values],
    trail: Trail,
    culprit: int | Stored | Rule | Box,
    clock: int,
    root: int = 0,
    before: list[Values] | None = None,
) -> Explanation:
    """Explain a failure, or why the labels lie within a box. The trail's first `root` entries rest on no proposal.

    With `before`, the labels before the last decision, stop when at most one variable still needs that decision.
    Without, go on until all that is needed is entailed by the view.
    """
    full = local.full
    labels = labels.copy()
    premises: Box = {}
    blame = used = 0
    from_store = False
    need: Box
    if isinstance(culprit, int):
        need = {culprit: labels[culprit]}
    elif isinstance(culprit, Stored):
        need, premises, blame, used = culprit.part.copy(), culprit.premises.copy(), culprit.blame, culprit.used
        culprit.stamp, from_store = clock, True
    elif isinstance(culprit, Rule):
        need, blame, used = dict(culprit.propagator.explain(labels, None)), culprit.blame, culprit.used
    else:
        need = culprit.copy()
    # Once a proposal is needed, the values outside it need no other reason.
    proposed: Box = {}
    at = len(trail)
    for x, old, reason in reversed(trail):
        at -= 1
        if x in need and (removed := old & ~(wanted := need[x])):
            if before is not None and wanted and sum(1 for y, values in need.items() if before[y] & ~values) <= 1:
                break
            # Reasons at the root cost no premise, so they are taken even where they only widen.
            if x in proposed and not (removed := removed & (proposed[x] if at >= root else ~labels[x])):
                pass
            elif type(reason) is Arc:
                y = reason.origin
                need[y] = need.get(y, full[y]) & ~reason.back[removed]
                need[x] = wanted | (full[x] & ~reason.forth[need[y]] if x in proposed else removed)
                blame |= reason.blame
                used |= reason.used
            elif type(reason) is tuple:
                proposed[x] = reason[1]
            else:
                box: Box
                if type(reason) is Stored:
                    box, further = reason.part, reason.premises
                    reason.stamp, from_store = clock, True
                    used |= reason.used
                elif type(reason) is Label:
                    box, further = {x: full[x] & ~reason.values}, reason.premises
                else:
                    assert isinstance(reason, Rule), "a decision is its level's last implication point"
                    labels[x] = removed
                    box, further = reason.propagator.explain(labels, None if x in proposed else x), {}
                    used |= reason.used
                blame |= reason.blame
                for y, values in box.items():
                    need[y] = need[y] & values if y in need else values
                need[x] = wanted | box.get(x, full[x])
                for variable, values in further.items():
                    premises[variable] = premises[variable] & values if variable in premises else values
        labels[x] = old
    need = {x: values for x, values in need.items() if full[x] & ~values}
    return Explanation(need, premises, blame, used, from_store)
