import json
import random

import pytest

from discsp_runtime import InputError, build, load, solve
from discsp_runtime.hosting.trace import Trace, merge
from discsp_runtime.protocol.plan import Options
from discsp_runtime.simulation.driver import run
from discsp_runtime.view.reading import read
from discsp_runtime.view.timeline import timeline


def data_of(*paths):
    return timeline(read(map(str, paths)))


def arrows(data):
    names = [lane["name"] for lane in data["lanes"]]
    return sorted((names[m[0]], names[m[1]], *(data["texts"][at] for at in m[4:])) for m in data["messages"])


class OneAgent:
    """Shows a trace only one agent's steps, as that agent's own host would."""

    def __init__(self, agent, trace):
        self.agent, self.trace = agent, trace

    def stepped(self, step):
        if step.agent == self.agent:
            self.trace.stepped(step)


@pytest.fixture
def traced(examples, tmp_path):
    """The whole trace of a run, and each agent's own."""
    problem = load(examples / "aas-paper.yaml")
    paths = [tmp_path / f"{name}.jsonl" for name in ("whole", 0, 1, 2, 3)]
    traces = [Trace(path, problem) for path in paths]
    observers = [traces[0], *(OneAgent(agent, trace) for agent, trace in enumerate(traces[1:]))]
    run(problem, Options("aas2", seed=3), latency=(1, 9), observers=observers)
    for trace in traces:
        trace.close()
    return paths


def test_the_hosts_traces_merge_into_the_whole_in_causal_order(traced, tmp_path):
    whole, *parts = traced
    merge(reversed(parts), tmp_path / "merged.jsonl")
    merged = data_of(tmp_path / "merged.jsonl")
    assert arrows(merged) == arrows(data_of(whole)) == arrows(data_of(*parts))
    paired = [(sent, taken) for _, _, sent, taken, *_ in merged["messages"] if min(sent, taken) >= 0]
    assert len(paired) > 5
    assert all(sent < taken for sent, taken in paired)


def test_an_agents_own_trace_holds_its_traffic_alone(traced):
    assert arrows(data_of(traced[4])) == [arrow for arrow in arrows(data_of(traced[0])) if "A4" in arrow[:2]]


def test_the_state_at_each_step_is_the_nodes(tmp_path):
    problem = build(
        "pigeons", dict.fromkeys("wxyz", range(3)), {v: [f"{v} != {u}" for u in "wxyz" if u < v] for v in "wxyz"}
    )
    held = []

    class Witness:
        def stepped(self, step):
            if step.sent:
                held.append(len({tuple(sorted(box.items())) for box in step.state().nogoods}))

    with Trace(tmp_path / "run.jsonl", problem) as trace:
        run(problem, Options("aas1"), observers=(trace, Witness()))
    data = data_of(tmp_path / "run.jsonl")
    replayed = [
        sum(
            lane == data["steps"][at][0] and stored <= at and not 0 <= gone <= at
            for lane, _, stored, gone in data["nogoods"]
        )
        for at in sorted({message[2] for message in data["messages"]} - {-1})
    ]
    assert replayed == held
    assert any(gone >= 0 for *_, gone in data["nogoods"])


def test_values_are_written_as_the_file_has_them(tmp_path):
    variables = {
        "day": ["mon", "tue", "wed"],
        "n": [1, 3, "10..2000000"],
        "r": {"min": 0.0, "max": 1.0, "precision": 0.25},
    }
    problem = build("kinds", variables, {"a": ["day != tue", "n < 1000", "r > 0.7"], "b": ["day != tue or n > r"]})
    solve(problem, "aas2", trace=tmp_path / "run.jsonl")
    texts = " ".join(data_of(tmp_path / "run.jsonl")["texts"])
    assert "day ∈ {mon, wed}" in texts
    assert "n ∈ {1, 3, 10..999}" in texts
    assert "r ∈ [0.75, 1.0]" in texts


def test_a_trace_that_was_cut_short_is_shown(traced):
    text = traced[0].read_text()
    steps = len(data_of(traced[0])["steps"])
    traced[0].write_text(text[:-20])
    assert len(data_of(traced[0])["steps"]) == steps - 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("variables: {}\n", "line 1: this is no trace"),
        ('{"status": "sat"}\n', "line 1: this is no trace"),
        ('{"record": "trace", "format": 2}\n', "newer than this discsp"),
        ('{"record": "trace", "format": 1, "problem": "p", "agents": []}\n{"record": "step"}\n', "line 2: .*damaged"),
        ('{"record": "trace", "format": 1, "problem": "p", "agents": []}\noops\n', "line 2: .*not JSON"),
    ],
)
def test_a_wrong_file(tmp_path, text, message):
    (tmp_path / "bad.jsonl").write_text(text)
    with pytest.raises(InputError, match=f"bad.jsonl.*{message}"):
        data_of(tmp_path / "bad.jsonl")


def test_damage_anywhere_is_read_or_refused(traced):
    lines = traced[0].read_text().splitlines()
    rng = random.Random(0)
    refused = 0
    for _ in range(300):
        records = list(map(json.loads, lines))
        holder = rng.choice(records)
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.8):
                break
            holder = holder[key]
        holder[key] = rng.choice([None, -7, 1e999, "text", [], [[]], {}, True])
        traced[0].write_text("".join(json.dumps(record) + "\n" for record in records))
        try:
            json.dumps(data_of(traced[0]), allow_nan=False)
        except InputError:
            refused += 1
    assert 0 < refused < 300


def test_the_page_never_replaces_its_trace(discsp, traced):
    assert "would overwrite" in discsp("view", traced[0], "--out", traced[0], status=2).stderr
