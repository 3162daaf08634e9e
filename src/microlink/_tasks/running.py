"""One call's surroundings: where it works, what shows its progress, and when it began."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from microlink._system.errors import InputError
from microlink._system.progress import Progress, progress_bar
from microlink._tasks.threads import Threads, available_cores


class TooFewSweeps(InputError):
    """A run cannot be extended to fewer sweeps than it has made."""


@dataclass
class Runner:
    executor: Threads
    progress: Progress
    began: float = field(default_factory=time.monotonic)

    def deadline(self, max_time: float | None) -> float:
        return self.began + (max_time or math.inf)


def _open_executor(threads: int | None, scheduler: Any) -> Threads:
    if scheduler is None:
        return Threads(threads or available_cores())
    from microlink._tasks.cluster import Cluster

    return Cluster(threads or available_cores(), scheduler)


@contextlib.contextmanager
def running(threads: int | None, scheduler: Any, quiet: bool, began: float | None = None) -> Iterator[Runner]:
    began = began or time.monotonic()
    with progress_bar(not quiet) as progress, contextlib.closing(_open_executor(threads, scheduler)) as executor:
        executor.watch = progress.pieces
        yield Runner(executor, progress, began)
