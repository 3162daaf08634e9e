"""What surrounds a firm's name and is no part of it: a legal form, or a card processor's prefix and a till's number."""

import functools
import re

import polars as pl

from microlink._columns.fold import fold, null_where, squeeze
from microlink._columns.known_names import GIVEN, is_known

_SPELT_OUT = {
    "limited liability company": "llc",
    "limited liability co": "llc",
    "limited": "ltd",
    "incorporated": "inc",
    "corporation": "corp",
    "company": "co",
}
# Other countries' forms, as their registers spell them out.
_IN_OTHER_LANGUAGES = {
    "gesellschaft mit beschrankter haftung": "gmbh",
    "aktiengesellschaft": "ag",
    "kommanditgesellschaft": "kg",
    "besloten vennootschap": "bv",
    "naamloze vennootschap": "nv",
    "societe a responsabilite limitee": "sarl",
    "societe par actions simplifiee": "sas",
    "societe anonyme": "sa",
    "sociedad anonima": "sa",
    "sociedade anonima": "sa",
    "sociedad limitada": "sl",
    "sociedade limitada": "ltda",
    "societa a responsabilita limitata": "srl",
    "societa per azioni": "spa",
    "spolka z ograniczona odpowiedzialnoscia": "spzoo",
    "spolka akcyjna": "sa",
    "spolecnost s rucenim omezenym": "sro",
    "korlatolt felelossegu tarsasag": "kft",
    "aktiebolag": "ab",
    "aksjeselskap": "as",
    "anpartsselskab": "aps",
    "osakeyhtio": "oy",
    "anonim sirketi": "as",
    "uzdaroji akcine bendrove": "uab",
    "perseroan terbatas": "pt",
    "sendirian berhad": "sdnbhd",
    "общество с ограниченной ответственностью": "ооо",
}
# Forms of two letters are words or initials too, so only these common ones count unless they are written with stops.
_SHORT_FORMS = ("co", "ag", "kg", "bv", "nv", "sa", "oy", "ab")
# The commonest forms with a letter doubled or dropped, which is a large share of so short a word.
_SLIPS = {
    form[:place] + form[place] * times + form[place + 1 :]: form
    for form in ("ltd", "inc", "llc")
    for place in range(3)
    for times in (0, 2)
}
_COMMON_FORMS = (*_SHORT_FORMS, "b v", "n v", "s a", "l l c", "ltd", "inc", "llc", "llp", "plc", "corp", "gmbh")
_UNSPACED = "株式会社|有限会社|合同会社|股份有限公司|有限责任公司|有限公司|주식회사"
_LEADING = "ооо|оао|зао|пао|ао|тов|ooo|oao|zao|uab|sia|pt|sarl|eurl"
_ON_A_STATEMENT = r"^([A-Z]{2,8} ?\* ?|POS \d+ )| #\d{3,}\b"


@functools.cache
def _forms() -> dict[str, str]:
    """Each folded spelling of a legal form, and the form."""
    from cleanco.termdata import terms_by_country, terms_by_type

    listed = pl.Series([term for terms in (*terms_by_country.values(), *terms_by_type.values()) for term in terms])
    long = [spelt for spelt in fold(listed) if len(spelt) > 2 and not spelt.startswith("and ")]
    spellings = {spelt: spelt.replace(" ", "") for spelt in long}
    joined = {
        form: form for form in (*spellings.values(), *_SHORT_FORMS, "pty") if len(form) > 2 or form in _SHORT_FORMS
    }
    foreign = dict(zip(fold(pl.Series(list(_IN_OTHER_LANGUAGES))), _IN_OTHER_LANGUAGES.values(), strict=True))
    return spellings | joined | _SPELT_OUT | foreign | {slip: form for slip, form in _SLIPS.items() if slip != "in"}


@functools.cache
def _pattern() -> str:
    forms = "|".join(map(re.escape, sorted(_forms(), key=len, reverse=True))).replace("\\ ", " ")
    leading = "|".join([*fold(pl.Series(list(_IN_OTHER_LANGUAGES))), _LEADING])
    return rf"^(?:({leading}) )|(?: (?:and )?({forms}))+$|({_UNSPACED})"


def _words(text: pl.Series) -> pl.Series:
    """A name that is all initials is one word, so that its last ones are not taken for a form."""
    words = fold(text)
    return squeeze(words.str.extract(r"^((\w )+\w)$")).fill_null(words)


def has_legal_form(words: pl.Series) -> pl.Series:
    return words.str.contains(_pattern())


def legal_form(text: pl.Series) -> pl.Series:
    """A sole trader's name has the form "person", which tells it from the firm that is named after them."""
    words = _words(text)
    form = pl.select(pl.coalesce(words.str.extract_groups(_pattern()).struct.unnest())).to_series().replace(_forms())
    is_person = is_known(words.str.extract(r"^(\w+) \w+$"), GIVEN)
    return form.fill_null(null_where(pl.repeat("person", len(text), eager=True), ~is_person))


def without_common_forms(words: pl.Series) -> pl.Series:
    """For text that may be no firm's name, where a rarer form such as SAS or KB is more likely a word."""
    return words.str.replace(rf"( ({'|'.join([*_COMMON_FORMS, *_SPELT_OUT, *_SLIPS.keys() - {'in'}])}))+$", "")


def bare_names(text: pl.Series) -> pl.Series:
    """Folded, and without all that surrounds them, unless nothing else is there."""
    words = _words(text.str.replace_all(_ON_A_STATEMENT, ""))
    bare = words.str.replace_all(_pattern(), "").str.replace(" group$", "").str.strip_chars()
    return null_where(bare, bare == "").fill_null(words)
