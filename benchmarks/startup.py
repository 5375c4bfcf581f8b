"""How long the command takes from start to exit: python benchmarks/startup.py [REPEATS]"""

import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

DISCSP = Path(sys.executable).with_name("discsp")
EXAMPLE = Path(__file__).parent.parent / "configs" / "examples" / "meeting.yaml"
COMMANDS: dict[str, list[str | Path]] = {
    "python -c pass": [sys.executable, "-c", "pass"],
    "discsp --help": [DISCSP, "--help"],
    "discsp solve meeting.yaml": [DISCSP, "solve", EXAMPLE],
    "discsp solve meeting.yaml --processes 3": [DISCSP, "solve", EXAMPLE, "--processes", "3"],
}


def clocks() -> tuple[float, float]:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter(), usage.ru_utime + usage.ru_stime


def timed(command: list[str | Path]) -> list[float]:
    before = clocks()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return [end - start for start, end in zip(before, clocks(), strict=True)]


def main(repeats: int) -> None:
    print(f"{'seconds':40}  median    best  median CPU")
    for name, command in COMMANDS.items():
        timed(command)  # The first run may compile the sources.
        wall, cpu = zip(*(timed(command) for _ in range(repeats)), strict=True)
        print(f"{name:40}  {statistics.median(wall):6.3f}  {min(wall):6.3f}  {statistics.median(cpu):10.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 15)
