"""Data that is too large to hold, and waits in a file.

An array is mapped from its file, so it is used as any other and takes memory only meanwhile. A table goes to Parquet,
in `_tables/filed.py`.
"""

import mmap
from typing import Any, TypeVar

import numpy as np

from microlink._system.open_file import OpenFile

IN_MEMORY_BYTES = 8 << 20  # less than this is not worth a file
_SHELF_BYTES = 64 << 20  # of a file that small arrays share, since each file that is mapped stays open
_ALIGNMENT = 64
Spilled = TypeVar("Spilled")


class Spill:
    """Temporary files for arrays. One goes once all the arrays in it have gone."""

    def __init__(self) -> None:
        self._shelf: tuple[OpenFile, mmap.mmap] | None = None
        self._taken = 0

    def put(self, array: np.ndarray) -> np.ndarray:
        """A copy. It is written before it is used, so that a full disk is an error and not a crash."""
        if self._shelf is None or self._taken + array.nbytes > len(self._shelf[1]):
            file = OpenFile.temporary()
            file.write(max(array.nbytes, _SHELF_BYTES) - 1, b"\0")
            self._shelf, self._taken = (file, file.mapped(writable=True)), 0
        (file, pages), start = self._shelf, self._taken
        file.write(start, np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        self._taken += -(-array.nbytes // _ALIGNMENT) * _ALIGNMENT
        return np.frombuffer(pages, array.dtype, array.size, start).reshape(array.shape)

    def put_if_many(self, array: np.ndarray, count: int) -> np.ndarray:
        """For one of so many of about its size."""
        return self.put(array) if array.nbytes * count > IN_MEMORY_BYTES else array


def is_mapped(array: np.ndarray) -> bool:
    base: Any = array
    while isinstance(base, np.ndarray):
        base = base.base
    return isinstance(getattr(base, "obj", base), mmap.mmap)


def spilled(arrays: Spilled, least_bytes: int) -> Spilled:
    """An array, or tuples or lists of them, with each that is so large in a file."""
    found: Any = arrays
    if isinstance(arrays, np.ndarray) and arrays.nbytes >= least_bytes and not is_mapped(arrays):
        found = Spill().put(arrays)
    elif isinstance(arrays, list | tuple):
        found = getattr(type(arrays), "_make", type(arrays))(spilled(each, least_bytes) for each in arrays)
    return found
