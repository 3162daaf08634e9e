"""Several files as they all stood at one moment, for a reader that takes no lock.

Stored files are replaced and never rewritten, so one that is open stays as it was. If all are still in their places
once the last is open, no commit came between them.
"""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

from microlink._system.errors import InputError


@dataclass
class Snapshot:
    paths: dict[str, Path]
    _files: dict[str, BufferedReader]

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def file(self, name: str) -> BufferedReader:
        """From its start."""
        if name not in self:
            raise FileNotFoundError("there is no such file")
        self._files[name].seek(0)
        return self._files[name]

    def is_current(self, name: str) -> bool:
        try:
            now = self.paths[name].stat()
        except (FileNotFoundError, NotADirectoryError):
            return name not in self
        return name in self and os.path.samestat(now, os.fstat(self._files[name].fileno()))


@contextlib.contextmanager
def snapshot(names: Sequence[str], where: Callable[[str], Path]) -> Iterator[Snapshot]:
    """`where` says where each name's committed content is just now. A file that is not there is left out."""
    while True:
        with contextlib.ExitStack() as stack:
            paths, files = {name: where(name) for name in names}, {}
            for name, path in paths.items():
                try:
                    files[name] = stack.enter_context(path.open("rb"))
                except (FileNotFoundError, NotADirectoryError):
                    continue
                except OSError as error:
                    raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
            taken = Snapshot(paths, files)
            if all(where(name) == paths[name] and taken.is_current(name) for name in names):
                yield taken
                return
