"""Writing a file whole or not at all."""

import contextlib
import errno
import os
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
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Choose a place that you can write to with --out."
    )


def partial_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    partial = partial_path(path)
    try:
        partial.unlink(missing_ok=True)  # what a killed run left
        with partial.open("xb") as file:
            yield file
            file.flush()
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
