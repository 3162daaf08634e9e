"""The rows that a report holds for its search, as JSON: whole entities, as many as there is room for."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._posterior.explain import evidence_of
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.cards import Cards
from microlink._report.cells import plain_cells, shown_cells
from microlink._report.reasons import reasons

_SAMPLED = 200  # rows, which show about how many will fit
_SPARE = 1.5  # times so many are read, since those may be longer than the rest
_AROUND_A_CELL, _AROUND_A_ROW = 3, 16  # bytes


class Searched(NamedTuple):
    rows: int
    json: str  # with no "<", so that it cannot end the element that holds it


def _as_json(text: pl.Expr) -> pl.Expr:
    """Polars encodes only objects, so each cell is taken out of one."""
    encoded = pl.struct(text.fill_null("").alias("")).struct.json_encode()
    return encoded.str.strip_prefix('{"":').str.head(-1).str.replace_all("<", "\\u003c", literal=True)


def _array(*items: pl.Expr) -> pl.Expr:
    return pl.concat_str(pl.lit("["), pl.concat_str(*items, separator=","), pl.lit("]"))


def _listed(texts: pl.Series) -> str:
    return texts.to_frame().select(_array(_as_json(pl.first()).str.join(","))).item()


def _rows_to_read(posterior: Posterior, columns: list[str], room: int) -> int:
    sample = np.arange(min(_SAMPLED, len(posterior.record_of)))
    cells = plain_cells(posterior.run, sample, columns).values()
    size = sum(len(cell.encode()) + _AROUND_A_CELL for column in cells for cell in column) / len(sample)
    return int(_SPARE * room / (size + _AROUND_A_ROW))


def searched(posterior: Posterior, entities: Entities, cards: Cards, columns: list[str], room: int) -> Searched:
    """An entity is its id, its confidence and its rows. A row is its number, its reason's number and its cells.

    `room` is in bytes.
    """
    order = cards.least_sure_first
    order = order[np.cumsum(entities.row_counts[order]) <= _rows_to_read(posterior, columns, room)]
    listed = cards.rows_by_entity.take(order)
    later, records = np.flatnonzero(listed.ranks()), posterior.record_of[listed.items]
    evidence = evidence_of(posterior, records[listed.starts[listed.owners()[later]]], records[later])
    why = pl.repeat("", len(records), eager=True).scatter(
        later, pl.Series(reasons(posterior, evidence), dtype=pl.String)
    )
    cells = shown_cells(posterior.run, listed.items, columns).values()
    rows = pl.DataFrame(
        {"entity": listed.owners(), "row": listed.items, "why": why}
        | {str(place): each for place, each in enumerate(cells)}
    )

    sentence, is_new = pl.col("why"), pl.col("why").is_first_distinct()
    number = (is_new.cum_sum() - 1).first().over(sentence)
    row = _array(pl.col("row"), number, *(_as_json(pl.col(str(place))) for place in range(len(cells))))
    rows = rows.select("entity", "why", text=row, more=is_new * (_as_json(sentence).str.len_bytes() + 1))
    parts = rows.group_by("entity", maintain_order=True).agg(pl.col("text").str.join(","), pl.sum("more"))
    figures = pl.Series(entities.ids[order]), pl.Series(entities.confidence[entities.leaders[order]])
    parts = parts.with_columns(text=_array(*map(pl.lit, figures), _array(pl.col("text"))))
    parts = parts.filter((pl.col("text").str.len_bytes() + pl.col("more") + 1).cum_sum() <= room)

    count, headings = int(listed.starts[parts.height]), pl.Series(columns, dtype=pl.String)
    sentences = why.head(count).unique(maintain_order=True)
    return Searched(count, f"[{_listed(headings)},{_listed(sentences)},[{parts['text'].str.join(',').item()}]]")
