"""Where work runs: on threads, or on a Dask cluster. Both run the same tasks, and give the same results.

A *step* is one function over many items, such as the pieces of a table or its fields. What the items share goes to each
worker once. A task changes none of its arguments, so it is safe to run again, and its result can be kept for a run that
is killed.
"""

import contextlib
import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sized
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from typing import Any, Protocol, TypeVar

from microlink._system.open_file import drop_mapped_pages

Results = Generator[Any, None, None]
Stowed = TypeVar("Stowed")
_AHEAD = 4  # tasks that are begun for each thread, so that none waits for a slow one before it
_ROWS_AT_ONCE = 20_000_000  # in the tasks that one machine runs side by side. Each takes about 100 bytes a row


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def release_memory() -> None:
    """Hand back the pages of mapped files, and freed memory, of which each thread's heap would keep its high mark."""
    drop_mapped_pages()
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def side_by_side(steps: Iterable[Callable[[], None]], threads: int) -> None:
    """Steps that write files, begun in order. After a failure none is begun, and none is at work when this ends."""
    stopped = threading.Event()

    def take(step: Callable[[], None]) -> None:
        if not stopped.is_set():
            release_memory()
            step()

    with ThreadPoolExecutor(threads, thread_name_prefix="microlink") as pool:
        try:
            for taken in as_completed([pool.submit(take, step) for step in steps]):
                taken.result()
        finally:
            stopped.set()


def most_in_flight(items: Iterable[Any], width: int) -> int:
    """Items that are made as they are needed may be large, so few of those wait."""
    return _AHEAD * width if isinstance(items, Sized) else width + 1


class Keeper(Protocol):
    def through(self, step: str, items: list[Any], work: Callable[[list[Any]], Results]) -> Results:
        """The results for all the `items`: those that were kept, and from `work` the others, which are then kept."""


class Threads:
    remote = False

    def __init__(self, count: int) -> None:
        self.count = count
        self.keeper: Keeper | None = None
        self.watch: Callable[[int, int], None] = lambda done, total: None  # is told of a named step's pieces
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="microlink")

    def width(self, rows: int = 1) -> int:
        """How many tasks run at once, if each works on so many `rows`."""
        return min(self.count, max(_ROWS_AT_ONCE // rows, 2))

    def local(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
        """Map on this machine's threads."""
        return list(self._pool.map(function, *arguments))

    def aside(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """On one of them, while the caller goes on. It may be abandoned, so it must change no file."""
        return self._pool.submit(function, *arguments)

    def each(
        self, function: Callable[..., Any], items: Iterable[Any], *shared: Any, step: str = "", rows: int = 1
    ) -> Results:
        """`function(item, *shared)` for each item, in order.

        The results of a named `step` are kept, and so must be tuples of arrays. `rows` is as for `width`.
        """

        def work(wanted: Iterable[Any]) -> Results:
            return self._work(function, wanted, shared, rows)

        return self._named(step, list(items), work) if step else work(items)

    def in_turn(self, function: Callable[..., Any], items: Iterable[Any], *shared: Any, step: str) -> Results:
        """The same on the calling thread, for tasks that use the others themselves."""
        return self._named(step, list(items), lambda wanted: (function(item, *shared) for item in wanted))

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """One task on the whole table. It is no faster on a worker, but the driver need not have room for it."""
        return function(*arguments)

    def once_on_threads(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The same, for a function whose last argument is the threads that it may use."""
        return function(*arguments, self)

    def stowed(self, arrays: Stowed) -> Stowed:
        """Arrays, or tuples or lists of them, that mostly tasks will read. A driver need not hold them."""
        return arrays

    def _named(self, step: str, items: list[Any], work: Callable[[list[Any]], Results]) -> Results:
        self.watch(0, len(items))
        with contextlib.closing(self.keeper.through(step, items, work) if self.keeper else work(items)) as results:
            for done in range(1, len(items) + 1):
                found = [next(results)]  # in a list, so that nothing here holds a large one once it is handed on
                self.watch(done, len(items))
                yield found.pop()

    def _work(self, function: Callable[..., Any], items: Iterable[Any], shared: tuple, rows: int) -> Results:
        waiting, width = deque[Future[Any]](), self.width(rows)
        most = width if width < self.count else most_in_flight(items, width)
        try:
            for item in items:
                waiting.append(self._pool.submit(function, item, *shared))
                if len(waiting) >= most:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class _OnTheCallersThread(Threads):
    """For a few rows, which would wait longer for another thread than for the work."""

    def local(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
        return list(map(function, *arguments))

    def aside(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        done = Future[Any]()
        done.set_result(function(*arguments))
        return done

    def _work(self, function: Callable[..., Any], items: Iterable[Any], shared: tuple, rows: int) -> Results:
        return (function(item, *shared) for item in items)


IN_TURN = _OnTheCallersThread(1)
