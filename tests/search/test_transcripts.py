"""The four agents of "Asynchronous Search with Aggregations", message by message.

Set REWRITE_TRANSCRIPTS=1 to write the expected files anew, and read the difference.
"""

import os
from pathlib import Path

import pytest

from discsp_runtime.formats import load
from discsp_runtime.problem.values import indices
from discsp_runtime.protocol.messages import Accepted, AddLink, Nogood, Ok
from discsp_runtime.protocol.plan import Options
from discsp_runtime.simulation.driver import Run, run

EXAMPLE = Path(__file__).parents[2] / "configs" / "examples" / "aas-paper.yaml"


class Transcript:
    def __init__(self, problem):
        self.variables = list(problem.variables.items())
        self.lines = []
        self.run = None

    def values(self, variable, values):
        name, domain = self.variables[variable]
        shown = "withdrawn" if values is None else "{" + ",".join(str(domain.value(i)) for i in indices(values)) + "}"
        return f"{name}={shown}"

    def describe(self, message):
        match message:
            case Ok():
                histories = ("".join(f"|{s + 1}:{c}" for s, c in item.history) for item in message.aggregates)
                pairs = zip(message.aggregates, histories, strict=True)
                return " ".join(self.values(item.variable, item.values) + (h and h + "|") for item, h in pairs)
            case Nogood() | Accepted():
                return " ".join(self.values(*item) for item in sorted(message.box.items()))
            case AddLink():
                return " ".join(self.variables[variable][0] for variable, _ in message.variables)

    def stepped(self, step):
        for *_, receiver, message in step.sent:
            line = f"{self.run.tick:3}  {step.name} -> {receiver:7}{message.kind:9}{self.describe(message)}"
            self.lines.append(line.rstrip() + "\n")


@pytest.mark.parametrize("algorithm", ["abt", "aas2"])
def test_transcript(algorithm):
    problem = load(EXAMPLE)
    transcript = Transcript(problem)
    transcript.run = Run(problem, Options(algorithm), latency=(1, 1), observers=[transcript])
    result = transcript.run.result()
    text = "".join(transcript.lines) + f"{result.status} by {result.detected_by}: {result.assignment}\n"
    expected = Path(__file__).parent / "transcripts" / f"{algorithm}.txt"
    if os.environ.get("REWRITE_TRANSCRIPTS"):
        expected.write_text(text)
    assert text == expected.read_text()


@pytest.mark.parametrize("algorithm", ["abt", "aas2"])
def test_the_example_has_eight_solutions(algorithm):
    assert run(load(EXAMPLE), Options(algorithm, all=True)).count == 8
