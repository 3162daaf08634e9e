"""How often a pooled interval holds a known slope, where x is in one file and y in another."""

import argparse

import numpy as np
import polars as pl

import microlink
from benchmarks.common import header, row
from microlink._simulate.people import simulate_people

SLOPE = 0.5
COLUMNS = {
    "names, birth date and town": ["first_name", "last_name", "birth_date", "city"],
    "names and sex": ["first_name", "last_name", "sex"],
}


def study(seed: int, columns: list[str]) -> list[pl.DataFrame]:
    """Each person's first row with x, and any second row with y."""
    people, rng = simulate_people(1000, seed), np.random.default_rng(seed)
    x = rng.normal(size=people["entity"].max() + 1)
    y, turn = SLOPE * x + rng.normal(size=len(x)), pl.int_range(pl.len()).over("entity")
    people = people.with_columns(x=x[people["entity"]], y=y[people["entity"]])
    return [people.filter(turn == place).select(*columns, name) for place, name in enumerate("xy")]


def slope(table: pl.DataFrame) -> tuple[float, float]:
    """By least squares on the linked pairs, with its variance."""
    x, y = table.group_by("entity_id").agg(pl.max("x"), pl.max("y")).drop_nulls().drop("entity_id").to_numpy().T
    (estimate, _), covariance = np.polyfit(x, y, 1, cov=True)
    return estimate, covariance[0, 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    studies = parser.parse_args().studies
    header(["Linked on", "Mean slope", f"Intervals that hold {SLOPE}, of {studies}", "Ranges"])
    for name, columns in COLUMNS.items():
        found = [
            microlink.link(*study(seed, columns), ignore=["x", "y"], duplicate_free="all", sweeps=100).estimate(
                slope, variances=True, draws=20
            )
            for seed in range(1, studies + 1)
        ]
        mean, _, low, high, range_low, range_high = np.array(found).T
        held = (np.sum((ends[0] <= SLOPE) & (ends[1] >= SLOPE)) for ends in ((low, high), (range_low, range_high)))
        row(name, f"{mean.mean():.3f}", *held)


if __name__ == "__main__":
    main()
