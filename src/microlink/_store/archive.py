"""Named arrays and a note about them, in one file that tells when it is damaged. Nothing is pickled."""

import contextlib
import json
import math
import mmap
import os
import re
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib import format as npy

from microlink._kernels.arrays import as_bytes
from microlink._store.checksums import WRONG, Summing, Unread, are_sound, digest_of_all, sums_by_array
from microlink._store.manifest import Damaged, damaged
from microlink._store.snapshot import Snapshot
from microlink._system import spill
from microlink._system.access import Audience
from microlink._system.errors import MissingFunction
from microlink._system.files import atomic
from microlink._system.open_file import OpenFile, drop_mapped_pages

Arrays = dict[str, Any]  # each a NumPy array, or one that is `Streamed` as it is written, or one still `Unread`
_ZIP_HEADER = struct.Struct("<26x2H")  # of a member, which ends with the lengths of two fields that follow it
_ZIP64_BYTES = 20  # of the field that holds a member's sizes
_PADDING, _PADDING_ID = struct.Struct("<2H"), 0xD935  # a field's kind and length; this kind is the one for alignment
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


def _streamed(array: np.ndarray | Streamed | Unread) -> Streamed:
    if isinstance(array, Streamed):
        return array
    return Streamed(array.dtype, array.shape, lambda: [as_bytes(array[:] if isinstance(array, Unread) else array)])


def _entry_at(offset: int, name: str) -> zipfile.ZipInfo:
    """Padded so that its array is aligned, which kernels need of one that is mapped."""
    entry = zipfile.ZipInfo(name)
    padding = -(offset + _ZIP_HEADER.size + len(name) + _ZIP64_BYTES + _PADDING.size) % npy.ARRAY_ALIGN
    entry.extra = _PADDING.pack(_PADDING_ID, padding) + bytes(padding)
    return entry


def write_archive(path: Path, run: str, about: dict[str, Any], arrays: Arrays, *, lasting: bool = True) -> None:
    arrays = arrays | {"about": np.frombuffer(json.dumps(about | {"run": run}).encode(), np.uint8)}
    with atomic(path, Audience.in_folder(path.parent), lasting=lasting) as file, zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: Streamed) -> list[int]:
            header = {"descr": npy.dtype_to_descr(array.dtype), "fortran_order": False, "shape": array.shape}
            summing = Summing(name, array)
            with archive.open(_entry_at(file.tell(), f"{name}.npy"), "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, header)
                for block in array.blocks():
                    summing.add(block)
                    member.write(block)
            drop_mapped_pages()
            return summing.sums

        sums = [each for name in sorted(arrays) for each in write(name, _streamed(arrays[name]))]
        write("checksums", _streamed(np.array(sums, np.uint32)))


def _go_to(file: IO[bytes], entry: zipfile.ZipInfo) -> IO[bytes]:
    """To the start of a member. The archive's own reader would copy it, and check a sum that ours cover."""
    file.seek(entry.header_offset)
    file.seek(sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))), os.SEEK_CUR)
    return file


def _left_in_the_file(pages: mmap.mmap, member: IO[bytes], size: int) -> np.ndarray:
    start = member.tell()
    npy.read_magic(member)
    shape, is_fortran, dtype = npy.read_array_header_1_0(member)
    if is_fortran or member.tell() - start + math.prod(shape) * dtype.itemsize != size:
        raise ValueError("its arrays are inconsistent")
    array = np.frombuffer(pages, dtype, math.prod(shape), member.tell()).reshape(shape)
    return np.require(array, requirements="A")  # earlier versions are not aligned


def _arrays_in(file: IO[bytes], has_own_sums: bool, mapped: str) -> Arrays:
    with zipfile.ZipFile(file) as archive:
        entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in entries.values()):
            raise ValueError("it is compressed")
        if not has_own_sums and archive.testzip() is not None:
            raise ValueError(WRONG)
    arrays: Arrays = {}
    left = {key: entry for key, entry in entries.items() if has_own_sums and re.fullmatch(mapped, key)}
    if sum(entry.file_size for entry in left.values()) > spill.IN_MEMORY_BYTES:
        pages = OpenFile.outliving(file).mapped()
        arrays = {key: _left_in_the_file(pages, _go_to(file, entry), entry.file_size) for key, entry in left.items()}
    for key in entries.keys() - arrays.keys():
        arrays[key] = npy.read_array(_go_to(file, entries[key]), allow_pickle=False)
    return arrays


def _check(arrays: Arrays, path: Path, unread: str) -> None:
    if "sha256" in arrays:
        if arrays.pop("sha256").tobytes() != digest_of_all(arrays):
            raise ValueError(WRONG)
        return
    for name, sums in sums_by_array(arrays, arrays.pop("checksums")).items():
        if re.fullmatch(unread, name):
            arrays[name] = Unread(arrays[name], sums, path)
        elif not are_sound(arrays[name], sums, range(len(sums))):
            raise ValueError(WRONG)


@contextlib.contextmanager
def reported_as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (MissingFunction, Damaged):
        raise
    except _FAULTS as error:
        raise damaged(path, error) from None


def read_archive(
    files: Snapshot,
    name: str,
    run: str | None,
    build: Callable[[dict[str, Any], Arrays], Built],
    *,
    mapped: str = "",
    unread: str = "",
) -> Built:
    """Whatever `build` finds wrong is reported as damage. Version 1 has no `run`, and only the archive's own sums.

    Arrays whose whole names match the pattern `mapped` stay in the file, if together they are large. They must never be
    changed. Those that match `unread` come as `Unread`.
    """
    with reported_as_damage(files.paths[name]):
        arrays = _arrays_in(files.file(name), run is not None, mapped)
        if run is not None:
            _check(arrays, files.paths[name], unread)
        about = json.loads(arrays["about"].tobytes())
        if about.get("run") != run:
            raise ValueError("it belongs to another run")
        built = build(about, arrays)
    drop_mapped_pages()
    return built
