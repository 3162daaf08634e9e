"""New rows, read and coded as a run's own rows were."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._arrays import offsets
from microlink._candidates.lookup import RecordIndex
from microlink._columns.bag import WORDS as BAG
from microlink._columns.bag import Rarity
from microlink._columns.cleaning import conventions_for
from microlink._columns.column import Field, read_field, read_plain_field
from microlink._columns.encode import encode_values
from microlink._columns.fold import squeeze
from microlink._columns.people import unswap_names
from microlink._columns.recipe import Input, Recipe
from microlink._columns.redundant import unless_present, without_parts
from microlink._model.model import Model
from microlink._model.scoring import WORDS
from microlink._model.values import MAGNITUDE, POSITION, Values, join_values
from microlink._run import Run
from microlink._tables.read import evidence_frame

_TYPICAL_OF = 2000  # the rarest values of a field, whose masses a new value takes


class Newcomers(NamedTuple):
    codes: np.ndarray  # row x field; a value that the run has not seen is numbered after all of the run's
    values: Values  # of those values, field by field
    inverse_mass: np.ndarray
    words: list[pl.Series]


class Coder:
    """Built once for a run, so that each look-up is quick."""

    def __init__(self, run: Run) -> None:
        self._run, self._model, self.has_words = run, run.model, WORDS in run.model.cells.form
        vocabulary = run.vocabulary or self._recovered_vocabulary()
        self.first = offsets(np.array(list(map(len, vocabulary)), np.int64))
        self._counts = np.bincount(self._model.codes.ravel() + 1, minlength=len(self._model.values.alphabet) + 1)[1:]
        self._codes = [
            dict(zip(squeeze(words).to_list(), range(first, first + len(words)), strict=True))
            for words, first in zip(vocabulary, self.first.tolist(), strict=False)
        ]
        self._typical = [self._typical_masses(field) for field in range(len(vocabulary))]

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

    def _typical_masses(self, field: int) -> np.ndarray:
        counts = self._counts[self.first[field] : self.first[field + 1]]
        rarest = self.first[field] + np.flatnonzero(counts == counts.min(initial=1 << 30))[:_TYPICAL_OF]
        masses = self._model.cells.inverse_mass
        return np.median(masses[rarest], axis=0) if len(rarest) else np.ones(masses.shape[1], np.float32)

    @cached_property
    def index(self) -> RecordIndex:
        return RecordIndex(self._model.codes, self._model.values, self.has_words)

    @cached_property
    def _rarity(self) -> Rarity:
        values = self._model.values
        return Rarity(values.tags[: values.first_tag[self.first[1]]], int(self.first[1]))

    def _seen(self, field: int, words: pl.Series) -> np.ndarray:
        return np.array([self._codes[field].get(word.replace(" ", ""), -1) for word in words.to_list()], np.int64)

    def _fields(self, frame: pl.DataFrame, files: np.ndarray, inputs: list[dict[str, Any]]) -> list[Field]:
        options, recipes = self._run.options, self._run.findings.fields
        conventions = conventions_for(options, inputs)

        def read(recipe: Recipe) -> Field:
            if options.paper and recipe.name in frame.columns:
                return read_plain_field(frame[recipe.name])
            return read_field(frame, recipe, files, conventions)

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
            counts = np.append(self._counts, 0)
            fields[given], fields[family] = unswap_names(
                fields[given], fields[family], lambda words, half: counts[self._seen((given, family)[half], words)]
            )
        return fields

    def _on_our_scale(self, field: Field, place: int, values: Values) -> Values:
        """A number's steps are the run's, and not those of the few new values."""
        ours = self._model.values.number[self.first[place] : self.first[place + 1]][:_TYPICAL_OF]
        if field.role.name in ("number", "amount") and ours[:, MAGNITUDE].any():
            largest = ours[np.abs(ours[:, MAGNITUDE]).argmax()]
            values.number[:, POSITION] = values.number[:, MAGNITUDE] * largest[POSITION] / largest[MAGNITUDE]
        return values

    def resembles(self, stored_rows: np.ndarray, frame: pl.DataFrame, described: dict[str, Any]) -> np.ndarray:
        """For each stored row and its row of `frame`: whether their cells speak for one entity, or not against it."""
        count, run = len(stored_rows), self._run
        new = self.read(frame, np.zeros(count, np.int32), [described])
        scorer = with_newcomers(self._model, np.argsort(run.rows)[stored_rows], new)[0].scorer(
            run.chains.states[0].noise
        )
        return scorer.pair_evidence(np.arange(count), count + np.arange(count)).sum(axis=1) >= 0

    def read(self, frame: pl.DataFrame, files: np.ndarray, inputs: list[dict[str, Any]]) -> Newcomers:
        """`files` gives each row's place among the `inputs`."""
        fields = self._fields(evidence_frame(frame, files, inputs), files, inputs)
        unseen = len(self._model.values.alphabet)
        codes, values, masses, words = (
            np.empty((frame.height, len(fields)), np.int32),
            [],
            [self._model.cells.inverse_mass[:0]],
            [],
        )
        for place, field in enumerate(fields):
            known = self._seen(place, field.words)
            new = np.flatnonzero(known < 0)
            known[new], unseen = unseen + np.arange(len(new)), unseen + len(new)
            codes[:, place] = np.append(known, -1)[field.codes]
            words.append(field.words.gather(new))
            if len(new):
                encoded = encode_values(
                    field.role, words[-1], np.ones(len(new), np.int64), self._rarity if field.role is BAG else None
                )
                values.append(self._on_our_scale(field, place, encoded))
                masses.append(np.tile(self._typical[place], (len(new), 1)))
        return Newcomers(codes, join_values(values), np.concatenate(masses), words)


def with_newcomers(
    model: Model, records: np.ndarray, newcomers: Newcomers, order: np.ndarray | None = None
) -> tuple[Model, np.ndarray]:
    """The model of these records and then the new ones, with no other value. Also each value's number before.

    Values keep their order, or follow `order`. A new cell has the lift of the same cell under the same parent.
    """
    cells, known = model.cells, len(model.values.alphabet)
    codes = np.concatenate([cells.codes[records], newcomers.codes])
    used = np.unique(codes[codes >= 0])
    old, new = used[used < known], used[used >= known] - known
    values = join_values([model.values.take(old), newcomers.values.take(new)])
    masses, arranged = np.concatenate([cells.inverse_mass[old], newcomers.inverse_mass[new]]), np.arange(len(used))
    if order is not None:
        arranged = np.argsort(order[used], kind="stable")
        values, masses = values.take(arranged), masses[arranged]
    codes = np.append(np.argsort(arranged), -1)[np.where(codes < 0, -1, np.searchsorted(used, codes))].astype(np.int32)
    lift = np.concatenate([cells.lift[records], np.ones(newcomers.codes.shape, np.float32)])
    for field in np.flatnonzero(cells.parent >= 0):
        keys = (codes[:, field].astype(np.int64) + 1) << 32 | codes[:, cells.parent[field]] + 1
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        lift[len(records) :, field] = lift[first[same[len(records) :]], field]
    return replace(
        model, cells=cells._replace(codes=codes, lift=lift, inverse_mass=masses), values=values, _known_rings=None
    ), used[arranged]
