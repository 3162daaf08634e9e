"""From columns to a likelihood. Theta is empirical, so it is fitted again as entities emerge."""

import math

import numpy as np

from microlink._executors import Threads
from microlink._fields.columns import Column
from microlink._fields.compare import CATEGORY, DATE, LATENT, NUMBER, RINGS, TEXT
from microlink._fields.dependence import Link, find_links, mark_lookalikes
from microlink._fields.encode import encode_cells, encode_values, first_codes, is_code, prefix_codes
from microlink._fields.likelihood import Cells
from microlink._fields.model import Model
from microlink._fields.noise import noise_prior
from microlink._fields.rings import Neighbours, find_neighbours, ring_counts
from microlink._fields.theta import Counts, conditional_theta, count_entities, empirical_theta, held_out_theta
from microlink._random import generator

_FORMS = {"category": LATENT, "text": TEXT, "date": DATE, "number": NUMBER}
_PAIRS_AT_ONCE = 1 << 16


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
        self._prefixes = {field: prefix_codes(column) for field, column in enumerate(columns) if is_code(column)}
        self._lookalikes = np.zeros((2, 0), np.int32)
        self._known_rings: np.ndarray | None = None

    def _local(self, field: int) -> np.ndarray:
        return np.maximum(self.codes[:, field] - self.first[field], -1)

    def _counts(self, field: int, entities: np.ndarray) -> Counts:
        return count_entities(self._local(field), entities, self.first[field + 1] - self.first[field])

    def theta(self, field: int, entities: np.ndarray) -> np.ndarray:
        return empirical_theta(self._counts(field, entities))

    def distinct_rows(self) -> np.ndarray:
        """Labels that group identical records: entities as far as they are known before any sampling."""
        multipliers = generator("rows").integers(1 << 62, size=self.codes.shape[1]) | 1
        return np.unique(self.codes @ multipliers, return_inverse=True)[1]

    def survey_rings(self, left: np.ndarray, right: np.ndarray, executor: Threads) -> None:
        """Find which values are near which, given the candidate pairs of records."""

        def survey(field: int) -> Neighbours | None:
            if self.form[field] < TEXT:
                return None
            counts = np.bincount(self._local(field) + 1, minlength=self.first[field + 1] - self.first[field] + 1)[1:]
            column = np.ascontiguousarray(self.codes[:, field])
            pairs = np.array([column[left], column[right]])
            return find_neighbours(self.values, self.form[field], self.first[field], counts, pairs, generator("rings"))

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

    def links(self, entities: np.ndarray) -> dict[int, Link]:
        """The dependence between columns, judged on one full record from each of some clearly distinct entities."""
        rank = generator("strangers").permutation(len(entities))
        first, second = rank[entities[self._lookalikes]]
        doubtful = np.zeros(len(entities), bool)
        doubtful[np.maximum(first, second)[first != second]] = True
        fullest = np.argsort((self.codes < 0).sum(axis=1, dtype=np.int16), kind="stable")
        chosen = np.sort(fullest[np.unique(entities[fullest], return_index=True)[1]])
        chosen = chosen[~doubtful[rank[entities[chosen]]]]
        columns = [self._local(field)[chosen] for field in range(len(self.form))]
        return find_links(columns, {field: prefix[columns[field]] for field, prefix in self._prefixes.items()})

    def fit(self, entities: np.ndarray, links: dict[int, Link], executor: Threads) -> Model:
        inverse_mass = np.ones((self.first[-1], RINGS), np.float32)
        lift = np.ones(self.codes.shape, np.float32)
        form, parent = self.form.copy(), np.full(len(self.form), -1, np.int32)

        def fit_field(field: int) -> None:
            counts, neighbours, local = (
                self._counts(field, entities),
                self._neighbours[field],
                self._local(field),
            )
            if link := links.get(field):
                form[field], parent[field] = max(form[field], CATEGORY), link.parent
            theta = empirical_theta(counts) if form[field] == LATENT else held_out_theta(counts)
            rings = inverse_mass[self.first[field] : self.first[field + 1]]
            if neighbours is not None:
                rings[:] = counts.entities.sum() / ring_counts(neighbours, counts.entities)
            rings[:, 0] = 1 / theta
            if link:
                conditional, parents = theta[local], self._local(link.parent)
                if link.prefix_strength < math.inf and link.parent in self._prefixes:
                    starts = self._prefixes[link.parent][parents]
                    conditional = conditional_theta(local, starts, entities, conditional, link.prefix_strength)
                if link.strength < math.inf:
                    conditional = conditional_theta(local, parents, entities, conditional, link.strength)
                lift[:, field] = theta[local] / conditional

        executor.local(fit_field, range(len(form)))
        prior = noise_prior(form, self._distortion, self._beta_prior)
        model = Model(Cells(self.codes, lift, inverse_mass, form, parent), self.values, prior, self._known_rings)
        self._known_rings = model.known_rings()
        return model
