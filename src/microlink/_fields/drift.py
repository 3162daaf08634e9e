"""Noticing and resisting drift: a chain that clusters by some shared trait and calls the rest noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._fields.compare import RINGS
from microlink._fields.likelihood import Noise
from microlink._fields.model import Model

_SAMPLE = 2000


class Drift(NamedTuple):
    noise_fields: list[int]
    grouping_fields: list[int]


def information(model: Model) -> np.ndarray:
    """By field, in nats: what an exact agreement is worth on average, counting missing cells as nothing."""
    rows = slice(None, None, len(model.codes) // (10 * _SAMPLE) + 1)
    codes, cells = model.codes[rows], model.cells
    weights = np.log(np.maximum(cells.lift[rows] * cells.inverse_mass[codes, 0], 1)) * (codes >= 0)
    return weights.mean(axis=0, dtype=float) * (codes >= 0).mean(axis=0)


def find_drift(model: Model, noise: Noise, leaders: np.ndarray) -> Drift | None:
    """Drift is most information counted as noise, among links that are no surer than chance needs.

    The second half spares tables that really have many useless columns beside a few good ones.
    """
    linked = np.flatnonzero(leaders != np.arange(len(leaders)))
    worth, fresh = information(model), noise.shares[:, 0, RINGS - 2 :].sum(axis=1)
    if len(linked) < max(5, 0.005 * len(leaders)) or worth @ fresh <= 0.45 * worth.sum():
        return None
    scorer = model.scorer()
    scorer.set_noise(noise)
    ratios = [scorer.log_ratio([leaders[record], record]) for record in linked[:: len(linked) // _SAMPLE + 1]]
    if np.median(ratios) > np.log(len(leaders)) + 2:
        return None
    return Drift(np.flatnonzero(fresh > 0.5).tolist(), np.flatnonzero(fresh <= 0.5).tolist())


def steadied(model: Model, shares: np.ndarray, links: float) -> Model:
    """The model with a noise prior that also holds `links` links' worth of these shares."""
    prior = model.noise_prior
    return replace(model, noise_prior=prior._replace(weights=prior.weights + links * shares))
