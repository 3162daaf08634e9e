"""A number or code issued to one entity: hardly ever shared, and two unlike ones speak against a match."""

import math

import numpy as np
import polars as pl

from microlink._columns.fold import fold, squeeze, without_rounded
from microlink._columns.profile import Profile
from microlink._columns.roles._role import Belief, Role, Scope, Trait
from microlink._columns.spelling import edits_between, span
from microlink._kernels.jit import helper
from microlink._likelihood.values import FAR, LevelRule, Values, load_comparing
from microlink._system.amounts import RARELY

# Headings of codes that are issued to an entity, and so are no row keys even if none repeats.
ISSUED = (
    r"ssn|sin|nino?|nid|nhs|mrn|bsn|pesel|cpf|cnpj|dni|nif|nie|tin|ein|vat|siren|siret|duns|lei|isbn|doi|ean|gtin|upc|orcid|"
    r"passport|personnummer|aadhaar|codice fiscale|soc(ial)? ?sec\w*|national ?(id\w*|insurance)|tax( ?(id|no|"
    r"number|code))?|"
    r"licen[cs]e( (no|number))?|(invoice|receipt|serial) ?(id|no|nr|num|number)|身份证\w*"
)
_NATIONAL_SHAPES = r"^(\d{3}-\d\d-\d{4}|[A-Z]{2} ?\d\d ?\d\d ?\d\d ?[A-D]|\d{3}\.\d{3}\.\d{3}-\d\d|\d{6,8}-\d{4})$"
_PLACES = 16  # characters from the end, which hold most identifiers whole
_SAME_NUMBER = 3  # the level of INV-7204 and of 2023/7204 around 7204
_FOUR_DIGITS = 1000  # the least such number; a shorter one ends many others by chance
_RUN_OF_A_SERIES = 100  # several numbers this close were issued in turn, and are no slips


def is_issued(column: Profile) -> bool:
    return column.heading_has(ISSUED) or column.share(_NATIONAL_SHAPES) > 0.8


def _could_be(column: Profile) -> bool:
    return column.share(r"\d.*\d.*\d.*\d") > 0.8 and column.kind != "date" and column.share(r"^\d*[.,]\d\d?$") < 0.3


def without_remark(text: pl.Series) -> pl.Series:
    """Words after a code are no part of it. A short ending, as on a number plate, is."""
    return text.str.replace(r"(\d\pL?)[\s(,;]\D*\pL{4}\D*$", "$1")


def clean_code(text: pl.Series) -> pl.Series:
    text = (
        without_remark(text)
        .str.replace(r"^(\d+)\.0$", "$1")
        .str.replace(r"(?i)^(https?://(dx\.)?doi\.org/|doi: ?)", "")
    )
    return squeeze(fold(without_rounded(text))).str.strip_chars_start("0")


def _digits(words: pl.Series) -> pl.Series:
    """The number, without the letters before it."""
    return words.str.extract(r"^\pL*0*(\d{1,15})$")


def _number_and_series(words: pl.Series, _: np.ndarray) -> np.ndarray:
    """Each code's number, or 0, and whether it is in a series: it has more close numbers than one slip would give."""
    numbers = _digits(words).cast(pl.Float64).fill_null(0).to_numpy()
    first, end = np.searchsorted(np.unique(numbers), [numbers - _RUN_OF_A_SERIES, numbers + _RUN_OF_A_SERIES])
    return np.column_stack([numbers, (numbers > 0) & (end - first > 2)])


@helper
def slips_between(values: Values, a: int, b: int, masks: np.ndarray) -> int:
    (left, left_end), edits = span(values, a), edits_between(values, a, b, masks)
    return edits if edits == 1 or (edits == 2 and left_end - left >= 6) else FAR


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    ours, theirs = values.number[a, 0], values.number[b, 0]
    short = min(ours, theirs)
    if short >= _FOUR_DIGITS and max(ours, theirs) % 10 ** (math.floor(math.log10(short)) + 1) == short:
        return _SAME_NUMBER
    if abs(ours - theirs) < _RUN_OF_A_SERIES and values.number[a, 1] + values.number[b, 1] > 0:
        return FAR
    return slips_between(values, a, b, masks)


def _character_by_character(words: pl.Series, entities: np.ndarray) -> np.ndarray:
    chance = np.ones(len(words))
    for place in range(1, _PLACES + 1):
        characters = words.str.pad_start(_PLACES).str.slice(-place, 1).rank("dense").to_numpy()
        chance *= np.bincount(characters)[characters] / len(words)
    return chance


IDENTIFIER = Role(
    "identifier",
    "text",
    LevelRule("identifier", ("same", "one slip", "two slips", "same number"), _level, close=3),
    lambda cells: clean_code(cells.text),
    headings=rf"{ISSUED}|(patient|person|customer|client|member|student|employee|voter) ?"
    r"(id|no|nr|num|number)",
    could_be=_could_be,
    must_be=lambda column: column.share(_NATIONAL_SHAPES) > 0.8,
    scope=Scope.PERSON,
    traits=Trait.NEARLY_UNIQUE | Trait.HAS_STAND_INS | Trait.NUMBERED,
    noise=Belief(0.01, 30, (30, 1.5, 0.3, 0.3), moved=None),
    numbers=_number_and_series,
    spelling=_character_by_character,
    shared=RARELY,
)
