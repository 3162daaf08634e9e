"""The rows that a report holds for its search, as JSON: whole entities, as many as there is room for."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._kernels.arrays import Lists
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


def _items(texts: pl.Expr) -> pl.Expr:
    """Lists of text as JSON, without their brackets. Polars encodes only objects, so they are taken out of one."""
    encoded = pl.struct(texts.alias("")).struct.json_encode().str.strip_prefix('{"":[').str.strip_suffix("]}")
    return encoded.str.replace_all("<", "\\u003c", literal=True)


def _array(*items: pl.Expr) -> pl.Expr:
    return pl.concat_str(pl.lit("["), pl.concat_str(*items, separator=","), pl.lit("]"))


def _listed(texts: pl.Series) -> str:
    return texts.implode().to_frame().select(_array(_items(pl.first()))).item()


def _rows_to_read(posterior: Posterior, columns: list[str], room: int) -> int:
    sample = np.arange(min(_SAMPLED, len(posterior.record_of)))
    cells = plain_cells(posterior.run, sample, columns).values()
    size = sum(len(cell.encode()) + _AROUND_A_CELL for column in cells for cell in column) / len(sample)
    return int(_SPARE * room / (size + _AROUND_A_ROW))


def _rows(posterior: Posterior, listed: Lists, columns: list[str]) -> pl.DataFrame:
    """Each has its `entity`, its number as `row`, its `reason`, and its `cells` in a list."""
    later, records = np.flatnonzero(listed.ranks()), posterior.record_of[listed.items]
    evidence = evidence_of(posterior, records[listed.starts[listed.owners()[later]]], records[later])
    why = pl.Series(reasons(posterior, evidence), dtype=pl.String)
    shown = shown_cells(posterior.run, listed.items, columns).values()
    return pl.DataFrame({"entity": listed.owners(), "row": listed.items}).with_columns(
        reason=pl.repeat("", len(records), eager=True).scatter(later, why),
        cells=pl.concat_list(column.fill_null("") for column in shown) if columns else pl.lit([""]),
    )


def searched(posterior: Posterior, entities: Entities, cards: Cards, columns: list[str], room: int) -> Searched:
    """An entity is its id, its confidence and its rows. A row is its number, its reason's number and its cells.

    `room` is in bytes.
    """
    order = cards.least_sure_first
    order = order[np.cumsum(entities.row_counts[order]) <= _rows_to_read(posterior, columns, room)]
    listed = cards.rows_by_entity.take(order)
    rows, is_new = _rows(posterior, listed, columns), pl.col("reason").is_first_distinct()
    by_row = rows.with_columns(number=is_new.cum_sum() - 1).select(
        "entity",
        text=_array(pl.col("row"), pl.first("number").over("reason"), _items(pl.col("cells"))),
        reason_bytes=pl.when(is_new).then(_items(pl.concat_list("reason")).str.len_bytes() + 1),
    )
    parts = by_row.group_by("entity", maintain_order=True).agg(pl.col("text").str.join(","), pl.sum("reason_bytes"))
    parts = parts.with_columns(id=entities.ids[order], confidence=entities.confidence[entities.leaders[order]])
    parts = parts.with_columns(text=_array(pl.col("id"), pl.col("confidence"), _array(pl.col("text"))))
    parts = parts.filter((pl.col("text").str.len_bytes() + pl.col("reason_bytes") + 1).cum_sum() <= room)

    count = int(listed.starts[parts.height])
    sentences = rows["reason"].head(count).unique(maintain_order=True)
    lists = [
        _listed(pl.Series(columns, dtype=pl.String)),
        _listed(sentences),
        f"[{parts['text'].str.join(',').item()}]",
    ]
    return Searched(count, f"[{','.join(lists)}]")
