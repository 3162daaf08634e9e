"""A record as a bag of words, whichever columns they stand in, and the likeness of two bags.

Likeness is a weighted mean of four TF-IDF cosines, and of how much of one bag the other contains. A value is its naming
words, then | and the rest.
"""

import functools
import zlib
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import fold_text, null_where, replace_words
from microlink._columns.legal_forms import without_common_forms
from microlink._columns.roles._role import Role, Scope, Trait, joined
from microlink._columns.roles.organisation import abbreviated
from microlink._columns.roles.quantity import in_standard_units
from microlink._columns.roles.street import STREET_WORDS
from microlink._columns.spelling import LONGEST_VALUE
from microlink._kernels.arrays import offsets
from microlink._kernels.jit import callback, helper, inline, kernel
from microlink._kernels.random import scramble
from microlink._likelihood.scoring import LIKENESS_STEPS
from microlink._likelihood.values import LevelRule, Values, load_comparing
from microlink._system.amounts import FEW
from microlink._system.trained import TRAINED

# The kinds of feature, which are a tag's lowest two bits: letter triples of the whole record, the same
# of its name, its numbers, and pieces of the name's model numbers.
ALL_LETTERS, NAME_LETTERS, NUMBERS, MODELS = range(4)
_CONTAINMENT = 4  # its place among the weights, after those of the kinds
_TRAINED = (*TRAINED["likeness"]["weights"], TRAINED["likeness"]["containment"])
_UNTRAINED = (1.4 / 3, 0.8 / 3, 0.4 / 3, 0.4 / 3, 0.0)  # with which runs of formats 1 to 5 were fitted
OTHER_CHARACTERS = 300  # of a cell; prose says what it is about early
_MODEL_PIECE = 4  # characters; pieces of a model number still match where its ends differ
_NO_INITIAL = dict.fromkeys(["of", "for", "de", "des", "du", "la", "fur", "und", "et", "y"], "")
_ASIDE = r"\s[(\[][^()\[\]]*[)\]]"  # in brackets after a name. It comes and goes, so it counts with the rest
NAME_ENDS = "\x02"  # in a cell that is not yet cleaned
_SPACE, _BAR, _ZERO, _NINE, _FIRST_IDEOGRAPH = ord(" "), ord("|"), ord("0"), ord("9"), 0x2E80


def bag_words(text: pl.Series) -> pl.Series:
    """Folded words. Punctuation inside a model number goes, so DVD-LS83 is DVDLS83, but LS83-Black is two."""
    text = in_standard_units(text).str.replace_all(r"&#?\w+;", " ").str.replace_all(r"(\d)[.,](\d)", "$1$2")
    text = text.str.replace_all(r"(\d\p{L}*)[-/._](\p{L}{4,})\b", "$1 $2")
    for _ in range(2):
        text = text.str.replace_all(r"(\p{L})[-/._](\p{L}*\d)", "$1$2").str.replace_all(
            r"(\p{L}\d+\p{L}*|\d\p{L}+)[-/._](\w)", "$1$2"
        )
    return replace_words(abbreviated(without_common_forms(fold_text(text))), STREET_WORDS)


def _real(cells: pl.Series) -> pl.Series:
    return null_where(cells, cells.str.contains(r"(?i)^\s*(null|nan|none|n/?\.?a\.?|\[?unknown\]?|unk\.?)\s*$"))


def _join(columns: list[pl.Series]) -> pl.Series:
    return joined([_real(column).str.replace_all(NAME_ENDS, " ").str.head(LONGEST_VALUE) for column in columns], "\x1f")


def _clean(cells: DistinctCells) -> pl.Series:
    name, rest = cells.text.str.split_exact(NAME_ENDS, 1).struct.unnest()
    rest = rest.str.replace_all(rf"([^\x1f]{{{OTHER_CHARACTERS}}})[^\x1f]+", "$1")
    asides = name.str.extract_all(_ASIDE).list.join(" ")
    name, rest = name.str.replace_all(_ASIDE, ""), asides + " " + rest
    words = (bag_words(name) + " | " + bag_words(rest)).str.strip_chars()
    return null_where(words, words == "|")


