"""Named arrays and a note about them, in one file that tells when it is damaged. Nothing is pickled."""

import contextlib
import hashlib
import json
import math
import mmap
import os
import re
import struct
import tokenize
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib import format as npy

from microlink._kernels.arrays import as_bytes
from microlink._store.manifest import damaged
from microlink._store.snapshot import Snapshot
from microlink._system import spill
from microlink._system.access import Audience
from microlink._system.errors import MissingFunction
from microlink._system.files import atomic
from microlink._system.open_file import OpenFile, drop_mapped_pages

Arrays = dict[str, Any]  # each a NumPy array, or one that is `Streamed` as it is written
_ZIP_HEADER = struct.Struct("<26x2H")  # of a member, which ends with the lengths of two fields that follow it
Built = TypeVar("Built")
_FAULTS = (
    OSError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    RuntimeError,
    SyntaxError,  # this and the next are from parsing an array's header
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
)


class Streamed(NamedTuple):
    """An array to write, that is never held whole."""

    dtype: np.dtype
    shape: tuple[int, ...]
    blocks: Callable[[], Iterable[Any]]  # its bytes


def _streamed(array: np.ndarray | Streamed) -> Streamed:
    if isinstance(array, Streamed):
        return array
    return Streamed(array.dtype, array.shape, lambda: [as_bytes(array)])


def _digested(name: str, array: Streamed, digest: Any) -> Iterator[Any]:
    digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
    for block in array.blocks():
        digest.update(block)
        yield block


def _digest(arrays: Arrays) -> np.ndarray:
    digest = hashlib.sha256()
    for name in sorted(arrays.keys() - {"sha256"}):
        deque(_digested(name, _streamed(arrays[name]), digest), maxlen=0)
    return np.frombuffer(digest.digest(), np.uint8)


def write_archive(path: Path, run: str, about: dict[str, Any], arrays: Arrays, *, lasting: bool = True) -> None:
    arrays = arrays | {"about": np.frombuffer(json.dumps(about | {"run": run}).encode(), np.uint8)}
    digest = hashlib.sha256()
    with atomic(path, Audience.in_folder(path.parent), lasting=lasting) as file, zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: Streamed) -> None:
            header = {"descr": npy.dtype_to_descr(array.dtype), "fortran_order": False, "shape": array.shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, header)
                for block in _digested(name, array, digest):
                    member.write(block)
            drop_mapped_pages()

        for name in sorted(arrays):
            write(name, _streamed(arrays[name]))
        write("sha256", _streamed(np.frombuffer(digest.digest(), np.uint8)))


def _go_to(file: IO[bytes], entry: zipfile.ZipInfo) -> IO[bytes]:
    """To the start of a member. The archive's own reader would copy it, and check a sum that the digest covers."""
    file.seek(entry.header_offset)
    file.seek(sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))), os.SEEK_CUR)
    return file


def _left_in_the_file(pages: mmap.mmap, member: IO[bytes], size: int) -> np.ndarray:
    start = member.tell()
    npy.read_magic(member)
    shape, is_fortran, dtype = npy.read_array_header_1_0(member)
    if is_fortran or member.tell() - start + math.prod(shape) * dtype.itemsize != size:
        raise ValueError("its draws are inconsistent")
    return np.frombuffer(pages, dtype, math.prod(shape), member.tell()).reshape(shape)


@contextlib.contextmanager
def reported_as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except MissingFunction:
        raise
    except _FAULTS as error:
        raise damaged(path, error) from None


def read_archive(
    files: Snapshot,
    name: str,
    run: str | None,
    build: Callable[[dict[str, Any], Arrays], Built],
    left_in_the_file: str = "",
) -> Built:
    """Whatever `build` finds wrong is reported as damage. Version 1 has no `run`, and no digest.

    Arrays whose whole names match the pattern `left_in_the_file` are mapped, if together they are large.
    """
    with reported_as_damage(files.paths[name]):
        with zipfile.ZipFile(file := files.file(name)) as archive:
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            if any(entry.compress_type != zipfile.ZIP_STORED for entry in entries.values()):
                raise ValueError("it is compressed")
            if run is None and archive.testzip() is not None:
                raise ValueError("its checksum is wrong")
        arrays: Arrays = {}
        left = {key: entry for key, entry in entries.items() if run and re.fullmatch(left_in_the_file, key)}
        if sum(entry.file_size for entry in left.values()) > spill.IN_MEMORY_BYTES:
            pages = OpenFile.outliving(file).mapped()
            arrays = {
                key: _left_in_the_file(pages, _go_to(file, entry), entry.file_size) for key, entry in left.items()
            }
        for key in entries.keys() - arrays.keys():
            arrays[key] = npy.read_array(_go_to(file, entries[key]), allow_pickle=False)
        if run is not None and not np.array_equal(arrays["sha256"], _digest(arrays)):
            raise ValueError("its checksum is wrong")
        about = json.loads(arrays["about"].tobytes())
        if about.get("run") != run:
            raise ValueError("it belongs to another run")
        built = build(about, arrays)
    drop_mapped_pages()
    return built
