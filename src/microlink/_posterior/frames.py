"""The three tables of a result."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._arrays import Lists, group, leaders_of
from microlink._posterior.clusters import Affinity, record_pairs
from microlink._posterior.estimate import confidence, point_estimate
from microlink._posterior.ids import lasting_ids
from microlink._posterior.posterior import Posterior
from microlink._tables.read import spare_name
from microlink._tables.typed import as_text, gathered, take_rows, whole_if_possible


class Entities(NamedTuple):
    """The point estimate. Arrays by record are in the sampler's order."""

    number: np.ndarray  # by record: its entity, counted in order of first appearance
    ids: np.ndarray  # by entity: its lasting id
    members: Lists
    confidence: np.ndarray  # by record
    values: np.ndarray  # entity x field: the likeliest code

    @property
    def leaders(self) -> np.ndarray:
        return self.members.items[self.members.starts[:-1]]


def estimate_entities(posterior: Posterior, cost_ratio: float) -> Entities:
    run = posterior.run
    bonds = run.chains.target.records.bonds
    by_row = posterior.entity_ids(
        point_estimate(posterior.census, posterior.affinity, posterior.exclusive, cost_ratio, bonds)
    )
    number = by_row[run.rows]
    members = group(number, np.arange(len(number), dtype=np.int32), number.max() + 1)
    values = posterior.scorer().likeliest_values(members.items, members.starts[1:])
    return Entities(
        number, lasting_ids(by_row, run.ledger), members, confidence(posterior.census, number).round(4), values
    )


def row_ids(posterior: Posterior, entities: Entities) -> np.ndarray:
    return entities.ids[entities.number[posterior.record_of]]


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


def group_ids(posterior: Posterior, entities: Entities, field: int) -> np.ndarray:
    """By row: its entity's likeliest group, in order of first appearance. An entity that shows none is one alone."""
    groups = entities.values[:, field]
    groups = np.where(groups < 0, -1 - np.arange(len(groups)), groups)[entities.number[posterior.record_of]]
    return np.unique(leaders_of(groups), return_inverse=True)[1].astype(np.int64)


def records_frame(posterior: Posterior, entities: Entities) -> pl.DataFrame:
    frame, added = posterior.run.frame, (row_ids(posterior, entities), entities.confidence[posterior.record_of])
    columns = list(map(pl.Series, record_columns(frame.columns)[-2:], added))
    if (field := posterior.run.findings.group) is not None:
        columns.append(pl.Series(spare_name(frame.columns, "group_id"), group_ids(posterior, entities, field)))
    return frame.hstack(columns)


def _commonest_rows(column: pl.Series, ids: np.ndarray) -> np.ndarray:
    """For each entity, the first row with its commonest cell, preferring any cell to none."""
    cells = pl.DataFrame({"id": ids, "cell": as_text(column)}).with_row_index()
    counted = cells.group_by("id", "cell").agg(pl.col("index").min(), votes=pl.col("cell").count())
    return (
        counted.sort("id", "votes", "index", descending=[False, True, False])
        .unique("id", keep="first", maintain_order=True)["index"]
        .to_numpy()
    )


def entities_frame(posterior: Posterior, entities: Entities) -> pl.DataFrame:
    """Each value is a cell as given, from the first record that has the likeliest cleaned value."""
    run, count, number = posterior.run, len(entities.values), entities.number[posterior.record_of]
    fields = {recipe.name: field for field, recipe in enumerate(run.findings.fields) if recipe.columns == [recipe.name]}
    columns = []
    for described in run.findings.columns:
        column = run.frame[described.name]
        if described.name not in fields or described.derived_from:
            rows = _commonest_rows(column, number)
        else:
            field = fields[column.name]
            holders = np.flatnonzero(
                posterior.model.codes[posterior.record_of, field] == entities.values[number, field]
            )
            rows = np.empty(count, np.int64)
            rows[number[holders[::-1]]] = holders[::-1]
        columns.append(gathered(column, rows))
    added = {
        "entity_id": entities.ids,
        "size": np.diff(entities.members.starts),
        "confidence": entities.confidence[entities.leaders],
    }
    table = pl.DataFrame(
        [pl.Series(spare_name(run.frame.columns, name), values) for name, values in added.items()] + columns
    )
    return take_rows(table, np.argsort(entities.ids))


def unlisted_entities(entities: Entities, most_pairs: int) -> np.ndarray:
    """The largest entities, as many as must go for the rest to have at most `most_pairs` pairs within them."""
    sizes = np.diff(entities.members.starts)
    if (sizes * (sizes - 1) // 2).sum() <= most_pairs:
        return np.zeros(0, np.int64)
    order = np.argsort(sizes, kind="stable")
    return order[np.cumsum(sizes[order] * (sizes[order] - 1) // 2) > most_pairs]


def pairs_frame(posterior: Posterior, entities: Entities, least: float, most_pairs: int) -> pl.DataFrame:
    run, census, (others, chance) = posterior.run, posterior.census, posterior.affinity
    entity = entities.number[census.blocks.items[census.blocks.starts[:-1]]]  # by block
    unlisted = np.isin(entity, unlisted_entities(entities, most_pairs))
    if unlisted.any():
        chance = np.where(unlisted[others.items] & (entity[others.items] == entity[others.owners()]), -1, chance)
    first, second, chance = record_pairs(census, Affinity(others, chance), least, ~unlisted)
    first, second = run.rows[first].astype(np.int64), run.rows[second].astype(np.int64)
    left, right = np.minimum(first, second), np.maximum(first, second)
    probability = np.maximum(chance.round(6), least)  # rounding must not take a pair below the floor
    pairs = pl.DataFrame({"left_row": left, "right_row": right, "probability": probability})[
        np.argsort(left << 32 | right)
    ]
    if run.options.id is not None:
        ids = whole_if_possible(run.frame[run.options.id]).alias("")
        pairs = pairs.with_columns(left_id=ids.gather(pairs["left_row"]), right_id=ids.gather(pairs["right_row"]))
    return pairs


def unsettled_frame(posterior: Posterior, entities: Entities) -> pl.DataFrame:
    run = posterior.run
    rows = np.sort(run.rows[run.chains.unsettled]).astype(np.int64)
    unsettled = pl.DataFrame({"row": rows, "entity_id": row_ids(posterior, entities)[rows]})
    if run.options.id is None:
        return unsettled
    return unsettled.with_columns(id=whole_if_possible(run.frame[run.options.id]).gather(rows))
