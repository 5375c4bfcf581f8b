import pytest

from discsp_runtime import InputError
from discsp_runtime.bench.suite import read_suite

START = "algorithms: [abt]\nproblems:\n"


def read(tmp_path, text, **keywords):
    (tmp_path / "suite.yaml").write_text(text)
    return read_suite(str(tmp_path / "suite.yaml"), **keywords)


@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("aas-paper", 1200),
        ("abtr-paper", 3200),
        ("quick", 96),
        ("algorithms", 400),
        ("tightness", 400),
        ("random-messages", 75),
        ("random-seconds", 150),
    ],
)
def test_the_shipped_suites_load(examples, name, runs):
    assert len(read_suite(str(examples.parent / "suites" / f"{name}.yaml")).trials) == runs


def test_problems_by_algorithms_by_seeds(tmp_path):
    text = """
seeds: [1, 5..6]
latency: 1..20
algorithms: [abt, {algorithm: aas1, set: {nogoods: all}, latency: none}]
problems:
  - {generate: random, sizes: {variables: 5, tightness: [0.1, 0.2]}, seeds: 0..9}
"""
    trials = read(tmp_path, text, limit=2, timeout=3).trials
    assert len({trial.key() for trial in trials}) == len(trials) == 2 * 2 * 2 * 3
    assert {(trial.label, trial.latency) for trial in trials} == {("abt", (1, 20)), ("aas1 nogoods=all", None)}
    assert {(trial.options.seed, trial.options.timeout) for trial in trials} == {(1, 3), (5, 3), (6, 3)}
    assert {(trial.instance.sweep, trial.instance.point) for trial in trials} == {
        ("tightness", 0.1),
        ("tightness", 0.2),
    }


def test_a_changed_file_is_another_trial(tmp_path):
    keys = set()
    for text in ("p cnf 1 1\n1 0\n", "p cnf 1 1\n-1 0\n"):
        (tmp_path / "a[1].cnf").write_text(text)
        keys.add(read(tmp_path, START + "  - a[1].cnf").trials[0].key())
    assert len(keys) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: 2\nfuture: 1", "line 1: format 2 is not supported"),
        ("algorithm: [abt]", "line 1: unknown key 'algorithm'; did you mean 'algorithms'"),
        ("algorithms: [abt]", "lists no `problems`"),
        ("[1]", "must be a mapping"),
        ("algorithms:\n  - abt\n  - abtt", "line 3: .*'abtt'"),
        ("algorithms:\n  - abt\n  - abt", "line 3: 'abt' is listed twice"),
        ("algorithms:\n  - {algorithm: abt, set: {nogood: all}}", "line 2: .*nogood"),
        ("timeout: soon\n" + START, "line 1: `timeout` must be a number"),
        ("latency: 0\n" + START, "line 1: `latency`"),
        ("seeds: 0..99999999999\n" + START, "more runs than the limit"),
        (START + "  - nothing/*.cnf", "line 3: no file matches"),
        (START + "  - {group: a}", "line 3: .*needs `files` or `generate`"),
        (START + "  - {generate: randm}", "line 3: .*did you mean 'random'"),
        (START + "  - {generate: random, sizes: {tightness: 55}}", "line 3: .*share from 0 to 1"),
        (START + "  - {generate: random, sizes: {values: [2, 3], variables: [4, 5]}}", "sweeps one size"),
        (START + "  - {generate: queens, expect: yes}", "`expect` is sat or unsat"),
    ],
)
def test_a_wrong_suite_names_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"suite.yaml.*{message}"):
        read(tmp_path, text)
