"""A join: the chance of each left row's partners in a list. Left rows are never compared with one another."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._columns.roles._role import Trait
from microlink._columns.windows import read_windows
from microlink._fitting.layout import Layout, laid_out
from microlink._fitting.pilot import bound_of
from microlink._fitting.steps import block, fit, with_groups
from microlink._kernels.arrays import Lists, firsts, group, inverse_of, offsets, ranges, row_labels
from microlink._lookup.choosing import NO_SHARING, Offers, best_of, chances
from microlink._lookup.evidence import (
    Asking,
    beside_the_name,
    has_other_columns,
    holders_of,
    offers_by_name,
    with_unlike_names,
    without_the_name,
)
from microlink._lookup.names import Names
from microlink._sampling.constraints import NO_CONSTRAINTS, Windows
from microlink._steps.encoding import request_for
from microlink._steps.join_columns import JoinReading
from microlink._system.amounts import AT_ONCE, ENOUGH, MANY, MOST, OVERWHELMING, SAMPLE
from microlink._tasks.running import Runner
from microlink._tasks.threads import release_memory

Evidence = Callable[[np.ndarray, np.ndarray], np.ndarray]  # for pairs of records, in nats


class JoinPosterior(NamedTuple):
    offers: Offers  # between rows of the two tables, each counted from 0
    chance: np.ndarray  # by offer
    asks_as: np.ndarray  # by left row: the first that differs from it in nothing that counts, and has its offers
    compared: set[str]  # the list's columns that count
    # For pairs of the list's rows: the model's log odds that they are one entity, and whether they read alike.
    compare: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class _Records(NamedTuple):
    """The rows of one table that read alike are one record. The left's records come first."""

    of_row: np.ndarray
    left: int
    total: int

    @property
    def listed(self) -> int:
        return self.total - self.left


class _Weighed(NamedTuple):
    offers: Offers  # between records
    evidence: Evidence  # of all but a bag of words and its name
    names: np.ndarray  # by record: its bag of words, or else itself


def _with_short_lists(layout: Layout, sides: np.ndarray) -> Layout:
    """Most rows of a long list are nobody's partner, and their candidates would take much of the memory."""
    if len(sides) < ENOUGH * SAMPLE:
        return layout
    starts, items = layout.candidates
    lengths = np.where(sides[layout.rows] == 0, np.diff(starts), np.minimum(np.diff(starts), 1))
    return replace(layout, candidates=Lists(offsets(lengths), items[ranges(starts[:-1], lengths)]))


