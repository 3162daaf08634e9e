"""A birth date: shared by chance and by twins. It suffers slips, and never moves with the address."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import clean_date
from microlink._columns.dates import day_numbers
from microlink._columns.roles._role import FIRM, Role, Scope, Trait, trained
from microlink._columns.roles.date import DATE_LEVELS, SLIP, SWAPPED, date_level
from microlink._columns.spelling import is_transposition
from microlink._likelihood.values import FAR, MAGNITUDE, LevelRule, load_comparing

BIRTH = (
    r"birth\w*|born|dob|\w*geburt\w*|geb|naissance|nacimiento|nascita|nascimento|geboorte\w*|urodzenia|рождения|"
    r"ngay sinh|lahir|dogum|出生\w*|生年月日|생년월일"
)
_TRANSPOSED, _FROM_AN_AGE = 6, 7
_YEARS_SMOOTHED = np.array([1, 2, 3, 2, 1]) / 9
_DAYS_A_YEAR = 365.25


def _level(address: int, a: int, b: int) -> int:
    values = load_comparing(address).values
    level = date_level(values, a, b)
    first, second = int(values.number[a, MAGNITUDE]), int(values.number[b, MAGNITUDE])
    if level in (SLIP, SWAPPED):
        return level
    if abs(first // 10_000 - second // 10_000) <= 1 and (first % 10_000 in (0, 101) or second % 10_000 in (0, 101)):
        return _FROM_AN_AGE
    return _TRANSPOSED if is_transposition(values, a, b) else level


def _level_by_parts(address: int, a: int, b: int) -> int:
    values = load_comparing(address).values
    level, first, second = date_level(values, a, b), int(values.number[a, MAGNITUDE]), int(values.number[b, MAGNITUDE])
    if level in (SLIP, SWAPPED):
        return level
    year, month, day = (
        first // 10_000 != second // 10_000,
        first // 100 % 100 != second // 100 % 100,
        first % 100 != second % 100,
    )
    if year + month + day == 1:
        return 3 if year else 4 if month else 5
    return FAR if year and month and day else 7 if year else 6


# Parts that were keyed in apart go wrong apart.
_PARTS_LEVELS = ("year differs", "month differs", "day differs", "same year", "same month or day")
BY_PARTS = LevelRule("parts of a date", (*DATE_LEVELS[: SWAPPED + 1], *_PARTS_LEVELS), _level_by_parts, close=0)


def as_numbers(words: pl.Series, _: np.ndarray) -> np.ndarray:
    """Each date in days, and as its digits."""
    return np.column_stack([day_numbers(words).to_numpy(), words.cast(pl.Int64).to_numpy()]).astype(float)


def _any_day_of_its_year(words: pl.Series, entities: np.ndarray) -> np.ndarray:
    years = words.str.head(4).cast(pl.Int64).to_numpy()
    by_year = np.convolve(np.bincount(years, entities, 10_000), _YEARS_SMOOTHED, "same")
    return (by_year[years] + 0.5) / (_DAYS_A_YEAR * max(entities.sum(), 1))


BIRTH_DATE = Role(
    "birth_date",
    "date",
    LevelRule("birth date", (*DATE_LEVELS, "digits transposed", "1 January of about that year"), _level, close=0),
    clean_date,
    headings=BIRTH,
    could_be=lambda column: column.kind == "date",
    scope=Scope.PERSON,
    traits=Trait.NEARLY_UNIQUE | Trait.HEAPS | Trait.HAS_STAND_INS,
    noise=trained("birth_date", firmness=FIRM, moved=None),
    numbers=as_numbers,
    spelling=_any_day_of_its_year,
)
