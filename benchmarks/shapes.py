"""Mean F1 on labelled tables, whole and as people have them: python -m benchmarks.shapes FOLDER [FOLDER...]

Each table of the first folder is run twice: with the package's trained numbers, and with numbers that are trained on
all the folders without its family. Families are left out a third at a time.
"""

import argparse
import multiprocessing
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import microlink
from benchmarks.common import ABOUT, header, pair_scores, row
from benchmarks.train.tables import cut, duplicate_free, family_of, labelled_files
from benchmarks.train.training import train
from microlink._system.trained import SHIPPED

_ROWS = 600
_FOLDS = 3


class Scored(NamedTuple):
    f1: float  # with no duplicates, the share of rows that are left alone
    holds: bool  # whether the count's range does


def with_fewer_duplicates(table: pl.DataFrame, share: float) -> pl.DataFrame:
    """Only this share of the entities that have duplicates keep them, and if any, at least three."""
    repeated = table.filter(pl.col("entity").is_duplicated())["entity"].unique().sort()
    kept = repeated.sample(min(max(round(share * len(repeated)), 3), len(repeated)) if share else 0, seed=1)
    return table.filter(pl.col("entity").is_in(kept.implode()) | pl.col("entity").is_first_distinct())


def shapes_of(whole: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame, dict[str, Any]]]:
    """Each one's name and rows, and what the run is told."""
    plain = cut(whole, _ROWS)
    untold = {"source": "source"} if "source" in whole.columns else {}

    def told(table: pl.DataFrame) -> dict[str, Any]:
        names = sorted(set(duplicate_free(whole)) & set(table["source"])) if untold else []
        return untold | ({"duplicate_free": names} if names else {})

    few, none = (with_fewer_duplicates(plain, share) for share in (0.05, 0))
    for name, table in ("whole", whole), ("600 rows", plain), ("40 rows", cut(whole, 40)), ("few", few), ("none", none):
        yield name, table, told(table)
    yield "twice", pl.concat([plain, plain]), untold
    if told(plain) != untold:
        yield "untold", plain, untold


def _scored(shape: str, table: pl.DataFrame, options: dict[str, Any]) -> Scored:
    with warnings.catch_warnings(action="ignore"):
        result = microlink.resolve(table.drop("entity"), threads=1, **options)
    count, judged = result.entity_count, table.height // 2 if shape == "twice" else table.height
    found, truth = result.records["entity_id"][:judged], table["entity"][:judged]
    f1 = found.is_unique().mean() if shape == "none" else pair_scores(found, truth)["f1"]
    return Scored(f1, count.range_low <= truth.n_unique() <= count.range_high)


def _by_shape(path: Path) -> dict[str, Scored]:
    shapes, about = shapes_of(pl.read_csv(path, infer_schema=False)), {"about": ABOUT.get(path.stem)}
    return {shape: _scored(shape, table, options | about) for shape, table, options in shapes}


def _run_with(trained: Path, paths: list[Path]) -> dict[str, dict[str, Scored]]:
    """In new processes, which read the numbers anew."""
    os.environ["MICROLINK_TRAINED"] = str(trained)
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = pool.map(_by_shape, paths, 1)
    del os.environ["MICROLINK_TRAINED"]
    return {path.stem: scores for path, scores in zip(paths, found, strict=True)}


def _left_out(judged: list[Path], every: list[Path]) -> dict[str, dict[str, Scored]]:
    families, found = sorted(set(map(family_of, every))), {}
    for fold in (families[start::_FOLDS] for start in range(_FOLDS)):
        with tempfile.TemporaryDirectory() as folder:
            train([path for path in every if family_of(path) not in fold], trained := Path(folder, "trained.json"))
            found |= _run_with(trained, [path for path in judged if family_of(path) in fold])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    folders = parser.parse_args().folders
    judged = labelled_files(folders[:1])
    shipped, left_out = _run_with(SHIPPED, judged), _left_out(judged, labelled_files(folders))
    header(["Shape", "Tables", "Trained on all", "Family left out", "Largest loss", "Range holds, left out"])
    for shape in dict.fromkeys(shape for scores in shipped.values() for shape in scores):
        names = [name for name, scores in shipped.items() if shape in scores]
        ours, theirs = (np.array([each[name][shape] for name in names]) for each in (shipped, left_out))
        losses = ours[:, 0] - theirs[:, 0]
        means = (f"{each[:, 0].mean():.3f}" for each in (ours, theirs))
        row(shape, len(names), *means, f"{losses.max():.3f} ({names[losses.argmax()]})", int(theirs[:, 1].sum()))


if __name__ == "__main__":
    main()
