"""Running trials on local processes or on a Dask cluster. Both yield each trial with its outcome as it ends."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import signal
import time
from collections import deque
from collections.abc import Generator, Sequence
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias

from discsp_runtime.bench.trial import Outcome, Trial, measure
from discsp_runtime.errors import DiscspError, InputError

Outcomes: TypeAlias = Generator[tuple[Trial, Outcome], None, None]

_GRACE_SECONDS = 60.0
"""For reading the problem and checking the answer, on top of twice the timeout."""
_CONNECT_SECONDS = 10
_IN_FLIGHT = 2000


def _serve(pipe: Connection) -> None:
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(measure(pipe.recv()))


class _Worker:
    """A process with one trial. The standard pools can neither kill one that hangs nor outlive one that dies."""

    def __init__(self) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("spawn").Process(target=_serve, args=(far_end,), daemon=True)
        # The child inherits this, and so leaves Ctrl-C to its parent from its first instruction on.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    def begin(self, trial: Trial) -> None:
        self.trial = trial
        self.deadline = time.monotonic() + 2 * (trial.options.timeout or math.inf) + _GRACE_SECONDS
        with contextlib.suppress(OSError):
            self.pipe.send(trial)

    def outcome(self) -> Outcome | None:
        """None while the trial runs."""
        if self.pipe.poll():
            with contextlib.suppress(EOFError, OSError):
                outcome: Outcome = self.pipe.recv()
                return outcome
            self.end()
            return Outcome("error", note=f"its process died with status {self.process.exitcode}")
        if time.monotonic() > self.deadline:
            self.end()
            return Outcome("error", note="it ran far past the timeout, and was killed")
        return None

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def on_processes(trials: Sequence[Trial], count: int) -> Outcomes:
    waiting = deque(trials)
    busy: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                busy.append(_Worker())
                busy[-1].begin(waiting.popleft())
            wait([worker.pipe for worker in busy], timeout=1)
            for worker in list(busy):
                if outcome := worker.outcome():
                    yield worker.trial, outcome
                    if waiting and not worker.pipe.closed:
                        worker.begin(waiting.popleft())
                    else:
                        busy.remove(worker)
                        worker.end()
    finally:
        for worker in busy:
            worker.end()


def on_dask(trials: Sequence[Trial], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError("--dask needs Dask: pip install 'discsp-runtime[dask]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address, such as tcp://HOST:8786: {error}") from None
    except OSError:
        raise DiscspError(f"no Dask scheduler answers at {address}") from None
    waiting, running, ended = iter(trials), {}, dask.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for trial in islice(waiting, count):
            future = client.submit(measure, trial, pure=False)
            running[future] = trial
            ended.add(future)

    with client:
        try:
            client.wait_for_workers(1, timeout=_GRACE_SECONDS)
        except TimeoutError:
            raise DiscspError(f"the Dask scheduler at {address} has no workers") from None
        submit(_IN_FLIGHT)
        for future in ended:
            try:
                outcome = future.result()
            except dask.KilledWorker:
                outcome = Outcome("error", note="its Dask workers died")
            except Exception as error:
                raise DiscspError(f"Dask failed; do its workers have this version of discsp? {error!r}") from None
            yield running.pop(future), outcome
            submit(1)
