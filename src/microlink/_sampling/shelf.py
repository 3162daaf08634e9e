"""A chain's draws in a file, from which they are read one at a time."""

from collections.abc import Iterator, MutableMapping
from typing import NamedTuple

import numpy as np

from microlink._system import spill
from microlink._system.spill import OpenFile


class Shelved(NamedTuple):
    file: OpenFile
    starts: tuple[int, int]  # of the draw's two rows
    size: int  # of each, in bytes


class Shelf(MutableMapping[int, np.ndarray]):
    """By sweep. The first few megabytes stay in memory, and the rest go to a temporary file."""

    def __init__(self, shelved: dict[int, Shelved] | None = None) -> None:
        self._draws: dict[int, np.ndarray | Shelved] = {**(shelved or {})}
        self._taken = 0
        self._file: OpenFile | None = None

    def __getitem__(self, sweep: int) -> np.ndarray:
        if not isinstance(draw := self._draws[sweep], Shelved):
            return draw
        return np.array([np.frombuffer(draw.file.read(start, draw.size), np.int32) for start in draw.starts])

    def __setitem__(self, sweep: int, draw: np.ndarray) -> None:
        self._taken += draw.nbytes
        if self._taken <= spill.HELD_BYTES:
            self._draws[sweep] = draw
            return
        self._file = self._file or OpenFile.temporary()
        start, size = self._file.append(draw.tobytes()), draw[0].nbytes
        self._draws[sweep] = Shelved(self._file, (start, start + size), size)

    def __delitem__(self, sweep: int) -> None:
        del self._draws[sweep]

    def __iter__(self) -> Iterator[int]:
        return iter(self._draws)

    def __len__(self) -> int:
        return len(self._draws)
