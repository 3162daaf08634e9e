"""The year, month or day of a birth, or an age. Beside an address, all three parts are read as one date."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import clean_number
from microlink._columns.dates import LAST_REAL_YEAR
from microlink._columns.profile import Profile
from microlink._columns.roles._role import Belief, Role, Scope
from microlink._columns.roles.birth_date import BIRTH
from microlink._columns.spelling import edits_between
from microlink._likelihood.values import FAR, MAGNITUDE, LevelRule, load_comparing

AGE = "age|alter|edad|leeftijd"
_EARLIEST_YEAR = 1500


def part_of_date(column: Profile) -> str | None:
    low, middle, high = column.numbers
    if _EARLIEST_YEAR <= middle <= LAST_REAL_YEAR and column.share(r"^\d{4}(\.0)?$") > 0.9:
        return "year"
    if not (low >= 0 and column.share(r"^\d\d?(\.0)?$") > 0.9):
        return None
    return "month" if 10 <= high <= 19 and middle <= 8 else "day" if 27 <= high <= 39 and middle <= 20 else None


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    apart = abs(values.number[a, MAGNITUDE] - values.number[b, MAGNITUDE])
    if apart <= 5:
        return 1 if apart <= 1 else 2 if apart <= 2 else 3
    return 4 if apart <= 10 else 5 if edits_between(values, a, b, masks) <= 1 else FAR


BIRTH_PART = Role(
    "birth_part",
    "number",
    LevelRule(
        "years", ("same", "1 apart", "2 apart", "3 to 5 apart", "6 to 10 apart", "one digit slip"), _level, close=0
    ),
    clean_number,
    headings=rf"{BIRTH}|yob|{AGE}",
    could_be=lambda column: (
        0 <= column.numbers[1] <= LAST_REAL_YEAR and not column.heading_has("place|region|weight|order|country")
    ),
    scope=Scope.PERSON,
    noise=Belief(0.01, 30, (15, 2, 0.7, 0.4, 0.2, 0.4), moved=None),
    numbers=lambda words, _: np.tile(words.cast(pl.Float64).to_numpy()[:, None], 2),
)
