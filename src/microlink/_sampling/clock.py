"""Driving a run by the clock: progress, checkpoints, the time limit and Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

from microlink._sampling.sampled import Sampled
from microlink._system.progress import Progress
from microlink._tasks.threads import Threads, release_memory

_SLICE_SECONDS = 1.5  # between two reports of progress
_MOST_STEPS = 1000  # in a slice, whose draws are held until it ends
_MOST_GROWTH = 8  # from one slice to the next, since one quick step may mislead
_WORK_A_SAVE = 30  # times as long as the last save took, so that saving costs a few percent
_CHECKPOINT_SECONDS = 5.0  # the least between two saves, and so about the most that a kill loses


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


def sample(run: Sampled, executor: Threads, deadline: float, save: Callable[[], None], progress: Progress) -> None:
    """Go on until the run finishes or `time.monotonic()` passes the deadline."""

    def out_of_time() -> bool:
        return time.monotonic() > deadline

    release_memory()
    stage, steps, next_save = "", 1, time.monotonic() + _CHECKPOINT_SECONDS
    saved = run.milestone
    with _deferred_interrupt() as interrupted:
        while not (run.finished or interrupted.is_set() or out_of_time()):
            progress(*(now := run.progress()))
            stage, steps, began = now[0], steps if now[0] == stage else executor.count, time.monotonic()
            run.advance(executor, steps, lambda: interrupted.is_set() or out_of_time())
            ended = time.monotonic()
            run.seconds += ended - began
            steps = min(int(steps * min(_SLICE_SECONDS / (ended - began + 1e-6), _MOST_GROWTH)) + 1, _MOST_STEPS)
            if ended > next_save and not interrupted.is_set() and run.milestone != saved:
                saved = run.milestone
                save()
                next_save = time.monotonic() + max(_CHECKPOINT_SECONDS, _WORK_A_SAVE * (time.monotonic() - ended))
        if not (run.finished or interrupted.is_set()):
            run.wind_up(executor)
        run.release()
        release_memory()
        save()
    if interrupted.is_set():
        raise KeyboardInterrupt
