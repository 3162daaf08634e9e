"""A row's identity: its source and its id, as they are stored. Updates, removals and answers all find rows here.

Spaces around an id are no part of it. Where no source is stated, the id is looked for in all of them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._tables.filed import Frame, gathered
from microlink._tables.typed import as_text, whole_if_possible
from microlink._tables.write import guarded

Respell = Callable[[pl.Series], pl.Series]


def key_text(ids: pl.Series) -> pl.Series:
    """Ids as text. One that a float column spells 5001.0 is 5001."""
    return as_text(whole_if_possible(ids)).str.strip_chars().replace("", None)


def as_a_spreadsheet_saves(text: pl.Series) -> pl.Series:
    return text.str.strip_prefix("'").str.replace(r"^0*(\d+?)(\.0)?$", "$1")


def _as_it_is(text: pl.Series) -> pl.Series:
    return text


class Spelling(NamedTuple):
    """What is done to each side's ids before they are compared."""

    stored: Respell
    wanted: Respell


AS_STORED = Spelling(_as_it_is, _as_it_is)
AS_WE_WRITE = Spelling(lambda text: guarded(text)[0], _as_it_is)  # in a CSV file, with a formula's apostrophe
LOOSELY = Spelling(as_a_spreadsheet_saves, as_a_spreadsheet_saves)  # a guess, since 007 and 7 may be two ids
EXACT = (AS_STORED, AS_WE_WRITE)
SPELLINGS = (*EXACT, LOOSELY)


class Keys(NamedTuple):
    ids: pl.Series
    sources: pl.Series  # null where none is stated

    @classmethod
    def of(cls, ids: pl.Series, sources: pl.Series | None = None) -> "Keys":
        text = key_text(ids)
        return cls(text, text.clear(len(text)) if sources is None else key_text(sources))

    def take(self, lines: np.ndarray) -> "Keys":
        return Keys(gathered(self.ids, lines), gathered(self.sources, lines))

    def named(self, line: int) -> str:
        source = self.sources[int(line)]
        return repr(self.ids[int(line)]) + ("" if source is None else f" in {source!r}")


def keys_of(frame: Frame, id_column: str, source_column: str | None) -> Keys:
    return Keys.of(frame[id_column], frame[source_column] if source_column in frame.columns else None)


def holders(stored: Keys, wanted: Keys, spelling: Spelling) -> pl.DataFrame:
    """For each wanted `line`, and each source that has its id: the first such `row`, and how many `rows`."""
    # A wave that is 2020 in one file and 2020.0 in the next is one source, as it is to the model.
    theirs = pl.DataFrame({"id": spelling.wanted(wanted.ids), "stated": as_a_spreadsheet_saves(wanted.sources)})
    ours = pl.DataFrame({"id": spelling.stored(stored.ids), "source": stored.sources}).with_row_index("row")
    ours = ours.join(theirs, on="id", how="semi").group_by("id", "source").agg(pl.col("row").min(), rows=pl.len())
    met = theirs.with_row_index("line").join(ours.with_columns(source=as_a_spreadsheet_saves(ours["source"])), on="id")
    met = met.filter(pl.col("stated").is_null() | (pl.col("stated") == pl.col("source")))
    return met.select(pl.col("line", "row", "rows").cast(pl.Int64)).sort("line", "row")


class Found(NamedTuple):
    rows: np.ndarray  # by line: the row, or -1 unless there is just one
    holders: np.ndarray  # by line: how many rows have its key


def tally(met: pl.DataFrame, lines: int) -> Found:
    line, rows = met["line"].to_numpy(), np.full(lines, -1)
    count = np.bincount(line, met["rows"].to_numpy(), lines).astype(np.int64)
    rows[line] = met["row"].to_numpy()
    return Found(np.where(count == 1, rows, -1), count)


def all_holders(stored: Keys, wanted: Keys, spellings: Sequence[Spelling]) -> pl.DataFrame:
    """As `holders`, in the first of the spellings that any row has."""
    met = holders(stored, wanted, spellings[0])
    for spelling in spellings[1:]:
        if met["line"].n_unique() < len(wanted.ids):
            met = pl.concat([met, holders(stored, wanted, spelling).join(met, on="line", how="anti")])
    return met


def find_rows(stored: Keys, wanted: Keys, spellings: Sequence[Spelling]) -> Found:
    return tally(all_holders(stored, wanted, spellings), len(wanted.ids))


def find_id(ids: pl.Series, wanted: str) -> tuple[int, int]:
    """In any of the `SPELLINGS`: its row, or -1 unless there is just one, and how many rows have it."""
    text, asked = as_text(whole_if_possible(ids)), Keys.of(pl.Series([wanted]))
    core = as_a_spreadsheet_saves(asked.ids).item() or ""  # which each spelling holds, and is quick to search for
    near = text.str.contains(core, literal=True).arg_true()
    (row,), (count,) = find_rows(Keys.of(text.gather(near)), asked, SPELLINGS)
    return near[int(row)] if count == 1 else -1, int(count)
