"""Time and memory on easy sparse colourings, one agent a vertex, in one process: python benchmarks/scale.py"""

import resource
import time

from discsp_runtime import solve
from discsp_runtime.formats.generators import generate


def main() -> None:
    print("agents  status  messages  seconds   MiB")
    for agents in (100, 1000, 10_000):
        problem = generate("coloring", 0, vertices=agents, edges=2 * agents, colors=4)
        start = time.perf_counter()
        result = solve(problem, timeout=120)
        seconds, memory = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{agents:6}  {result.status:6}  {result.metrics.messages:8}  {seconds:7.2f}  {memory:4.0f}", flush=True)


if __name__ == "__main__":
    main()
