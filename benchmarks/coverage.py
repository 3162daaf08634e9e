"""How often the 95% interval of the entity count holds the truth, on tables drawn from the model, with defaults."""

import multiprocessing

import numpy as np
import polars as pl

import microlink
from benchmarks.common import header, row
from microlink._simulate.paper import distorted_records, simulate_paper

TABLES = 100


def from_the_priors(seed: int) -> pl.DataFrame:
    """500 records: an ESC-D partition, and six fields of 12 values with distortion from its default prior."""
    rng = np.random.default_rng(seed)
    entity = microlink.priors.ESCD().sample(500, seed=rng)
    return distorted_records(entity, [np.full(12, 1 / 12)] * 6, rng.beta(1, 12, 6).tolist(), rng)


def scenario_1(seed: int) -> pl.DataFrame:
    return simulate_paper([50] * 4, [10] * 5, [0.05], seed)


def covers(table: pl.DataFrame) -> tuple[bool, float]:
    count, truth = microlink.resolve(table, ignore="entity", threads=1).entity_count, table["entity"].n_unique()
    return count.low <= truth <= count.high, count.mean - truth


def main() -> None:
    header(["Tables", f"Covered, of {TABLES}", "Mean error, entities"])
    with multiprocessing.get_context("spawn").Pool() as pool:
        for draw in (from_the_priors, scenario_1):
            covered, errors = zip(*pool.map(covers, map(draw, range(TABLES)), chunksize=1), strict=True)
            row(draw.__name__.replace("_", " "), sum(covered), f"{np.mean(errors):+.1f}")


if __name__ == "__main__":
    main()
