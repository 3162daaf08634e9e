"""A number of unknown meaning."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import clean_number
from microlink._columns.dates import LAST_REAL_YEAR
from microlink._columns.roles._role import Role, Trait, trained
from microlink._columns.spelling import edits_between
from microlink._likelihood.values import FAR, MAGNITUDE, POSITION, LevelRule, load_comparing


def in_steps(words: pl.Series, counts: np.ndarray) -> np.ndarray:
    """A number on a scale where 1 is the gap between neighbouring values, and as itself."""
    numbers = words.cast(pl.Float64).to_numpy()
    seen, gaps = np.repeat(numbers, counts), np.diff(np.unique(numbers))
    spread = np.subtract(*np.quantile(seen, [0.75, 0.25])) if len(seen) else 0
    step = max(np.quantile(gaps, 0.25) if len(gaps) else 1, spread / 200)
    return np.column_stack([numbers / step, numbers])


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    steps = abs(values.number[a, POSITION] - values.number[b, POSITION])
    if steps <= 1.001:
        return 1
    if edits_between(values, a, b, masks) < 2:
        return 2
    if steps <= 4.001:
        return 3
    first, second = values.number[a, MAGNITUDE], values.number[b, MAGNITUDE]
    if abs(first - second) <= 0.015 * abs(first + second) and max(first, second) > LAST_REAL_YEAR:
        return 4
    return 5 if steps <= 12.001 else FAR


_LEVELS = ("same", "next value", "one digit slip", "near", "within 3%", "fairly near")
NUMBER = Role(
    "number",
    "number",
    LevelRule("number", _LEVELS, _level, close=0),
    clean_number,
    traits=Trait.IN_STEPS,
    noise=trained("number"),
    numbers=in_steps,
)
