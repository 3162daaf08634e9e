"""Finished pieces, kept as they come in, so that a run that is killed need not do them again.

Steps are pure and come in a fixed order. So a resumed run takes the same steps, and finds what it has done under the
same names. Pieces are no part of the format: one that is damaged, or is of another run or release, is done again.
"""

import contextlib
import hashlib
import os
import shutil
import time
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from microlink._store.archive import read_archive, write_archive
from microlink._store.snapshot import snapshot
from microlink._system.errors import InputError
from microlink._system.files import write_failure
from microlink._tasks.threads import Results

_KEPT_AFTER_SECONDS = 5.0  # a run that is over sooner loses little
_LEAST_SECONDS = 0.02  # a piece, on average; a quicker one is as soon done again as kept


class KeptPieces:
    def __init__(self, folder: Path, run: str, began: float, spare: int) -> None:
        """No piece is kept unless the disk has so many bytes to `spare` for the run itself."""
        self._spare = spare
        self._folder, self._run, self._taken = folder, run, Counter[str]()
        self._keeps_from = began + _KEPT_AFTER_SECONDS

    @cached_property
    def _identity(self) -> str:
        """Of the run, of the code that made its pieces, and of this very folder.

        The ranges of a piece's arrays are not checked, so none is trusted that came with a copy of the folder.
        """
        digest = hashlib.sha256(f"{self._run} {self._folder.parent.stat().st_ino}".encode())
        for path in sorted(Path(__file__).parents[1].rglob("*.py")):
            digest.update(path.read_bytes())
        return digest.hexdigest()[:16]

    def _read(self, name: str) -> tuple[np.ndarray, ...] | None:
        with contextlib.suppress(InputError), snapshot([name], self._folder.joinpath) as files:
            return read_archive(
                files,
                name,
                name,
                lambda about, arrays: tuple(arrays[str(place)] for place in range(about["arrays"])),
            )
        return None

    def _has_room(self, result: tuple[np.ndarray, ...]) -> bool:
        return shutil.disk_usage(self._folder.parent).free > self._spare + sum(array.nbytes for array in result)

    def _write(self, name: str, result: tuple[np.ndarray, ...]) -> None:
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise write_failure(self._folder, error) from None
        arrays = {str(place): array for place, array in enumerate(result)}
        write_archive(self._folder / name, name, {"arrays": len(arrays)}, arrays, lasting=False)

    def through(self, step: str, items: list[Any], work: Callable[[list[Any]], Results]) -> Results:
        self._taken[step] += 1
        number, found = self._taken[step], set(os.listdir(self._folder)) if self._folder.is_dir() else set()

        def name_of(place: int) -> str:
            return f"{self._identity}.{step}.{number}.{place + 1}-of-{len(items)}.npz"

        is_found = [bool(found) and name_of(place) in found for place in range(len(items))]
        wanted, made, began = (
            [item for item, is_there in zip(items, is_found, strict=True) if not is_there],
            0,
            time.monotonic(),
        )
        with contextlib.closing(work(wanted)) as results:
            for place, item in enumerate(items):
                if is_found[place] and (kept := self._read(name_of(place))) is not None:
                    yield kept
                    continue
                (result,), made = work([item]) if is_found[place] else [next(results)], made + 1
                if time.monotonic() >= max(self._keeps_from, began + made * _LEAST_SECONDS) and self._has_room(result):
                    self._write(name_of(place), result)
                yield result
                del result  # which may be large
