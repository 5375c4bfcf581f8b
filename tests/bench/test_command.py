import csv
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

from discsp_runtime.bench.suite import read_suite
from discsp_runtime.bench.workers import on_processes

SUITE = r"""
name: small
latency: 1..3
algorithms: [abt, {label: =1+1, algorithm: aas2}, {label: '_$\oops$', algorithm: auto}]
problems:
  - {group: ../up, generate: random, sizes: {variables: 6, values: 3, density: 0.6, tightness: [0.2, 0.7]}, seeds: 0..1}
"""


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def without_seconds(path):
    return [{**row, "seconds": None} for row in rows(path)]


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_csv_and_plots(discsp, tmp_path):
    (tmp_path / "suite.yaml").write_text(SUITE)
    done = discsp("bench", "suite.yaml")
    folder = tmp_path / "bench-results" / "small"
    runs, summary = rows(folder / "runs.csv"), rows(folder / "summary.csv")
    assert "12 right, 0 wrong" in done.stdout
    assert {run["status"] for run in runs} == {"sat", "unsat"}
    assert {run["algorithm"] for run in runs} == {"abt", "'=1+1", r"_$\oops$"}
    first = [int(run["messages"]) for run in runs if (run["algorithm"], run["point"]) == ("abt", "0.2")]
    assert (len(summary), float(summary[0]["mean_messages"])) == (6, sum(first) / 2)
    plots = sorted(folder.glob("*.png"))
    assert [plot.name for plot in plots] == ["cost-..-up-tightness.png", "solved.png"]
    assert all(plot.read_bytes().startswith(b"\x89PNG") for plot in plots)


def test_it_goes_on_after_ctrl_c(discsp, tmp_path):
    slow = "  - {generate: coloring, sizes: {vertices: 60, edges: 1200, colors: 12}}\n"
    (tmp_path / "suite.yaml").write_text(f"timeout: 100\nalgorithms: [abt]\nproblems:\n  - generate: queens\n{slow}")
    command = [sys.executable, "-m", "discsp_runtime", "bench", "suite.yaml", "--out", "out", "--jobs", "1"]
    journal = tmp_path / "out" / "journal.jsonl"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as bench:
        until(lambda: journal.exists() and journal.read_text().count("\n") == 2)
        os.killpg(bench.pid, signal.SIGINT)
        said = bench.communicate()[1]
    assert (bench.returncode, "Traceback" in said, "1 of 2 runs" in said) == (130, False, True)
    (before,) = rows(tmp_path / "out" / "runs.csv")

    with journal.open("a") as file:
        file.write('{"key": "cut sho')
    suite = (tmp_path / "suite.yaml").read_text().replace(slow, "  - {generate: queens, sizes: {size: 3}}\n")
    (tmp_path / "suite.yaml").write_text(suite)
    assert "1 run done before, 1 to go" in discsp("bench", "suite.yaml", "--out", "out").stderr
    after = rows(tmp_path / "out" / "runs.csv")
    assert (after[0], after[1]["status"]) == (before, "unsat")
    assert len([json.loads(line) for line in journal.read_text().splitlines()]) == 3


def test_timeouts_errors_and_wrong_answers(discsp, tmp_path):
    (tmp_path / "broken.yaml").write_text("variables: {x: []}")
    problems = [
        "broken.yaml",
        {"generate": "queens", "sizes": {"size": 4}, "expect": "unsat"},
        {"generate": "coloring", "sizes": {"vertices": 60, "edges": 1200, "colors": 12}},
    ]
    (tmp_path / "suite.yaml").write_text(json.dumps({"algorithms": ["abt"], "problems": problems}))
    done = discsp("bench", "suite.yaml", "--out", "out", "--timeout", "1", status=1)
    found = [(run["status"], run["check"]) for run in rows(tmp_path / "out" / "runs.csv")]
    assert found == [("error", ""), ("sat", "wrong"), ("unknown", "")]
    assert "broken.yaml, line 1" in done.stderr


def test_a_newer_journal_is_left_alone(discsp, tmp_path):
    (tmp_path / "suite.yaml").write_text(SUITE)
    (tmp_path / "journal.jsonl").write_text('{"format": 2}\n')
    assert "format 2 is not supported" in discsp("bench", "suite.yaml", "--out", ".", status=2).stderr
    assert (tmp_path / "journal.jsonl").read_text() == '{"format": 2}\n'


@pytest.fixture
def dask_address(tmp_path):
    """A scheduler and two workers, each a process of its own on loopback."""
    found = tmp_path / "scheduler.json"
    common = ["--scheduler-file", found, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    commands = [
        [*dask, "scheduler", "--port", "0", *common],
        *[[*dask, "worker", "--nthreads", "1", "--no-nanny", *common]] * 2,
    ]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    processes = [subprocess.Popen(command, env=environment) for command in commands]
    try:
        until(lambda: found.exists() and found.read_text().endswith("}"))
        yield json.loads(found.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_runs(discsp, tmp_path, dask_address):
    (tmp_path / "near.cnf").write_text("p cnf 2 2\n1 2 0\n-1 0\n")
    (tmp_path / "suite.yaml").write_text(SUITE + "  - near.cnf\n")
    discsp("bench", "suite.yaml", "--out", "local")
    assert "15 right" in discsp("bench", "suite.yaml", "--out", "far", "--dask", dask_address).stdout
    assert without_seconds(tmp_path / "far" / "runs.csv") == without_seconds(tmp_path / "local" / "runs.csv")


def test_a_worker_that_dies_costs_one_run(tmp_path):
    (tmp_path / "suite.yaml").write_text(
        "timeout: 100\nalgorithms: [abt]\nproblems:\n  - {generate: queens, sizes: {size: 4}}\n"
        "  - {generate: coloring, sizes: {vertices: 60, edges: 1200, colors: 12}}\n  - generate: queens\n"
    )
    before = set(multiprocessing.active_children())
    outcomes = on_processes(read_suite(str(tmp_path / "suite.yaml")).trials, 1)
    assert next(outcomes)[1].status == "sat"
    (worker,) = set(multiprocessing.active_children()) - before
    worker.kill()
    died, after = (outcome for _, outcome in outcomes)
    assert (died.status, died.note, after.status) == ("error", "its process died with status -9", "sat")
    assert set(multiprocessing.active_children()) == before
