"""One broker with many agents on many hosts, and then many small jobs in a row. It reads Linux's /proc.

python benchmarks/cluster.py [--hosts 20] [--agents 1000] [--jobs 500]
"""

import argparse
import asyncio
import contextlib
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from discsp_runtime.formats import loads
from discsp_runtime.net.client import Client
from discsp_runtime.net.process import run
from discsp_runtime.problem.checker import broken
from discsp_runtime.protocol.plan import Options


def colouring(vertices, degree, colours, seed):
    """A random graph with an agent for each vertex."""
    draw, edges = random.Random(seed), set()
    while len(edges) < vertices * degree // 2:
        edges.add(tuple(sorted(draw.sample(range(1, vertices + 1), 2))))
    text = f"p edge {vertices} {len(edges)}\n" + "".join(f"e {a} {b}\n" for a, b in sorted(edges))
    return loads(text.encode(), "colouring.col", colors=colours)


def mebibytes(process, field):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def sockets(process):
    count = 0
    for path in Path(f"/proc/{process.pid}/fd").iterdir():
        with contextlib.suppress(OSError):
            count += os.readlink(path).startswith("socket:")
    return count


def cpu_seconds(processes):
    fields = (Path(f"/proc/{process.pid}/stat").read_text().rpartition(") ")[2].split() for process in processes)
    return sum(int(field[11]) + int(field[12]) for field in fields) / os.sysconf("SC_CLK_TCK")


async def solve(client, problem, workers):
    result = await client.follow(await client.start(problem, Options(), workers=workers))
    assert result.status == "sat", result
    assert not any(broken(agent, problem.variables, result.assignment) for agent in problem.agents)
    return result


async def measure(url, broker, workers, arguments):
    async with Client(url) as client:
        while len(await client.call("GET", "/api/hosts")) < len(workers):
            await asyncio.sleep(0.2)
        problem, start, cpu = colouring(arguments.agents, 4, 5, 0), time.perf_counter(), cpu_seconds([broker, *workers])
        metrics = (await solve(client, problem, len(workers))).metrics
        print(f"{arguments.agents:,} agents on {len(workers)} hosts, mean degree 4, 5 colours")
        print(f"  {time.perf_counter() - start:.1f} s from submission to result, {metrics.seconds:.1f} s of it search")
        print(f"  {cpu_seconds([broker, *workers]) - cpu:.1f} s of CPU in all, {metrics.messages:,} messages")
        peaks = [mebibytes(worker, "VmHWM") for worker in workers]
        hosts = f"largest host {max(peaks):.0f}, all hosts {sum(peaks):.0f}"
        print(f"  peak MiB: broker {mebibytes(broker, 'VmHWM'):.0f}, {hosts}")

        print(f"{arguments.jobs} jobs in a row, each 12 agents on 3 hosts")
        print("  jobs  ms a job  broker MiB  hosts MiB  broker sockets  hosts' sockets")
        step = max(1, arguments.jobs // 5)
        for first in range(0, arguments.jobs, step):
            start = time.perf_counter()
            for seed in range(first, first + step):
                await solve(client, colouring(12, 3, 4, seed), min(3, len(workers)))
            each = 1000 * (time.perf_counter() - start) / step
            await asyncio.sleep(1)  # The last job's links are closing.
            memory = f"{mebibytes(broker, 'VmRSS'):10.1f}  {sum(mebibytes(w, 'VmRSS') for w in workers):9.1f}"
            print(f"  {first + step:4}  {each:8.0f}  {memory}  {sockets(broker):14}  {sum(map(sockets, workers)):14}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hosts", type=int, default=20)
    parser.add_argument("--agents", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=500)
    arguments = parser.parse_args()
    with contextlib.ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "discsp_runtime", *words, "--log-level", "warning"]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.terminate)
            return process

        broker = start(
            "broker", "--listen", "127.0.0.1:0", "--state", stack.enter_context(tempfile.TemporaryDirectory())
        )
        url = broker.stdout.readline().strip()
        workers = [start("agent", "--broker", url) for _ in range(arguments.hosts)]
        run(measure(url, broker, workers, arguments))


if __name__ == "__main__":
    main()
