"""Refusing a table that cannot fit in memory or on disk, before time is spent on it.

The figures are a little below those of simulated people, whose values are short, so what is refused could not have run.
"""

import contextlib
import math
import os
import shutil
from pathlib import Path
from typing import Any

from microlink._system.errors import InputError
from microlink._system.parts import files_of
from microlink._tables.parquet import rows_in

# Bytes for each row, and more for each column of it that is compared.
_MEMORY = (150, 40)  # of a run on threads
_DRIVERS_MEMORY = (100, 15)  # of a run on Dask, whose workers hold the rest
_DISK = (150, 30)  # of the checkpoint and the results
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")  # a container's


def _memory() -> float:
    """All that the machine has, with its swap, since other programs may give theirs up."""
    found = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _LIMITS:
        with contextlib.suppress(ValueError, OSError):
            found.append(int(Path(path).read_text()))
    with contextlib.suppress(ValueError, OSError, IndexError):
        return min(found) + 1024 * int(Path("/proc/meminfo").read_text().split("SwapTotal:")[1].split()[0])
    return min(found)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"


def stated_rows(inputs: list[Any]) -> int:
    """What the Parquet files among them say that they hold. Other inputs must be read to be counted."""
    files = [file for each in inputs if isinstance(each, Path) for file in files_of(each)]
    return sum(rows_in(file) for file in files if file.suffix.lower() == ".parquet")


def disk_to_spare(rows: int, columns: int) -> int:
    """What a run may well take, where `check_room` asks for the least."""
    return 2 * rows * (_DISK[0] + _DISK[1] * columns)


def check_room(rows: int, columns: int, out: Path | None, *, is_remote: bool) -> None:
    """`columns` is how many are compared, or the fewest that could be."""

    def needed(each: tuple[int, int]) -> int:
        return rows * (each[0] + each[1] * columns)

    smaller = "Leave columns out with --ignore, or resolve parts that share no entity, such as regions, one by one."
    if (memory := needed(_DRIVERS_MEMORY if is_remote else _MEMORY)) > _memory():
        elsewhere = "" if is_remote else " With --scheduler, a Dask cluster would hold much of it."
        raise InputError(
            f"{rows:,} rows need at least {_size(memory)} of memory, and this machine has {_size(_memory())}. "
            f"Use a larger one. {smaller}{elsewhere}"
        )
    if out is not None and needed(_DISK) > (free := shutil.disk_usage(out).free):
        raise InputError(
            f"{rows:,} rows need at least {_size(needed(_DISK))} of disk in {out}, which has {_size(free)} free. "
            f"Free some space, or choose another --out. {smaller}"
        )
