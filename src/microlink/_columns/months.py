"""The words in dates, in some forty languages, from Babel's tables."""

import datetime
import functools
import re
from collections import Counter

import polars as pl

from microlink._columns.fold import fold

# Where a word means two months and the column does not tell, the earlier language has it.
_LANGUAGES = """en de fr es it pt nl sv da nb fi pl cs sk hu ro hr sl sr sr_Latn bg ru uk el tr lt lv et ca is id ms vi
    fil sw th hi bn ar he fa zh ja ko""".split()  # noqa: SIM905
_ORDINALS = ["st", "nd", "rd", "th", "the", "of", "er", "o"]  # as in 4th of March, 1er mars and 1º de marzo
_STEM = 3  # letters, by which a month that is cut short or misspelt is known
FILLER = 0  # in place of a month's number, for a weekday or a word such as "de"


def plain_dates(text: pl.Series) -> pl.Series:
    """Folded, with a space between each number and word."""
    text = fold(text.str.replace_all(r"([\p{Thai}])\.", "$1"))
    return text.str.replace_all(r"(\d)([^\d ])", "$1 $2").str.replace_all(r"([^\d ])(\d)", "$1 $2")


def _words(texts: list[str]) -> list[list[str]]:
    return [re.findall(r"[^\d ]+", text) for text in plain_dates(pl.Series(texts))]


@functools.cache
def _vocabulary(language: str) -> dict[str, int]:
    """A word that the dates of one month alone have is that month's. Whole dates show how it is declined there."""
    from babel import dates

    spelt = [
        " ".join(dates.format_date(datetime.date(2001, month, 1), style, language) for style in ("medium", "long"))
        + dates.format_date(datetime.date(2001, month, 1), " MMM MMMM LLL LLLL", language)
        for month in range(1, 13)
    ]
    week = [
        dates.format_date(datetime.date(2001, 1, day), style, language)
        for day in range(1, 8)
        for style in ("full", "E")
    ]
    *by_month, weekdays = _words([*spelt, " ".join(week)])
    months_with = Counter(word for words in by_month for word in set(words))
    months = {word: month for month, words in enumerate(by_month, 1) for word in words if months_with[word] == 1}
    return dict.fromkeys([*_ORDINALS, *weekdays, *months_with], FILLER) | months


def _by_stem(word: str, vocabulary: dict[str, int]) -> int | None:
    if word in vocabulary or len(word) < _STEM:
        return vocabulary.get(word)
    alike = {month for known, month in vocabulary.items() if known[:_STEM] == word[:_STEM]}
    alike = alike - {FILLER} or alike
    return alike.pop() if len(alike) == 1 else None


def meanings(words: list[str]) -> dict[str, int]:
    """For those that are known: a month's number, or `FILLER`. The language that knows the most of them comes first."""
    vocabularies = [_vocabulary(_LANGUAGES[0])]
    if not vocabularies[0].keys() >= set(words):
        vocabularies = sorted(map(_vocabulary, _LANGUAGES), key=lambda known: -len(known.keys() & words))
    found = {}
    for word in words:
        exact = [known[word] for known in vocabularies if word in known]
        meaning = exact[0] if word in vocabularies[0] else next(filter(None, exact), None)
        meaning = _by_stem(word, vocabularies[0]) if meaning is None else meaning
        if meaning is not None or exact:
            found[word] = meaning or FILLER
    return found
