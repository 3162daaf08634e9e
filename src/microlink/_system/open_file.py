"""Files that stay open while they are needed, whatever becomes of their names."""

import mmap
import os
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from microlink._system.files import write_failure

_BLOCK_BYTES = 1 << 20  # read at a time: few calls, and little memory
_MAPS, _MAPS_LOCK = weakref.WeakSet[mmap.mmap](), threading.Lock()


class OpenFile:
    """A file that any thread may read, for as long as this object lives, whatever becomes of its name."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self._lock = file, threading.Lock()
        weakref.finalize(self, file.close)

    @classmethod
    def temporary(cls, folder: Path | None = None) -> "OpenFile":
        """It has no name, so that nobody else can open it, and not even a kill leaves it behind."""
        try:
            return cls(tempfile.TemporaryFile(dir=folder, buffering=0))
        except OSError as error:
            raise write_failure(folder or Path(tempfile.gettempdir()), error) from None

    @classmethod
    def outliving(cls, file: IO[bytes]) -> "OpenFile":
        """The content of a file that is about to be closed, and may then be replaced."""
        if os.name != "nt":
            return cls(os.fdopen(os.dup(file.fileno()), "rb", buffering=0))
        copy = cls.temporary()  # Windows would not replace a file that is open
        file.seek(0)
        shutil.copyfileobj(file, copy.file)
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        """So that a result can be copied, or sent to another process."""
        return _holding, (list(self.blocks()),)

    def read(self, start: int, size: int) -> bytes:
        """Less at the end of the file."""
        if hasattr(os, "pread"):  # which leaves alone the position that a duplicate shares
            return os.pread(self.file.fileno(), size, start)
        with self._lock:
            self.file.seek(start)
            return self.file.read(size)

    def blocks(self, start: int = 0, end: int = sys.maxsize) -> Iterator[bytes]:
        while start < end and (block := self.read(start, min(_BLOCK_BYTES, end - start))):
            start += len(block)
            yield block

    def write(self, start: int, data: bytes | memoryview) -> None:
        with self._lock:
            rest = memoryview(data)
            try:
                self.file.seek(start)
                while rest:
                    rest = rest[self.file.write(rest) :]
            except OSError as error:
                raise write_failure(Path(tempfile.gettempdir()), error) from None

    def mapped(self, *, writable: bool = False) -> mmap.mmap:
        """Without `writable` it only seems so, since Numba would compile afresh for an array that is read-only."""
        pages = mmap.mmap(self.file.fileno(), 0, access=mmap.ACCESS_WRITE if writable else mmap.ACCESS_COPY)
        with _MAPS_LOCK:
            _MAPS.add(pages)
        return pages


def _holding(blocks: list[bytes]) -> OpenFile:
    file = OpenFile.temporary()
    for number, block in enumerate(blocks):
        file.write(number * _BLOCK_BYTES, block)
    return file


def drop_mapped_pages() -> None:
    """Nothing is lost: a page that is needed again is read from its file."""
    if hasattr(mmap, "MADV_DONTNEED"):
        with _MAPS_LOCK:
            maps = list(_MAPS)
        for pages in maps:
            pages.madvise(mmap.MADV_DONTNEED)
