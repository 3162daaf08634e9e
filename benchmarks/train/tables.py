"""Labelled tables, in families, and laid out as a run would lay them out."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.column import label_codes
from microlink._columns.sources import with_exact_names
from microlink._fitting.layout import Layout
from microlink._fitting.steps import block
from microlink._kernels.arrays import leaders_of
from microlink._options.options import Options
from microlink._steps.reading import Job
from microlink._tables.read import read_table
from microlink._tables.sheet import Reading
from microlink._tasks.threads import IN_TURN
from microlink.pipeline import encode

ROWS = 3000  # of a table, at most
_FEW_REPEATS = 0.15  # the share of a source's rows, below which it is taken as duplicate-free


class Labelled(NamedTuple):
    layout: Layout
    entities: np.ndarray  # the true ones, by record


def family_of(path: Path) -> str:
    """Tables whose names begin with the same word, such as febrl3 and febrl4, are of one family."""
    return re.split(r"[^a-z]", path.stem.lower())[0]


def labelled_files(folders: list[Path]) -> list[Path]:
    paths = sorted(path for folder in folders for path in folder.glob("*.csv"))
    return [path for path in paths if "entity" in pl.scan_csv(path, infer_schema=False).collect_schema()]


def shares_of(families: list[str]) -> np.ndarray:
    """By table: its weight, such that each family counts for the root of its number of tables."""
    sizes = Counter(families)
    weights = np.array([sizes[family] ** -0.5 for family in families])
    return weights / weights.sum()


def cut(table: pl.DataFrame, rows: int) -> pl.DataFrame:
    """Whole entities by lot, of which none has over a tenth of the rows. Those with duplicates come twice as soon."""
    rng, entity = np.random.default_rng(1), table["entity"].rank("dense").to_numpy()
    turn = rng.exponential(size=entity.max() + 1) / np.clip(np.bincount(entity), 1, 2)
    table = table.with_columns(_turn=turn[entity]).filter(pl.int_range(pl.len()).over("entity") < max(rows // 10, 4))
    return table.sort("_turn", maintain_order=True).head(rows).drop("_turn").sample(fraction=1, shuffle=True, seed=1)


def duplicate_free(table: pl.DataFrame) -> list[str]:
    """The sources of which a user might say so."""
    repeats = table.group_by("source").agg(share=1 - pl.col("entity").n_unique() / pl.len())
    return sorted(repeats.filter(pl.col("share") < _FEW_REPEATS)["source"])


def laid_out(path: Path, rows: int = ROWS) -> Labelled:
    whole, told = pl.read_csv(path, infer_schema=False), {}
    table = cut(whole, rows)
    if "source" in table.columns:
        told = {"source": "source", "duplicate_free": duplicate_free(table)}
    read = read_table([table.drop("entity")], Reading())
    layout, _, request, _ = encode(Job(read, with_exact_names(Options(**told), read)), IN_TURN)
    layout = block(layout, None, request, IN_TURN, lambda *_: None)
    return Labelled(layout, leaders_of(label_codes(table["entity"])[layout.rows]))
