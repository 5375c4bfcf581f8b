import itertools
import random

import pytest

from discsp_runtime import build, load
from discsp_runtime.bench.cpsat import decide
from discsp_runtime.formats.claims import claim_of
from discsp_runtime.problem.audit import audit
from discsp_runtime.problem.checker import holds
from discsp_runtime.protocol.plan import Options

FORMS = [
    "{a} + 2 * {b} - {c} == {k}",
    "{a} != {b} and abs({a} - {c}) > {k}",
    "{a} < {b} or not ({c} >= {k} and {a} == {b})",
    "max({a}, {b}) - min({b}, {c}, 1) <= {k}",
    "all_different({a}, {b} + {c}, {k})",
    "{a} in [{k}, {b}]",
    "({a} > {b}) + ({b} > {c}) + ({a} and {c}) == 2",
    "{a} * {b} == {k}",
    "not ({a} // {b} == {k}) or {c} == 0",
    "-{a} % 3 == {k}",
    "colour == red or {a} == {k}",
    "{a}",
]


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_enumeration(seed):
    rng = random.Random(seed)
    variables = {"x": range(-2, 3), "y": [0, 1, 4], "z": range(3), "colour": ["red", "blue"]}
    rules = [
        rng.choice(FORMS).format(**dict(zip("abc", rng.sample("xyz", 3), strict=True)), k=rng.randrange(4))
        for _ in range(4)
    ]
    rules.append({"scope": ["colour", "y"], rng.choice(["allowed", "forbidden"]): [["red", "*"], ["blue", 4]]})
    problem = build("drawn", variables, {"a": rules})
    points = (dict(zip(variables, point, strict=True)) for point in itertools.product(*variables.values()))
    solutions = [point for point in points if all(holds(rule, point) for rule in problem.agents[0].constraints)]
    result = decide(problem, Options("cp-sat"))
    assert result.status == ("sat" if solutions else "unsat")
    assert not solutions or result.assignment in solutions


def test_private_variables(examples):
    problem = load(examples / "meeting.yaml")
    result = decide(problem, Options("cp-sat"))
    assert result.status == "sat"
    assert not audit(problem, claim_of(result.to_json(), problem)).faults


def test_reals_have_no_model():
    result = decide(build("real", {"x": {"min": 0.0, "max": 1.0, "precision": 0.1}}, {"a": ["x > 0"]}), Options())
    assert (result.status, result.reason) == ("unknown", "no CP-SAT model: x is a real")