@inline
def _tag(points: np.ndarray, start: int, end: int, kind: int) -> int:
    word = 0
    for position in range(start, end):
        word = word * 1_000_003 + points[position]
    return np.int64(scramble(np.uint64(word)) >> np.uint64(35)) << 2 | kind  # type: ignore[return-value]


@kernel
def _features(points: np.ndarray, starts: np.ndarray, out: np.ndarray) -> int:
    """Each value has a space on both sides. Fills `out` with value << 32 | tag, and returns how many."""
    found = 0
    for value in range(len(starts) - 1):
        naming, word, digits, has_digit = True, starts[value] + 1, -1, False
        for position in range(starts[value] + 1, starts[value + 1]):
            point = points[position]
            if _ZERO <= point <= _NINE:
                has_digit = True
                digits = position if digits < 0 or (points[digits] == _ZERO and digits == position - 1) else digits
            elif digits >= 0:
                out[found], digits = value << 32 | _tag(points, digits, position, NUMBERS), -1
                found += 1
            if point == _BAR:
                naming = False
            elif point != _SPACE:
                # A script without spaces says as much in two characters as ours does in three.
                start = position if point >= _FIRST_IDEOGRAPH else position - 1
                for kind in range(NAME_LETTERS + 1 if naming else NAME_LETTERS):
                    out[found] = value << 32 | _tag(points, start, position + 2, kind)
                    found += 1
            else:
                for start in range(word, max(position - _MODEL_PIECE, word) + 1 if naming and has_digit else word):
                    out[found] = value << 32 | _tag(points, start, min(start + _MODEL_PIECE, position), MODELS)
                    found += 1
                word, has_digit = position + 1, False
    return found


