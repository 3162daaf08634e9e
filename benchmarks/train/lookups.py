"""The weights by which a look-up judges bags of words: a logistic regression of each row's choice, or of none."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import minimize

from benchmarks.train.tables import duplicate_free, shares_of
from microlink._lookup.evidence import Asking, has_other_columns
from microlink._lookup.names import Names
from microlink._options.options import Options
from microlink._steps.join_columns import read_for_joining
from microlink._tables.sheet import Sheet
from microlink._tasks.threads import IN_TURN

_ASKED = 700  # rows of a table, at most
_OF_AN_ENTITY = 3  # of those
_PENALTY = 0.005  # on the square of each weight, for figures of unit spread
_FEW_ROWS = 100  # a table with so many counts half


class Choices(NamedTuple):
    way: str
    figures: dict[str, np.ndarray]
    row: np.ndarray
    is_partner: np.ndarray


def look_up_task(table: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows to look up, and a list. Some partners are missing from it, so that guessing does not pay."""
    table, is_listed = table.sample(fraction=1, shuffle=True, seed=1), pl.col("entity").is_first_distinct()
    if "source" in table.columns and (lists := duplicate_free(table)):
        largest = max(lists, key=lambda name: (name == "right", (table["source"] == name).sum()))
        is_listed = pl.col("source") == largest
    asked, listed = (table.filter(side).drop("source", strict=False) for side in (~is_listed, is_listed))
    asked = asked.filter(pl.int_range(pl.len()).over("entity") < _OF_AN_ENTITY).head(_ASKED)
    if asked["entity"].is_in(listed["entity"].implode()).mean() > 0.85:
        listed = listed.filter(~pl.col("entity").is_in(asked["entity"].unique(maintain_order=True)[::4].implode()))
    return asked, listed


def choices_in(path: Path) -> list[Choices]:
    """With its rows taken together, and singly. Empty for a table without a bag of words."""
    task = look_up_task(pl.read_csv(path, infer_schema=False))
    sheets = [
        Sheet(name, pl.DataFrame([column for column in side.drop("entity") if column.count()]))
        for name, side in zip(("asked", "listed"), task, strict=True)
    ]
    if not all(side.height for side in task):
        return []
    reading = read_for_joining(*sheets, [], Options(), {}, IN_TURN)
    if not reading.schema.has_bag:
        return []
    bags = reading.fields[0].cells()
    asked, listed = (
        pl.DataFrame({"bag": cells, "entity": side["entity"]}).drop_nulls().unique("bag", keep="first").sort("bag")
        for cells, side in zip((bags[: task[0].height], bags[task[0].height :]), task, strict=True)
    )
    names, found = Names(listed["bag"]), []
    for together in (True, False):
        compared = names.compare(asked["bag"], together=together)
        is_partner = asked["entity"].gather(compared.asked) == listed["entity"].gather(compared.listed)
        way, row = (
            Asking(has_other_columns(reading.schema.fields[0]), together),
            np.unique(compared.asked, return_inverse=True)[1],
        )
        found.append(Choices(way.name, compared.figures, row, is_partner.to_numpy()))
    return found


def _weights(tables: list[Choices], families: list[str]) -> dict[str, float]:
    names, rows = list(tables[0].figures), np.array([table.row.max() + 1 for table in tables])
    figures = np.vstack([np.column_stack(list(table.figures.values())) for table in tables])
    row = np.concatenate([table.row + first for table, first in zip(tables, np.cumsum(rows) - rows, strict=True)])
    is_partner = np.concatenate([table.is_partner for table in tables])
    counts_for = np.repeat(shares_of(families) / (rows + _FEW_ROWS), rows)
    counts_for /= counts_for.sum()
    is_constant = np.array([name == "any pair" for name in names])
    mean, spread = np.where(is_constant, 0, figures.mean(axis=0)), np.where(is_constant, 1, figures.std(axis=0) + 0.05)
    scaled, has_none = (figures - mean) / spread, np.bincount(row, is_partner) == 0

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, penalised = np.exp(np.minimum(scaled @ weights, 100)), weights * ~is_constant
        total, right = 1 + np.bincount(row, odds), has_none + np.bincount(row, odds * is_partner)
        slope = scaled.T @ (counts_for[row] * odds * (1 / total[row] - is_partner / right[row]))
        return counts_for @ np.log(total / right) + _PENALTY * penalised @ penalised, slope + 2 * _PENALTY * penalised

    weights = minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B").x / spread
    return dict(zip(names, (weights - is_constant * (weights @ mean)).tolist(), strict=True))


def fit_lookups(tables: list[list[Choices]], families: list[str]) -> dict[str, dict[str, float]]:
    """For each way to ask that these tables show."""
    by_way: dict[str, list] = {}
    for ways, family in zip(tables, families, strict=True):
        for choices in ways:
            by_way.setdefault(choices.way, []).append((choices, family))
    return {way: _weights(*map(list, zip(*seen, strict=True))) for way, seen in sorted(by_way.items())}
