"""What is said of a job that ends without an answer."""

from __future__ import annotations

from discsp_runtime.protocol.plan import Options
from discsp_runtime.protocol.result import Result


def timed_out(seconds: float | None) -> str:
    return f"no answer within {seconds:g} s"


def unanswered(options: Options, reason: str) -> Result:
    """The result of a job that ended before its search began."""
    if options.all:
        return Result("unknown", options.algorithm, reason=reason, count=0, solutions=[])
    return Result("unknown", options.algorithm, reason=reason)
