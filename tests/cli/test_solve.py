import json
import os
import pty
import resource
import signal
import subprocess
import sys

import pytest

from discsp_runtime.cli.terminal import plain, table

ENDLESS = {
    "variables": {f"x{i}": "1..9" for i in range(9)},
    "constraints": [f"x{i} != x{j}" for i in range(9) for j in range(i)],
}
"""It has 362,880 solutions, and the first comes at once."""

CLASH = """
variables: {x: 1..3}
agents:
  alice:
    constraints: [{name: early, require: x == 1}]
  bob:
    constraints: [x > 0]
  carol:
    constraints: [{name: late, require: x > 1}]
"""


@pytest.fixture
def endless(tmp_path):
    (tmp_path / "endless.json").write_text(json.dumps(ENDLESS))
    return tmp_path / "endless.json"


@pytest.mark.parametrize("driver", [(), ("--latency", "1..20"), ("--processes", "2")], ids=str)
def test_each_driver_gives_an_answer_that_checks(discsp, examples, tmp_path, driver):
    done = discsp("solve", examples / "meeting.yaml", "--json", "--trace", "run.jsonl", *driver)
    result = json.loads(done.stdout)
    assert (result["status"], done.stderr) == ("sat", "")
    assert {"day", "start", "room", "alice.gym"} <= result["assignment"].keys()
    discsp("check", examples / "meeting.yaml", "-", input=done.stdout)
    trace = (tmp_path / "run.jsonl").read_text()
    assert "gym" not in trace
    sent = [item["message"]["kind"] for line in trace.splitlines() for item in json.loads(line).get("sent", ())]
    assert sent.count("ok?") == result["metrics"]["by_type"]["ok?"]
    discsp("view", "run.jsonl")
    assert (tmp_path / "run.html").exists()


def test_the_same_seed_gives_the_same_trace(discsp, examples, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        discsp(
            "solve", examples / "aas-paper.yaml", "-a", "aas2", "--latency", "1..20", "--seed", seed, "--trace", name
        )
    first, again, other = ((tmp_path / name).read_text() for name in "abc")
    assert first == again != other


def test_all_solutions_as_a_table(discsp, examples):
    verdict, solutions, _ = discsp("solve", examples / "aas-paper.yaml", "--all").stdout.split("\n\n")
    assert verdict.startswith("sat: 8 solutions")
    header, *rows = (tuple(line.split()) for line in solutions.splitlines())
    assert (header, len(set(rows))) == (("x1", "x2", "x3", "x4"), 8)


def test_a_conflict_names_agents_and_constraints(discsp):
    lines = discsp("solve", "-", "--explain", input=CLASH).stdout.splitlines()
    assert "In conflict: alice, carol" in lines
    assert ["carol", "1", "9", "late"] in map(str.split, lines)


def test_competition_output(discsp):
    lines = discsp("solve", "-", "--output", "competition", input="p cnf 2 2\n1 2 0\n-1 0\n").stdout.splitlines()
    assert lines[-2:] == ["s SATISFIABLE", "v -1 2 0"]


def test_a_timeout_keeps_the_solutions_found(discsp, endless):
    result = json.loads(discsp("solve", endless, "--all", "--timeout", "3", "--json", status=3).stdout)
    assert (result["status"], result["reason"]) == ("unknown", "no answer within 3 s")
    assert result["count"] == len(result["solutions"]) > 0


def test_a_timeout_also_ends_the_reading(discsp):
    silent, held_open = os.pipe()
    assert discsp("solve", "-", "--timeout", "0.3", status=3, stdin=silent).stdout.startswith("unknown")
    os.close(silent)
    os.close(held_open)


@pytest.mark.parametrize("driver", [(), ("--processes", "2")], ids=str)
def test_ctrl_c_on_a_terminal_keeps_the_solutions_found(endless, driver):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "discsp_runtime", "solve", endless, "--all", "--json", *driver]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=environment, start_new_session=True
    ) as process:
        os.close(terminal)
        shown = b""
        while b"solution" not in shown:
            shown += os.read(screen, 1000)
        os.killpg(process.pid, signal.SIGINT)
        result = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, result["status"]) == (3, "unknown")
    assert result["count"] == len(result["solutions"]) > 0
    assert shown.startswith(b"\r")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-a aas3", "aas3"),
        ("--set nogoods", "KEY=VALUE"),
        ("--set nogoods=some", "some"),
        ("--timeout nan", "above 0"),
        ("--latency 5..1", "rising range"),
        ("--latency 1 --processes 2", "choose one"),
        ("--json --output table", "different forms"),
        ("--trace absent/run.jsonl", "absent/run.jsonl: cannot write the trace"),
        ("--trace clash.yaml", "would overwrite"),
    ],
)
def test_bad_flags(discsp, tmp_path, flags, message):
    (tmp_path / "clash.yaml").write_text(CLASH)
    done = discsp("solve", "clash.yaml", *flags.split(), status=2)
    assert (message in done.stderr, done.stdout) == (True, "")
    assert (tmp_path / "clash.yaml").read_text() == CLASH


def test_a_full_disk_does_not_cost_the_answer(discsp):
    def cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = discsp("solve", "-", "--trace", "run.jsonl", input=CLASH, status=1, preexec_fn=cramped, env=environment)
    assert (done.stdout.startswith("unsat"), "the trace is incomplete" in done.stderr) == (True, True)


def test_names_stay_text(discsp):
    problem = {"variables": {"[red]x": ["<b>é</b>"]}, "agents": {"=1+1": {"constraints": []}}}
    done = discsp(
        "solve", "-", input=json.dumps(problem), env=os.environ | {"PYTHONIOENCODING": "latin-1"}, errors="replace"
    )
    assert "[red]x    <b>" in done.stdout
    assert "\x1b" not in discsp("solve", "\x1b[2Jgone.yaml", status=2).stderr
    assert plain("a\x1b[0m\u202e") == r"a\x1b[0m\u202e"
    assert list(table(("a", "b"), [("会議", 1), ("xyz", 2)]))[1:] == ["会議  1", "xyz   2"]


def test_algorithms(discsp):
    names = [entry["name"] for entry in json.loads(discsp("algorithms", "--json").stdout)]
    assert {"auto", "abt", "aas2", "dmac", "abtr-wc2", "mas", "rmas-spawn", "pas5"} <= set(names)
    lines = discsp("algorithms").stdout.splitlines()[1:]
    assert [line.split()[0] for line in lines[::3]] == names
    discloses, switches = lines[3 * names.index("aas2") + 1 :][:2]
    assert discloses.split() == ["discloses:", "proposals", "and", "nogoods"]
    assert switches.split() == ["switches:", "proposals=shared", "tags=histories", "nogoods=all"]
    assert "nogoods" in discsp("algorithms", "--switches").stdout
