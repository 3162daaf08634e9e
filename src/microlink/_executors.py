"""Where work runs: on threads, or on a Dask cluster. Both give the same results."""

import contextlib
import ctypes
import logging
import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from microlink._errors import InputError

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60
_RETRIES = 20
_CLIENT_LOGS = (
    "distributed.client",
    "distributed.batched",
    "distributed.comm.tcp",
    "distributed.utils",
    "distributed.core",
    "tornado.application",
)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def release_memory() -> None:
    """Hand freed memory back. Each thread's heap would otherwise keep its own high mark, on Linux."""
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class Threads:
    remote = False

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="microlink")

    def local(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
        """Map on this machine's threads."""
        return list(self._pool.map(function, *arguments))

    def aside(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start one call on this machine's threads."""
        return self._pool.submit(function, *arguments)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Map over items that no worker keeps."""
        return self.local(function, items)

    def place(self, make: Callable[[int], Any], count: int) -> Any:
        """Make items for the workers to keep, for `map_placed`."""
        return self.local(make, range(count))

    def map_placed(self, function: Callable[[Any, Any], Any], placed: Any, requests: Sequence[Any]) -> list[Any]:
        return self.local(function, placed, requests)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class Cluster(Threads):
    """Tasks are pure, so whatever a lost worker held or owed is simply sent again."""

    remote = True

    def __init__(self, count: int, scheduler: Any) -> None:
        super().__init__(count)
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask. Install it with: pip install 'microlink[dask]'") from None
        self._owned = not isinstance(scheduler, distributed.Client)
        # A client of our own would log each failed attempt to reconnect, where one message says it all.
        self._logs = {log: log.level for log in map(logging.getLogger, _CLIENT_LOGS if self._owned else ())}
        for log in self._logs:
            log.setLevel(logging.CRITICAL)
        try:
            self._client = (
                distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                if self._owned
                else scheduler
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            self._restore_logs()
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). Check the address and that "
                "`dask scheduler` is running, or leave out --scheduler to run on this machine."
            ) from None
        self._workers()

    def _workers(self) -> list[str]:
        deadline = time.monotonic() + _WORKER_WAIT_SECONDS
        while self._client.status == "running" and time.monotonic() < deadline:
            with contextlib.suppress(OSError):  # the scheduler has gone, which the status will soon show
                if workers := sorted(self._client.nthreads()):
                    return workers
            time.sleep(0.2)
        raise InputError(
            "The Dask scheduler has gone or has no workers. Start them with `dask worker ADDRESS`, then run "
            "again or use `microlink resume`."
        )

    def _retried(self, attempt: Callable[[], list[Any]]) -> list[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        for _ in range(_RETRIES):
            try:
                return attempt()
            except ModuleNotFoundError as error:
                raise InputError(f"A Dask worker lacks {error.name}. Install microlink on every worker.") from None
            except Exception as error:
                if self._client.status == "running" and not isinstance(error, CancelledError | KilledWorker | OSError):
                    raise
                failure = error
                time.sleep(0.5)
                self._workers()
        raise InputError(f"The Dask workers keep failing ({failure!r}). Check their logs and memory limits.")

    def _send(self, make: Callable[[int], Any], places: Iterable[int]) -> list[Any]:
        workers = self._workers()
        return [
            self._client.scatter([make(place)], workers=[workers[place % len(workers)]], hash=False)[0]
            for place in places
        ]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        def attempt() -> list[Any]:
            return self._client.gather(
                self._client.map(function, self._send(items.__getitem__, range(len(items))), pure=False)
            )

        return self._retried(attempt)

    def place(self, make: Callable[[int], Any], count: int) -> Any:
        """No copy stays here. An item that is lost is made again."""
        return make, [None] * count

    def map_placed(self, function: Callable[[Any, Any], Any], placed: Any, requests: Sequence[Any]) -> list[Any]:
        make, futures = placed

        def attempt() -> list[Any]:
            lost = [place for place, future in enumerate(futures) if future is None or future.status != "finished"]
            for place, future in zip(lost, self._send(make, lost) if lost else [], strict=True):
                futures[place] = future
            return self._client.gather(self._client.map(function, futures, requests, pure=False))

        return self._retried(attempt)

    def close(self) -> None:
        super().close()
        if self._owned:
            with contextlib.suppress(OSError):
                self._client.close()
        self._restore_logs()

    def _restore_logs(self) -> None:
        for log, level in self._logs.items():
            log.setLevel(level)


def open_executor(threads: int | None, scheduler: Any = None) -> Threads:
    count = threads or available_cores()
    return Threads(count) if scheduler is None else Cluster(count, scheduler)
