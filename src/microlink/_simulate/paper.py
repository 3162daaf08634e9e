"""The paper's generator: categorical records with spike-and-slab distortion."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from microlink._system.errors import InputError


def distorted_records(
    entity: np.ndarray, thetas: Sequence[np.ndarray], distortion: Sequence[float], rng: np.random.Generator
) -> pl.DataFrame:
    """A record for each label. A cell is its entity's value or, at the field's rate, a fresh draw."""
    columns = {}
    for field, (theta, beta) in enumerate(zip(thetas, distortion, strict=True)):
        true, fresh = (rng.choice(len(theta), size, p=theta) for size in (entity.max() + 1, len(entity)))
        columns[f"f{field + 1}"] = np.where(rng.random(len(entity)) < beta, fresh, true[entity]) + 1
    return pl.DataFrame(columns | {"entity": entity})


def simulate_paper(
    size_counts: Sequence[int], categories: Sequence[int], distortion: Sequence[float], seed: int
) -> pl.DataFrame:
    """`size_counts[0]` entities of one record, `[1]` of two, and so on; a field for each of `categories`."""
    if not any(size_counts) or min(size_counts) < 0:
        raise InputError("--sizes lists how many entities have 1, 2, ... records, such as 50,50,50,50.")
    if not categories or min(categories) < 1:
        raise InputError("--categories must be whole numbers from 1.")
    if len(distortion) not in (1, len(categories)) or not all(0 <= beta <= 1 for beta in distortion):
        raise InputError(f"--distortion takes one value from 0 to 1, or one for each of the {len(categories)} fields.")
    rng = np.random.default_rng(seed)
    sizes = np.repeat(np.arange(1, len(size_counts) + 1), size_counts)
    entity = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    thetas = [np.full(count, 1 / count) for count in categories]
    return distorted_records(entity, thetas, np.broadcast_to(distortion, len(categories)).tolist(), rng)
