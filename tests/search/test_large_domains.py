"""Reals and a billion integers."""

from pathlib import Path

import pytest

from discsp_runtime.errors import InputError
from discsp_runtime.formats import load
from discsp_runtime.formats.native import from_document
from discsp_runtime.protocol.plan import Options
from discsp_runtime.simulation.driver import run

REAL = {"min": -10.0, "max": 10.0, "precision": 0.001}
HUGE = "0..1000000000"
FITTING = ["auto", "dmac", "rmas-split", "rmas-spawn"]


def solve(algorithm, domain, *constraints, latency=(1, 5), **options):
    agents = {f"a{number}": {"constraints": [text]} for number, text in enumerate(constraints)}
    problem = from_document({"variables": {"x": domain, "y": domain}, "agents": agents}, "large")
    return run(problem, Options(algorithm, **options), latency=latency)


@pytest.mark.parametrize("algorithm", FITTING)
def test_overlapping_discs_give_an_exact_point(algorithm):
    result = solve(algorithm, REAL, "x**2 + y**2 <= 25", "(x - 9)**2 + (y - 6)**2 <= 36")
    x, y = result.assignment["x"], result.assignment["y"]
    assert result.exact is True
    assert x**2 + y**2 <= 25 and (x - 9) ** 2 + (y - 6) ** 2 <= 36


@pytest.mark.parametrize("algorithm", FITTING)
def test_discs_apart_are_refuted(algorithm):
    assert solve(algorithm, REAL, "x**2 + y**2 <= 25", "(x - 9)**2 + (y - 6)**2 <= 25").status == "unsat"


@pytest.mark.parametrize("algorithm", FITTING)
def test_equations_hold_within_the_precision(algorithm):
    result = solve(algorithm, REAL, "y == sin(x)", "y == x / 3 + 0.2 and x > 1")
    assert result.exact is False
    assert result.box is None
    assert result.assignment["x"] == pytest.approx(2.055, abs=0.005)


@pytest.mark.parametrize("algorithm", FITTING)
def test_a_billion_integers(algorithm):
    result = solve(algorithm, HUGE, "x + y == 1000000000", "x - y == 123456")
    assert result.assignment == {"x": 500061728, "y": 499938272}
    assert solve(algorithm, HUGE, "x + y <= 800000000", "x + y >= 1000000000").status == "unsat"


def test_a_cell_on_a_strict_boundary_is_not_the_answer_where_an_exact_one_exists():
    result = solve("aas1", REAL, "x <= 0 or x >= 5", "x > 0 and y == y")
    assert result.assignment["x"] > 0 or not result.exact
    assert solve("auto", REAL, "x <= 0 or x >= 9.9", "x > 0").assignment["x"] >= 9.9


def test_spawning_uses_its_messages():
    by_type = solve("rmas-spawn", REAL, "x * y >= 12", "x + y <= 7.5 and x > 0").metrics.by_type
    assert {"spawn?", "replicate", "spawn"} <= by_type.keys()


@pytest.mark.parametrize("name", ["negotiation", "relay"])
@pytest.mark.parametrize("algorithm", ["auto", "rmas-split"])
def test_the_examples(name, algorithm):
    result = run(load(Path(__file__).parents[2] / "configs" / "examples" / f"{name}.yaml"), Options(algorithm))
    assert (result.status, result.exact) == ("sat", True)


@pytest.mark.parametrize("domain", [REAL, HUGE])
@pytest.mark.parametrize("algorithm", ["abt", "abtr-wc", "pas2"])
def test_an_algorithm_that_would_enumerate_names_one_that_fits(algorithm, domain):
    with pytest.raises(InputError, match=r"enumerate .* of x\. Use .*auto"):
        solve(algorithm, domain, "x < y")


def test_reals_cannot_be_listed():
    with pytest.raises(InputError, match="--all cannot list the values of the real variable x"):
        solve("auto", REAL, "x < y", all=True)
