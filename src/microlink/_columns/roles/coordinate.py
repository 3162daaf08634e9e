"""A latitude or longitude. The two are read as one position, and compared by distance."""

import math

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import null_where
from microlink._columns.roles._role import FIRM, MOVED, Belief, Role, Scope
from microlink._likelihood.values import FAR, LevelRule, load_comparing
from microlink._system.amounts import RARELY

LONGITUDE = "lon|lng|long|longitude"
_METRES_A_DEGREE = 111_195
_REACH = (25.0, 75.0, 250.0, 1000.0, 5000.0, 25_000.0)  # of each level, in metres


def _clean(cells: DistinctCells) -> pl.Series:
    """Latitude and longitude, a space apart. 0, 0 is where unknown places are put."""
    parts = cells.text.str.replace_all(",", ".").str.extract_groups(r"^(\S+)(?: (\S+))?$").struct.unnest()
    north, east = (part.cast(pl.Float64, strict=False).round(6) for part in parts)
    east = east if east.count() else east.fill_null(0)
    unknown = ((north == 0) & (east == 0)) | ~(north.abs() + east.abs() <= 360)
    return null_where(north.cast(pl.String) + " " + east.cast(pl.String), unknown)


def _in_degrees(words: pl.Series, _: np.ndarray) -> np.ndarray:
    return words.str.split_exact(" ", 1).struct.unnest().cast(pl.Float64).to_numpy()


def _level(address: int, a: int, b: int) -> int:
    degrees = load_comparing(address).values.number
    north, east = degrees[a, 0] - degrees[b, 0], degrees[a, 1] - degrees[b, 1]
    east *= math.cos(math.radians(0.5 * (degrees[a, 0] + degrees[b, 0])))
    metres, level = _METRES_A_DEGREE * math.sqrt(north * north + east * east), 1
    for reach in _REACH:
        level += metres > reach
    return level if level <= len(_REACH) else FAR


COORDINATE = Role(
    "coordinate",
    "number",
    LevelRule("position", ("same", *(f"within {reach:,.0f} m" for reach in _REACH)), _level, close=2),
    _clean,
    headings=f"lat|latitude|{LONGITUDE}",
    could_be=lambda column: bool(np.abs(column.numbers).max() <= 180),
    scope=Scope.HOME,
    noise=Belief(RARELY, FIRM, (4, 4, 2, 0.5, 0.1, 0.03, 0.01), moved=MOVED),
    numbers=_in_degrees,
)
