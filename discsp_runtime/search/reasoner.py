"""What follows, for one node, from its constraints, its nogoods and its view."""

from __future__ import annotations

from collections.abc import Sequence

from discsp_runtime.problem.values import Box, Values, indices
from discsp_runtime.protocol.messages import COUNTED, Label
from discsp_runtime.protocol.order import Order
from discsp_runtime.search.analysis import Explanation, Reason
from discsp_runtime.search.consistency import Consistency
from discsp_runtime.search.growth import grow
from discsp_runtime.search.local import LocalProblem
from discsp_runtime.search.participant import Offer, Seat
from discsp_runtime.search.reordering import Reordering
from discsp_runtime.search.retention import POLICIES
from discsp_runtime.search.solver import Solver, is_sliver
from discsp_runtime.search.store import Store, Stored
from discsp_runtime.search.view import View

BUDGET = 2000
"""The checks after which a search gives the host its turn."""


class Reasoner:
    """The calls come in this order: `update`, `descend`, `search` until it answers, then `aggregate` or `nogood`."""

    def __init__(
        self,
        seat: Seat,
        local: LocalProblem,
        view: View,
        consistency: Consistency | None,
        reordering: Reordering | None,
    ) -> None:
        switches = seat.roster.plan.switches
        self._local = local
        self._view = view
        self._consistency = consistency
        self._sizes = reordering if reordering is not None and reordering.heuristic.measures else None
        self._aggregates = switches.proposals != "own"
        self._wide = switches.explanations == "wide"
        self.store = Store(local.full, seat.roster.full, view.values)
        self.solver = Solver(local, self.store, self._aggregates, switches.values == "room")
        self._retention = POLICIES[switches.nogoods](self.store, view, local, switches)
        self.reported = len(seat.roster.roles) if self._sizes else switches.levels if consistency else -1
        """Others hear what the levels up to this one yield, so those are worked out even while the proposal stands."""
        self._levels = switches.levels
        self.announces = consistency is not None
        self.seen = list(local.full)
        """The view, by local number."""
        self.limits = self.seen
        """The labels after the last level."""
        self._fresh: list[Stored] = []
        self._relevant = 0
        self._level = 0
        self._used = 0
        self._proved = True

    def learn(self, box: Box, blame: int | None) -> None:
        """Take in a nogood; with no blame, a box of solutions already counted."""
        part, premises = self._cut(box)
        self._fresh.append(Stored(part, premises, COUNTED if blame is None else blame))

    def is_valid(self, box: Box) -> bool:
        return self._view.level(self._cut(box)[1]) is not None

    def _cut(self, box: Box) -> tuple[Box, Box]:
        local, decided = self._local.local, self._local.decided
        part: Box = {}
        premises = box.copy()
        for variable in box.keys() & local.keys():
            if local[variable] < decided:
                part[local[variable]] = premises.pop(variable)
        return part, premises

    def _join(self, part: Box, premises: Box) -> Box:
        shared, box = self._local.shared, premises.copy()
        for x, values in part.items():
            box[shared[x]] = box[shared[x]] & values if shared[x] in box else values
        return box

    def update(self) -> None:
        values, seen = self._view.values, self.seen
        for x, variable in self._local.shared.items():
            seen[x] = values[variable]
        self.store.clock += 1
        self._relevant = self._retention.admit(self._fresh, seen)
        self._fresh.clear()

    def allows(self, proposal: list[Values], labels: Sequence[Values]) -> bool:
        """Whether some of an earlier proposal is left within the labels, with no nogood on it."""
        decided = self._local.decided
        left = [values & label for values, label in zip(proposal, labels, strict=True)]
        self.solver.checks += 1
        return (
            all(left)
            and proposal[decided:] == self.seen[decided:]
            and not (self._relevant and self.store.touching(left, self._relevant))
        )

    def descend(self, order: Order) -> bool:
        """Apply proposals, labels and nogoods level by level, so that a conflict shows as early as it can."""
        solver = self.solver
        if not solver.feasible:
            return False
        solver.reset()
        restrictions = self._restrictions()
        woken = self._nogood_levels()
        known = list(self._local.full)
        for level in sorted(restrictions.keys() | woken.keys()):
            self._level = level
            for x, values, reason in restrictions.get(level, ()):
                if not solver.restrict(x, values, reason):
                    return False
                known[x] &= values
            if level in woken:
                solver.active |= woken[level]
            if not solver.propagate():
                return False
            if self._consistency is not None and self.announces and level <= self._levels and known != solver.labels:
                self._announce(self._consistency, known)
            if self._sizes is not None and level:
                counts = [label.bit_count() for label in solver.labels[: self._local.proposed]]
                self._sizes.report_size(order.nodes[level - 1], counts)
        self.limits = solver.labels.copy()
        solver.lexicographic = self._relevant.bit_count() > self._retention.bound
        return True

    def _restrictions(self) -> dict[int, list[tuple[int, Values, Reason]]]:
        by_level: dict[int, list[tuple[int, Values, Reason]]] = {}
        steps = self._view.steps
        for x, variable in self._local.shared.items():
            for step in steps[variable]:
                by_level.setdefault(step[0], []).append((x, step[1], step))
        if self._consistency is not None:
            by_level.setdefault(0, [])
            local = self._local.local
            for level, label in self._consistency.valid():
                by_level.setdefault(level, []).append((local[label.variable], label.values, label))
        return by_level

    def _nogood_levels(self) -> dict[int, int]:
        """The relevant nogoods, by the level of the last proposal on their premises."""
        by_level: dict[int, int] = {}
        if rest := self._relevant:
            steps = self._view.steps
            mentions = [(steps[v][-1][0], mask) for v, c in self.store.foreign.items() if (mask := c.mentions & rest)]
            for level, mask in sorted(mentions, reverse=True):
                if mask := mask & rest:
                    by_level[level] = by_level.get(level, 0) | mask
                    rest ^= mask
                    if not rest:
                        return by_level
            by_level[0] = by_level.get(0, 0) | rest
        return by_level

    def _announce(self, consistency: Consistency, known: list[Values]) -> None:
        """Send each label that is tighter than what the other nodes know at this level."""
        solver, local, level = self.solver, self._local, self._level
        for x, variable in local.shared.items():
            values = solver.labels[x]
            if values == known[x] or (type(values) is not int and is_sliver(known[x], values)):
                continue
            known[x] = values
            if receivers := consistency.receivers(variable, level):
                # What the proposals on the variable itself rule out needs no premise.
                proposed = [label for step_level, label, _ in self._view.steps[variable] if step_level <= level]
                if proposed:
                    values |= local.full[x] & ~proposed[-1]
                found = solver.explain({x: values})
                consistency.announce(Label(level, variable, values, self._phrase(found), found.blame, 0), receivers)

    def left_to_another(self) -> bool:
        """After a failed descent: whether an earlier node sees the same wipe-out and reports it."""
        x, shared = self.solver.culprit, self._local.shared
        return (
            self._consistency is not None
            and self.solver.feasible
            and isinstance(x, int)
            and x in shared
            and self._consistency.left_to_another(shared[x], self._level, self._local.full[x])
        )

    def search(self) -> bool | None:
        return self.solver.search(BUDGET)

    def aggregate(self, limits: Sequence[Values]) -> list[Values]:
        """The proposal for the solution just found."""
        solver, local = self.solver, self._local
        if local.has_reals:
            self._proved = all(rule.propagator.holds(solver.labels) for rule in local.rules)
        box = grow(solver, limits) if self._aggregates else solver.labels[: local.decided] + self.seen[local.decided :]
        if solver.lexicographic:
            solver.keep_only_reasons()
        return box

    def nogood(self) -> tuple[Box, int]:
        """The nogood for the conflict just met, and its blame."""
        found = self.solver.explain()
        return self._phrase(found), found.blame

    def _phrase(self, found: Explanation) -> Box:
        self._used |= found.used
        box = self._join(found.need, found.premises)
        if found.from_store:
            for variable, values in self._retention.premises().items():
                box[variable] = box.get(variable, values) & values
        if not self._wide:
            for variable, values in box.items():
                if type(values) is int:
                    box[variable] = self._view.as_proposed(variable, values)
        return box

    def offer(self, proposal: list[Values]) -> Offer:
        local = self._local
        box = {variable: proposal[x] for x, variable in local.shared.items() if proposal[x] != local.full[x]}
        satisfied = sum(bit for bit, reads in local.needs if all(proposal[x].bit_count() == 1 for x in reads))
        return Offer(box, satisfied, self._proved)

    def facts(self) -> list[tuple[Box, int]]:
        shared, facts = self._local.shared, []
        for _, nogood in self.store.select(self.store.alive):
            # One learnt from own constraints must be derived anew, or a refutation would not know that they took part.
            if not nogood.used and all(x in shared for x in nogood.part):
                facts.append((self._join(nogood.part, nogood.premises), nogood.blame))
        return facts

    def took_part(self) -> list[tuple[int, int]]:
        return [self._local.sources[bit] for bit in indices(self._used)]
