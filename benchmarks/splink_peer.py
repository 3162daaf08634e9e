"""Splink on one labelled file, as splink_setups.toml sets it up. Prints JSON.

Its F1 is taken at the threshold that the truth favours most, which no user could know. Its clock
stops when the pair scores are ready, so clustering and the choice of threshold cost it nothing.
"""

import itertools
import json
import logging
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import splink
from splink import comparison_level_library as levels
from splink import comparison_library as library

THRESHOLDS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999, 0.9999, 0.99999)
COMPARISONS = {
    "name": library.NameComparison,
    "postcode": library.PostcodeComparison,
    "date": lambda column: library.DateOfBirthComparison(column, input_is_string=True),
    "year": lambda column: library.CustomComparison(
        [levels.NullLevel(column), *(within(column, years) for years in (0, 1, 2, 5)), levels.ElseLevel()], column
    ),
    "jaro": lambda column: library.JaroWinklerAtThresholds(column, [0.95, 0.88, 0.8]),
    "exact": lambda column: library.ExactMatch(column).configure(term_frequency_adjustments=True),
    "edit": lambda column: library.DamerauLevenshteinAtThresholds(column, [1, 2]).configure(
        term_frequency_adjustments=True
    ),
}


def within(column: str, distance: int) -> levels.CustomLevel:
    return levels.CustomLevel(f"abs(try_cast({column}_l AS int) - try_cast({column}_r AS int)) <= {distance}")


def rules(listed: list[str]) -> list:
    return [splink.block_on(*rule.split()) for rule in listed]


def score_pairs(table: pl.DataFrame, setup: dict) -> dict[str, np.ndarray]:
    table = table.drop("entity").with_row_index("unique_id").rename({"by": "by_"}, strict=False)  # BY is SQL
    inputs = table.partition_by("source", include_key=False) if "source" in table.columns else [table]
    blocks = [" ".join(two) for two in itertools.combinations(setup.get("block_pairs", []), 2)] + setup.get("block", [])
    settings = splink.SettingsCreator(
        link_type="dedupe_only" if len(inputs) == 1 else "link_only",
        comparisons=[COMPARISONS[kind](column) for kind, columns in setup["compare"].items() for column in columns],
        blocking_rules_to_generate_predictions=rules(blocks),
    )
    database = splink.DuckDBAPI()
    linker = splink.Linker([database.register(part.to_arrow()) for part in inputs], settings)
    logging.getLogger("splink").setLevel(logging.ERROR)
    linker.training.estimate_probability_two_random_records_match(rules(setup["sure"]), recall=setup["recall"])
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in rules(setup["train"]):
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    scored = linker.inference.predict(threshold_match_probability=0.01).as_duckdbpyrelation()
    return scored.select("unique_id_l AS first, unique_id_r AS second, match_probability AS chance").fetchnumpy()


def main(path: Path) -> None:
    setups = tomllib.loads(Path(__file__).with_name("splink_setups.toml").read_text())
    setup = next(setup for start, setup in setups.items() if path.name.startswith(start))
    table = pl.read_csv(path, infer_schema=False)
    pairs = score_pairs(table, setup)
    ended = time.time()

    from benchmarks.common import connected, pair_scores

    def f1(threshold: float) -> float:
        kept = pairs["chance"] >= threshold
        return pair_scores(connected(table.height, pairs["first"][kept], pairs["second"][kept]), table["entity"])["f1"]

    print(json.dumps({"ended": ended, "f1": max(map(f1, THRESHOLDS))}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
