"""A table whose cells are picked from a filed one, most of them from one row at a time. It needs no file itself.

The few other cells are held, and put in their places as each batch is read.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._system.amounts import SOME
from microlink._tables.filed import FiledFrame, Frame, InSource, batch_rows, from_columns, gathered, only, take_rows


class Picked(NamedTuple):
    column: pl.Series
    rows: np.ndarray


class _Picks:
    def __init__(self, frame: FiledFrame, usual: np.ndarray) -> None:
        # A row that is far out of order would cost the reading of its batch, so its cells are held too.
        rising = np.sort(usual)
        is_near = np.abs(usual.astype(np.int64) - rising) < batch_rows(frame.width)
        self._frame, self._usual = frame, np.where(is_near, usual, rising)
        self._held: list[Picked] = []  # by column: those other cells, and their rows in this table

    def part_for(self, picked: Picked) -> InSource | None:
        """None if too many of its cells would have to be held."""
        others = np.flatnonzero(picked.rows != self._usual)
        if len(others) > SOME * len(self._usual):
            return None
        self._held.append(Picked(gathered(picked.column, picked.rows[others]), others))
        return InSource(self, len(self._held) - 1)

    def read(self, places: list[int], start: int, length: int | None) -> Iterator[pl.Series]:
        rows, held = self._usual[start:][:length], [self._held[place] for place in places]
        usual = take_rows(only(self._frame, [each.column.name for each in held]), rows)
        for column, (cells, others) in zip(usual, held, strict=True):
            first, end = np.searchsorted(others, [start, start + len(rows)])
            order = np.arange(len(rows), dtype=np.uint32)
            order[others[first:end] - start] = len(rows) + np.arange(end - first)
            yield gathered(pl.concat([column, cells[first:end]]), order)


def from_picks(columns: Iterable[pl.Series | Picked], frame: Frame, usual: np.ndarray) -> Frame:
    """Most cells are picked from the `usual` rows of the `frame`, which mostly rise. The first column is not picked."""
    picks, parts = _Picks(frame, usual) if isinstance(frame, FiledFrame) else None, dict[str, InSource | None]()

    def in_full() -> Iterator[pl.Series]:
        for each in columns:
            if isinstance(each, pl.Series):
                parts[each.name] = None
                yield each
                continue
            parts[each.column.name] = part = None if picks is None else picks.part_for(each)
            if part is None:
                yield gathered(*each)

    if not isinstance(others := from_columns(in_full(), frame), FiledFrame):
        return others
    return FiledFrame({name: part or others.parts[name] for name, part in parts.items()}, others.height)
