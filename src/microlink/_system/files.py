"""Writing a file whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from microlink._system.access import ANYONE, Audience, copy_access
from microlink._system.errors import InputError


def write_failure(path: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space" in str(error):
        return InputError(
            f"The disk is full or over its limit, so {path} was not written. Nothing written earlier is harmed. "
            "Free some space, then run again; `microlink resume` goes on from a run's last checkpoint."
        )
    return InputError(f"Cannot write {path}: {error.strerror or error}. Check your rights, or choose another place.")


def partial_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


@contextlib.contextmanager
def atomic(path: Path, audience: Audience = ANYONE, *, lasting: bool = True) -> Iterator[IO[bytes]]:
    """A file that is not `lasting` may be damaged by a power cut, and is written much sooner."""
    partial = partial_path(path)
    try:
        partial.unlink(missing_ok=True)  # what a killed run left
        mode = 0o666 & audience.mask(path, path.parent.stat().st_gid)
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if path.is_file():
                copy_access(path, partial)
            audience.restrict(partial)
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


def write_text(path: Path, text: str, audience: Audience = ANYONE) -> None:
    with atomic(path, audience) as file:
        file.write(text.encode())