def _fitted(reading: JoinReading, rows: np.ndarray, runner: Runner) -> tuple[Evidence, Lists]:
    """The model is fitted as `link` would fit it. Also each left record's candidates."""
    (job, schema, fields, _), executor, progress = reading, runner.executor, runner.progress
    request, sides = request_for(job, schema, NO_CONSTRAINTS), job.table.files[rows]
    layout = laid_out(schema, fields, sides + 1, executor)
    fields.clear()
    release_memory()
    layout = _with_short_lists(block(layout, None, request, executor, progress), sides)
    layout, nearness, groups = with_groups(layout, request, executor, progress)
    _, target, state = fit(layout, nearness, groups, request, executor, progress)

    scorer, place = without_the_name(bound_of(target), layout.schema).scorer(state.noise), inverse_of(layout.rows)

    def evidence(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        batches = np.array_split(place[np.array([ours, theirs])], len(ours) // AT_ONCE + 1, axis=1)
        return np.concatenate([scorer.pair_evidence(*batch).sum(axis=1) for batch in batches])

    candidates = layout.candidates.take(place[sides == 0])
    return evidence, Lists(candidates.starts, layout.rows[candidates.items])


def _by_name(reading: JoinReading, records: _Records) -> Offers:
    bag, schema = reading.fields[0], reading.schema
    naming = [
        field.codes for field, is_other in zip(reading.fields, beside_the_name(schema), strict=True) if not is_other
    ]
    asked, asking = holders_of(bag.codes, np.arange(records.left))
    listed, holding = holders_of(bag.codes, np.arange(records.left, records.total))
    return offers_by_name(
        Names(bag.words.gather(listed)),
        bag.words.gather(asked),
        Asking(has_other_columns(schema.fields[0]), together=True),
        asking,
        holding,
        lambda ours, theirs: np.sum([codes[ours] == codes[theirs] for codes in naming], axis=0),
    )


def _the_very_same(reading: JoinReading, records: _Records) -> Offers:
    """Whole records that are in both tables. A stranger is the same as a list's row about as often as its own rows are.

    The model takes values to be drawn by lot, and so makes nothing of keys that run from 1 to the length of the list.
    """
    first = row_labels([field.codes for field in reading.fields])[records.left :]
    is_whole = np.all([field.codes[records.left :] >= 0 for field in reading.fields], axis=0)
    listed, rows = np.flatnonzero((first < records.left) & is_whole), np.bincount(records.of_row)[records.left :]
    odds = np.where(rows[listed] == 1, np.log(MOST * rows.sum() / (rows[rows > 1].sum() + 1)), -np.inf)
    return Offers(first[listed], records.left + listed, odds)


def _is_a_lone_key(reading: JoinReading) -> bool:
    """With nothing beside it, a slip in a number or a code cannot be told from a stranger's."""
    role = reading.fields[0].role
    return len(reading.fields) == 1 and (role.kind != "text" or Trait.NUMBERED in role.traits)


def _no_evidence(ours: np.ndarray, _: np.ndarray) -> np.ndarray:
    return np.zeros(len(ours))


def _weighed(reading: JoinReading, records: _Records, rows: np.ndarray, runner: Runner) -> _Weighed:
    by_name, names = None, np.arange(records.total)
    if _is_a_lone_key(reading):
        same = _the_very_same(reading, records)
        return _Weighed(same._replace(log_odds=np.full(len(same.row), OVERWHELMING)), _no_evidence, names)
    if reading.schema.has_bag:
        runner.progress("Looking up", 0)
        by_name, names = _by_name(reading, records), reading.fields[0].codes
        if not beside_the_name(reading.schema).any():
            return _Weighed(by_name, _no_evidence, names)

    # The fit uses the fields up, so these come first.
    the_very_same = [_the_very_same(reading, records)] if by_name is None else []
    evidence, candidates = _fitted(reading, rows, runner)
    offers = Offers(candidates.owners(), candidates.items, np.full(len(candidates.items), -np.log(records.listed)))
    offers = offers.only(offers.partner >= records.left)
    if by_name is not None:
        offers = with_unlike_names(by_name, offers, (names[offers.row] | names[offers.partner]) >= 0)
    offers = best_of(offers._replace(log_odds=offers.log_odds + evidence(offers.row, offers.partner)), *the_very_same)
    return _Weighed(offers.only(offers.possible()), evidence, names)


def _between_rows(offers: Offers, records: _Records, asking: np.ndarray, windows: Windows) -> Offers:
    """For the `asking` rows. A record's rows share its odds, as far as the `windows` allow them."""
    by_record = group(offers.row, np.arange(len(offers.row)), records.left).take(records.of_row[asking])
    offers = offers.only(by_record.items)._replace(row=asking[by_record.owners()])

    # Of a record with very many rows, those are offered that stand nearest in the first window.
    standing = windows.position[:, 0] if windows.reach.size else np.zeros(len(records.of_row))
    rank, record = np.unique(standing, return_inverse=True)[1], offers.partner.astype(np.int64) << 32
    keys = records.of_row.astype(np.int64) << 32 | rank
    order = np.argsort(keys, kind="stable")
    first, own, end = np.searchsorted(keys[order], [record, record | rank[offers.row], record + (1 << 32)])
    first, end = np.maximum(first, own - MANY), np.minimum(end, own + MANY)
    offer, partner = np.repeat(np.arange(len(first)), end - first), order[ranges(first, end - first)]

    is_allowed = windows.allow(offers.row[offer], partner)
    offer, partner = offer[is_allowed], partner[is_allowed]
    return Offers(offers.row[offer], partner, offers.log_odds[offer] - np.log(np.bincount(offer)[offer]))


def _folded(reading: JoinReading) -> tuple[_Records, np.ndarray]:
    """Also each record's first row. The reading's fields are left with those rows alone."""
    sides = reading.job.table.files
    rows = firsts(alike := row_labels([sides, *(field.codes for field in reading.fields)]))
    reading.fields[:] = [replace(field, codes=field.codes[rows]) for field in reading.fields]
    return _Records(np.searchsorted(rows, alike).astype(np.int32), int(np.sum(sides[rows] == 0)), len(rows)), rows


def weigh_partners(runner: Runner, reading: JoinReading, one_to_one: bool) -> JoinPosterior:
    """The `reading` is used up."""
    (records, rows), table, has_bag = _folded(reading), reading.job.table, reading.schema.has_bag
    windows, height = read_windows(table, reading.job.options), np.sum(table.files == 0)
    asks_as = row_labels([records.of_row[:height], windows.labels(len(table.files))[:height]])
    weighed = _weighed(reading, records, rows, runner)
    offers = _between_rows(weighed.offers, records, firsts(asks_as), windows)
    sharing = NO_SHARING if one_to_one else None
    chance = chances(offers, len(firsts(asks_as)), records.listed, sharing, learns_share=not has_bag)

    def compare(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ours, theirs = records.of_row[height + first], records.of_row[height + second]
        evidence = weighed.evidence(ours, theirs)
        are_alike = (ours == theirs) | ((weighed.names[ours] == weighed.names[theirs]) & (evidence >= 0))
        return np.full(len(ours), -np.inf) if has_bag else evidence - np.log(records.listed), are_alike

    compared = {name for lineup in reading.on for name in lineup[1]}
    return JoinPosterior(offers._replace(partner=offers.partner - height), chance, asks_as, compared, compare)
