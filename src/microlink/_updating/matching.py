"""Looking rows up by a run's own model, each by itself: the chance that it is a known entity, or nobody known."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._columns.reader import Reader
from microlink._columns.windows import read_windows
from microlink._kernels.arrays import Lists, first_of_each, firsts, group, row_labels
from microlink._lookup.choosing import Offers, chances_alone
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
from microlink._posterior.posterior import Posterior
from microlink._run.index import Grouping
from microlink._sampling.constraints import Windows
from microlink._system.amounts import ENOUGH, SAMPLE, SHORT_LIST
from microlink._tables.filed import gathered
from microlink._tables.read import Table, has_column
from microlink._tables.sheet import Sheet
from microlink._tables.stacking import stack
from microlink._tables.typed import whole_if_possible
from microlink._updating.arrivals import Arrival
from microlink._updating.binder import Binder
from microlink._updating.newcomers import Newcomers

_LEAST_LISTED = 0.001  # a smaller chance would only lengthen the list
_FOUND = {"row": pl.Int64, "entity_id": pl.Int64, "probability": pl.Float64, "right_row": pl.Int64}


class _Listed(NamedTuple):
    names: Names
    holding: Lists  # by bag: a record of each entity that has it


def as_listed(offers: Offers, chance: np.ndarray, right_rows: np.ndarray, asks_as: np.ndarray) -> pl.DataFrame:
    """Each row's likely entities, and nobody, the likeliest first. The `offers` are of ids, for the rows that ask."""
    count, kept = len(asks_as), np.flatnonzero(chance >= _LEAST_LISTED)
    listed, nobody = group(offers.row[kept], kept, count).take(asks_as), np.full(count, -1)
    of_nobody = 1 - np.bincount(offers.row, chance, count)[asks_as]
    row, chance = np.append(listed.owners(), np.arange(count)), np.append(chance[listed.items], of_nobody)
    ids, right_rows = (np.append(each[listed.items], nobody) for each in (offers.partner, right_rows))
    order = np.lexsort((-chance, row))
    columns = [pl.Series(each[order]) for each in (row, ids, chance.clip(0, 1).round(6), right_rows)]
    for column in columns[1], columns[3]:
        column.scatter(np.flatnonzero(ids[order] < 0), None)
    return pl.DataFrame(columns, _FOUND, orient="col")


def _end_to_end(parts: list[pl.DataFrame]) -> pl.DataFrame:
    """Rows are numbered on from one part to the next."""
    whole = pl.DataFrame(schema=_FOUND)
    for part in parts:
        whole = whole.vstack(part.with_columns(part["row"] + whole["row"][-1] + 1)) if whole.height else part
    return whole


