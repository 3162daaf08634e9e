"""Fields as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.bag import WORDS, Rarity, bag_numbers, bag_tags
from microlink._columns.column import Field
from microlink._columns.known import Known
from microlink._columns.recipe import Recipe
from microlink._columns.roles import Role
from microlink._columns.roles._role import Trait
from microlink._columns.spelling import LONGEST_VALUE
from microlink._kernels.arrays import offsets
from microlink._likelihood.values import MAGNITUDE, POSITION, Values, join_values
from microlink._options.options import CUSTOM
from microlink._tasks.threads import IN_TURN, Threads


class Encoded(NamedTuple):
    codes: np.ndarray  # row x field, and -1 if missing. New values are numbered after any that were known
    values: Values  # the new ones, field by field
    words: list[pl.Series]  # the same as text


class _NewValues(NamedTuple):
    recipe: Recipe
    words: pl.Series
    counts: np.ndarray
    rarity: Rarity | None = None  # this and the next are a run's, where a few new values would give others
    steps_a_unit: float | None = None


def prefix_codes(field: Field) -> np.ndarray:
    """By value, with a last entry for missing. The length is part of it, since leading zeros are gone."""
    letters = field.words.str.replace_all(" ", "")
    lengths = letters.str.len_chars()
    prefixes = letters.str.head(3 if lengths.max() > 4 else 2) + lengths.cast(pl.String)  # type: ignore[operator]
    return np.append(prefixes.rank("dense").to_numpy().astype(np.int32) - 1, np.int32(-1))


def _points(words: pl.Series) -> np.ndarray:
    return np.frombuffer(words.str.join("").item().encode("utf-32-le"), np.uint32)


def _hashed(lists: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Lists of strings as sorted hashes, as (starts, tags). Runs store them, so Polars' own hash would not do."""
    counts = lists.list.len().to_numpy()
    items = lists.explode().drop_nulls()
    lengths = items.str.len_chars().to_numpy().astype(np.int64)
    starts = offsets(lengths)
    places = np.arange(starts[-1]) - np.repeat(starts[:-1], lengths)
    powers = np.cumprod(np.full(lengths.max(initial=1), 0x9E3779B97F4A7C15, np.uint64))
    hashes = np.add.reduceat(_points(items) * powers[places], starts[:-1]) if len(items) else np.zeros(0, np.uint64)
    keys = np.sort(np.repeat(np.arange(len(lists)), counts) << 32 | (hashes >> np.uint64(33)).astype(np.int64))
    return offsets(counts), (keys & 0xFFFFFFFF).astype(np.int32)


def encode_values(role: Role, values: pl.Series, counts: np.ndarray, rarity: Rarity | None = None) -> Values:
    """`counts` is each value's rows. Bags of words are weighed by `rarity`, or else by their own."""
    is_spelt = role.kind == CUSTOM or (role.comparison is not None and role is not WORDS)
    spelt = values if is_spelt else pl.repeat("x", len(values), eager=True)
    split = spelt.str.slice(0, LONGEST_VALUE).str.strip_chars().str.split(" ")
    words = split.explode().drop_nulls().to_frame("word")
    # A word that many values share says little.
    weights = np.log1p(len(spelt) / words.select(pl.len().over("word")).to_series().to_numpy())
    points = _points(words["word"])
    # Other scripts share 127 byte values. A rare collision can only make two unequal values look closer.
    letters = np.where(points < 128, points, 128 + points % 127).astype(np.uint8)
    first_word, first_letter = offsets(split.list.len().to_numpy()), offsets(words["word"].str.len_chars().to_numpy())
    bits = np.uint64(1) << ((np.arange(256) + np.where(np.arange(256) < 97, 16, 0)) % 64).astype(np.uint64)
    starts = first_letter[first_word[:-1]]
    alphabet = np.bitwise_or.reduceat(bits[letters], starts) if len(starts) else np.zeros(0, np.uint64)
    number = role.numbers(values, counts) if role.numbers and len(values) else np.zeros((len(values), 2))
    first_tag, tags = np.zeros(len(values) + 1, np.int64), np.zeros(0, np.int32)
    if role.tags and len(values):
        first_tag, tags = _hashed(role.tags(values))
    if role.kind == CUSTOM:  # the user's function gets the very text back from these
        first_tag, tags = offsets(values.str.len_chars().to_numpy()), _points(values).astype(np.int32)
    tag_weight = np.ones(len(tags), np.float32)
    if role is WORDS and len(values):
        first_tag, tags = bag_tags(values)
        tag_weight = (rarity or Rarity(tags, len(values))).weigh(first_tag, tags)
        number = bag_numbers(values, first_tag, tags)
    number = np.ascontiguousarray(number, float)
    return Values(
        letters, first_word, first_letter, weights.astype(np.float32), alphabet, number, first_tag, tags, tag_weight
    )


def _encode_new(new: _NewValues) -> Values:
    values = encode_values(new.recipe.meaning, new.words, new.counts, new.rarity)
    if new.steps_a_unit is not None:
        values.number[:, POSITION] = values.number[:, MAGNITUDE] * new.steps_a_unit
    return values


def encode(fields: list[Field], rows: int, executor: Threads = IN_TURN, known: Known | None = None) -> Encoded:
    """The one encoder: for a whole table, or for rows that come to a run whose values are `known`."""
    codes, all_new = np.empty((rows, len(fields)), np.int32), []
    unseen = 0 if known is None else known.first[-1]
    for place, field in enumerate(fields):
        numbers = np.full(len(field.words), -1) if known is None else known.codes_of(place, field.words)
        is_new = numbers < 0
        new = _NewValues(field.recipe, field.words.filter(is_new), field.counts()[is_new])
        if known is not None and len(new.words) and field.recipe.is_bag:
            new = new._replace(rarity=known.rarity)
        if known is not None and len(new.words) and Trait.IN_STEPS in field.role.traits:
            new = new._replace(steps_a_unit=known.steps_a_unit(place))
        numbers[is_new] = unseen + np.arange(len(new.words))
        codes[:, place] = np.append(numbers, -1).astype(np.int32)[field.codes]
        unseen += len(new.words)
        all_new.append(new)
    values = executor.each(_encode_new, [new for new in all_new if len(new.words)], rows=max(rows, 1))
    return Encoded(codes, join_values(list(values)), [new.words for new in all_new])
