"""A street address: shared within a home. A move changes it, and the rest of the address with it."""

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import fold_text, in_one_query, replace_words
from microlink._columns.roles._role import MOVED, Role, Scope, Trait, trained
from microlink._columns.spelling import PARTLY_ALIKE, SIMILAR, TEXT_LEVELS, text_level, unmatched_mark
from microlink._likelihood.values import FAR, LevelRule, load_comparing

STREET_WORDS = {
    "street": "st", "road": "rd", "avenue": "ave", "av": "ave", "lane": "ln", "drive": "dr", "boulevard": "blvd",
    "close": "cl", "court": "ct", "place": "pl", "square": "sq", "terrace": "ter", "crescent": "cres",
    "circuit": "cct", "highway": "hwy", "parkway": "pkwy", "strasse": "str",
}  # fmt: skip
_POINTS = {"north": "n", "south": "s", "east": "e", "west": "w"}
_UNIT = r"\b(?:flat|flt|apartment|apt|unit|suite|ste|room|wohnung|piso) (\w{1,4})\b"
_UNIT_MARK = ord("#")
_KINDS = "|".join(
    [*STREET_WORDS, *STREET_WORDS.values(), "way", "rue", "calle", "via", r"\w+(strasse|straat|weg|gatan)"]
)
_WORD = r"\p{L}{3}|\p{Han}"  # which the address of a network card lacks
_NUMBERED = r"^\d{1,4}[a-z]?( \pL{2,}){2,3}$"  # in a language whose kinds of street are not listed
_ANOTHER_NUMBER, _ANOTHER_UNIT, _PARTLY = 5, 6, 7


def _clean(cells: DistinctCells) -> pl.Series:
    words = pl.first().str.replace_all(r"\b(\d+) ([a-d])\b", "$1$2")
    words = words.str.replace_all(r"\b(\d+)([a-h])\b", "$1 unit $2").str.replace_all(r"\b(unit|apt) unit\b", "unit")
    words = words.str.replace(r"^\pL{2,5} ?\b([a-h]) (\d)", "unit $1 $2")  # however "flat" is misspelt
    words = words.str.replace_all(r"(\pL) ?str(asse)?\b", "$1 str")  # German joins it to the street's name, or does not
    folded = fold_text(cells.text.str.replace_all(r"#\s*", " unit "))
    return replace_words(in_one_query(folded, words.str.replace_all(_UNIT, "#$1")), STREET_WORDS | _POINTS)


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    level = text_level(values, a, b, masks)
    if level == FAR:
        return FAR
    ours, theirs = unmatched_mark(values, a, b), unmatched_mark(values, b, a)
    if not (ours and theirs):
        return _PARTLY if level == PARTLY_ALIKE else level
    return _ANOTHER_UNIT if _UNIT_MARK in (ours, theirs) else _PARTLY if level >= SIMILAR else _ANOTHER_NUMBER


STREET = Role(
    "street",
    "text",
    LevelRule(
        "street",
        (*TEXT_LEVELS[:PARTLY_ALIKE], "another number", "another unit", "partly alike"),
        _level,
        close=_ANOTHER_NUMBER,
    ),
    _clean,
    headings=r"street|addr\w*|adress?e?|adres|strasse|straat|rue|calle|direccion|indirizzo|endereco|ulica|адрес|地址|住所",
    could_be=lambda column: column.kind == "text" and column.share(_WORD) > 0.7 and column.share("@") < 0.3,
    must_be=lambda column: (
        column.words < 10 and column.folded.str.contains(rf"\b({_KINDS})\b|{_NUMBERED}").sum() > 0.6 * len(column.text)
    ),
    scope=Scope.HOME,
    traits=Trait.STREET | Trait.HAS_STAND_INS,
    names_a_group=6,
    noise=trained("street", moved=MOVED),
)
