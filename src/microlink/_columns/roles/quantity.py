"""The size of a pack. 1kg is 1000 g, and another size is another product."""

import re

import polars as pl

from microlink._columns.roles._role import FIRM, Belief, Role, Scope, Trait
from microlink._system.amounts import RARELY

# Each unit as so many of its kind's smallest.
_UNITS = {
    "mg": (0.001, "g"), "g|gr|grams?|г": (1, "g"), "kg|kilos?|kilograms?|кг": (1000, "g"),
    "oz|ounces?": (28.35, "g"), "lbs?|pounds?": (453.6, "g"),
    "ml|мл": (1, "ml"), "cl": (10, "ml"), "dl": (100, "ml"), "l|ltr|lit(?:re|er)s?|л": (1000, "ml"),
    r"fl\.? ?oz": (29.57, "ml"),
}  # fmt: skip
# A plain space parts thousands only at the start of a cell or before a zero, since "Omega 3 500 mg" has two numbers.
_GROUPED = r"[1-9]\d{0,2}(?:[.,'’\u00a0\u202f]\d{3}| 0\d\d)+|^[1-9]\d{0,2}(?: \d{3})+"
_NUMBER = rf"(?:{_GROUPED}|\d+)(?:[.,]\d+)?"
_QUANTITY = rf"(?i)(?:\b(\d+) ?[x×] ?|\b|\B\.)({_NUMBER})\s?({'|'.join(_UNITS)})\b"
_FIGURES = 3  # ounces and grams on one label agree to about this many


def _size(number: str, factor: float) -> float:
    """A last mark before three digits parts thousands, except for a point in large units, as in 1.500 kg."""
    number = re.sub(r"[\s'’]", "", number)
    thousands = r"[1-9]\d{0,2}(,\d{3})+" if factor > 1 else r"[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+)"
    if re.fullmatch(thousands, number):
        return float(re.sub("[.,]", "", number)) * factor
    return float(re.sub(r"[.,](?=.*[.,])", "", number).replace(",", ".")) * factor


def _standard(found: re.Match[str]) -> str:
    count, number, spelt = found.groups()
    factor, unit = next(worth for names, worth in _UNITS.items() if re.fullmatch(names, spelt, re.IGNORECASE))
    size = _size(f"0.{number}" if found[0].startswith(".") else number, factor)
    return f"{count + 'x' if count else ''}{float(f'{size:.{_FIGURES}g}'):.10g}{unit}".replace(".", "p")


def in_standard_units(text: pl.Series) -> pl.Series:
    """With each weight in grams and each volume in millilitres, as one word."""
    rows = text.str.contains(_QUANTITY).fill_null(False).arg_true()
    return text.clone().scatter(
        rows, pl.Series([re.sub(_QUANTITY, _standard, cell) for cell in text.gather(rows)], dtype=pl.String)
    )


def quantities(text: pl.Series) -> pl.Series:
    """The first in each cell, or null."""
    return in_standard_units(text.str.extract(_QUANTITY, 0))


def without_quantities(text: pl.Series) -> pl.Series:
    return text.str.replace(_QUANTITY, " ")


QUANTITY = Role(
    "quantity",
    "category",
    None,
    lambda cells: quantities(cells.text).fill_null(cells.text.str.to_lowercase()),
    headings=r"size|pack|net (weight|contents?)|volume|contents?|quantity|inhalt|contenance",
    could_be=lambda column: column.share(_QUANTITY) > 0.5,
    scope=Scope.PERSON,
    traits=Trait.SIZE,
    noise=Belief(RARELY, FIRM, moved=None),
)
