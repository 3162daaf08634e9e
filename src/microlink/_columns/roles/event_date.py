"""The date of a payment, visit or the like. Two records of it may be some days apart."""

from microlink._columns.cleaning import clean_date
from microlink._columns.roles._role import Belief, Role, Scope
from microlink._columns.roles.birth_date import as_numbers
from microlink._columns.roles.date import ONE_PART, SLIP, SWAPPED, date_level
from microlink._columns.spelling import is_transposition
from microlink._likelihood.values import FAR, POSITION, LevelRule, load_comparing


def _level(address: int, a: int, b: int) -> int:
    values = load_comparing(address).values
    days, level = abs(values.number[a, POSITION] - values.number[b, POSITION]), date_level(values, a, b)
    if days <= 14:
        return 1 if days <= 1 else 2 if days <= 4 else 3
    if level in (SLIP, SWAPPED):
        return 3 + level
    return 6 if is_transposition(values, a, b) else 7 if level == ONE_PART else FAR


_LEVELS = ("same", "a day apart", "2 to 4 days apart", "5 to 14 days apart", "one digit slip", "day and month swapped")
EVENT_DATE = Role(
    "event_date",
    "date",
    LevelRule("event date", (*_LEVELS, "digits transposed", "one part differs"), _level, close=0),
    clean_date,
    must_be=lambda column: column.kind == "date",
    scope=Scope.ROW,
    noise=Belief(0.05, 0, (8, 1.5, 1.5, 0.5, 0.2, 0.1, 0.1, 0.1)),
    numbers=as_numbers,
)
