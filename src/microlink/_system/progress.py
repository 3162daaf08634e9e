"""The progress bar, on standard error, and the log of stages."""

import contextlib
import contextvars
import logging
import math
import time
from collections.abc import Callable, Iterator

Progress = Callable[[str, float], None]  # of a stage's name and the share of it that is done
Show = Callable[[str, float, str], None]  # of those two, and some words on the pieces and the time left
_WATCHER = contextvars.ContextVar[Show]("watcher", default=lambda *_: None)
COMPILING = "Compiling"
_LOG = logging.getLogger("microlink")
# The share of a large run's time that is usually over when each stage begins, and when it ends.
_STAGES = {
    "Reading": (0.0, 0.1),
    "Blocking": (0.1, 0.25),
    "Comparing values": (0.25, 0.28),
    "Finding groups": (0.28, 0.44),
    "Warming up": (0.44, 0.75),
    "Fitting": (0.75, 0.76),
    "Solving": (0.8, 0.9),
    "Solving again": (0.9, 0.92),
    "Summarising": (0.92, 0.95),
    "Writing": (0.95, 1.0),
}
_IN_ONE_STEP = ("Blocking",)  # whose pieces therefore show how much of the stage is done
_JUDGED_AFTER_SECONDS = 10  # an earlier guess at the time left would swing widely


class Status:
    """Where a run is, in words. `show` is given the stage, the share of it that is done, and those words."""

    def __init__(self, show: Show) -> None:
        self._show, self._stage, self._done, self._pieces = show, "", 0.0, ""
        self._began = time.monotonic()
        self._first: tuple[float, float] | None = None  # the time and the share of the run at which this call began

    def __call__(self, stage: str, done: float) -> None:
        if stage != self._stage:
            _LOG.info("%s, at %.1f s", stage, time.monotonic() - self._began)
            self._pieces = ""
        self._stage, self._done = stage, done
        self._show(stage, done, ", ".join(filter(None, [self._pieces, self._time_left()])))

    def pieces(self, done: int, total: int) -> None:
        self._pieces = f"{done:,} of {total:,} pieces"
        self(self._stage, done / total if self._stage in _IN_ONE_STEP and total else self._done)

    def _time_left(self) -> str:
        """At the pace so far. The joint chains have none, since they run until they converge."""
        if self._stage not in _STAGES:
            return ""
        start, end = _STAGES[self._stage]
        now, share = time.monotonic(), start + self._done * (end - start)
        began, before = self._first = self._first or (now, share)
        if now - began < _JUDGED_AFTER_SECONDS or share <= before:
            return ""
        seconds = (now - began) * (1 - share) / (share - before)
        return f"about {round(seconds / 60)} min left" if seconds > 90 else f"about {math.ceil(seconds / 5) * 5} s left"


@contextlib.contextmanager
def watched(show: Show) -> Iterator[None]:
    """Meanwhile, whatever this thread runs without a bar shows its progress so."""
    before = _WATCHER.set(show)
    try:
        yield
    finally:
        _WATCHER.reset(before)


@contextlib.contextmanager
def progress_bar(shown: bool) -> Iterator[Status]:
    if not shown:
        yield Status(_WATCHER.get())
        return
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    columns = TextColumn("{task.description:<20}"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.fields[words]}")
    with Bar(*columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1.001, words="")

        def show(stage: str, done: float, words: str) -> None:
            if stage == COMPILING:
                console.print("Compiling for this machine. This happens once, and takes about half a minute.")
            bar.update(task, description=stage, completed=done, words=words)

        yield Status(show)
