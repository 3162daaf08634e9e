"""From columns to a likelihood. Theta is empirical, so it is fitted again as entities emerge."""

import math

import numpy as np

from microlink._arrays import neighbourhoods
from microlink._columns.column import Column
from microlink._columns.encode import encode_cells, encode_values, first_codes, is_code, prefix_codes
from microlink._executors import Threads
from microlink._fitting.dependence import Link, find_links, mark_lookalikes
from microlink._fitting.rings import Neighbours, find_neighbours, near_pairs, ring_counts
from microlink._fitting.theta import Counts, conditional_theta, count_entities, empirical_theta, held_out_theta
from microlink._model.compare import CATEGORY, DATE, LATENT, NUMBER, RINGS, TEXT
from microlink._model.likelihood import Cells
from microlink._model.model import Model
from microlink._model.noise import noise_prior
from microlink._random import generator

_FORMS = {"category": LATENT, "text": TEXT, "date": DATE, "number": NUMBER}
_SAME_CLASS_RING, _LARGEST_CLASS = 3, 6
_RAREST = 0.1  # records
_PAIRS_AT_ONCE = 1 << 14


class Fitter:
    def __init__(
        self,
        columns: list[Column],
        records: int,
        distortion: np.ndarray,
        beta_prior: tuple[float, float] | None,
    ) -> None:
        self.codes = encode_cells(columns, records)
        self.values = encode_values(columns)
        self.first = first_codes(columns)
        self.form = np.array([_FORMS[column.kind] for column in columns], np.int32)
        self._distortion, self._beta_prior = distortion, beta_prior
        self._neighbours: list[Neighbours | None] = [None] * len(columns)
        self._is_code = list(map(is_code, columns))
        # By value, a coarser class: a code's first characters, or a group of near spellings.
        self._classes = {field: prefix_codes(column) for field, column in enumerate(columns) if self._is_code[field]}
        self._typos: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._lookalikes = np.zeros((2, 0), np.int32)
        self._known_rings: np.ndarray | None = None

    def _local(self, field: int) -> np.ndarray:
        return np.maximum(self.codes[:, field] - np.int32(self.first[field]), -1)

    def _counts(self, field: int, entities: np.ndarray) -> Counts:
        return count_entities(self._local(field), entities, self.first[field + 1] - self.first[field])

    def theta(self, field: int, entities: np.ndarray) -> np.ndarray:
        return empirical_theta(self._counts(field, entities))

    def distinct_rows(self) -> np.ndarray:
        """Labels that group identical records: entities as far as they are known before any sampling."""
        multipliers = generator("rows").integers(1 << 62, size=self.codes.shape[1]) | 1
        return np.unique(self.codes @ multipliers, return_inverse=True)[1]

    def survey_rings(self, left: np.ndarray, right: np.ndarray, executor: Threads) -> None:
        """Find which values are near which, given the candidate pairs of records, best first."""

        def survey(field: int) -> Neighbours | None:
            if self.form[field] < TEXT:
                return None
            counts = np.bincount(self._local(field) + 1, minlength=self.first[field + 1] - self.first[field] + 1)[1:]
            form, first, local = self.form[field], self.first[field], self._local(field)
            pairs = near_pairs(self.values, form, first, local[left], local[right])
            self._typos[field] = left[pairs.typos], right[pairs.typos]
            if form == TEXT and field not in self._classes:
                close = pairs.level <= _SAME_CLASS_RING
                classes = neighbourhoods(len(counts), pairs.low[close], pairs.high[close], _LARGEST_CLASS)
                self._classes[field] = np.append(classes, np.int32(-1))
            return find_neighbours(self.values, form, first, counts, pairs, generator("rings"))

        self._neighbours = executor.local(survey, range(len(self.form)))

    def find_lookalikes(self, model: Model, left: np.ndarray, right: np.ndarray, executor: Threads) -> None:
        """Note the candidate pairs that must not be taken as a sign of dependence between columns."""
        codes, inverse_theta = model.codes, model.cells.inverse_mass[:, 0]
        information = np.array([np.log(inverse_theta[column[column >= 0]]).mean(dtype=float) for column in codes.T])
        alike = np.empty(len(left), bool)

        def mark(start: int) -> None:
            scorer, part = model.scorer(), slice(start, start + _PAIRS_AT_ONCE)
            mark_lookalikes(scorer.address, information, left[part], right[part], alike[part])

        executor.local(mark, range(0, len(left), _PAIRS_AT_ONCE))
        self._lookalikes = np.array([left[alike], right[alike]])

    def links(self, entities: np.ndarray, executor: Threads) -> dict[int, Link]:
        """The dependence between columns, judged on one full record from each of some clearly distinct entities."""
        rank = generator("strangers").permutation(len(entities))
        first, second = rank[entities[self._lookalikes]]
        doubtful = np.zeros(len(entities), bool)
        doubtful[np.maximum(first, second)[first != second]] = True
        fullest = np.argsort((self.codes < 0).sum(axis=1, dtype=np.int16), kind="stable")
        chosen = np.sort(fullest[np.unique(entities[fullest], return_index=True)[1]])
        chosen = chosen[~doubtful[rank[entities[chosen]]]]
        columns = [self._local(field)[chosen] for field in range(len(self.form))]
        classes = {field: by_value[columns[field]] for field, by_value in self._classes.items()}
        # Strangers who share a rare date share nothing else, while unlinked duplicates do.
        barren = (self.form == DATE) & (20 * np.diff(self.first) > len(chosen))
        return find_links(
            columns, classes, set(np.flatnonzero(barren).tolist()), len(entities) / len(chosen) - 1, executor
        )

    def _lifts(self, field: int, link: Link, entities: np.ndarray, theta: np.ndarray) -> np.ndarray:
        values, parents = self._local(field), self._local(link.parent)
        classes = self._classes[link.parent][parents] if link.parent in self._classes else parents
        if field in self._typos:  # Smyth at the Smiths' address is as little surprise as Smith
            left, right = self._typos[field]
            together = (classes[left] == classes[right]) & (classes[left] >= 0)
            left, right = left[together], right[together]
            ours, theirs = values[left], values[right]
            rarer = (theta[ours] < theta[theirs]) | ((theta[ours] == theta[theirs]) & (ours < theirs))
            values[np.where(rarer, left, right)] = np.where(rarer, theirs, ours)
        conditional = theta[values]
        broadest = self._local(link.fallback), link.fallback_strength
        for given, strength in (broadest, (classes, link.class_strength), (parents, link.strength)):
            if strength < math.inf:
                conditional = conditional_theta(values, given, entities, conditional, strength)
        # Shrinking twice can make a value far rarer than a table of this size could show it to be.
        return theta[values] / np.maximum(conditional, np.minimum(theta[values], _RAREST / len(values)))

    def fit(self, entities: np.ndarray, links: dict[int, Link], executor: Threads) -> Model:
        inverse_mass = np.ones((self.first[-1], RINGS), np.float32)
        lift = np.ones(self.codes.shape, np.float32)
        form, parent = self.form.copy(), np.full(len(self.form), -1, np.int32)

        def fit_field(field: int) -> None:
            counts, neighbours = self._counts(field, entities), self._neighbours[field]
            if link := links.get(field):
                form[field], parent[field] = max(form[field], CATEGORY), link.parent
            specific = self._is_code[field] or form[field] == DATE
            theta = empirical_theta(counts) if form[field] == LATENT else held_out_theta(counts, specific)
            rings = inverse_mass[self.first[field] : self.first[field + 1]]
            if neighbours is not None:
                rings[:] = counts.entities.sum() / ring_counts(neighbours, counts.entities)
            rings[:, 0] = 1 / theta
            if link:
                lift[:, field] = self._lifts(field, link, entities, theta)

        executor.local(fit_field, range(len(form)))
        prior = noise_prior(form, self._distortion, self._beta_prior)
        model = Model(Cells(self.codes, lift, inverse_mass, form, parent), self.values, prior, self._known_rings)
        self._known_rings = model.known_rings()
        return model
