"""Enumeration of a problem's solutions, and short ways to write test files."""

from itertools import product
from pathlib import Path

import pytest

from discsp_runtime.errors import InputError
from discsp_runtime.formats import loads
from discsp_runtime.formats.native import to_document
from discsp_runtime.formats.tree import write_yaml
from discsp_runtime.formats.xcsp.writer import write
from discsp_runtime.problem.checker import holds
from discsp_runtime.problem.witness import Witness

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "configs" / "examples").glob("*.yaml"))


def read(text, **options):
    return loads(text.encode() if isinstance(text, str) else text, "file", **options)


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        read(text, **options)
    return str(caught.value)


def points(problem):
    return product(*([domain.value(at) for at in range(domain.size)] for domain in problem.variables.values()))


def solutions(problem):
    """The tuples of the shared variables for which every agent has private values."""

    def content(agent, values):
        if not agent.variables:
            return all(holds(constraint, values) for constraint in agent.constraints)
        witness = Witness(agent.constraints, problem.variables | agent.variables, list(agent.variables), 10**6)
        return witness.find(values, tolerant=False) is not None

    named = ((point, dict(zip(problem.variables, point, strict=True))) for point in points(problem))
    return {point for point, values in named if all(content(agent, values) for agent in problem.agents)}


def through_native(problem):
    return read(write_yaml(to_document(problem)))


def through_xcsp3(problem):
    """The solutions of the problem written as XCSP3, without the variables that were private."""
    written = read(write(problem))
    shared = len(problem.variables)
    constraints = [constraint for agent in written.agents for constraint in agent.constraints]
    witness = Witness(constraints, written.variables, list(written.variables)[shared:], 10**8)
    names = list(written.variables)[:shared]
    domains = [written.variables[name] for name in names]
    candidates = product(*([domain.value(at) for at in range(domain.size)] for domain in domains))
    return {point for point in candidates if witness.find(dict(zip(names, point, strict=True)), False) is not None}


def xcsp3(constraints, variables='<array id="x" size="[4]"> -1..2 </array>'):
    return (
        f'<instance format="XCSP3" type="CSP">\n<variables>{variables}</variables>\n'
        f"<constraints>{constraints}</constraints>\n</instance>"
    )
