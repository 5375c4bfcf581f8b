"""Sets of values, held as sets of indices into a domain.

A small domain's sets are integer bit masks. A huge one's are `Intervals`, which have the same operators, so the search
writes `a & ~b` without knowing which it holds. As with a negative integer, `~a` reaches to infinity.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import TypeAlias


class Intervals:
    """A set of indices, as the ascending edges at which membership flips: (2, 5, 9, 10) is {2, 3, 4, 9}."""

    __slots__ = ("edges",)

    def __init__(self, edges: tuple[int, ...] = ()) -> None:
        self.edges = edges

    @classmethod
    def of(cls, spans: Iterable[tuple[int, int]]) -> Intervals:
        """The union of inclusive (first, last) spans, in any order."""
        edges: list[int] = []
        for first, last in sorted(spans):
            if first > last:
                continue
            if edges and first <= edges[-1]:
                edges[-1] = max(edges[-1], last + 1)
            else:
                edges += (first, last + 1)
        return cls(tuple(edges))

    def __and__(self, other: Values) -> Intervals:
        mine, theirs = self.edges, other.edges if type(other) is Intervals else _edges(other)
        if len(mine) != 2 and len(theirs) <= max(len(mine), 2):
            mine, theirs = theirs, mine
        if len(mine) == 2:
            # Most sets are one run, which cuts a slice out of the other.
            start, stop = mine
            first, last = bisect_right(theirs, start), bisect_left(theirs, stop)
            inner = theirs[first:last]
            if first & 1:
                return Intervals((start, *inner, stop) if last & 1 else (start, *inner))
            return Intervals((*inner, stop) if last & 1 else inner)
        edges: list[int] = []
        for at in range(0, len(mine), 2):
            start = mine[at]
            first = bisect_right(theirs, start)
            if first & 1:
                edges.append(start)
            if at + 1 == len(mine):
                edges += theirs[first:]
            else:
                edges += theirs[first : bisect_left(theirs, mine[at + 1])]
                if len(edges) & 1:
                    edges.append(mine[at + 1])
        return Intervals(tuple(edges))

    def __or__(self, other: Values) -> Intervals:
        return ~(~self & ~other)

    __rand__ = __and__
    __ror__ = __or__

    def __invert__(self) -> Intervals:
        edges = self.edges
        return Intervals(edges[1:] if edges and edges[0] == 0 else (0, *edges))

    def __bool__(self) -> bool:
        return bool(self.edges)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervals) and self.edges == other.edges

    def __hash__(self) -> int:
        return hash(self.edges)

    def __repr__(self) -> str:
        return f"Intervals({self.edges})"

    def bit_count(self) -> int:
        """How many indices a bounded set holds."""
        edges = self.edges
        return edges[1] - edges[0] if len(edges) == 2 else sum(edges[1::2]) - sum(edges[::2])

    def bit_length(self) -> int:
        """One past the highest index of a bounded set."""
        return self.edges[-1] if self.edges else 0


Values: TypeAlias = int | Intervals
Box: TypeAlias = dict[int, Values]
"""A Cartesian product: a set of values for some variables. The others may take any value."""


def _edges(values: Values) -> tuple[int, ...]:
    if isinstance(values, Intervals):
        return values.edges
    if values < 0:
        return (~Intervals(_edges(~values))).edges
    return tuple(indices(values ^ (values << 1)))


def lowest(values: Values) -> int:
    """The least index of a set that is not empty."""
    return (values & -values).bit_length() - 1 if isinstance(values, int) else values.edges[0]


def highest(values: Values) -> int:
    """The greatest index of a bounded set that is not empty."""
    return values.bit_length() - 1


def contains(values: Values, index: int) -> bool:
    return bool(values >> index & 1 if isinstance(values, int) else bisect_right(values.edges, index) & 1)


def indices(values: Values) -> Iterator[int]:
    """The indices of a bounded set, ascending."""
    if isinstance(values, int):
        while values:
            bit = values & -values
            yield bit.bit_length() - 1
            values ^= bit
    else:
        for first, last in spans(values):
            yield from range(first, last + 1)


def spans(values: Values) -> list[tuple[int, int]]:
    """The inclusive (first, last) runs of a bounded set, ascending."""
    edges = _edges(values)
    return [(edges[at], edges[at + 1] - 1) for at in range(0, len(edges), 2)]


def nth(values: Values, rank: int) -> int:
    """The index that has `rank` smaller ones in the set."""
    for first, last in spans(values):
        if rank <= last - first:
            return first + rank
        rank -= last - first + 1
    raise IndexError(rank)


def between(values: Values, first: int, last: int) -> Values:
    """The part of a set from index `first` to index `last`, inclusive."""
    first = max(first, 0)
    if isinstance(values, Intervals):
        return values & Intervals((first, last + 1) if first <= last else ())
    last = min(last, values.bit_length())
    return values & ((2 << last) - (1 << first)) if first <= last else 0


def halves(values: Values) -> tuple[Values, Values]:
    """A set of two values or more, cut at its median."""
    lower = between(values, 0, nth(values, values.bit_count() // 2 - 1))
    return lower, values & ~lower
