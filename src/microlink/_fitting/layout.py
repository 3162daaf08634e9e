"""The records as the sampler takes them: encoded, with candidates, and in an order that suits the cache."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microlink._blocking.lists import for_every_copy, from_bags, merge_lists, representatives
from microlink._blocking.rare_words import Neighbours, find_neighbours
from microlink._blocking.search import Searched, find_candidates
from microlink._blocking.sketch import sketch_values
from microlink._columns.bag import WORDS
from microlink._columns.column import Field
from microlink._columns.encode import encode
from microlink._columns.known import first_values
from microlink._columns.roles._role import Scope
from microlink._columns.schema import Schema
from microlink._fitting.term_frequencies import count_entities, empirical_frequencies
from microlink._kernels.arrays import (
    Lists,
    firsts,
    group,
    leaders_of,
    neighbourhoods,
    offsets,
    ranges,
    row_labels,
    sizes_of,
)
from microlink._likelihood.values import NO_VALUES, LevelRule, Values, join_values
from microlink._sampling.plan import even_plan, restrict
from microlink._sampling.repeats import NO_REPEATS, Repeats
from microlink._system.amounts import MANY, RARELY
from microlink._system.progress import Progress
from microlink._tasks.threads import Threads

_NEIGHBOURHOOD = 64  # records that sit together, which keeps a move's records in the cache
_FEWEST_PAIRS = 80_000  # that the model is fitted on, beyond two a record; later candidates are seldom near
_NEIGHBOURS = 96  # of a bag, which must reach past its own entity
_NOBODY = Lists(np.zeros(1, np.int64), np.zeros(0, np.int32))


def _without_codes(field: Field) -> Field:
    return replace(field, codes=np.zeros(0, np.int32))


@dataclass(frozen=True)
class Layout:
    schema: Schema
    fields: list[Field]  # the schema's, without their own codes
    codes: np.ndarray  # record x field
    values: Values
    exclusive: np.ndarray
    rows: np.ndarray  # the table's row for each record. A copy has no record
    candidates: Lists
    bags: Neighbours | None = None  # where the first field is a bag of words
    strays: float = 0.0  # where the last field is the group: the share of an entity's pairs that are in two
    repeats: Repeats = NO_REPEATS

    @cached_property
    def first(self) -> np.ndarray:
        return first_values([field.words for field in self.fields])

    def comparison(self, field: int) -> LevelRule | None:
        return self.schema.fields[field].comparison

    def without_sources(self) -> "Layout":
        """In which any two records may be linked."""
        schema, exclusive = replace(self.schema, across_sources=False), np.zeros_like(self.exclusive)
        return replace(self, schema=schema, exclusive=exclusive, repeats=NO_REPEATS)

    def local(self, field: int) -> np.ndarray:
        """A field's values numbered from 0, with -1 for missing."""
        return np.maximum(self.codes[:, field] - np.int32(self.first[field]), -1)

    def counts(self, field: int) -> np.ndarray:
        """Records, by value."""
        return np.bincount(self.local(field) + 1, minlength=len(self.fields[field].words) + 1)[1:]

    def with_codes(self, field: int) -> Field:
        """A field as it was read, with its codes by record."""
        return replace(self.fields[field], codes=self.local(field))

    def without_candidates(self) -> "Layout":
        """Which is less to send to a worker."""
        return replace(self, candidates=_NOBODY, bags=None)

    def codes_alone(self) -> "Layout":
        """Less still, for a task that compares no values."""
        return replace(self.without_candidates(), values=NO_VALUES)

    def stowed(self, executor: Threads) -> "Layout":
        codes, values, candidates = executor.stowed((self.codes, self.values, self.candidates))
        return replace(self, codes=codes, values=values, candidates=candidates)

    def only(self, places: list[int]) -> "Layout":
        """The same records and candidates, with some of the fields."""
        sizes = np.diff(self.first)[places]
        shift = (offsets(sizes)[:-1] - self.first[places]).astype(np.int32)
        codes = self.codes.take(places, axis=1)
        np.add(codes, shift, out=codes, where=codes >= 0)
        return replace(
            self,
            schema=replace(self.schema, fields=[self.schema.fields[place] for place in places], unused=[]),
            fields=[self.fields[place] for place in places],
            codes=codes,
            values=self.values.take(ranges(self.first[places], sizes)),
        )

    def with_group(self, field: Field, strays: float) -> "Layout":
        codes = np.where(field.codes < 0, -1, field.codes + self.first[-1]).astype(np.int32)
        return replace(
            self,
            schema=replace(self.schema, fields=[*self.schema.fields, field.recipe]),
            fields=[*self.fields, _without_codes(field)],
            codes=np.column_stack([self.codes, codes]),
            values=join_values([self.values, encode([field], len(codes)).values]),
            strays=strays,
        )

    def tells_kin_apart(self, field: int) -> bool:
        """Whether this field, and those like it, are all that tells the entities of a group apart."""
        return self.schema.group is not None and self.fields[field].recipe.tells_apart

    def information(self, field: int) -> float:
        """The nats that a record's cell holds, on average."""
        codes = self.local(field)
        codes = codes[codes >= 0]
        return float(np.log(len(codes) / np.bincount(codes)[codes]).sum()) / len(self.codes)

    def distinct_rows(self) -> np.ndarray:
        """Labels that group identical records: entities as far as they are known before any sampling."""
        lasting = [
            place for place, field in enumerate(self.fields) if self.schema.has_bag or field.role.scope != Scope.ROW
        ]
        return row_labels([np.zeros(len(self.codes), np.int32), *(self.codes[:, place] for place in lasting)])

    def assigned(self, labels: np.ndarray) -> np.ndarray:
        """The `labels`, parted so that each duplicate-free source has its first row in one, its second in the next."""
        if not self.exclusive.any():
            return labels
        rivals = group(row_labels([labels, self.exclusive]), np.arange(len(labels)), len(labels))
        turn = np.zeros(len(labels), np.int32)
        turn[rivals.items] = rivals.ranks()
        return row_labels([labels, np.where(self.exclusive > 0, turn, 0)])

    def first_entities(self) -> np.ndarray:
        """Distinct rows, with the variants of a much repeated row counted as that row.

        Otherwise one huge entity's misspellings would make its own values look too common to link on.
        """
        labels = self.distinct_rows()
        specific = [place for place, field in enumerate(self.fields) if field.role.kind in ("text", "date")]
        copies = sizes_of(labels)
        repeated = np.flatnonzero(copies >= max(MANY, RARELY * len(labels)))
        if self.schema.has_bag or len(repeated) == 0:
            return labels
        codes = self.codes[:, specific]
        for row in repeated[np.argsort(copies[repeated], kind="stable")]:
            known = (codes >= 0) & (codes[row] >= 0)
            same = np.count_nonzero(known & (codes == codes[row]), axis=1)
            labels[(same >= 2) & (2 * same >= known.sum(axis=1))] = row
        return leaders_of(labels)

    def best_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Candidate pairs: each record's best, then each one's second best, and so on."""
        return _best_first(self.candidates, 2 * len(self.codes) + _FEWEST_PAIRS)


def _best_first(candidates: Lists, most: int) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.diff(candidates.starts)
    up_to_rank = np.cumsum(len(lengths) - np.cumsum(np.bincount(lengths)))
    ranks = range(min(int(np.searchsorted(up_to_rank, most)) + 1, len(up_to_rank)))
    owners = [np.flatnonzero(lengths > rank).astype(np.int32) for rank in ranks]
    partners = [candidates.items[candidates.starts[owner] + rank] for rank, owner in enumerate(owners)]
    return np.concatenate(owners)[:most], np.concatenate(partners)[:most]


def laid_out(
    schema: Schema, fields: list[Field], exclusive: np.ndarray, executor: Threads, rows: np.ndarray | None = None
) -> Layout:
    """In the table's order, and with no candidates yet. The records are these `rows` of the table, or all of it."""
    n = len(exclusive)
    rows = np.arange(n, dtype=np.int32) if rows is None else rows
    codes, values, _ = encode(fields, n, executor)
    nobody = Lists(np.zeros(n + 1, np.int64), np.zeros(0, np.int32))
    return Layout(schema, list(map(_without_codes, fields)), codes, values, exclusive, rows, nobody).stowed(executor)


