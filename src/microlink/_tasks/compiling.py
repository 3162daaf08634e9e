"""The first run's compilation. Numba compiles on one core, so a second process shares the work."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from microlink._kernels.cache import cache_is_cold, can_cache
from microlink._system.progress import COMPILING, Progress
from microlink._tasks.threads import available_cores

_SMALLEST_RUN = "import microlink; microlink.sample_partitions(4, lambda members: 0.0, sweeps=4, chains=1)"


@contextlib.contextmanager
def compiling(progress: Progress) -> Iterator[None]:
    """On a cold cache, announce the wait and compile the sampler aside while this process does the fields."""
    helper = None
    if cache_is_cold():
        progress(COMPILING, 0)
        if can_cache() and available_cores() > 1 and sys.executable:
            with contextlib.suppress(OSError):
                command = [sys.executable, "-P", "-c", _SMALLEST_RUN]
                helper = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    except BaseException:
        if helper is not None:
            helper.kill()
        raise
    finally:
        if helper is not None:
            helper.wait()
