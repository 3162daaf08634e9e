"""How each word of one name is found in another: as it is, misspelt, cut short, run together or as an initial."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.encode import encode_values
from microlink._columns.roles.text import TEXT
from microlink._columns.spelling import LAST_DIGIT, LONGEST_VALUE, edit_distance
from microlink._kernels.jit import helper, kernel
from microlink._likelihood.values import Values
from microlink._system.amounts import FEW, MANY

# The ways in which a word is found, the surest last.
LACKING, INITIAL, SHORTENED, MISSPELT, RUN_TOGETHER, SAME = range(6)
WORDS = MANY  # of a bag that are compared, since its name comes first
_MARK = r"^([ivx]+|.)$"  # a numeral or a letter, by which siblings differ


class Words(NamedTuple):
    """Of some bags. All but `spelt` are bag x place, and 0 past a bag's last word."""

    spelt: Values
    hashes: np.ndarray
    is_word: np.ndarray
    is_naming: np.ndarray
    is_number: np.ndarray
    is_mark: np.ndarray
    is_short: np.ndarray

    def ways_found(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Side x pair x place: how each word of the one bag is found in the other."""
        ways = np.zeros((2, len(left), WORDS), np.int8)
        _find(self.spelt, left.astype(np.int64), right.astype(np.int64), np.zeros(256, np.uint64), ways)
        return ways


def hashed(words: pl.Series) -> np.ndarray:
    return words.hash().to_numpy()


def words_of(bags: pl.Series) -> Words:
    split = bags.str.head(LONGEST_VALUE).str.extract_all(r"[^ |]+").list.head(WORDS)
    words, is_word = split.explode().drop_nulls(), np.arange(WORDS) < split.list.len().to_numpy()[:, None]
    naming = bags.str.extract(r"^([^|]*)").str.count_matches(r"[^ ]+").to_numpy()

    def by_place(by_word: np.ndarray) -> np.ndarray:
        placed = np.zeros(is_word.shape, by_word.dtype)
        placed[is_word] = by_word
        return placed

    return Words(
        spelt=encode_values(TEXT, split.list.join(" "), np.ones(len(bags), np.int64)),
        hashes=by_place(hashed(words)),
        is_word=is_word,
        is_naming=is_word & (np.arange(WORDS) < naming[:, None]),
        is_number=by_place(words.str.contains(r"\d").to_numpy()),
        is_mark=by_place(words.str.contains(_MARK).to_numpy()),
        is_short=by_place(words.str.len_chars().to_numpy() <= FEW + 1),
    )


@helper
def _is_shortened(letters: np.ndarray, short: int, short_end: int, long: int, long_end: int) -> bool:
    """As elem and elementary, or mt and mount."""
    if letters[short] != letters[long]:
        return False
    place, is_start = short, True
    for position in range(long, long_end):
        if place < short_end and letters[place] == letters[position]:
            place += 1
        elif place < short_end:
            is_start = False
    return place == short_end and (is_start or letters[short_end - 1] == letters[long_end - 1])


@helper
def _way(values: Values, word: int, other: int, masks: np.ndarray) -> int:
    starts, letters = values.first_letter, values.letters
    if starts[word + 1] - starts[word] > starts[other + 1] - starts[other]:
        word, other = other, word
    short, long = starts[word + 1] - starts[word], starts[other + 1] - starts[other]
    slips = 0 if letters[starts[word]] <= LAST_DIGIT else min(long // FEW, 2)
    if long - short <= slips:
        edits = edit_distance(letters, starts[word], starts[word + 1], starts[other], starts[other + 1], masks)
        if edits <= slips:
            return MISSPELT if edits else SAME
    if letters[starts[word]] <= LAST_DIGIT or short == long:
        return LACKING
    if _is_shortened(letters, starts[word], starts[word + 1], starts[other], starts[other + 1]):
        return SHORTENED if short > 1 else INITIAL
    return LACKING


@helper
def _spelt_out(values: Values, word: int, first: int, end: int) -> int:
    """How many words from `first` on run together to give this one, or 0."""
    starts, length = values.first_letter, values.first_letter[word + 1] - values.first_letter[word]
    for last in range(first + 2, end + 1):
        if starts[last] - starts[first] == length:
            for place in range(length):
                if values.letters[starts[word] + place] != values.letters[starts[first] + place]:
                    return 0
            return last - first
    return 0


@helper
def _stood_for(values: Values, word: int, first: int, end: int) -> int:
    """How many words from `first` on have this one for their initials, or 0. A word such as "of" may give none."""
    starts, other = values.first_letter, first
    if starts[word + 1] - starts[word] < 2 or values.letters[starts[word]] <= LAST_DIGIT:
        return 0
    for position in range(starts[word], starts[word + 1]):
        letter = values.letters[position]
        if first < other < end and values.letters[starts[other]] != letter and starts[other + 1] - starts[other] < FEW:
            other += 1
        if other == end or values.letters[starts[other]] != letter:
            return 0
        other += 1
    return other - first


@helper
def _mark_runs(values: Values, a: int, b: int, ours: np.ndarray, theirs: np.ndarray) -> None:
    """Where one word of `a` is several of `b`."""
    first, start, end = values.first_word[a], values.first_word[b], values.first_word[b + 1]
    for word in range(first, values.first_word[a + 1]):
        for other in range(start, end if ours[word - first] < SAME else start):
            count, way = _spelt_out(values, word, other, end), RUN_TOGETHER
            if count == 0 and theirs[other - start] < SAME:
                count, way = _stood_for(values, word, other, end), SHORTENED
            for place in range(other - start, other - start + count):
                ours[word - first], theirs[place] = max(ours[word - first], way), max(theirs[place], way)


@kernel
def _find(values: Values, left: np.ndarray, right: np.ndarray, masks: np.ndarray, ways: np.ndarray) -> None:
    for pair in range(len(left)):
        a, b, ours, theirs = left[pair], right[pair], ways[0, pair], ways[1, pair]
        first, start = values.first_word[a], values.first_word[b]
        # A word that both have is spoken for, and is no misspelling or short form of another.
        for is_first_look in (True, False):
            for word in range(values.first_word[a + 1] - first):
                for other in range(values.first_word[b + 1] - start):
                    if max(ours[word], theirs[other]) < SAME:
                        way = _way(values, first + word, start + other, masks)
                        if way == SAME or not is_first_look:
                            ours[word], theirs[other] = max(ours[word], way), max(theirs[other], way)
        _mark_runs(values, a, b, ours, theirs)
        _mark_runs(values, b, a, theirs, ours)
