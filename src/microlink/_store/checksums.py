"""A checksum for each block of a stored array, so that a part of it can be checked without the rest."""

import hashlib
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from microlink._kernels.arrays import as_bytes, distinct, ranges
from microlink._store.manifest import damaged

_BLOCK_BYTES = 1 << 16  # as much as the system maps at a time
WRONG = "its checksum is wrong"


def _heading(name: str, array: Any) -> bytes:
    return f"{name} {array.dtype.str} {array.shape}".encode()


class Summing:
    """One array's checksums: of its name, type and shape, and then of each block. Its bytes may come in any parts."""

    def __init__(self, name: str, array: Any) -> None:
        self.sums, self._room = [zlib.crc32(_heading(name, array))], 0

    def add(self, data: Any) -> None:
        rest = memoryview(data)
        while rest:
            if self._room == 0:
                self.sums.append(0)
                self._room = _BLOCK_BYTES
            part, rest = rest[: self._room], rest[self._room :]
            self.sums[-1] = zlib.crc32(part, self.sums[-1])
            self._room -= len(part)


def sums_by_array(arrays: dict[str, np.ndarray], sums: np.ndarray) -> dict[str, np.ndarray]:
    """Those of each one's blocks. The arrays' names, types and shapes are checked here."""
    found, start = {}, 0
    for name in sorted(arrays):
        end = start + 1 + -(-arrays[name].nbytes // _BLOCK_BYTES)
        if end > len(sums) or sums[start] != zlib.crc32(_heading(name, arrays[name])):
            raise ValueError(WRONG)
        found[name], start = sums[start + 1 : end], end
    if start != len(sums):
        raise ValueError(WRONG)
    return found


def are_sound(array: np.ndarray, sums: np.ndarray, blocks: Iterable[int]) -> bool:
    data = as_bytes(array).data
    return all(zlib.crc32(data[block * _BLOCK_BYTES : (block + 1) * _BLOCK_BYTES]) == sums[block] for block in blocks)


def digest_of_all(arrays: dict[str, np.ndarray]) -> bytes:
    """What versions 2 to 5 have in place of checksums."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(_heading(name, arrays[name]))
        digest.update(as_bytes(arrays[name]).data)
    return digest.digest()


class Unread:
    """A stored array, of which only the rows that are asked for are read. Each block is checked when it first is.

    NumPy and the kernels refuse it, so nothing can use it whole and unchecked.
    """

    def __init__(self, array: np.ndarray, sums: np.ndarray, path: Path) -> None:
        self._array, self._sums, self._path = array, sums, path
        self._is_checked = np.zeros(len(sums), bool)
        self.shape, self.dtype = array.shape, array.dtype
        self.allowed: range | None = None  # for an array of places in others

    def __len__(self) -> int:
        return len(self._array)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("A stored array that has not been checked cannot be used whole.")

    def _blocks_of(self, rows: Any) -> np.ndarray:
        if isinstance(rows, slice):
            span = range(len(self))[rows]
            ends = sorted([*span[:1], *span[-1:]])
            first, last = np.array(ends[:1], np.int64), np.array(ends[1:], np.int64)
        else:
            first = last = np.ravel(rows).astype(np.int64) % len(self)
        width = self._array.nbytes // len(self)
        first, last = first * width // _BLOCK_BYTES, ((last + 1) * width - 1) // _BLOCK_BYTES
        return distinct(ranges(first, last + 1 - first))

    def __getitem__(self, key: Any) -> Any:
        """The rows are given as a slice or as whole numbers."""
        try:
            part = self._array[key]
        except IndexError as error:
            raise damaged(self._path, error) from None
        if not self._is_checked.all():
            blocks = self._blocks_of(key[0] if isinstance(key, tuple) else key)
            blocks = blocks[~self._is_checked[blocks]]
            if not are_sound(self._array, self._sums, blocks.tolist()):
                raise damaged(self._path, WRONG)
            self._is_checked[blocks] = True
        if (
            self.allowed is not None
            and part.size
            and (part.min() < self.allowed.start or part.max() >= self.allowed.stop)
        ):
            raise damaged(self._path, "its ranges are inconsistent")
        return part

    def take(self, rows: np.ndarray, axis: int) -> np.ndarray:
        assert axis == 0
        return self[rows]


def allow_only(array: Any, allowed: range) -> None:
    """Each part of an unread array is checked for this when it is read."""
    if isinstance(array, Unread):
        array.allowed = allowed
