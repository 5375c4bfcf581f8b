"""What users stored in each released format still opens. The samples never change: a new format gets a new folder."""

import json
import logging
import re
import shutil
from pathlib import Path

import pytest

from discsp_agent import join
from discsp_runtime import load, solve
from discsp_runtime.view.reading import read
from discsp_runtime.view.timeline import timeline
from services.harness import Network, listed, ring, solutions

pytestmark = pytest.mark.parametrize("sample", sorted(Path(__file__).parent.glob("format-*")), ids=lambda p: p.name)


def test_a_problem_file_keeps_its_solutions(sample):
    result = solve(load(sample / "problem.yaml"), all=True)
    assert sorted(tuple(solution.values()) for solution in result.solutions) == [
        ("mon", 9, "no", 2),
        ("mon", 14, "no", 2),
        ("wed", 9, "no", 2),
        ("wed", 14, "09:30", 1),
        ("wed", 14, "no", 1),
        ("wed", 14, "no", 2),
    ]


def test_a_trace_keeps_every_message(sample):
    sent = sum(len(json.loads(line).get("sent", ())) for line in (sample / "trace.jsonl").read_text().splitlines())
    assert len(timeline(read([str(sample / "trace.jsonl")]))["messages"]) == sent > 0


async def test_a_store_keeps_results_and_tokens_and_its_open_job_goes_on_from_a_backup(sample, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    # A plain copy is new, where the checkout's file may be old enough to be cleared away.
    shutil.copytree(sample, tmp_path, copy_function=shutil.copy, dirs_exist_ok=True)
    with Network(tmp_path, "operator") as network:
        network.broker("--state", "broker")
        unfinished, finished = (job["id"] for job in network.call("GET", "/api/jobs"))
        assert network.result(finished).items() >= json.loads((sample / "result.json").read_text()).items()
        assert '"record":"step"' in network.call("GET", f"/api/jobs/{finished}/trace")
        network.workers("w1")
        await join(
            load(sample / "bob.json"), network.url, token="sample-of-bob", state=tmp_path / "bob", edition="first"
        )
        assert listed(network.result(unfinished), ring()) == solutions(ring())
    assert re.search(r"with [1-9]\d* nogoods from its backup", caplog.text)
