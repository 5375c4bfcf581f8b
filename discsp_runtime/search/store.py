"""A node's nogoods, indexed so that one integer operation tests them all.

Each nogood has a bit. For a variable and its label, a column gives two masks: the nogoods that the label reaches
outside of, and those that it misses altogether.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

from discsp_runtime.problem.values import Box, Values, indices

INDEXED = 64
"""The largest domain whose column keeps a mask for each value. Larger ones scan their nogoods."""


class Stored:
    """A nogood, cut into the part on the solver's variables, by local number, and `premises` on all others.

    `used` is the mask of the node's constraints behind it, and `stamp` says when it last served.
    """

    __slots__ = ("blame", "part", "premises", "stamp", "used")

    def __init__(self, part: Box, premises: Box, blame: int, used: int = 0) -> None:
        self.part = part
        self.premises = premises
        self.blame = blame
        self.used = used
        self.stamp = 0


class Column(dict[Values, tuple[int, int]]):
    """One variable's literals. Looking up a label gives its (reaches outside, misses) masks."""

    __slots__ = ("by_value", "literals", "mentions")

    def __init__(self, full: Values) -> None:
        self.mentions = 0
        self.by_value = [0] * full.bit_length() if full.bit_length() <= INDEXED else []
        self.literals: list[tuple[int, Values]] = []

    def add(self, bit: int, values: Values) -> None:
        self.mentions |= bit
        if by_value := self.by_value:
            for index in _spelled[values]:
                by_value[index] |= bit
        else:
            self.literals.append((bit, values))
        self.clear()

    def __missing__(self, label: Values) -> tuple[int, int]:
        mentions = inside = self.mentions
        touched = 0
        if by_value := self.by_value:
            for index in _spelled[label]:
                inside &= by_value[index]
                touched |= by_value[index]
        else:
            for bit, values in self.literals:
                if common := label & values:
                    touched |= bit
                if common != label:
                    inside ^= bit
        masks = self[label] = (mentions ^ inside, mentions ^ touched)
        return masks

    def without(self, label: Values, nogoods: int) -> Values:
        """The label less every value that one of the nogoods holds."""
        if by_value := self.by_value:
            for index in _spelled[label]:
                if by_value[index] & nogoods:
                    label &= ~(1 << index)
        else:
            for bit, values in self.literals:
                if bit & nogoods:
                    label &= ~values
        return label


class _Spelled(dict[Values, tuple[int, ...]]):
    """A memo of `indices`."""

    def __missing__(self, values: Values) -> tuple[int, ...]:
        if len(self) > 1 << 14:
            self.clear()
        spelled = self[values] = tuple(indices(values))
        return spelled


_spelled = _Spelled()


class Store:
    """`view` is the node's live view. Whoever changes it calls `notice`."""

    def __init__(self, local_full: Sequence[Values], shared_full: Sequence[Values], view: Box) -> None:
        self._local_full = local_full
        self._shared_full = shared_full
        self._view = view
        self.clock = 0
        self.clear()

    def clear(self) -> None:
        self.entries: list[Stored] = []
        self.alive = 0
        self.columns: dict[int, Column] = {}
        self.foreign: dict[int, Column] = {}
        self._blocked: dict[int, int] = {}
        """By variable, the nogoods with a premise on it that the view does not entail."""

    def __len__(self) -> int:
        return self.alive.bit_count()

    def select(self, mask: int) -> Iterator[tuple[int, Stored]]:
        """The nogoods of a mask with their bits, newest first."""
        while mask:
            at = mask.bit_length() - 1
            mask ^= 1 << at
            yield 1 << at, self.entries[at]

    def add(self, nogood: Stored) -> int:
        """Store a nogood in the place of all that it subsumes, and return its bit."""
        subsumed = self.within(nogood.part, self.alive)
        for variable, values in nogood.premises.items():
            if not subsumed:
                break
            column = self.foreign.get(variable)
            subsumed = 0 if column is None else subsumed & column[self._shared_full[variable] & ~values][1]
        self.alive &= ~subsumed
        nogood.stamp = self.clock
        return self._index(nogood)

    def _index(self, nogood: Stored) -> int:
        bit = 1 << len(self.entries)
        self.entries.append(nogood)
        self.alive |= bit
        columns, foreign, blocked, view = self.columns, self.foreign, self._blocked, self._view
        for x, values in nogood.part.items():
            if x not in columns:
                columns[x] = Column(self._local_full[x])
            columns[x].add(bit, values)
        for variable, values in nogood.premises.items():
            if variable not in foreign:
                foreign[variable] = Column(self._shared_full[variable])
                blocked[variable] = 0
            foreign[variable].add(bit, values)
            if variable not in view or view[variable] & ~values:
                blocked[variable] |= bit
        return bit

    def notice(self, variables: list[int]) -> None:
        foreign, view = self.foreign, self._view
        for variable in variables:
            if variable in foreign:
                self._blocked[variable] = foreign[variable][view[variable]][0]

    def valid(self) -> int:
        """The nogoods whose premises the view entails."""
        return self.alive & ~reduce(or_, self._blocked.values(), 0)

    def touching(self, labels: Sequence[Values], mask: int) -> int:
        """Those of the mask whose part overlaps the labels."""
        for x, column in self.columns.items():
            if not mask:
                break
            mask &= ~column[labels[x]][1]
        return mask

    def within(self, part: Box, mask: int) -> int:
        """Those of the mask whose part lies inside this one."""
        for x, values in part.items():
            if not mask or x not in self.columns:
                return 0
            mask &= self.columns[x][self._local_full[x] & ~values][1]
        return mask

    def around(self, part: Box, mask: int) -> int:
        """Those of the mask whose part contains this one."""
        for x, column in self.columns.items():
            mask &= ~(column[part[x]][0] if x in part else column.mentions)
        return mask

    def compact(self) -> None:
        """Give back the bits of dropped nogoods, once they are many. Masks taken earlier become void."""
        if len(self.entries) > 2 * len(self) + 60:
            kept = [nogood for _, nogood in self.select(self.alive)]
            self.clear()
            for nogood in reversed(kept):
                self._index(nogood)
