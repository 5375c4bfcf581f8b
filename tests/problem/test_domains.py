import math
import random

import pytest

from discsp_runtime.problem.domains import MASK_LIMIT, Integers, Listed, Reals, roundest
from discsp_runtime.problem.values import Intervals, indices


def test_listed_values_keep_their_order():
    domain = Listed(("tue", 2.5, 1))
    assert [domain.value(index) for index in indices(domain.full)] == ["tue", 2.5, 1]
    assert [domain.index(value) for value in ("tue", 1, 1.0, "1")] == [0, 2, 2, None]


def test_integers_are_numbered_across_gaps():
    domain = Integers.of([(10, 12), (-3, -2), (0, 0), (11, 13), (-1, -1)])
    values = [-3, -2, -1, 0, 10, 11, 12, 13]
    assert domain.spans == ((-3, 0), (10, 13))
    assert [domain.value(index) for index in range(domain.size)] == values
    for value in range(-5, 16):
        assert domain.index(value) == domain.index(float(value)) == (values.index(value) if value in values else None)
        for high in range(-5, 16):
            assert [values[at] for at in indices(domain.within(value, high))] == [
                v for v in values if value <= v <= high
            ]
    assert [domain.index(value) for value in (0.5, "0", math.inf, math.nan)] == [None] * 4


def test_large_domains_use_intervals():
    assert Integers(((1, MASK_LIMIT),)).full == (1 << MASK_LIMIT) - 1
    huge = Integers(((-(10**30), 10**30),))
    assert huge.full == Intervals((0, 2 * 10**30 + 1))
    assert huge.within(0, 10**40) == Intervals((10**30, huge.size))
    assert huge.value(huge.index(10**25 + 1)) == 10**25 + 1


def test_cells_end_on_the_typed_decimals():
    domain = Reals(0.1, 0.75, 0.1)
    assert [domain.edge(index) for index in range(domain.size + 1)] == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]
    assert [domain.index(value) for value in (0.09, 0.1, 0.3, 0.75, 0.76, "a")] == [None, 0, 2, 6, None, None]


@pytest.mark.parametrize(
    "domain",
    [
        Reals(0.0, 1.0, 0.001),
        Reals(-7.3, 1e9, 0.07),
        Reals(2.5, 2.5, 0.1),
        Reals(0.0, 1.0, 5.0),
        Reals(1.0, 2.0, 1e-25),
        Reals(-1.7e308, 1.7e308, 1e300),
    ],
)
def test_every_real_has_a_cell(domain):
    rng = random.Random(2)
    for _ in range(200):
        index = rng.randrange(domain.size)
        low, high = domain.edge(index), domain.edge(index + 1)
        assert domain.low <= low <= domain.value(index) <= high <= domain.high
        for value in (low, high, math.nextafter(low, high), math.nextafter(high, low)):
            cell, count = domain.index(value), domain.edges_to(value)
            assert domain.edge(cell) <= value <= domain.edge(cell + 1)
            assert domain.edge(count - 1) <= value and (count > domain.size or value < domain.edge(count))


@pytest.mark.parametrize("low, high, number", [(0.95, 1.2, 1), (0.12, 0.19, 0.15), (-0.01, 0.0, 0), (0.1, 0.1, 0.1)])
def test_roundest(low, high, number):
    assert repr(roundest(low, high)) == repr(float(number))
