"""The three tables of a result."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._posterior.clusters import Lists, group, record_pairs
from microlink._posterior.estimate import confidence, point_estimate
from microlink._posterior.posterior import Posterior
from microlink._tables.read import spare_name
from microlink._tables.typed import as_text


class Entities(NamedTuple):
    """The point estimate. Arrays by record are in the sampler's order."""

    ids: np.ndarray
    members: Lists
    confidence: np.ndarray
    values: np.ndarray  # entity x field: the likeliest code


def estimate_entities(posterior: Posterior, cost_ratio: float) -> Entities:
    labels = point_estimate(posterior.census, posterior.affinity, posterior.exclusive, cost_ratio)
    ids = posterior.entity_ids(labels)[posterior.study.rows]
    members = group(ids, np.arange(len(ids), dtype=np.int32), ids.max() + 1)
    values = posterior.scorer().likeliest_values(members.items, members.starts[1:])
    return Entities(ids, members, confidence(posterior.census, ids).round(4), values)


def with_ids(frame: pl.DataFrame, ids: np.ndarray) -> pl.DataFrame:
    return frame.hstack([pl.Series(spare_name(frame.columns, "entity_id"), ids)])


def records_frame(posterior: Posterior, entities: Entities) -> pl.DataFrame:
    frame = with_ids(posterior.study.frame, entities.ids[posterior.record_of])
    return frame.hstack([pl.Series(spare_name(frame.columns, "confidence"), entities.confidence[posterior.record_of])])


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
    study, count = posterior.study, len(entities.values)
    ids, fields = (
        entities.ids[posterior.record_of],
        {name: field for field, name in enumerate(study.field_names)},
    )
    columns = []
    for described in study.facts["columns"]:
        column = study.frame[described["name"]]
        if described["left_out"] or described["derived_from"]:
            rows = _commonest_rows(column, ids)
        else:
            field = fields[column.name]
            holders = np.flatnonzero(posterior.model.codes[posterior.record_of, field] == entities.values[ids, field])
            rows = np.empty(count, np.int64)
            rows[ids[holders[::-1]]] = holders[::-1]
        columns.append(column.gather(rows))
    names, leaders = study.frame.columns, entities.members.items[entities.members.starts[:-1]]
    added = {
        "entity_id": np.arange(count),
        "size": np.diff(entities.members.starts),
        "confidence": entities.confidence[leaders],
    }
    return pl.DataFrame([pl.Series(spare_name(names, name), values) for name, values in added.items()] + columns)


def pairs_frame(posterior: Posterior, least: float) -> pl.DataFrame:
    study = posterior.study
    first, second, chance = record_pairs(posterior.census, posterior.affinity, least)
    first, second = study.rows[first], study.rows[second]
    left, right = np.minimum(first, second).astype(np.int64), np.maximum(first, second).astype(np.int64)
    probability = np.maximum(chance.round(6), least)  # rounding must not take a pair below the floor
    pairs = pl.DataFrame({"left_row": left, "right_row": right, "probability": probability}).sort(
        "left_row", "right_row"
    )
    if study.options.id is not None:
        ids = study.frame[study.options.id]
        pairs = pairs.with_columns(left_id=ids.gather(pairs["left_row"]), right_id=ids.gather(pairs["right_row"]))
    return pairs
