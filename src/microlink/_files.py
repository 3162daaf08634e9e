"""Writing a file whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from microlink._errors import InputError


def write_failure(path: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space" in str(error):
        return InputError(
            f"The disk is full or over its limit, so {path} was not written. Nothing written earlier is harmed. "
            "Free some space, then run again; `microlink resume` goes on from a run's last checkpoint."
        )
    return InputError(f"Cannot write {path}: {error.strerror or error}. Check your rights, or choose another place.")


def partial_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def copy_access(old: Path, new: Path) -> None:
    """A file that takes another's place is open to the same people, as far as the system lets us say so."""
    owned = old.stat()
    for owner in (owned.st_uid, -1) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):  # only root can give a file away
            os.chown(new, owner, owned.st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)


@contextlib.contextmanager
def atomic(path: Path, *, lasting: bool = True) -> Iterator[IO[bytes]]:
    """A file that is not `lasting` may be damaged by a power cut, and is written much sooner."""
    partial = partial_path(path)
    try:
        partial.unlink(missing_ok=True)  # what a killed run left
        with partial.open("xb") as file:
            if path.is_file():
                copy_access(path, partial)
            yield file
            file.flush()
            if lasting:
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())
