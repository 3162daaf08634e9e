"""Tasks on the workers of a Dask cluster. Whatever a lost worker held or owed is sent again."""

import contextlib
import logging
import math
import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from microlink._system.errors import InputError
from microlink._system.open_file import drop_mapped_pages
from microlink._system.spill import spilled
from microlink._tasks.threads import Results, Stowed, Threads, most_in_flight

_CONNECT_SECONDS = 10  # a wrong address should soon be an error
_WORKER_WAIT_SECONDS = 60  # for a first worker, which may still be starting
_RETRIES = 20  # of a task whose worker was lost
_LOADS = 4  # what is shared is sent in parts, so that only one need be in memory
_LEAST_LOAD = 16 << 20  # bytes; smaller parts are not worth a message each
_LEAST_STOWED = 1 << 20  # bytes
_DIRECT_SECONDS = 2  # to learn whether workers can be reached without the scheduler
_CLIENT_LOGS = (
    "distributed.client",
    "distributed.batched",
    "distributed.comm.tcp",
    "distributed.utils",
    "distributed.core",
    "tornado.application",
)


class _Bytes:
    """Buffers that Dask sends without a copy. They arrive aligned and writable, as kernels need them."""

    def __init__(self, buffers: Iterable[Any], *, have_arrived: bool = False) -> None:
        arrays = (np.frombuffer(buffer, np.uint8) for buffer in buffers)
        self.arrays = [array.copy() if have_arrived else array for array in arrays]

    def __sizeof__(self) -> int:
        """By which a worker knows what it may spill to disk."""
        return sum(array.nbytes for array in self.arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(_Bytes, have_arrived=True), (self.arrays,)


def _packed(content: Any, loads: int = 1) -> list[_Bytes]:
    """In up to about so many `loads`."""
    import cloudpickle  # which can send a comparison that was written in a notebook

    buffers: list[pickle.PickleBuffer] = []
    outline = cloudpickle.dumps(content, 5, buffer_callback=buffers.append)
    parts = [memoryview(outline), *(buffer.raw() for buffer in buffers)]
    ends = np.cumsum([part.nbytes for part in parts])
    numbers = (ends - 1) // max(math.ceil(ends[-1] / loads), _LEAST_LOAD)
    return [
        _Bytes(part for part, its in zip(parts, numbers, strict=True) if its == load) for load in np.unique(numbers)
    ]


def _unpacked(*loads: _Bytes) -> Any:
    outline, *buffers = (array for load in loads for array in load.arrays)
    return pickle.loads(outline.data, buffers=buffers)


def _carry_out(job: Callable[[Any], Any], item: _Bytes) -> _Bytes:
    return _packed(job(_unpacked(item)))[0]


def _with_shared(function: Callable[..., Any], shared: tuple, item: Any) -> Any:
    return function(item, *shared)


def _call(_: int, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with contextlib.closing(Threads(1)) as executor:
        return function(*arguments, executor)


def _is_lost(future: Any) -> bool:
    return future is None or future.status in ("cancelled", "error", "lost")


@dataclass
class _InFlight:
    item: Any
    future: Any = None
    worker: str = ""


class _Step:
    """The tasks of one function that are in flight."""

    def __init__(self, client: Any, is_direct: bool, job: Callable[[Any], Any]) -> None:
        self._client, self._is_direct, self._job = client, is_direct, job
        self._loads: list[Any] = []
        self._jobs: dict[str, Any] = {}  # by worker
        self.tasks = deque[_InFlight]()

    def _scattered(self, load: _Bytes, worker: str) -> Any:
        future = self._client.scatter([load], workers=[worker], direct=self._is_direct, hash=False)[0]
        drop_mapped_pages()
        return future

    def _job_on(self, worker: str) -> Any:
        """What is shared leaves this machine once. The workers fetch it from one another."""
        if not self._loads or any(map(_is_lost, self._loads)):
            self._loads, self._jobs = [self._scattered(load, worker) for load in _packed(self._job, _LOADS)], {}
        if _is_lost(self._jobs.get(worker)):
            self._jobs[worker] = self._submitted(worker, _unpacked, *self._loads)
        return self._jobs[worker]

    def _submitted(self, worker: str, *call: Any) -> Any:
        return self._client.submit(*call, workers=[worker], allow_other_workers=True, pure=False)

    def send(self, threads: dict[str, int]) -> None:
        """Each task that is new or lost goes to the idlest worker. Dask would pile them where their data was first."""
        load = Counter(task.worker for task in self.tasks if task.future is not None and not task.future.done())
        for task in self.tasks:
            if task.future is None or task.future.status in ("cancelled", "error"):
                task.worker, (item,) = min(threads, key=lambda each: load[each] / threads[each]), _packed(task.item)
                sent = item if isinstance(task.item, int | range) else self._scattered(item, task.worker)
                task.future = self._submitted(task.worker, _carry_out, self._job_on(task.worker), sent)
                load[task.worker] += 1

    def first_result(self) -> Any:
        result = _unpacked(self._client.gather(self.tasks[0].future, direct=self._is_direct))
        self.tasks.popleft()
        return result


class Cluster(Threads):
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
        self._find_workers()
        self._is_direct = self._can_reach(next(iter(self._threads)))

    def _can_reach(self, worker: str) -> bool:
        """If not, as behind a gateway, all data goes through the scheduler."""
        from distributed.comm import connect

        async def greet() -> None:
            await (await connect(worker, _DIRECT_SECONDS, **self._client.connection_args)).close()

        with contextlib.suppress(OSError, ValueError):
            if self._client.direct_to_workers is not False:
                self._client.sync(greet)
                return True
        return False

    def _find_workers(self) -> None:
        """One that is short of memory pauses, and takes no data until it has spilled some."""
        deadline = time.monotonic() + _WORKER_WAIT_SECONDS
        while self._client.status == "running" and time.monotonic() < deadline:
            with contextlib.suppress(OSError):  # the scheduler has gone, which the status will soon show
                if threads := self._client.sync(self._client.scheduler.ncores_running):
                    self._threads: dict[str, int] = dict(sorted(threads.items()))
                    return
            time.sleep(0.2)
        raise InputError(
            "The Dask scheduler has gone, or has no workers with memory to spare. Start them with `dask worker "
            "ADDRESS`, then run again or use `microlink resume`."
        )

    def width(self, rows: int = 1) -> int:
        return sum(self._threads.values())

    def _next_result(self, step: _Step) -> Any:
        from distributed import KilledWorker

        for _ in range(_RETRIES):
            self._find_workers()
            try:
                step.send(self._threads)
                return step.first_result()
            except ModuleNotFoundError as error:
                raise InputError(f"A Dask worker lacks {error.name}. Install microlink on every worker.") from None
            except Exception as error:
                if self._client.status == "running" and not isinstance(error, CancelledError | KilledWorker | OSError):
                    raise
                failure = error
                time.sleep(0.5)
        raise InputError(f"The Dask workers keep failing ({failure!r}). Check their logs and memory limits.")

    def _work(self, function: Callable[..., Any], items: Iterable[Any], shared: tuple, rows: int) -> Results:
        self._find_workers()
        step = _Step(self._client, self._is_direct, partial(_with_shared, function, shared))
        for item in items:
            step.tasks.append(_InFlight(item))
            if len(step.tasks) >= most_in_flight(items, self.width()):
                yield self._next_result(step)
        while step.tasks:
            yield self._next_result(step)

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        (result,) = self.each(_call, [0], function, *arguments)
        return result

    def once_on_threads(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.once(_on_one_thread, function, *arguments)

    def stowed(self, arrays: Stowed) -> Stowed:
        found = spilled(arrays, _LEAST_STOWED)
        drop_mapped_pages()
        return found

    def close(self) -> None:
        super().close()
        if self._owned:
            with contextlib.suppress(OSError):
                self._client.close()
        self._restore_logs()

    def _restore_logs(self) -> None:
        for log, level in self._logs.items():
            log.setLevel(level)
