"""New rows, read and encoded as a run's own were, and bound to its model beside some of those."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from microlink._blocking.lookup import RecordIndex
from microlink._columns.encode import encode, encode_values
from microlink._columns.fields import read_fields
from microlink._columns.reader import Reader
from microlink._columns.roles.group import GROUP
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.values import Values, join_values
from microlink._run.run import Run
from microlink._updating.newcomers import Newcomers, bind_newcomers, usual_agreements
from microlink._updating.placing import evidence_of_one_group, groups_among
from microlink._updating.stored_cells import StoredCells

_LIKELY_KIN = 4  # stored records whose groups a new row is offered


class Binder:
    """Built once for a run, so that each look-up is quick."""

    def __init__(self, run: Run) -> None:
        self._run, self._bound, self._stored_cells = run, run.bound, StoredCells(run)
        self._known, self._index = run.known(), run.indexed()
        self.first, self._usual = self._known.first, usual_agreements(run.bound.cells)
        if run.findings.is_stale:  # a stored value is also known by what its rows read as today, such as 1000g for 1kg
            reader = Reader(run.frame, run.files, run.findings.inputs, run.options)
            for place, field in enumerate(read_fields(run.schema, reader, self._known)):
                self._known.add_spellings(place, field, run.bound.codes[run.record_of, place])

    def _newcomers(self, codes: np.ndarray, values: Values, words: list[pl.Series]) -> Newcomers:
        """`words` are each field's new values."""
        field_of = np.repeat(np.arange(len(words)), list(map(len, words)))
        typical = self._index.typical
        return Newcomers(codes, values, typical.inverse_mass[field_of], typical.crowding[field_of], words, self._usual)

    @cached_property
    def index(self) -> RecordIndex:
        return RecordIndex(self._bound, self._index.holders)

    def evidence(self, stored_rows: np.ndarray, frame: pl.DataFrame, described: dict[str, Any]) -> np.ndarray:
        """For each stored row and its row of `frame`, by field: how far their cells speak for one entity."""
        count, run = len(stored_rows), self._run
        new = self.read(frame, np.zeros(count, np.int32), [described])
        scorer = self.beside(run.record_of[stored_rows], new).scorer(run.chains.states[0].noise)
        return scorer.pair_evidence(np.arange(count), count + np.arange(count))

    def beside(self, records: np.ndarray, new: Newcomers) -> BoundModel:
        """The model of these stored records and then the new ones."""
        return bind_newcomers(self._run.model, self._bound, records, new)[0]

    def read(self, frame: pl.DataFrame, files: np.ndarray, inputs: list[dict[str, Any]]) -> Newcomers:
        """`files` gives each row's place among the `inputs`."""
        schema, reader = self._run.schema, self._stored_cells.reader(frame, files, inputs)
        new = self._newcomers(*encode(read_fields(schema, reader, self._known), frame.height, known=self._known))
        return new if schema.group is None else self._in_groups(new, schema.group)

    def bags(self, new: Newcomers) -> tuple[Values, np.ndarray] | None:
        """The rows' bags of words, as `RecordIndex.likely` takes them."""
        if not self._run.schema.has_bag:
            return None
        bag, stored = new.codes[:, 0], self.first[-1]
        known = (bag >= 0) & (bag < stored)
        numbers = np.where(known, np.cumsum(known) - 1, np.where(bag < 0, -1, bag - stored + known.sum()))
        return join_values([self._bound.values.take(bag[known]), new.values]), numbers

    def _in_groups(self, new: Newcomers, group: int) -> Newcomers:
        """The group is the last field, so new groups are numbered after all other new values."""
        model, recipes = self._bound, self._run.schema.fields
        shared = [place for place, recipe in enumerate(recipes) if recipe.shared and not recipe.in_bag]
        asked = np.where(np.isin(np.arange(group + 1), shared), new.codes, -1)
        likely = self.index.likely(asked, _LIKELY_KIN, self.bags(new))
        records, local = np.unique(likely.items, return_inverse=True)
        together = self.beside(records, new)
        evidence = evidence_of_one_group(together, shared, local, len(records) + likely.owners())
        sure = np.flatnonzero(evidence > np.log(self.first[-1] - self.first[group] + 1))
        sure = sure[np.argsort(evidence[sure], kind="stable")]
        codes = new.codes.copy()
        codes[likely.owners()[sure], group] = model.codes[likely.items[sure], group]
        alone = np.flatnonzero((codes[:, group] < 0) & (asked >= 0).any(axis=1))
        if len(alone) == 0:
            return new._replace(codes=codes)
        found, number = np.unique(
            groups_among(asked[alone], shared, self._index.typical.information), return_inverse=True
        )
        codes[alone, group] = self.first[-1] + len(new.inverse_mass) + number
        words = pl.Series(self._index.next_group + np.arange(len(found))).cast(pl.String)
        values = join_values([new.values, encode_values(GROUP, words, np.ones(len(found), np.int64))])
        return self._newcomers(codes, values, [*new.words[:group], words])
