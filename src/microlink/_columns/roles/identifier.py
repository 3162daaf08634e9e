"""A number or code issued to one entity: hardly ever shared, and two unlike ones speak against a match."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import Cells
from microlink._columns.fold import fold, squeeze
from microlink._columns.profile import Profile
from microlink._columns.roles._role import Belief, Role, Scope
from microlink._columns.spelling import edits_between, span
from microlink._model.values import FAR, Comparison, load_comparing

# Headings of codes that are issued to an entity, and so are no row keys even if none repeats.
ISSUED = (
    r"ssn|sin|nino?|nid|nhs|mrn|bsn|pesel|cpf|cnpj|dni|nif|nie|tin|ein|vat|siren|siret|duns|lei|isbn|doi|ean|gtin|upc|orcid|"
    r"passport|personnummer|aadhaar|codice fiscale|soc(ial)? ?sec\w*|national ?(id\w*|insurance)|tax( ?(id|no|"
    r"number|code))?|"
    r"licen[cs]e( (no|number))?|身份证\w*"
)
_NATIONAL_SHAPES = r"^(\d{3}-\d\d-\d{4}|[A-Z]{2} ?\d\d ?\d\d ?\d\d ?[A-D]|\d{3}\.\d{3}\.\d{3}-\d\d|\d{6,8}-\d{4})$"
_PLACES = 16
# A slip of the keys gives a stranger the same code about once in so many entities.
_SHARED_BY_MISTAKE = 0.002


def is_issued(column: Profile) -> bool:
    return column.heading_has(ISSUED) or column.share(_NATIONAL_SHAPES) > 0.8


def _could_be(column: Profile) -> bool:
    return column.share(r"\d.*\d.*\d.*\d") > 0.8 and column.kind != "date" and column.share(r"^\d*[.,]\d\d?$") < 0.3


def _clean(cells: Cells) -> pl.Series:
    return squeeze(fold(cells.text.str.replace(r"^(\d+)\.0$", "$1"))).str.strip_chars_start("0")


def _ring(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    (left, left_end), edits = span(values, a), edits_between(values, a, b, masks)
    return edits if edits == 1 or (edits == 2 and left_end - left >= 6) else FAR


def _character_by_character(words: pl.Series, entities: np.ndarray) -> np.ndarray:
    chance = np.ones(len(words))
    for place in range(1, _PLACES + 1):
        characters = words.str.pad_start(_PLACES).str.slice(-place, 1).rank("dense").to_numpy()
        chance *= np.bincount(characters)[characters] / len(words)
    return chance


IDENTIFIER = Role(
    "identifier",
    "text",
    Comparison("identifier", ("same", "one slip", "two slips"), _ring, close=1),
    _clean,
    headings=rf"{ISSUED}|(patient|person|customer|client|member|student|employee|voter) ?(id|no|number)",
    could_be=_could_be,
    must_be=lambda column: column.share(_NATIONAL_SHAPES) > 0.8,
    scope=Scope.PERSON,
    noise=Belief(0.01, 30, (30, 1.5, 0.3), moved=None),
    spelling=_character_by_character,
    shared=_SHARED_BY_MISTAKE,
)