def bag_tags(words: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each value's features, sorted, as (starts, tags)."""
    padded = " " + words + " "
    points = np.frombuffer(padded.str.join("").item().encode("utf-32-le"), np.int32).copy()
    out = np.empty(4 * len(points), np.int64)
    out = out[: _features(points, offsets(padded.str.len_chars().to_numpy()), out)]
    out.sort()
    out = out[np.diff(out, prepend=-1) != 0]
    return offsets(np.bincount(out >> 32, minlength=len(words))), (out & 0xFFFFFFFF).astype(np.int32)


class Rarity:
    """How rare each feature is among a table's distinct bags."""

    def __init__(self, tags: np.ndarray, bags: int) -> None:
        (self._tags, self._counts), self._bags = np.unique(tags, return_counts=True), bags

    def weigh(self, starts: np.ndarray, tags: np.ndarray) -> np.ndarray:
        """Inverse document frequencies, with each kind of feature scaled to length 1 in each bag."""
        places = np.minimum(np.searchsorted(self._tags, tags), len(self._tags) - 1)
        counts = np.where(self._tags[places] == tags, self._counts[places], 1)
        weights = np.log((1 + self._bags) / (1 + counts)) + 1
        group = 4 * np.repeat(np.arange(len(starts) - 1), np.diff(starts)) + (tags & 3)
        return (weights / np.sqrt(np.bincount(group, weights**2))[group]).astype(np.float32)


def _initials(bags: pl.Series) -> np.ndarray:
    """A name's initials as a number, and a name of one short word as minus that number. Any other has 0."""
    names = replace_words(bags.str.extract(r"^([^|]*)"), _NO_INITIAL)
    letters = names.str.replace_all(r"(\S)\S* ?", "$1")
    short, long = (
        text.str.extract(r"^([a-z]{3,8})$").str.to_integer(base=36).fill_null(0).to_numpy() for text in (names, letters)
    )
    return long - short


def bag_numbers(bags: pl.Series, starts: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """`Values.number` for bags: a bit for each kind of feature that each has, and its name's initials."""
    kinds = np.bitwise_or.reduceat(1 << (tags & 3), starts[:-1]) if len(tags) else np.zeros(0)
    return np.column_stack([kinds, _initials(bags)]).astype(float)


@helper
def _likeness(values: Values, a: int, b: int, shares: tuple[float, ...]) -> float:
    """From 0 to 1. A kind of feature that either bag lacks passes its weight to the letters."""
    tags, weights, ours, theirs = values.tags, values.tag_weight, values.first_tag[a], values.first_tag[b]
    both = int(values.number[a, 0]) & int(values.number[b, 0])
    numbers, models = shares[NUMBERS] * (both >> NUMBERS & 1), shares[MODELS] * (both >> MODELS & 1)
    name = (shares[NAME_LETTERS] + shares[MODELS] - models) * (both >> NAME_LETTERS & 1)
    by_kind, cosine = (1.0 - name - numbers - models, name, numbers, models), 0.0
    if values.number[a, 1] == -values.number[b, 1] != 0:  # one name is the other's acronym
        by_kind, cosine = (by_kind[ALL_LETTERS], 0.0, numbers, models), name
    of_ours = of_theirs = cosine  # the share of each bag that the other has too
    while ours < values.first_tag[a + 1] and theirs < values.first_tag[b + 1]:
        first, second = tags[ours], tags[theirs]
        if first == second:
            cosine += by_kind[first & 3] * weights[ours] * weights[theirs]
            of_ours += by_kind[first & 3] * weights[ours] ** 2
            of_theirs += by_kind[first & 3] * weights[theirs] ** 2
        ours, theirs = ours + (first <= second), theirs + (second <= first)
    contained = shares[_CONTAINMENT] * (both >> NAME_LETTERS & 1)  # a bag with no name would lie within too many
    return (1.0 - contained) * cosine + contained * max(of_ours, of_theirs)


def weighty_words(bags: pl.Series, a: int, b: int) -> list[list[str]]:
    """The rarest words that two of these bags share, then those of the first alone, then of the second."""
    ours, theirs = (dict.fromkeys(word for word in bags[bag].split() if word != "|") for bag in (a, b))
    words = bags.str.split(" ").list.unique().explode()
    counts = dict(words.filter(words.is_in([*ours, *theirs])).value_counts().iter_rows())
    groups = (
        [word for word in ours if word in theirs],
        [word for word in ours if word not in theirs],
        [word for word in theirs if word not in ours],
    )
    return [sorted(group, key=counts.__getitem__)[:FEW] for group in groups]


@functools.cache
def _compiled(shares: tuple[float, ...]) -> Any:
    def steps(address: int, a: int, b: int) -> int:
        return max(int(LIKENESS_STEPS * (1.0 - _likeness(load_comparing(address).values, a, b, shares)) + 0.5), 0)

    steps.__name__ += f"_{zlib.crc32(repr(shares).encode())}"  # so that each has its own file in the cache
    return callback(steps)


class _Steps(NamedTuple):
    """How far two bags are below the highest likeness."""

    shares: tuple[float, ...]

    @property
    def address(self) -> int:
        return _compiled(self.shares).address

    def check(self) -> None:
        """Compiled code raises nothing."""


def likeness_rule(name: str) -> LevelRule:
    """A fitted curve holds only for the likeness that it was fitted to, so the rule's name has its weights."""
    shares = tuple(map(float, name.split()[1:])) or _UNTRAINED
    if len(shares) != len(_UNTRAINED) or not all(0 <= share <= 1 for share in shares):
        raise ValueError(f"its weights of likeness, {name!r}, are inconsistent")
    return LevelRule(name, ("same",), _Steps(shares), close=0)


WORDS = Role(
    "words",
    "text",
    likeness_rule(" ".join(map(str, ["words", *_TRAINED]))),
    _clean,
    scope=Scope.PERSON,
    traits=Trait.NEARLY_UNIQUE,
    join=_join,
)
