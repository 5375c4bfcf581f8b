"""How messages grow with the size of the domains: python benchmarks/domains.py"""

import resource

from discsp_runtime import Problem, build, solve

ALGORITHMS = ("auto", "rmas-split", "rmas-spawn")
REAL = {"min": -10.0, "max": 10.0, "precision": 0.001}


def among(domain: object, *constraints: str) -> Problem:
    agents = {f"a{number}": {"constraints": [text]} for number, text in enumerate(constraints)}
    return build("domains", dict.fromkeys("xyz", domain), agents)


def problems() -> dict[str, Problem]:
    named = {}
    for power in (3, 5, 7, 9):
        size = 10**power
        # Three half-planes that share one point, or with the last made strict, none.
        x, y = size * 4 // 7, size * 5 // 13
        sides = (f"2*x + y <= {2 * x + y}", f"x + 2*y >= {x + 2 * y}")
        named[f"one point, 10^{power}"] = among(f"0..{size}", *sides, f"y - x <= {y - x}")
        named[f"no point, 10^{power}"] = among(f"0..{size}", *sides, f"y - x < {y - x}")
    named["linear, no solution, 10^9"] = among("0..1000000000", "x + y <= 900000000", "x + y >= 1000000000")
    named["discs that overlap"] = among(REAL, "x**2 + y**2 <= 25", "(x - 9)**2 + (y - 6)**2 <= 34")
    named["discs apart"] = among(REAL, "x**2 + y**2 <= 25", "(x - 9)**2 + (y - 6)**2 <= 30")
    named["circle and parabola"] = among(REAL, "x**2 + y**2 == 25", "y == x**2 - 1")
    named["ball and plane apart"] = among(REAL, "x**2 + y**2 + z**2 <= 9", "x + y + z >= 5.5")
    return named


def main() -> None:
    print(f"{'messages, seconds':34}" + "".join(f"{name:>16}" for name in ALGORITHMS))
    for name, problem in problems().items():
        results = [solve(problem, algorithm=algorithm, timeout=20) for algorithm in ALGORITHMS]
        cells = "".join(f"{result.metrics.messages:10} {result.metrics.seconds:5.2f}" for result in results)
        print(f"{name:27}{'/'.join({result.status for result in results}):7}{cells}", flush=True)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