class Matcher:
    def __init__(self, posterior: Posterior, entities: Grouping) -> None:
        self._posterior, self._run, self._entities = posterior, posterior.run, entities
        self._listed: dict[bool, _Listed] = {}
        self._windows = self._run.chains.target.records.constraints.windows
        self._spans = self._windows.spans(entities.number, len(entities.ids))

    @cached_property
    def _binder(self) -> Binder:
        return Binder(self._run)

    @cached_property
    def _prior(self) -> np.ndarray:
        """By an entity's size. The run's prior all but bars a size that it has not seen, which does not bind a look-up.

        So even in a list without duplicates, a row is taken to be as likely known as not.
        """
        sizes = np.diff(self._entities.members.starts)
        odds = self._posterior.log_join_odds(int(sizes.max()))
        return np.maximum(odds, max(odds[1], -np.log(len(sizes))))

    @cached_property
    def _ids(self) -> pl.Series:
        return whole_if_possible(self._run.frame[str(self._run.options.id)])

    def _list(self, whole_rows: bool) -> _Listed:
        """Rows that have only a name are compared with the run's names alone, as a join would compare them."""
        run, number, recipe = self._run, self._entities.number, self._run.schema.fields[0]
        codes, words = run.bound.codes[:, 0], run.vocabulary[0]
        if has_other_columns(recipe) and not whole_rows:
            reader = Reader(run.frame, run.files, run.findings.inputs, run.options)
            bag = reader.read_all([replace(recipe, inputs=recipe.inputs[:1])])[0]
            codes, words = bag.codes[run.rows], bag.words
        used, holding = holders_of(codes, firsts(row_labels([codes, number])))
        return _Listed(Names(words.gather(used), number[holding.items[holding.starts[:-1]]]), holding)

    def _by_name(self, new: Newcomers, asking: np.ndarray, whole_rows: bool) -> Offers:
        if whole_rows not in self._listed:
            self._listed[whole_rows] = self._list(whole_rows)
        run, (names, holding) = self._run, self._listed[whole_rows]
        used, rows = holders_of(new.codes[:, 0], asking)
        is_new = used >= self._binder.first[-1]
        bags = pl.concat(
            [run.vocabulary[0].gather(used[~is_new]), new.words[0].gather(used[is_new] - self._binder.first[-1])]
        )
        naming = np.flatnonzero(~beside_the_name(run.schema))

        def agreements(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
            return (new.codes[ours][:, naming] == run.bound.codes[theirs][:, naming]).sum(axis=1)

        return offers_by_name(names, bags, Asking(whole_rows, together=False), rows, holding, agreements)

    def _by_names(self, frame: pl.DataFrame, new: Newcomers) -> Offers:
        others = [name for source in self._run.schema.fields[0].inputs[1:] for name in source.columns]
        is_whole = np.zeros(frame.height, bool)
        for name in set(others) & set(frame.columns):
            is_whole |= frame[name].is_not_null().to_numpy()
        parts = [self._by_name(new, np.flatnonzero(is_whole == each), each) for each in np.unique(is_whole).tolist()]
        return Offers(*map(np.concatenate, zip(*parts, strict=True)))

    def _candidates(self, frame: pl.DataFrame, new: Newcomers) -> Offers:
        """Records, with the odds that they have before the model's evidence."""
        run = self._run
        by_name = self._by_names(frame, new) if run.schema.has_bag else None
        if by_name is not None and all(recipe.in_bag for recipe in run.schema.fields[1:]):
            return by_name
        # The rows of one entity that a window keeps apart look alike, and the right one may be any of them.
        likely = self._binder.index.likely(new.codes, SHORT_LIST if len(self._windows.reach) else ENOUGH)
        sizes = self._entities.members.lengths(self._entities.number[likely.items])
        offers = Offers(likely.owners(), likely.items, self._prior[sizes])
        if by_name is None:
            return offers
        return with_unlike_names(by_name, offers, (new.codes[offers.row, 0] | run.bound.codes[offers.partner, 0]) >= 0)

    def _in_reach(self, offers: Offers, windows: Windows) -> Offers:
        if len(windows.reach) == 0:
            return offers
        position, entity, (low, high) = windows.position[offers.row], self._entities.number[offers.partner], self._spans
        return offers.only(~(np.maximum(position - low[entity], high[entity] - position) > windows.reach).any(axis=1))

    def _weighed(self, offers: Offers, new: Newcomers) -> tuple[Offers, np.ndarray]:
        """One offer for each entity, which is weighed whole. Also its record that is likest the row."""
        entities = self._entities
        keys = offers.row.astype(np.int64) << 32 | entities.number[offers.partner]
        distinct_keys, entry = np.unique(keys, return_inverse=True)
        row, entity = np.divmod(distinct_keys, 1 << 32)
        clusters = entities.members.take(entity)
        records, local = np.unique(clusters.items, return_inverse=True)
        scorer = without_the_name(self._binder.beside(records, new), self._run.schema).scorer(self._posterior.noise)

        alone = scorer.pair_evidence(np.searchsorted(records, offers.partner), len(records) + offers.row).sum(axis=1)
        before = np.full(len(row), -np.inf)
        np.maximum.at(before, entry, offers.log_odds)
        odds = before + scorer.joining_evidence(Lists(clusters.starts, local), len(records) + row)
        return Offers(row, entity, odds), offers.partner[first_of_each(keys, -(offers.log_odds + alone))]

    def _match(self, frame: pl.DataFrame, described: dict[str, Any]) -> pl.DataFrame:
        run, entities, files = self._run, self._entities, np.zeros(frame.height, np.int32)
        new = self._binder.read(frame, files, [described])
        windows = read_windows(Table(frame, files, None, [described], [], {}), run.options)
        offers, likest = self._weighed(self._in_reach(self._candidates(frame, new), windows), new)
        by_id = offers._replace(partner=entities.ids[offers.partner])
        return as_listed(by_id, chances_alone(offers), run.rows[likest], np.arange(frame.height))

    def _own_columns(self, arrival: Arrival) -> pl.DataFrame:
        """What tells the user which row is which: its id and source if it has the run's id, and else all of it."""
        options, names = self._run.options, arrival.frame.columns
        if options.id not in names:
            return arrival.given
        return pl.DataFrame([arrival.frame[name] for name in (options.id, options.source) if name in names])

    def match(self, arrival: Arrival) -> pl.DataFrame:
        """A batch at a time, which bounds the memory."""
        batches = arrival.compared.iter_slices(SAMPLE)
        return _end_to_end([self._match(frame, arrival.described) for frame in batches])

    def with_both_sides(self, matches: list[pl.DataFrame], arrivals: list[Arrival]) -> pl.DataFrame:
        """Each arrival's `matches`, with what tells the user which rows they are about."""
        *found, right_rows = _end_to_end(matches).get_columns()
        stored = [right_rows]
        if self._run.options.id is not None:
            stored.append(gathered(self._ids, right_rows).alias("right_id"))
        for column in stack([Sheet("", self._own_columns(arrival)) for arrival in arrivals])[0]:
            name = column.name
            while has_column([each.name for each in found + stored], name):
                name = f"input_{name}"
            found.append(gathered(column, found[0]).alias(name))
        return pl.DataFrame(found + stored)
