"""The name of a firm or institution. Legal forms and abbreviations cost nothing."""

import polars as pl

from microlink._columns.fold import fold_text, null_where, replace_words
from microlink._columns.legal_forms import bare_names, has_legal_form
from microlink._columns.roles._role import AS_LEARNED, Role, Scope, Trait
from microlink._columns.roles.title import AS_PHRASE, established_from

_ABBREVIATIONS = {
    "university": "univ", "department": "dept", "institute": "inst", "international": "intl", "national": "natl",
    "company": "co", "association": "assoc", "brothers": "bros", "manufacturing": "mfg", "laboratory": "lab",
    "laboratories": "lab", "labs": "lab", "centre": "center", "ctr": "center", "saint": "st", "and": "", "the": "",
}  # fmt: skip


def abbreviated(words: pl.Series) -> pl.Series:
    """Folded text with one spelling of each common abbreviation."""
    short = replace_words(words, _ABBREVIATIONS)
    return null_where(short, short == "").fill_null(words)


ORGANISATION = Role(
    "organisation",
    "text",
    AS_PHRASE,
    lambda cells: abbreviated(fold_text(bare_names(cells.text))),
    headings=r"company|firm|firma|business|org|organi[sz]ation|employer|institution|affil\w*|supplier|vendor|payee|merchant|"
    r"manufacturer|entreprise|societe|empresa|bedrijf|公司\w*",
    could_be=lambda column: column.kind == "text" and column.share(r"\p{L}") > 0.7,
    must_be=lambda column: column.kind == "text" and has_legal_form(column.folded).sum() > 0.25 * len(column.text),
    scope=Scope.ROW,
    traits=Trait.NAME,
    names_a_group=5,
    noise=AS_LEARNED,
    numbers=established_from,
)
