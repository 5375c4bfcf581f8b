"""The claims of the PAS paper."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discsp_runtime.formats.native import from_document
from discsp_runtime.problem.values import indices
from discsp_runtime.protocol.plan import Options
from discsp_runtime.search.slots.split import greedy_split, prime_split
from discsp_runtime.simulation.driver import Run, run


def spell(boxes):
    return [" ".join("".join("abcd"[index] for index in indices(values)) for values in box.values()) for box in boxes]


def test_the_papers_partitions_for_six_slots():
    space = {0: 0b1111, 1: 0b111}
    assert spell(greedy_split(space, 6)) == ["a ab", "a c", "b ab", "b c", "c abc", "d abc"]
    assert sorted(spell(prime_split(space, 6))) == ["ab a", "ab b", "ab c", "cd a", "cd b", "cd c"]


@pytest.mark.parametrize("split", [greedy_split, prime_split])
@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(sizes=st.lists(st.integers(1, 7), max_size=4), slots=st.integers(1, 64))
def test_parts_are_disjoint_and_cover_the_space(split, sizes, slots):
    parts = split({variable: (1 << size) - 1 for variable, size in enumerate(sizes)}, slots)
    points = [point for part in parts for point in itertools.product(*map(indices, part.values()))]
    assert sorted(points) == list(itertools.product(*map(range, sizes)))
    assert len(parts) == min(slots, math.prod(sizes))


@pytest.mark.parametrize("algorithm", ["pas1", "pas2", "pas3", "pas4", "pas5"])
@pytest.mark.parametrize("base", ["abt", "aas1"])
def test_more_slots_than_points(algorithm, base):
    agents = {"a": {"constraints": ["x <= y"]}, "b": {"constraints": ["x + y < 2"]}}
    problem = from_document({"variables": {"x": [0, 1], "y": [0, 1]}, "agents": agents}, "tiny")
    assert run(problem, Options(algorithm, {"base": base}, all=True, slots=6), latency=(1, 9)).count == 2


class LastWork:
    """The last tick at which each slot sent a nogood."""

    def __init__(self):
        self.ticks = {}

    def stepped(self, step):
        if any(message.kind == "nogood" for *_, message in step.sent):
            self.ticks[step.slot] = self.run.tick


def share_of_the_run_that_the_idlest_slot_works(algorithm):
    """One value of the first variable fails at once, and the other hides a long refutation."""
    names = [f"p{i}" for i in range(6)]
    agents = {"gate": {"owns": ["gate"], "constraints": ["gate < 5"]}}
    for i, b in enumerate(names):
        agents[b] = {"owns": [b], "constraints": [f"gate > 0 or {a} != {b}" for a in names[:i]]}
    agents["p0"]["constraints"].append("gate + p0 == p0")
    problem = from_document({"variables": {"gate": "0..5"} | dict.fromkeys(names, "1..5"), "agents": agents}, "gate")
    work = LastWork()
    work.run = Run(problem, Options(algorithm, slots=2), latency=(1, 1), observers=[work])
    assert work.run.result().status == "unsat"
    return min(work.ticks[0], work.ticks[1]) / work.run.tick


def test_a_slot_that_finishes_early_stays_idle_under_a_static_split():
    assert share_of_the_run_that_the_idlest_slot_works("pas2") < 0.1


@pytest.mark.parametrize("algorithm", ["pas4", "pas5"])
def test_a_slot_that_finishes_early_is_put_back_to_work(algorithm):
    assert share_of_the_run_that_the_idlest_slot_works(algorithm) > 0.8
