"""The small solver inside a node: labels, a trail of why they shrank, and a search that learns nogoods.

The node first restricts the labels by the proposals of earlier nodes, level by level. The solver's own decisions come
after those, so a conflict with no decision left is one with the view.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from discsp_runtime.problem.values import Box, Values, between, halves, lowest, nth
from discsp_runtime.search.analysis import Explanation, Reason, Trail, explain
from discsp_runtime.search.local import LocalProblem, Rule
from discsp_runtime.search.store import Store, Stored

CREEPS = 12
"""How often one propagation may trim a huge label by a sliver. `x < y < x` would go on for as long as it is wide."""

LEARNT_LIMIT = 4000
FEW_CONFLICTS = 4
"""Until then a fixed order of the variables is cheaper than a good one."""
ROOM_CANDIDATES = 12


def is_sliver(old: Values, new: Values) -> bool:
    size = old.bit_count()
    return size > 64 and (size - new.bit_count()) * 16 < size


class Solver:
    """One that `aggregates` leaves a variable its whole label where any of its values will do."""

    def __init__(self, local: LocalProblem, store: Store, aggregates: bool = False, roomy: bool = False) -> None:
        self.local = local
        self._aggregates = aggregates
        self._roomy = roomy
        # The hubs of the local problem are decided first and widened last, which leaves the others most room.
        self.order = sorted(range(local.decided), key=lambda x: -len(local.neighbours[x]) - len(local.watchers[x]))
        self._next = 0
        self.store = store
        self.labels = list(local.full)
        self.trail: Trail = []
        self.checks = 0
        self.active = 0
        """The stored nogoods in force."""
        self.culprit: int | Stored | Rule = 0
        """After a failure: the variable that was wiped out, or what refused the labels."""
        self.hint: Sequence[Values] | None = None
        self.random: Random | None = None
        self.lexicographic = False
        self.learnt = 0
        self._missed = 0
        self._head = 0
        self._pending = dict.fromkeys(local.rules)
        self._decisions: list[tuple[int, list[Values], int]] = []
        self._conflicts = 0
        self._activity = [1.0] * len(self.labels)
        self.feasible = self._start()
        """False if the node's own constraints fail with no proposal at all."""
        self.root = self.labels.copy()
        self._root_length = len(self.trail)

    def _start(self) -> bool:
        local, labels = self.local, self.labels
        for x, arcs in enumerate(local.arcs):
            if local.look_ahead or x < local.decided or labels[x].bit_count() == 1:
                for y, supports, arc in arcs:
                    self.checks += 1
                    if not self.restrict(y, supports[labels[x]], arc):
                        return False
        return self.propagate()

    def reset(self) -> None:
        """Undo everything but what the node's own constraints imply."""
        self.labels[:] = self.root
        del self.trail[self._root_length :]
        self._head = self._root_length
        self._decisions.clear()
        self._pending.clear()
        self.active = self._missed = self._conflicts = self.learnt = self._next = 0

    def restrict(self, x: int, values: Values, reason: Reason) -> bool:
        old = self.labels[x]
        new = old & values
        if new != old:
            self.labels[x] = new
            self.trail.append((x, old, reason))
            if not new:
                self.culprit = x
                return False
        return True

    def propagate(self) -> bool:
        """Reach a fixpoint of the constraints and the active nogoods. False on a conflict, with `culprit` set."""
        labels, trail, pending = self.labels, self.trail, self._pending
        arcs, watchers = self.local.arcs, self.local.watchers
        head, creeps = self._head, 0
        while True:
            while head < len(trail):
                x = trail[head][0]
                head += 1
                label = labels[x]
                self.checks += len(arcs[x])
                for y, supports, arc in arcs[x]:
                    old = labels[y]
                    new = old & supports[label]
                    if new != old:
                        labels[y] = new
                        trail.append((y, old, arc))
                        if not new:
                            self.culprit = y
                            return False
                if watchers[x]:
                    pending.update(watchers[x])
            if pending:
                rule = next(iter(pending))
                del pending[rule]
                if rule.awaits and any(labels[x].bit_count() > 1 for x in rule.awaits):
                    continue
                self.checks += 1
                changes = rule.propagator.narrow(labels)
                if changes is None:
                    self.culprit = rule
                    return False
                for y, narrowed in changes:
                    if type(narrowed) is not int and len(rule.propagator.scope) > 1 and is_sliver(labels[y], narrowed):
                        creeps += 1
                        if creeps > CREEPS:
                            continue
                    self.restrict(y, narrowed, rule)
            elif self.active & ~self._missed and not self._propagate_nogoods():
                return False
            elif head == len(trail):
                self._head = head
                return True

    def _propagate_nogoods(self) -> bool:
        labels, store = self.labels, self.store
        once = twice = missed = 0
        for x, column in store.columns.items():
            outside, misses = column[labels[x]]
            twice |= once & outside
            once |= outside
            missed |= misses
        self._missed = missed
        self.checks += 1
        units = self.active & ~(missed | twice)
        if not units:
            return True
        if violated := units & ~once:
            self.culprit = store.entries[violated.bit_length() - 1]
            return False
        for x, column in store.columns.items():
            mine = units & column[labels[x]][0]
            if mine:
                units ^= mine
                while mine:
                    at = mine.bit_length() - 1
                    mine ^= 1 << at
                    nogood = store.entries[at]
                    if not self.restrict(x, ~nogood.part[x], nogood):
                        return False
                if not units:
                    break
        return True

    def explain(self, box: Box | None = None) -> Explanation:
        """Resolve the last failure back to the view, or why the labels lie in a box. No decision may be open."""
        culprit = self.culprit if box is None else box
        return explain(self.local, self.labels, self.trail, culprit, self.store.clock, self._root_length)

    def keep_only_reasons(self) -> None:
        self.store.alive &= ~self.active
        for nogood in self.reasons():
            self.store.add(nogood)

    def reasons(self) -> dict[Stored, None]:
        return {reason: None for _, _, reason in self.trail if isinstance(reason, Stored)}

    def search(self, budget: int) -> bool | None:
        """Give each decided variable one value. False if the view leaves none, None to be called again."""
        labels, trail, decisions = self.labels, self.trail, self._decisions
        limit = self.checks + budget
        while (x := self._pick()) >= 0:
            if self.checks > limit:
                return None
            decisions.append((len(trail), labels.copy(), self._missed))
            self.restrict(x, self._choose(x), None)
            while not self.propagate():
                if not decisions:
                    return False
                self._learn()
        return True

    def _pick(self) -> int:
        labels, order = self.labels, self.order
        if self.lexicographic or self._conflicts < FEW_CONFLICTS:
            for at in range(self._next, len(order)):
                if labels[order[at]].bit_count() > 1 and not self._is_free(order[at]):
                    self._next = at
                    return order[at]
            return -1
        best, least = -1, float("inf")
        for x in order:
            size = labels[x].bit_count()
            # Small domains first, the tightest of them; then the widest of the huge, so that boxes stay square.
            cost = size / self._activity[x] if type(labels[x]) is int else 1e9 + 1e9 / size
            if size > 1 and cost < least and not self._is_free(x):
                best, least = x, cost
        return best

    def _is_free(self, x: int) -> bool:
        local, labels, columns = self.local, self.labels, self.store.columns
        if not self._aggregates or self.lexicographic or local.watchers[x]:
            return False
        if x in columns and columns[x].mentions & self.active & ~self._missed:
            return False
        label = labels[x]
        return not any(label & ~compatibles[labels[y]] for y, compatibles in local.neighbours[x])

    def _choose(self, x: int) -> Values:
        label = self.labels[x]
        if self.lexicographic:
            return label & -label if isinstance(label, int) else between(label, 0, lowest(label))
        wanted = (self.hint is not None and label & self.hint[x]) or label
        if isinstance(wanted, int):
            if self.random is not None:
                return 1 << nth(wanted, self.random.randrange(wanted.bit_count()))
            return self._roomiest(x, wanted) if self._roomy and wanted & wanted - 1 else wanted & -wanted
        # The middle of a huge set makes a refusal on either side cost half of it.
        middle = nth(wanted, wanted.bit_count() // 2)
        if not self._conflicts:
            return between(label, middle, middle)
        lower, upper = halves(label)
        return upper if middle >= lowest(upper) else lower

    def _roomiest(self, x: int, candidates: int) -> int:
        """The value that leaves the neighbours most combinations."""
        labels = self.labels
        arcs = [(labels[y], supports) for y, supports, _ in self.local.arcs[x] if labels[y].bit_count() > 1]
        best, most = candidates & -candidates, 0
        for _ in range(ROOM_CANDIDATES if arcs else 0):
            value = candidates & -candidates
            room = 1
            for label, supports in arcs:
                room *= (label & supports[value]).bit_count()
            if room > most:
                best, most = value, room
            if not (candidates := candidates ^ value):
                break
        return best

    def _learn(self) -> None:
        """Store the conflict's first unique implication point as a nogood, and jump back to where it prunes."""
        decisions, store = self._decisions, self.store
        found = explain(self.local, self.labels, self.trail, self.culprit, store.clock, before=decisions[-1][1])
        self._conflicts += 1
        self._next = 0
        self.checks += len(found.need)
        depths = [0, 0]
        for x, values in found.need.items():
            self._activity[x] += self._conflicts
            depth = len(decisions)
            while depth and not decisions[depth - 1][1][x] & ~values:
                depth -= 1
            depths.append(depth)
        depth = sorted(depths)[-2]
        self._head, self.labels[:], self._missed = decisions[depth]
        del self.trail[self._head :]
        del decisions[depth:]
        self._pending.clear()
        bit = store.add(Stored(found.need, found.premises, found.blame, found.used))
        # One that replaces a received nogood inherits its right to be kept.
        heir = self.active & ~self.learnt & ~store.alive
        self.learnt = (self.learnt if heir else self.learnt | bit) & store.alive
        self.active = (self.active | bit) & store.alive
        if self.learnt.bit_count() > LEARNT_LIMIT:
            self._forget(bit)

    def _forget(self, newest: int) -> None:
        """Drop the older half of what this search learnt. With no restarts, its reasons are enough for it to end."""
        store, reasons = self.store, self.reasons()
        older = list(store.select(self.learnt & ~newest))[LEARNT_LIMIT // 2 :]
        store.alive &= ~sum(bit for bit, nogood in older if nogood not in reasons)
        active, learnt = ({nogood for _, nogood in store.select(mask)} for mask in (self.active, self.learnt))
        store.compact()
        kept = list(store.select(store.alive))
        self.active = sum(bit for bit, nogood in kept if nogood in active)
        self.learnt = sum(bit for bit, nogood in kept if nogood in learnt)
        self._missed = 0
        self._decisions[:] = [(start, labels, 0) for start, labels, _ in self._decisions]
