"""A large table, which stays in files and is read a column or a batch of rows at a time.

A small table is a plain Polars frame. The functions here take either, so that the code which uses them is one.
"""

import io
import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol, cast

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from microlink._system import spill
from microlink._system.files import write_failure
from microlink._system.open_file import OpenFile

_BATCH_ROWS = 1 << 16  # this and the next bound the memory of a batch
_BATCH_CELLS = 1 << 21
_FEW_COLUMNS = 10  # a wider table is held longer, since each column costs a read of the file
_MOST_FILES = 16  # that one table keeps open
_TIMES_PACKED = 3  # the size of cells, over that of their Parquet file


def is_large(size: float, columns: int) -> bool:
    """Whether so many bytes of cells should be filed. To find one of many columns in a file is slow."""
    return size > spill.IN_MEMORY_BYTES * max(columns / _FEW_COLUMNS, 1)


def batch_rows(columns: int) -> int:
    """A power of two, so that the batches of a narrow table never cut a row group of a wide one."""
    return min(_BATCH_ROWS, _BATCH_CELLS >> columns.bit_length())


class _Reader(Protocol):
    def read(self, places: list[int], start: int, length: int | None) -> Iterable[pl.Series]: ...


class InSource(NamedTuple):
    """A column of a Parquet file, or of what reads one. It goes by its place: to Polars, ^city$ would be a pattern."""

    source: OpenFile | _Reader
    place: int
    added: pl.Series | None = None  # the cells that follow the file's

    def whole(self, read: pl.Series, height: int, start: int, length: int | None) -> pl.Series:
        """A slice of the column, given what the file has of it."""
        if self.added is None:
            return read
        skipped = max(start - height + len(self.added), 0)
        return pl.concat([read, self.added.slice(skipped, None if length is None else length - len(read))])


def _scan(file: OpenFile) -> pl.LazyFrame:
    """Polars maps an open file only on Unix, and elsewhere reads it whole. But there a temporary file has a name."""
    if isinstance(name := file.file.name, str):
        return pl.scan_parquet(name, glob=False, hive_partitioning=False)
    file.file.seek(0)
    return pl.scan_parquet(file.file)


def _read(source: OpenFile | _Reader, places: list[int], start: int, length: int | None) -> Iterable[pl.Series]:
    if isinstance(source, OpenFile):
        return _scan(source).select(pl.nth(places)).slice(start, length).collect()
    return source.read(places, start, length)


class FiledFrame:
    """As much of a Polars frame as can be had without holding it. Columns that were added later may be in memory."""

    def __init__(self, columns: dict[str, InSource | pl.Series], height: int) -> None:
        self.parts, self.height = columns, height
        self.columns, self.width = list(columns), len(columns)

    @classmethod
    def of(cls, file: OpenFile) -> "FiledFrame":
        names, height = _scan(file).collect_schema().names(), _scan(file).select(pl.len()).collect().item()
        return cls({name: InSource(file, place) for place, name in enumerate(names)}, height)

    def slice(self, start: int, length: int | None = None) -> pl.DataFrame:
        by_source: dict[OpenFile | _Reader, list[int]] = {}
        for part in self.parts.values():
            if isinstance(part, InSource):
                by_source.setdefault(part.source, []).append(part.place)
        read = {source: iter(_read(source, places, start, length)) for source, places in by_source.items()}

        def sliced(part: InSource | pl.Series) -> pl.Series:
            if isinstance(part, InSource):
                return part.whole(next(read[part.source]), self.height, start, length)
            return part.slice(start, length)

        return pl.DataFrame([sliced(part).alias(name) for name, part in self.parts.items()])

    def __getitem__(self, name: str) -> pl.Series:
        return FiledFrame({name: self.parts[name]}, self.height).slice(0).to_series()

    def __iter__(self) -> Iterator[pl.Series]:
        return map(self.__getitem__, self.columns)

    def only_file(self) -> OpenFile | None:
        """The file that holds this very table but for its `added_rows`, if there is one."""
        parts = [part for part in self.parts.values() if isinstance(part, InSource)]
        if not parts or len(parts) < self.width or not isinstance(file := parts[0].source, OpenFile):
            return None
        is_in_order = all(part.source is file and part.place == place for place, part in enumerate(parts))
        return file if is_in_order and FiledFrame.of(file).columns == self.columns else None

    def added_rows(self) -> pl.DataFrame:
        return pl.DataFrame(
            [
                part.added.alias(name)
                for name, part in self.parts.items()
                if isinstance(part, InSource) and part.added is not None
            ]
        )


Frame = pl.DataFrame | FiledFrame


def in_memory(frame: Frame) -> pl.DataFrame:
    return frame.slice(0) if isinstance(frame, FiledFrame) else frame


def batches(frame: Frame) -> Iterator[pl.DataFrame]:
    """At least one."""
    rows = batch_rows(frame.width)
    return (frame.slice(start, rows) for start in range(0, max(frame.height, 1), rows))


