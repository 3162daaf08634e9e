"""Who may read a file. No result is more readable than the most private input that it comes from."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


class _Gate(NamedTuple):
    """A file, or a folder on the way to one, that keeps some people out."""

    place: Path | None
    group: int | None  # the one that it lets in besides its owner, if any


def _gates(path: Path, right: int) -> list[_Gate]:
    """`right` is the bit that others would need."""
    with contextlib.suppress(OSError):  # what cannot be looked at is refused when it is read
        status = path.stat()
        lets_in_group = status.st_mode & right << 3
        if not (lets_in_group and status.st_mode & right):
            return [_Gate(path, status.st_gid if lets_in_group else None)]
    return []


@dataclass(frozen=True)
class Audience:
    """The people who may read some data."""

    gates: frozenset[_Gate] = frozenset()

    @classmethod
    def of(cls, files: Iterable[Path]) -> "Audience":
        files = [file.resolve() for file in files]
        gates = [gate._replace(place=None) for file in files for gate in _gates(file, stat.S_IROTH)]
        folders = {folder for file in files for folder in file.parents}
        return cls(frozenset(gates + [gate for folder in folders for gate in _gates(folder, stat.S_IXOTH)]))

    @classmethod
    def in_folder(cls, folder: Path) -> "Audience":
        """For a file that is to be no more readable than its folder, even if it is copied out of it."""
        return cls(frozenset(gate._replace(place=None) for gate in _gates(folder, stat.S_IXOTH)))

    def __and__(self, other: "Audience") -> "Audience":
        return Audience(self.gates | other.gates)

    def mask(self, path: Path, group: int) -> int:
        """The bits of its mode that a file of this `group` may keep. A folder that it lies in guards it too."""
        above = path.resolve().parents
        groups = {gate.group for gate in self.gates if gate.place not in above}
        return 0o777 if not groups else 0o770 if groups == {group} else 0o700

    def restrict(self, path: Path) -> None:
        with contextlib.suppress(OSError):  # it is not there, or its file system has no modes
            status = path.stat()
            if taken := status.st_mode & 0o777 & ~self.mask(path, status.st_gid):
                path.chmod(stat.S_IMODE(status.st_mode) & ~taken)


ANYONE = Audience()
THE_OWNER = Audience(frozenset([_Gate(None, None)]))


def copy_access(old: Path, new: Path) -> None:
    """A file that takes another's place is open to the same people, as far as the system lets us say so."""
    owned = old.stat()
    if hasattr(os, "chown"):
        for owner in (owned.st_uid, -1):
            with contextlib.suppress(OSError):  # only root can give a file away
                os.chown(new, owner, owned.st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)
