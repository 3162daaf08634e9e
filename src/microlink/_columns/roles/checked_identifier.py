"""A GTIN, ISBN or IBAN. A slip spoils its check digit, so two valid codes that differ are two things."""

import dataclasses

import numpy as np
import polars as pl
from stdnum import ean, iban, isbn

from microlink._columns.cleaning import DistinctCells
from microlink._columns.profile import Profile
from microlink._columns.roles.identifier import IDENTIFIER, clean_code, slips_between, without_remark
from microlink._likelihood.values import FAR, LevelRule, load_comparing
from microlink._system.amounts import SHORT_LIST

_GTIN_DIGITS = 14  # the shorter kinds are this one with leading zeros
_CODE = r"(?i)^(isbn\S* )?([\d -]{8,18}[\dx]|[a-z]{2}\d\d[a-z\d ]{10,38})$"


def _is_valid(code: str) -> bool:
    return ean.is_valid(code.zfill(_GTIN_DIGITS)) if code.isdigit() else iban.is_valid(code, check_country=False)


def _long_form(code: str | None) -> str | None:
    """A ten-digit ISBN as the thirteen-digit one."""
    return (
        isbn.to_isbn13(isbn.compact(code)) if code and len(isbn.compact(code)) == 10 and isbn.is_valid(code) else code
    )


def _codes(text: pl.Series) -> pl.Series:
    codes = without_remark(text).str.replace(r"(?i)^isbn\S* ", "")
    return clean_code(pl.Series(map(_long_form, codes), dtype=pl.String))


def _clean(cells: DistinctCells) -> pl.Series:
    return _codes(cells.text)


def _valid_share(column: Profile, pattern: str = _CODE) -> float:
    if column.share(_CODE) < 0.5 or column.share(pattern) < 0.2:
        return 0.0
    codes = _codes(column.text.unique(maintain_order=True).head(SHORT_LIST))
    return sum(map(_is_valid, codes)) / (len(codes) + 1)


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    return FAR if values.number[a, 0] and values.number[b, 0] else slips_between(values, a, b, masks)


CHECKED_IDENTIFIER = dataclasses.replace(
    IDENTIFIER,
    name="checked_identifier",
    comparison=LevelRule("checked identifier", ("same", "one slip", "two slips"), _level, close=2),
    clean=_clean,
    headings=r"isbn|ean|gtin|upc|bar ?code|iban",
    could_be=lambda column: _valid_share(column) > 0.5,
    # Other numbers of ten digits, such as a health service's, are checked as a short ISBN is.
    must_be=lambda column: _valid_share(column, r"(\d\D?){12}") > 0.8,
    tags=None,
    numbers=lambda words, _: np.tile(np.array(list(map(_is_valid, words)), float)[:, None], 2),
)
