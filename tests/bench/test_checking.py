"""The benchmark must catch a solver that lies."""

import pytest

from discsp_runtime import Result
from discsp_runtime.bench import trial as trials
from discsp_runtime.bench.tables import run_rows
from discsp_runtime.bench.trial import Instance, Outcome, Source, Trial, measure
from discsp_runtime.problem.audit import Findings
from discsp_runtime.protocol.plan import Options


def queens(size, expect=None):
    return Trial(
        Instance(Source("queens", "queens", (("size", size),)), "g", expect=expect), "abt", Options("abt"), None
    )


@pytest.mark.parametrize(
    ("size", "claim", "check"),
    [
        (4, Result("sat", "abt", assignment={"q1": 2, "q2": 4, "q3": 1, "q4": 3}), "right"),
        (4, Result("sat", "abt", assignment={"q1": 1, "q2": 4, "q3": 1, "q4": 3}), "wrong"),
        (4, Result("sat", "abt"), "wrong"),
        (4, Result("unsat", "abt"), "wrong"),
        (3, Result("unsat", "abt"), "right"),
        (4, Result("unknown", "abt"), ""),
    ],
)
def test_each_answer_is_checked(monkeypatch, size, claim, check):
    monkeypatch.setattr(trials, "run", lambda *_, **__: claim)
    assert measure(queens(size)).check == check


@pytest.mark.parametrize(("size", "check"), [(2, "right"), (5, "wrong")])
def test_cp_sat_decides_where_the_checker_gives_up(monkeypatch, size, check):
    monkeypatch.setattr(trials, "run", lambda *_, **__: Result("unsat", "abt"))
    monkeypatch.setattr(trials, "audit", lambda *_: Findings(undecided=["too hard"]))
    assert measure(queens(size)).check == check


def test_a_crash_is_one_row(monkeypatch):
    monkeypatch.setattr(trials, "run", lambda *_, **__: 1 / 0)
    assert measure(queens(4)) == Outcome("error", note="ZeroDivisionError: division by zero")


def test_runs_are_held_against_each_other_and_the_suite():
    doubtful, solved = Outcome("unsat", "unconfirmed"), Outcome("sat", "right")
    runs = [(queens(4), doubtful), (queens(4), solved), (queens(3), doubtful), (queens(2, "unsat"), doubtful)]
    runs.append((queens(5, "unsat"), solved))
    assert [row["check"] for row in run_rows(runs)] == ["wrong", "right", "unconfirmed", "right", "wrong"]
