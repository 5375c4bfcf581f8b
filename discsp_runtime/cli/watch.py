"""Ctrl-C and --timeout, for a command that runs without an event loop."""

from __future__ import annotations

import signal
import threading
import time
from typing import Any, Self

_LONGEST_ALARM = 10**8
_LEAST_SECONDS = 0.001


class Stopped(BaseException):
    """Not an `Exception`, so that no reader takes it for a fault in its file."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class Watch:
    """At first a signal or the deadline raises `Stopped`, since reading a file has nothing to save.

    After `defer` it only sets `reason`, so that a search can end in good order. A second Ctrl-C does not wait.
    """

    def __init__(self, timeout: float | None) -> None:
        self.reason: str | None = None
        self._timeout = timeout
        self._deadline = None if timeout is None else time.monotonic() + timeout
        self._deferred = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._before = {
                number: signal.signal(number, self._signalled) for number in (signal.SIGINT, signal.SIGTERM)
            }
            # Windows has no alarm, so there only the search keeps to the timeout.
            if (left := self.left()) and hasattr(signal, "SIGALRM"):
                self._before[signal.SIGALRM] = signal.signal(signal.SIGALRM, self._signalled)
                signal.setitimer(signal.ITIMER_REAL, min(left, _LONGEST_ALARM))
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def left(self) -> float | None:
        return None if self._deadline is None else max(_LEAST_SECONDS, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    @property
    def lateness(self) -> str:
        return f"no answer within {self._timeout:g} s"

    def defer(self) -> None:
        self._deferred = True

    def release(self) -> None:
        """Give the signals back."""
        if getattr(signal, "SIGALRM", None) in self._before:
            signal.setitimer(signal.ITIMER_REAL, 0)
        while self._before:
            signal.signal(*self._before.popitem())

    def _signalled(self, number: int, frame: object) -> None:
        impatient = self.reason is not None and number == signal.SIGINT
        self.reason = "interrupted" if number in (signal.SIGINT, signal.SIGTERM) else self.lateness
        if impatient or not self._deferred:
            raise Stopped(self.reason)
