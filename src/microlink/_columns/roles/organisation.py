"""The name of a firm or institution. Legal forms and abbreviations cost nothing."""

import polars as pl

from microlink._columns.fold import fold, fold_text, null_where, replace_words
from microlink._columns.roles._role import AS_LEARNED, Role, Scope
from microlink._columns.roles.title import AS_PHRASE, established_from

_SPELT_OUT = {"limited liability co": "llc", "limited": "ltd", "incorporated": "inc", "corporation": "corp"}
_SPELT_OUT |= {"b v": "bv", "n v": "nv", "s a": "sa", "l l c": "llc"}
_LEGAL_FORMS = [
    "ltd",
    "inc",
    "llc",
    "llp",
    "plc",
    "corp",
    "co",
    "gmbh",
    "ag",
    "kg",
    "bv",
    "nv",
    "sa",
    "sarl",
    "srl",
    "spa",
    "pty",
    "pte",
    "oy",
    "ab",
]
# The commonest forms with a letter doubled or dropped, which is a large share of so short a word.
_SLIPS = {
    form[:place] + form[place] * times + form[place + 1 :]: form
    for form in _LEGAL_FORMS[:3]
    for place in range(3)
    for times in (0, 2)
}
_FORMS = (
    {form: form for form in _LEGAL_FORMS} | _SPELT_OUT | {slip: form for slip, form in _SLIPS.items() if slip != "in"}
)
_ABBREVIATIONS = {
    "university": "univ", "department": "dept", "institute": "inst", "international": "intl", "national": "natl",
    "company": "co", "association": "assoc", "brothers": "bros", "manufacturing": "mfg", "laboratory": "lab",
    "laboratories": "lab", "labs": "lab", "centre": "center", "ctr": "center", "saint": "st", "and": "", "the": "",
}  # fmt: skip
_LEGAL_FORM = rf"(?: ({'|'.join(sorted(_FORMS, key=len, reverse=True))}))+$"


def legal_form(text: pl.Series) -> pl.Series:
    return replace_words(fold(text), _ABBREVIATIONS).str.extract(_LEGAL_FORM).replace(_FORMS)


def without_forms(words: pl.Series) -> pl.Series:
    """Folded text with one spelling of each common abbreviation, and no legal form at its end."""
    short = replace_words(words, _ABBREVIATIONS).str.replace(_LEGAL_FORM, "")
    return null_where(short, short == "").fill_null(words)


ORGANISATION = Role(
    "organisation",
    "text",
    AS_PHRASE,
    lambda cells: without_forms(fold_text(cells.text)),
    headings=r"company|firm|firma|business|org|organi[sz]ation|employer|institution|affil\w*|supplier|vendor|payee|merchant|"
    r"manufacturer|entreprise|societe|empresa|bedrijf|公司\w*",
    could_be=lambda column: column.kind == "text" and column.share(r"\p{L}") > 0.7,
    must_be=lambda column: (
        column.kind == "text" and column.folded.str.contains(_LEGAL_FORM).sum() > 0.25 * len(column.text)
    ),
    scope=Scope.ROW,
    noise=AS_LEARNED,
    numbers=established_from,
)
