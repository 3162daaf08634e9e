"""A sum of money, which may be rounded, mistyped or a few percent off."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells, clean_number
from microlink._columns.numbers import CURRENCY
from microlink._columns.roles._role import Role, Scope, Trait, trained
from microlink._columns.roles.number import in_steps
from microlink._columns.spelling import edits_between, is_transposition
from microlink._likelihood.values import FAR, MAGNITUDE, LevelRule, load_comparing

_MONEY = rf"^[(-]?({CURRENCY})|({CURRENCY})\)?$|^[(-]?[\d,. ]*\d[.,]\d\d[)-]?$"


def _clean(cells: DistinctCells) -> pl.Series:
    """Here even a whole number in brackets is negative. Elsewhere it may be a year."""
    return clean_number(cells._replace(text=cells.text.str.replace(r"^\((\d+)\)$", "-$1")))


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    first, second = values.number[a, MAGNITUDE], values.number[b, MAGNITUDE]
    off = abs(first - second) / max(abs(first), abs(second), 1e-300)
    if off <= 0.003:
        return 1
    if edits_between(values, a, b, masks) <= 1:
        return 3 if is_transposition(values, a, b) else 2
    return 4 if off <= 0.04 else 5 if off <= 0.12 else 6 if off <= 0.35 else FAR


_LEVELS = ("same", "rounded", "one digit slip", "digits transposed", "within 4%", "within 12%", "within 35%")
AMOUNT = Role(
    "amount",
    "number",
    LevelRule("amount", _LEVELS, _level, close=0),
    _clean,
    headings="amount|amt|price|total|cost|sum|fee|salary|income|balance|betrag|preis|montant|prix|importe|precio|bedrag|金额",
    could_be=lambda column: not np.isnan(column.numbers[1]) and column.kind != "date",
    must_be=lambda column: column.kind == "number" and column.share(_MONEY) > 0.6,
    scope=Scope.ROW,
    traits=Trait.IN_STEPS,
    noise=trained("amount"),
    numbers=in_steps,
)
