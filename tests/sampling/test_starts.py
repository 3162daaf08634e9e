"""Chains that start alike can agree on a wrong answer."""

import numpy as np
import polars as pl

import microlink
from microlink._sampling.history import ENTITIES


def test_the_papers_chains_come_at_look_alikes_from_both_sides():
    """300 entities have five rows each, and twenty pairs of them look the same. Climbing joins each such pair."""
    values = np.random.default_rng(1).integers(30, size=(300, 3))
    values[:20] = values[20:40]
    table = pl.DataFrame(np.repeat(values, 5, axis=0), schema=list("abc"))
    result = microlink.resolve(table, paper=True, distortion=0.001, sweeps=20, chains=12)
    looks = table.n_unique()
    after_regrowing = [history.trace[4][ENTITIES] for history in result._outcome.run.chains.histories]
    assert min(after_regrowing) <= looks + 3 and max(after_regrowing) >= looks + 8
