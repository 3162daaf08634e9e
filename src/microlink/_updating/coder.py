"""New rows, read and coded as a run's own rows were."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from microlink._candidates.lookup import RecordIndex, records_by_value
from microlink._columns.bag import WORDS as BAG
from microlink._columns.bag import Rarity
from microlink._columns.cleaning import conventions_for
from microlink._columns.column import Field, field_of_labels, read_field, read_plain_field
from microlink._columns.encode import encode_values
from microlink._columns.fold import squeeze
from microlink._columns.people import unswap_names
from microlink._columns.recipe import Input, Recipe
from microlink._columns.redundant import unless_present, without_parts
from microlink._columns.roles.group import GROUP
from microlink._kernels.arrays import offsets
from microlink._model.scoring import WORDS
from microlink._model.values import MAGNITUDE, POSITION, Values, join_values
from microlink._run.run import Run
from microlink._tables.filed import Frame
from microlink._tables.read import evidence_frame
from microlink._updating.newcomers import Newcomers, usual_agreements, with_newcomers
from microlink._updating.placing import evidence_of_one_group, groups_among, shared_fields
from microlink._updating.stored_cells import StoredCells

_LIKELY_KIN = 4  # stored records whose groups a new row is offered
_TYPICAL_OF = 2000  # the rarest values of a field, whose masses and crowding a new value takes


class Coder:
    """Built once for a run, so that each look-up is quick."""

    def __init__(self, run: Run) -> None:
        self._run, self._model, self.has_words = run, run.model, WORDS in run.model.cells.form
        self._usual, self._stored_cells = usual_agreements(self._model.cells), StoredCells(run)
        vocabulary = run.vocabulary or self._recovered_vocabulary()
        self.first = offsets(np.array(list(map(len, vocabulary)), np.int64))
        self._counts = records_by_value(self._model.codes, len(self._model.values.alphabet))
        self._codes = [
            {} if recipe.is_label else dict(zip(squeeze(words).to_list(), itertools.count(first)))
            for recipe, words, first in zip(run.findings.fields, vocabulary, self.first.tolist(), strict=False)
        ]
        self._masses, self._crowding = map(self._typical, (self._model.cells.inverse_mass, self._model.cells.crowding))
        if run.findings.read_by_earlier_rules and run.vocabulary is not None:
            self._learn_present_spellings()

    def _learn_present_spellings(self) -> None:
        """A stored value is also known by what its rows read as today, such as 1000g for 1kg."""
        run = self._run
        fields = self._fields(evidence_frame(run.frame, run.files, run.findings.inputs), run.files, run.findings.inputs)
        for place, field in enumerate(fields):
            stored, today = self._model.codes[:, place], field.codes[run.rows]
            both = np.flatnonzero((stored | today) >= 0)
            values, first = np.unique(today[both], return_index=True)
            spellings = zip(squeeze(field.words.gather(values)).to_list(), stored[both[first]].tolist(), strict=True)
            self._codes[place] = dict(spellings) | self._codes[place]

    def _recovered_vocabulary(self) -> list[pl.Series]:
        """Format version 1 kept none. Each value is what a row that has it reads as."""
        run, vocabulary = self._run, list[pl.Series]()
        for place, field in enumerate(self._fields(run.frame, run.files, run.findings.inputs)):
            codes = self._model.codes[:, place]
            present = np.flatnonzero(codes >= 0)
            rows = run.rows[present[np.unique(codes[present], return_index=True)[1]]]
            words, end = field.cells().gather(rows).fill_null(""), int(codes.max()) + 1
            first = sum(len(earlier) for earlier in vocabulary)
            vocabulary.append(
                pl.repeat("", max(end - first, 0), eager=True).scatter(np.unique(codes[present]) - first, words)
            )
        return vocabulary

    def _typical(self, by_value: np.ndarray) -> np.ndarray:
        """By field: the median of its rarest values."""
        typical = np.ones((len(self.first) - 1, *by_value.shape[1:]), np.float32)
        for field in np.flatnonzero(np.diff(self.first)):
            counts = self._counts[self.first[field] : self.first[field + 1]]
            rarest = self.first[field] + np.flatnonzero(counts == counts.min())[:_TYPICAL_OF]
            typical[field] = np.median(by_value[rarest], axis=0)
        return typical

    def _newcomers(self, codes: np.ndarray, values: Values, words: list[pl.Series]) -> Newcomers:
        """`words` are each field's new values."""
        field_of = np.repeat(np.arange(len(words)), list(map(len, words)))
        return Newcomers(codes, values, self._masses[field_of], self._crowding[field_of], words, self._usual)

    @cached_property
    def index(self) -> RecordIndex:
        return RecordIndex(self._model.codes, self._model.values, self.has_words)

    @cached_property
    def _information(self) -> np.ndarray:
        return self._model.information()

    @cached_property
    def _next_group(self) -> int:
        assert self._run.vocabulary is not None
        return int(self._run.vocabulary[-1].cast(pl.Int64).to_numpy().max(initial=0)) + 1

    @cached_property
    def _rarity(self) -> Rarity:
        values = self._model.values
        return Rarity(values.tags[: values.first_tag[self.first[1]]], int(self.first[1]))

    def _seen(self, field: int, words: pl.Series) -> np.ndarray:
        return np.array([self._codes[field].get(word.replace(" ", ""), -1) for word in words.to_list()], np.int64)

    def _fields(self, frame: Frame, files: np.ndarray, inputs: list[dict[str, Any]]) -> list[Field]:
        options, recipes = self._run.options, self._run.findings.fields
        conventions = conventions_for(options, inputs)

        def read(recipe: Recipe) -> Field:
            if recipe.is_label:
                return field_of_labels(recipe, np.full(frame.height, -1))
            if options.paper and recipe.name in frame.columns:
                return read_plain_field(frame[recipe.name])
            return self._stored_cells.read(frame, recipe, conventions) or read_field(frame, recipe, files, conventions)

        whole = {recipe.name: read(recipe) for recipe in recipes}
        roles = {column.name: column.role for column in self._run.findings.columns}

        def named(name: str) -> Field:  # it may itself have been left out
            return whole.get(name) or read(Recipe(name, roles.get(name, "text"), [Input([name])]))

        fields = [
            without_parts(field, list(map(named, field.recipe.minus))) if field.recipe.minus else field
            for field in whole.values()
        ]
        fields = [
            unless_present(field, named(field.recipe.unless)) if field.recipe.unless else field for field in fields
        ]
        names = [
            next((place for place, recipe in enumerate(recipes) if recipe.role == role), None)
            for role in ("given_name", "family_name")
        ]
        given, family = names
        if given is not None and family is not None and not self.has_words:
            fields[given], fields[family] = unswap_names(
                fields[given],
                fields[family],
                lambda words, half: self._counts[self._seen((given, family)[half], words)],
            )
        return fields

    def _on_our_scale(self, field: Field, place: int, values: Values) -> Values:
        """A number's steps are the run's, and not those of the few new values."""
        ours = self._model.values.number[self.first[place] : self.first[place + 1]][:_TYPICAL_OF]
        if field.role.name in ("number", "amount") and ours[:, MAGNITUDE].any():
            largest = ours[np.abs(ours[:, MAGNITUDE]).argmax()]
            values.number[:, POSITION] = values.number[:, MAGNITUDE] * largest[POSITION] / largest[MAGNITUDE]
        return values

    def evidence(self, stored_rows: np.ndarray, frame: pl.DataFrame, described: dict[str, Any]) -> np.ndarray:
        """For each stored row and its row of `frame`, by field: how far their cells speak for one entity."""
        count, run = len(stored_rows), self._run
        new = self.read(frame, np.zeros(count, np.int32), [described])
        scorer = with_newcomers(self._model, np.argsort(run.rows)[stored_rows], new)[0].scorer(
            run.chains.states[0].noise
        )
        return scorer.pair_evidence(np.arange(count), count + np.arange(count))

    def read(self, frame: pl.DataFrame, files: np.ndarray, inputs: list[dict[str, Any]]) -> Newcomers:
        """`files` gives each row's place among the `inputs`."""
        fields = self._fields(evidence_frame(frame, files, inputs), files, inputs)
        unseen = len(self._model.values.alphabet)
        codes, values, words = np.empty((frame.height, len(fields)), np.int32), [], []
        for place, field in enumerate(fields):
            known = self._seen(place, field.words)
            new = np.flatnonzero(known < 0)
            known[new], unseen = unseen + np.arange(len(new)), unseen + len(new)
            codes[:, place] = np.append(known, -1)[field.codes]
            words.append(field.words.gather(new) if len(new) else field.words.clear())
            if len(new):
                encoded = encode_values(
                    field.role, words[-1], np.ones(len(new), np.int64), self._rarity if field.role is BAG else None
                )
                values.append(self._on_our_scale(field, place, encoded))
        read = self._newcomers(codes, join_values(values), words)
        return read if self._run.findings.group is None else self._in_groups(read, self._run.findings.group)

    def bags(self, new: Newcomers) -> tuple[Values, np.ndarray] | None:
        """The rows' bags of words, as `RecordIndex.likely` takes them."""
        if not self.has_words:
            return None
        bag, stored = new.codes[:, 0], self.first[-1]
        known = (bag >= 0) & (bag < stored)
        numbers = np.where(known, np.cumsum(known) - 1, np.where(bag < 0, -1, bag - stored + known.sum()))
        return join_values([self._model.values.take(bag[known]), new.values]), numbers

    def _in_groups(self, new: Newcomers, group: int) -> Newcomers:
        """The group is the last field, so new groups are numbered after all other new values."""
        model, shared = self._model, shared_fields(self._run.findings.fields, group)
        asked = np.where(np.isin(np.arange(group + 1), shared), new.codes, -1)
        likely = self.index.likely(asked, _LIKELY_KIN, self.bags(new))
        records, local = np.unique(likely.items, return_inverse=True)
        together = with_newcomers(model, records, new)[0]
        evidence = evidence_of_one_group(together, shared, local, len(records) + likely.owners())
        sure = np.flatnonzero(evidence > np.log(self.first[-1] - self.first[group] + 1))
        sure = sure[np.argsort(evidence[sure], kind="stable")]
        codes = new.codes.copy()
        codes[likely.owners()[sure], group] = model.codes[likely.items[sure], group]
        alone = np.flatnonzero((codes[:, group] < 0) & (asked >= 0).any(axis=1))
        if len(alone) == 0:
            return new._replace(codes=codes)
        found, number = np.unique(groups_among(asked[alone], shared, self._information), return_inverse=True)
        codes[alone, group] = self.first[-1] + len(new.inverse_mass) + number
        words = pl.Series(self._next_group + np.arange(len(found))).cast(pl.String)
        values = join_values([new.values, encode_values(GROUP, words, np.ones(len(found), np.int64))])
        return self._newcomers(codes, values, [*new.words[:group], words])
