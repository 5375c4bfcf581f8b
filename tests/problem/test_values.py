"""Bit masks and intervals against Python's sets."""

import random

import pytest

from discsp_runtime.problem.values import Intervals, between, contains, halves, highest, indices, lowest, nth, spans

SIZE = 14
EVERYTHING = set(range(SIZE))


def as_mask(members):
    return sum(1 << member for member in members)


def as_intervals(members):
    return Intervals.of((member, member) for member in members)


def random_sets(count):
    rng = random.Random(1)
    for _ in range(count):
        first, last = sorted(rng.choices(range(SIZE + 1), k=2))
        yield set(range(first, last)) if rng.random() < 0.3 else set(rng.sample(range(SIZE), rng.randint(0, SIZE)))


@pytest.mark.parametrize(
    "left, right", [(as_intervals, as_intervals), (as_intervals, as_mask), (as_mask, as_intervals)]
)
def test_operators(left, right):
    sets = list(random_sets(40))
    for one in sets:
        for other in sets:
            assert left(one) & right(other) == as_intervals(one & other)
            assert left(one) | right(other) == as_intervals(one | other)
            assert left(one) & ~right(other) == as_intervals(one - other)
            assert ~left(one) & ~right(other) == ~as_intervals(one | other)
            assert (~left(one) | right(other)) & as_mask(EVERYTHING) == as_intervals(EVERYTHING - one | other)


@pytest.mark.parametrize("make", [as_mask, as_intervals])
def test_queries(make):
    for members in random_sets(100):
        values, ordered = make(members), sorted(members)
        assert bool(values) == bool(members)
        assert values.bit_count() == len(members)
        assert list(indices(values)) == ordered == [nth(values, rank) for rank in range(len(members))]
        assert [index for index in range(SIZE + 2) if contains(values, index)] == ordered
        assert Intervals.of(spans(values)) == as_intervals(members)
        if members:
            assert (lowest(values), highest(values)) == (ordered[0], ordered[-1])
        if len(members) > 1:
            assert halves(values) == (make(ordered[: len(members) // 2]), make(ordered[len(members) // 2 :]))
        with pytest.raises(IndexError):
            nth(values, len(members))


@pytest.mark.parametrize("make", [as_mask, as_intervals])
def test_between(make):
    for members in random_sets(20):
        for first in (-5, 0, 3, SIZE, 10**30):
            for last in (-3, -1, 0, 3, 9, SIZE, 10**30):
                assert between(make(members), first, last) == make({one for one in members if first <= one <= last})


def test_spans_are_joined_in_any_order():
    assert Intervals.of([(9, 9), (4, 4), (2, 3), (7, 6), (3, 3)]).edges == (2, 5, 9, 10)


def test_equal_sets_hash_alike():
    assert len({Intervals((0, 4)), Intervals.of([(2, 3), (0, 1)]), ~~Intervals((0, 4))}) == 1


def test_huge_sets_cost_nothing():
    values = Intervals((0, 10**30)) & ~Intervals((5, 10))
    assert values.bit_count() == 10**30 - 5
    assert nth(values, 10**20) == 10**20 + 5
    assert halves(values)[0].bit_count() == (10**30 - 5) // 2
