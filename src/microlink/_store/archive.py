"""Named arrays and a note about them, in one file that tells when it is damaged. Nothing is pickled."""

import contextlib
import hashlib
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from microlink._files import atomic
from microlink._store.manifest import damaged
from microlink._store.snapshot import Snapshot

Arrays = dict[str, np.ndarray]
Built = TypeVar("Built")
_FAULTS = (
    OSError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


def _digest(arrays: Arrays) -> np.ndarray:
    digest = hashlib.sha256()
    for name in sorted(arrays.keys() - {"sha256"}):
        digest.update(f"{name} {arrays[name].dtype.str} {arrays[name].shape}".encode())
        digest.update(np.ascontiguousarray(arrays[name]).data)
    return np.frombuffer(digest.digest(), np.uint8)


def write_archive(path: Path, run: str, about: dict[str, Any], arrays: Arrays) -> None:
    arrays = arrays | {"about": np.frombuffer(json.dumps(about | {"run": run}).encode(), np.uint8)}
    with atomic(path) as file:
        np.savez(file, allow_pickle=False, sha256=_digest(arrays), **arrays)


@contextlib.contextmanager
def reported_as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise damaged(path, error) from None


def read_archive(
    files: Snapshot, name: str, run: str | None, build: Callable[[dict[str, Any], Arrays], Built]
) -> Built:
    """Whatever `build` finds wrong is reported as damage. Version 1 has no `run`, and no digest."""
    with reported_as_damage(files.paths[name]):
        with zipfile.ZipFile(files.file(name)) as archive:
            if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
                raise ValueError("it is compressed")
        with np.load(files.file(name), allow_pickle=False) as stored:
            arrays = dict(stored)
        if run is not None and not np.array_equal(arrays["sha256"], _digest(arrays)):
            raise ValueError("its checksum is wrong")
        about = json.loads(arrays["about"].tobytes())
        if about.get("run") != run:
            raise ValueError("it belongs to another run")
        return build(about, arrays)
