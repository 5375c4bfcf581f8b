import itertools
import random

import pytest

from discsp_runtime.hosting.volume import covered
from discsp_runtime.problem.values import Intervals


def drawn(rng, variables, values, count, arity):
    return [
        {variable: rng.randrange(1, 2**values - 1) for variable in rng.sample(range(variables), arity)}
        for _ in range(count)
    ]


def enumerated(boxes, variables, values):
    points = list(itertools.product(range(values), repeat=variables))
    return sum(any(all(box[v] >> point[v] & 1 for v in box) for box in boxes) for point in points) / len(points)


@pytest.mark.parametrize("seed", range(20))
def test_small_unions_are_counted_exactly(seed):
    rng = random.Random(seed)
    boxes = drawn(rng, 4, 4, rng.randrange(8), rng.randint(1, 4))
    assert covered(boxes, [0b1111] * 4) == (pytest.approx(enumerated(boxes, 4, 4)), True)


def test_a_hard_union_is_estimated_and_says_so(monkeypatch):
    boxes = drawn(random.Random(1), 7, 3, 60, 5)
    monkeypatch.setattr("discsp_runtime.hosting.volume._BUDGET", 100)
    assert covered(boxes, [0b111] * 7) == (pytest.approx(enumerated(boxes, 7, 3), rel=0.05), False)


def test_huge_domains_are_not_enumerated():
    full = Intervals((0, 10**12))
    boxes = [{0: Intervals((0, 5 * 10**11))}, {0: Intervals((0, 8 * 10**11)), 1: Intervals((0, 10**11))}]
    assert covered(boxes, [full, full]) == (pytest.approx(0.53), True)
