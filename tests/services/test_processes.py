"""`solve --processes`."""

import json
import signal
import threading
from pathlib import Path

import pytest

from discsp_runtime.formats.native import from_document
from discsp_runtime.net.cluster import solve_on_processes
from discsp_runtime.protocol.plan import Options
from services.harness import alive, queens, ring, solves, until

needs_proc = pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="it reads Linux's /proc")


def children(process, count):
    path = Path(f"/proc/{process.child.pid}/task/{process.child.pid}/children")
    return until(lambda: len(pids := path.read_text().split()) == count and pids)


def test_it_solves_on_every_worker_and_collects_their_traces(network):
    solving = network.run("solve", network.write("ring", ring()), "--processes", 3, "--json", "--trace", "ring.jsonl")
    values = solving.result()["assignment"]
    assert solves(solving.result(), ring())
    assert values["alice.spare"] == values["a"] + values["b"]
    records = map(json.loads, (network.folder / "ring.jsonl").read_text().splitlines())
    assert [record["host"] for record in records if record["record"] == "trace"] == [0, 1, 2]


def test_ctrl_c_gives_the_solutions_so_far():
    sent = []

    def interrupt(progress):
        if progress.solutions and not sent:
            sent.append(signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))

    result = solve_on_processes(from_document(queens(14), "test"), Options(all=True), 2, on_progress=interrupt)
    assert result.status == "unknown"
    assert result.count == len(result.solutions) > 0


@needs_proc
def test_a_timeout_leaves_no_process(network):
    solving = network.run(
        "solve", network.write("big", queens(14)), "--processes", 2, "--all", "--json", "--timeout", 2
    )
    pids = children(solving, 3)
    assert solving.result(3)["reason"].startswith("no answer within")
    assert not any(map(alive, pids))


@needs_proc
def test_killing_the_parent_leaves_no_process(network):
    solving = network.run("solve", network.write("big", queens(14)), "--processes", 2, "--all")
    pids = children(solving, 3)
    solving.kill()
    assert until(lambda: not any(map(alive, pids)))
