"""Which rows are copies of others, as after a double import. A copy is no second look at its entity.

The fit and the sampler see only the originals, so copies teach them nothing of noise, rarity or sizes.
"""

import numpy as np

from microlink._columns.column import Field
from microlink._guessing.naming import comparable
from microlink._guessing.pairs import Lookalikes
from microlink._guessing.sample import ROWS, Sample
from microlink._kernels.arrays import firsts, group, row_labels, sizes_of
from microlink._system.amounts import CERTAIN, ENOUGH, FAR_MORE, MANY, NOW_AND_THEN, OVERWHELMING

# Fewer identical rows are ordinary duplicates. They mislead no fit, which can weigh whether they are namesakes.
MANY_COPIES = 0.25  # of the rows


def _spare_nats(fields: list[Field], distinct: np.ndarray) -> np.ndarray:
    """For each of the `distinct` rows: what its cells hold among those, less what it takes to single one out.

    A small table counts as a larger one, in which any few columns would not do that.
    """
    nats = np.full(len(distinct), -np.log(max(len(distinct), ROWS)))
    for field in fields:
        if not field.recipe.is_bag:
            codes = field.codes[distinct]
            nats += np.where(codes < 0, 0, np.log(len(distinct) / np.bincount(codes + 1)[codes + 1]))
    return nats


def times_written(counts: np.ndarray) -> int:
    """The largest number that divides nearly all of these `counts` of identical rows."""
    sets = np.bincount(counts)
    possible = range(int(np.median(counts)), 0, -1)
    return next(times for times in possible if sets[::times].sum() >= (1 - NOW_AND_THEN) * len(counts))


def _beyond_the_first_writing(identical: np.ndarray) -> np.ndarray:
    """By row, its original. If the table was written so many times, that share of each `identical` set is original."""
    counts = sizes_of(identical)
    times = times_written(counts[counts > 0])
    sets = group(identical, np.arange(len(identical), dtype=np.int32), len(identical))
    owners, originals = sets.owners(), np.empty(len(identical), np.int32)
    originals[sets.items] = sets.items[sets.starts[owners] + sets.ranks() % np.maximum(counts[owners] // times, 1)]
    return originals


def dwarfs_the_rest(counts: np.ndarray, rows: int, times: int) -> np.ndarray:
    """For each of the `counts`: whether it is many of the rows, and so many `times` any other."""
    runner_up = np.partition(np.append(counts, 1), -2)[-2]
    return (counts > MANY_COPIES * rows) & (counts > times * runner_up)


def _floods(fields: list[Field], identical: np.ndarray, is_telling: np.ndarray) -> np.ndarray:
    """By row, its original, where one row has more pairs than the table has rows. A plain one must dwarf the rest."""
    counts, rows = sizes_of(identical), np.arange(len(identical), dtype=np.int32)
    has_a_cell = np.any([field.codes >= 0 for field in fields], axis=0)
    is_flood = is_telling & (counts[identical] ** 2 > len(rows))
    # A huge entity's usual spelling is dozens of times as common as each slip, and without it they would fall apart.
    is_flood |= has_a_cell & dwarfs_the_rest(counts, len(rows), ENOUGH * MANY)[identical]
    return np.where(is_flood, identical, rows)


def differing_duplicates(fields: list[Field], sample: Sample, originals: np.ndarray) -> int:
    """How many likely pairs the sample has, if each row stands for its original."""
    anywhere = np.zeros(len(originals), np.int32)
    return len(Lookalikes(comparable(fields), [], np.unique(originals[sample.rows]), anywhere).without(None).left)


def _in_telling_rows(fields: list[Field], sample: Sample, identical: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """By row, its original. Identical rows are copies where they are many: within sources, and then across them."""
    rows, within = np.arange(len(identical), dtype=np.int32), row_labels([identical, sample.sources.codes])
    is_telling = spare[identical] > 0
    # Duplicates that differ are seen, and so may be outnumbered, only in rows that can spare what a typo costs.
    would_be_seen = np.median(spare[firsts(identical)]) > OVERWHELMING + CERTAIN
    duplicates = differing_duplicates(fields, sample, identical) if would_be_seen else len(rows)

    def if_many(originals: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        is_copy = (originals != rows) & (otherwise == rows)
        are_many = is_copy.mean() > MANY_COPIES or is_copy[sample.rows].sum() > FAR_MORE * duplicates
        return originals if are_many else otherwise

    originals = if_many(
        np.where(is_telling, within, _beyond_the_first_writing(within)), _floods(fields, within, is_telling)
    )
    # If a source keeps two such rows apart, it is open which of them another source repeats.
    is_open = np.bincount(identical, originals != within)[identical] > 0
    return if_many(np.where(is_telling & ~is_open, identical, originals), originals)


def find_originals(fields: list[Field], sample: Sample, kinds: np.ndarray) -> np.ndarray:
    """By row: the row that it is a copy of, or itself. `fields` are the evidence, so a row's own columns may differ.

    Where rows hold little, identical ones are ordinary duplicates or strangers, and so are evidence. They are then
    copies only as far as the whole table repeats, or in a flood of one row. A copy is of its original's kind, as
    `Constraints.kinds` has them, and is in no duplicate-free source.
    """
    sources, rows = sample.sources, np.arange(len(kinds), dtype=np.int32)
    kinds = np.where((sources.exclusive > 0) & ~sources.may_repeat, -1 - rows, kinds)
    identical = row_labels([kinds, *(field.codes for field in fields)])
    if len(distinct := firsts(identical)) == len(rows):
        return rows
    spare = np.zeros(len(rows))
    spare[distinct] = _spare_nats(fields, distinct)
    if np.median(spare[distinct]) < OVERWHELMING:  # rows that hold more are seldom the same unless one is copied
        within = row_labels([identical, sources.codes])
        return _floods(fields, within, spare[identical] > 0)[_beyond_the_first_writing(within)]
    return _in_telling_rows(fields, sample, identical, spare)