def _sketch_field(place: int, layout: Layout, entities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By value: its place when spelt from the end, and its term frequency."""
    words = layout.fields[place].words
    backwards = words.str.reverse().rank("ordinal").to_numpy() - 1
    return backwards, empirical_frequencies(count_entities(layout.local(place), entities, len(words)))


def _sorted_neighbours(layout: Layout, entities: np.ndarray, executor: Threads) -> Lists:
    fields, n = layout.fields, len(entities)
    found = list(executor.each(_sketch_field, range(len(fields)), layout.codes_alone(), entities, rows=n))
    backwards, frequency = (np.concatenate([np.zeros(0), *(each[side] for each in found)]) for side in range(2))
    sketched = np.array([field.recipe.comparison is not None and not field.recipe.is_bag for field in fields], bool)
    by_place = np.array([field.role.kind == "date" for field in fields], bool)
    sketches = sketch_values(layout.values, layout.first, backwards, sketched, by_place)
    stands_for = representatives(layout.distinct_rows(), layout.exclusive)
    rows = firsts(stands_for)
    searched = rows if len(rows) < n else slice(None)  # which makes no copy
    del found, backwards, rows
    lists = find_candidates(Searched(layout.codes[searched], layout.exclusive[searched], sketches, frequency), executor)
    return for_every_copy(lists, stands_for)


def with_candidates(layout: Layout, entities: np.ndarray, executor: Threads, progress: Progress) -> Layout:
    """`entities` only sets how rare a value counts as."""
    progress("Blocking", 0)
    if not layout.schema.has_bag:
        return replace(layout, candidates=_sorted_neighbours(layout, entities, executor))
    bag, exclusive = layout.local(0), layout.exclusive
    present = bag >= 0
    least, most = np.full(len(layout.fields[0].words), exclusive.max()), np.zeros(len(layout.fields[0].words), np.int32)
    np.minimum.at(least, bag[present], exclusive[present])
    np.maximum.at(most, bag[present], exclusive[present])
    wanted = MANY if layout.schema.across_sources else _NEIGHBOURS  # a duplicate-free source keeps an entity small
    assert WORDS.comparison is not None
    bags = find_neighbours(layout.values, WORDS.comparison, np.where(least == most, most, 0), wanted, executor)
    candidates = from_bags(bag, bags, exclusive, MANY)
    if not all(recipe.in_bag for recipe in layout.schema.fields[1:]):  # a date or a place tells namesakes apart
        others = _sorted_neighbours(layout, entities, executor)
        best = others.ranks() < MANY // 2
        candidates = merge_lists(
            candidates, Lists(np.searchsorted(others.owners()[best], np.arange(len(bag) + 1)), others.items[best])
        )
    return replace(layout, candidates=candidates, bags=bags)


def _partners_together(layout: Layout) -> tuple[np.ndarray, Lists]:
    groups = neighbourhoods(len(layout.codes), *layout.best_pairs(), _NEIGHBOURHOOD)
    rows = np.argsort(groups, kind="stable").astype(np.int32)
    plan, _ = restrict(even_plan(*layout.candidates), rows)
    return rows, Lists(plan.starts, plan.partners)


def with_partners_together(layout: Layout, executor: Threads) -> Layout:
    order, candidates = executor.once(_partners_together, replace(layout, fields=[], values=NO_VALUES, bags=None))
    return replace(
        layout,
        codes=layout.codes.take(order, axis=0),
        exclusive=layout.exclusive[order],
        rows=layout.rows[order],
        candidates=candidates,
        repeats=layout.repeats.among(order),
    ).stowed(executor)
