"""The point estimate, and its tables of records and pairs."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._kernels.arrays import Lists, places_by_owner
from microlink._posterior.estimate import numbered
from microlink._posterior.ids import lasting_ids
from microlink._posterior.pieces import estimated, likeliest_values, likely_pairs
from microlink._posterior.posterior import Posterior
from microlink._run.index import Grouping
from microlink._tables.filed import Frame, with_columns
from microlink._tables.read import spare_name
from microlink._tables.typed import whole_if_possible
from microlink._tasks.threads import Threads, release_memory

_MOST_DESCRIBED = 50_000  # entities, which give a share to a few thousandths


class Entities(NamedTuple):
    """The point estimate. Arrays by record are in the sampler's order."""

    number: np.ndarray  # by record: its entity, counted in order of first appearance
    ids: np.ndarray  # by entity: its lasting id
    members: Lists
    confidence: np.ndarray  # by record
    values: np.ndarray  # entity x field: the likeliest code
    row_counts: np.ndarray  # by entity, with copies
    of_row: np.ndarray  # `number`, by row of the table

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.number, self.ids, self.members)

    @property
    def leaders(self) -> np.ndarray:
        return self.members.items[self.members.starts[:-1]]

    def row_ids(self) -> np.ndarray:
        return self.ids[self.of_row]

    def groups(self, field: int) -> np.ndarray:
        """By entity: its likeliest group, in order of first appearance. One that shows none is a group alone."""
        groups = self.values[:, field]
        alone = groups.max() + 1 + np.arange(len(groups), dtype=np.int32)
        return numbered(np.where(groups < 0, alone, groups))

    def some_linked(self) -> np.ndarray:
        """The records of entities that have several: all, or in a large table those of evenly spaced entities."""
        sizes = np.diff(self.members.starts)
        linked = np.flatnonzero(sizes > 1)
        return np.sort(self.members.take(linked[:: len(linked) // _MOST_DESCRIBED + 1]).items).astype(np.int64)


def estimate_entities(posterior: Posterior, cost_ratio: float, executor: Threads) -> Entities:
    run = posterior.run
    leaders, confidence = estimated(posterior, cost_ratio, executor)
    by_row = numbered(leaders[posterior.record_of], np.int32)
    number, count = by_row[run.rows], by_row.max() + 1
    values = np.empty((count, len(run.schema.fields)), np.int32)
    for heads, likeliest in likeliest_values(posterior, leaders, executor):
        values[number[heads]] = likeliest
    release_memory()
    members = places_by_owner(number, count)
    return Entities(number, lasting_ids(by_row, run.ledger), members, confidence, values, np.bincount(by_row), by_row)


def with_ids(frame: pl.DataFrame, ids: np.ndarray) -> pl.DataFrame:
    return frame.hstack([pl.Series(spare_name(frame.columns, "entity_id"), ids)])


def drawn_frame(frame: pl.DataFrame, ids: np.ndarray) -> pl.DataFrame:
    """Here `entity_id` is always ours, so that an analysis cannot take the input's own for it unawares."""
    drawn = with_ids(frame, ids)
    if "entity_id" not in frame.columns:
        return drawn
    renamed = [
        column.alias(spare_name(drawn.columns, "input_entity_id")) if column.name == "entity_id" else column
        for column in drawn
    ]
    return pl.DataFrame([*renamed, pl.Series("entity_id", ids)])


def record_columns(given: list[str]) -> list[str]:
    """Those that the records of any run have."""
    return [*given, spare_name(given, "entity_id"), spare_name(given, "confidence")]


def records_frame(posterior: Posterior, entities: Entities) -> Frame:
    frame, added = posterior.run.frame, (entities.row_ids(), entities.confidence[posterior.record_of])
    columns = list(map(pl.Series, record_columns(frame.columns)[-2:], added))
    if (field := posterior.run.schema.group) is not None:
        columns.append(pl.Series(spare_name(frame.columns, "group_id"), entities.groups(field)[entities.of_row]))
    return with_columns(frame, columns)


def unlisted_entities(entities: Entities, most_pairs: int) -> np.ndarray:
    """The largest entities, as many as must go for the rest to have at most `most_pairs` pairs within them."""
    sizes = entities.row_counts
    if (sizes * (sizes - 1) // 2).sum() <= most_pairs:
        return np.zeros(0, np.int64)
    order = np.argsort(sizes, kind="stable")
    return order[np.cumsum(sizes[order] * (sizes[order] - 1) // 2) > most_pairs]


def pairs_frame(
    posterior: Posterior, entities: Entities, least: float, most_pairs: int, executor: Threads
) -> pl.DataFrame:
    run = posterior.run
    keys, chance = likely_pairs(posterior, entities.number, unlisted_entities(entities, most_pairs), least, executor)
    probability = np.maximum(chance.round(6), least)[np.argsort(keys)]  # rounding must not take a pair below the floor
    keys.sort()
    pairs = pl.DataFrame({"left_row": keys >> 32, "right_row": keys & 0xFFFFFFFF, "probability": probability})
    if run.options.id is not None:
        ids = whole_if_possible(run.frame[run.options.id]).alias("")
        pairs = pairs.with_columns(left_id=ids.gather(pairs["left_row"]), right_id=ids.gather(pairs["right_row"]))
    return pairs


def unsettled_frame(posterior: Posterior, entities: Entities) -> pl.DataFrame:
    run = posterior.run
    rows = np.flatnonzero(np.isin(posterior.record_of, run.chains.unsettled, kind="table"))
    unsettled = pl.DataFrame({"row": rows, "entity_id": entities.ids[entities.of_row[rows]]})
    if run.options.id is None:
        return unsettled
    return unsettled.with_columns(id=whole_if_possible(run.frame[run.options.id]).gather(rows))
