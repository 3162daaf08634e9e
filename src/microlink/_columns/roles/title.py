"""The name of a product, work or other thing. Where it names the entity, its words are weighed."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import fold_text
from microlink._columns.roles._role import AS_LEARNED, Role, Scope, Trait
from microlink._columns.roles.quantity import in_standard_units
from microlink._columns.spelling import (
    FEW_CHANGES,
    LAST_DIGIT,
    PARTLY_ALIKE,
    SHORTENED,
    SIMILAR,
    TEXT_LEVELS,
    TYPO,
    edit_distance,
    text_level,
    unmatched_mark,
)
from microlink._kernels.jit import helper
from microlink._likelihood.values import LevelRule, Values, load_comparing

_ANOTHER_NUMBER, _ANOTHER_WORD = 6, 7
_NUMERALS = {
    numeral: str(number)
    for spelt in ("i ii iii iv v vi vii viii", "one two three four five six seven eight")
    for number, numeral in enumerate(spelt.split(), 1)
}
_PART = rf"(?: (?:part|pt|vol|volume|teil|tome|parte))? (\d|{'|'.join(_NUMERALS)})$"
_ARTICLE_LAST = r"(?i)^(.+), (the|an?|le|la|les|el|der|die|das)$"  # as catalogues file a title
_LONGEST_NAME = 12  # words; a longer title with one word changed is more often a variant than another work
_ESTABLISHED = 1.5  # a word in more values than this is a word of its own, and no slip of the pen


def _clean(cells: DistinctCells) -> pl.Series:
    return with_numbered_parts(fold_text(in_standard_units(cells.text).str.replace(_ARTICLE_LAST, "$2 $1")))


def with_numbered_parts(words: pl.Series) -> pl.Series:
    """Folded text in which Rocky II and Rocky, Part Two are both "rocky 2"."""
    numeral = words.str.extract(_PART).replace(_NUMERALS)
    return (words.str.replace(_PART, " ") + numeral).fill_null(words)


def established_from(words: pl.Series, _: np.ndarray) -> np.ndarray:
    """For every value, the `word_weight` below which a word is established."""
    return np.full((len(words), 2), np.log1p(len(words) / _ESTABLISHED))


@helper
def _one_starts_the_other(values: Values, word: int, other: int) -> bool:
    starts, letters = values.first_letter, values.letters
    shorter = min(starts[word + 1] - starts[word], starts[other + 1] - starts[other])
    for place in range(shorter):
        if letters[starts[word] + place] != letters[starts[other] + place]:
            return False
    return shorter > 2


@helper
def _has_another_word(values: Values, a: int, b: int, masks: np.ndarray) -> bool:
    """Whether `a` has a word that `b`, which is as long, lacks and that is no slip.

    A word that is cut short is not lacking.
    A slip is not established, and starts like the word in its place or is one edit from an established one.
    """
    starts, established = values.first_letter, values.number[a, 0]
    for word in range(values.first_word[a], values.first_word[a + 1]):
        in_its_place = values.first_word[b] + word - values.first_word[a]
        lacked, may_be_slip = True, values.letters[starts[word]] == values.letters[starts[in_its_place]]
        for other in range(values.first_word[b], values.first_word[b + 1]):
            lacked &= not _one_starts_the_other(values, word, other)
            if abs(starts[word + 1] - starts[word] - starts[other + 1] + starts[other]) <= 1:
                edits = edit_distance(
                    values.letters, starts[word], starts[word + 1], starts[other], starts[other + 1], masks
                )
                lacked &= edits > 0
                may_be_slip |= edits == 1 and values.word_weight[other] < established
        if lacked and (values.word_weight[word] < established or not may_be_slip):
            return True
    return False


@helper
def _is_sequel(values: Values, a: int, b: int) -> bool:
    """Whether `a` has as many words as `b` and then a lone digit, which `b` lacks."""
    words, starts = values.first_word, values.first_letter
    last = words[a + 1] - 1
    is_digit = starts[last + 1] - starts[last] == 1 and ord("2") <= values.letters[starts[last]] <= LAST_DIGIT
    return is_digit and last - words[a] == words[b + 1] - words[b] and unmatched_mark(values, a, b) > 0


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    if unmatched_mark(values, a, b) and unmatched_mark(values, b, a):
        return _ANOTHER_NUMBER
    if _is_sequel(values, a, b) or _is_sequel(values, b, a):
        return _ANOTHER_NUMBER
    level = text_level(values, a, b, masks)
    ours, theirs = values.first_word[a + 1] - values.first_word[a], values.first_word[b + 1] - values.first_word[b]
    is_close = level in (TYPO, FEW_CHANGES, SIMILAR, PARTLY_ALIKE) and ours == theirs <= _LONGEST_NAME
    return (
        _ANOTHER_WORD
        if is_close and _has_another_word(values, a, b, masks) and _has_another_word(values, b, a, masks)
        else level
    )


AS_PHRASE = LevelRule("phrase", (*TEXT_LEVELS, "another number", "another word"), _level, close=SHORTENED)
TITLE = Role(
    "title",
    "text",
    AS_PHRASE,
    _clean,
    headings=r"title|titel|titre|titulo|titolo|product|item|^(name|naam|nazwa|nome|название|名称)$",
    could_be=lambda column: column.kind == "text" and column.share(r"\p{L}") > 0.7,
    scope=Scope.ROW,
    traits=Trait.NAME | Trait.NEARLY_UNIQUE | Trait.SERIAL,
    names_a_group=4,
    noise=AS_LEARNED,
    numbers=established_from,
)
