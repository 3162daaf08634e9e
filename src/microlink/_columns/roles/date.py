"""A date of unknown meaning. Dates are eight digits: year, month, day."""

from microlink._columns.cleaning import clean_date
from microlink._columns.roles._role import Role
from microlink._columns.spelling import span
from microlink._kernels.jit import helper
from microlink._likelihood.values import FAR, LevelRule, Values, load_comparing

SLIP, SWAPPED, ONE_PART, TWO_SLIPS, SAME_YEAR = range(1, 6)
DATE_LEVELS = ("same", "one digit slip", "day and month swapped", "one part differs", "two slips", "same year")


@helper
def date_level(values: Values, first: int, second: int) -> int:
    letters, a, b = values.letters, span(values, first)[0], span(values, second)[0]
    slips = places = 0
    crossed = True
    for position in range(8):
        if letters[a + position] != letters[b + position]:
            slips += 1
            places |= 1 << position
        if position >= 4 and letters[a + position] != letters[b + (position ^ 2)]:
            crossed = False
    if slips == 1:
        return SLIP
    if crossed and places & 0x0F == 0:
        return SWAPPED
    if places & 0xF0 == 0 or places & 0xCF == 0 or places & 0x3F == 0:
        return ONE_PART
    if slips == 2:
        return TWO_SLIPS
    return SAME_YEAR if places & 0x0F == 0 else FAR


def _level(address: int, a: int, b: int) -> int:
    return date_level(load_comparing(address).values, a, b)


DATE = Role("date", "date", LevelRule("date", DATE_LEVELS, _level, close=0), clean_date)
