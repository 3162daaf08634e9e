"""Driving a run by the clock: progress, checkpoints, the time limit and Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

from microlink._executors import Threads, release_memory
from microlink._progress import Progress
from microlink._sampling.chains import Chains

_SLICE_SECONDS = 1.0
_CHECKPOINT_SECONDS = 5.0
_FEWEST_SWEEPS = 8


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a request, so that chains stop between sweeps. A second acts at once."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def ask(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    previous = signal.signal(signal.SIGINT, ask)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous or signal.SIG_DFL)


def sample(run: Chains, executor: Threads, deadline: float, save: Callable[[], None], progress: Progress) -> None:
    """Go on until the run finishes or `time.monotonic()` passes the deadline."""

    def out_of_time() -> bool:
        return time.monotonic() > deadline and run.length >= _FEWEST_SWEEPS

    release_memory()
    sweeps, next_save = 1, time.monotonic() + _CHECKPOINT_SECONDS
    with _deferred_interrupt() as interrupted:
        while not (run.finished or interrupted.is_set() or out_of_time()):
            progress("Sampling", run.length / run.goal)
            began, before = time.monotonic(), run.length
            run.advance(executor, sweeps, lambda: interrupted.is_set() or out_of_time())
            ended = time.monotonic()
            run.seconds += ended - began
            sweeps = int(min(_SLICE_SECONDS * (run.length - before) / (ended - began + 1e-6), 8 * sweeps)) + 1
            if ended > next_save and not interrupted.is_set():
                save()
                next_save = time.monotonic() + max(_CHECKPOINT_SECONDS, 30 * (time.monotonic() - ended))
        run.release()
        release_memory()
        save()
    if interrupted.is_set():
        raise KeyboardInterrupt