def only(frame: Frame, names: Iterable[str]) -> Frame:
    if isinstance(frame, FiledFrame):
        return FiledFrame({name: frame.parts[name] for name in names}, frame.height)
    return pl.DataFrame([frame[name] for name in dict.fromkeys(names)])


def with_columns(frame: Frame, columns: Iterable[pl.Series]) -> Frame:
    """Each takes the place of the column of its name, or else comes last."""
    new = {column.name: column for column in columns}
    if isinstance(frame, FiledFrame):
        return FiledFrame(frame.parts | new, frame.height)
    return pl.DataFrame(list(({column.name: column for column in frame} | new).values()))


class _Writer(io.RawIOBase):
    """It remembers why a write failed, which Polars may not pass on."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return self._file.write(data)
        except OSError as error:
            self.failure = error
            raise


def write_parquet(parts: Iterator[pl.DataFrame], file: IO[bytes], path: Path, *, is_ours: bool = True) -> None:
    """Batches with the same columns, of which there is at least one. `path` is for the message if the disk is full.

    A file that `is_ours` is read many times, so it is packed in the way that is quickest to read.
    """
    packing: dict[str, Any] = {"compression": "lz4", "statistics": False} if is_ours else {"compression_level": 1}
    first, writer = next(parts), _Writer(file)
    source = register_io_source(lambda *_: itertools.chain([first], parts), schema=first.schema)
    try:
        source.sink_parquet(cast(IO[bytes], writer), row_group_size=batch_rows(first.width), **packing)
    finally:
        if writer.failure is not None:
            raise write_failure(path, writer.failure) from None


def _filed_away(parts: Iterator[pl.DataFrame]) -> FiledFrame:
    file = OpenFile.temporary()
    write_parquet(parts, file.file, Path(tempfile.gettempdir()))
    return FiledFrame.of(file)


def collected(parts: Iterable[pl.DataFrame]) -> Frame:
    """Batches with the same columns as one table, which goes to a temporary file once it is large."""
    parts, first, size = iter(parts), list[pl.DataFrame](), 0.0
    for part in parts:
        first.append(part)
        if is_large(size := size + part.estimated_size(), part.width):
            return _filed_away(itertools.chain((first.pop(0) for _ in range(len(first))), parts))
    return pl.concat(first, rechunk=True) if first else pl.DataFrame()


def from_columns(columns: Iterable[pl.Series], like: Frame) -> Frame:
    """Filed if the table that it is `like` is, and then only a few columns are held at a time."""
    if not isinstance(like, FiledFrame):
        return pl.DataFrame(list(columns))
    columns, parts, height = iter(columns), dict[str, InSource | pl.Series](), 0
    while some := list(itertools.islice(columns, math.ceil(like.width / _MOST_FILES))):
        filed = _filed_away(batches(pl.DataFrame(some)))
        parts, height = parts | filed.parts, filed.height
        del some
    return FiledFrame(parts, height)


def with_rows(frame: Frame, rows: pl.DataFrame) -> Frame:
    """`rows` have the table's columns and types. While they are few, they wait beside its file."""
    if not isinstance(frame, FiledFrame):
        return pl.concat([frame, rows], rechunk=True)
    if frame.only_file() is not None:
        added = pl.concat([each for each in (frame.added_rows(), rows) if each.width], rechunk=True)
        if not is_large(added.estimated_size(), frame.width):
            parts = {name: cast(InSource, frame.parts[name])._replace(added=added[name]) for name in frame.columns}
            return FiledFrame(dict(parts), frame.height + rows.height)
    return _filed_away(itertools.chain(batches(frame), batches(rows)))


def open_parquet(file: IO[bytes]) -> Frame:
    """A Parquet file that we wrote, and that is about to be closed."""
    size = _TIMES_PACKED * file.seek(0, io.SEEK_END)
    if is_large(size, 1) and is_large(size, (frame := FiledFrame.of(OpenFile.outliving(file))).width):
        return frame
    file.seek(0)
    return pl.read_parquet(file.read())


def gathered(column: pl.Series, rows: Any) -> pl.Series:
    return column.alias("").gather(rows).alias(column.name)


def take_rows(frame: Frame, rows: Sequence[int] | np.ndarray | pl.Series) -> pl.DataFrame:
    """Of a filed table, only the batches that hold them are read."""
    if not isinstance(frame, FiledFrame):
        return pl.DataFrame([gathered(column, rows) for column in frame])
    rows = np.asarray(rows, np.int64)
    if not (rows[1:] > rows[:-1]).all():
        wanted, places = np.unique(rows, return_inverse=True)
        return take_rows(take_rows(frame, wanted), places)
    size, found = batch_rows(frame.width), [frame.slice(0, 0)]
    for start in (size * np.unique(rows // size)).tolist():
        own = rows[slice(*np.searchsorted(rows, [start, start + size]))]
        found.append(take_rows(frame.slice(own[0], own[-1] + 1 - own[0]), own - own[0]))
    return pl.concat(found)
