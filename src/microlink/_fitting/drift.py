"""Noticing and resisting drift: a chain that clusters by some shared trait and calls the rest noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._model.compare import LATENT, RINGS
from microlink._model.likelihood import Noise
from microlink._model.model import Model
from microlink._random import stream

_SAMPLE = 2000
_MARGIN = 4.0  # nats beyond even odds
_ROUNDS = 2
_FALSELY_CERTAIN = 0.02  # a generous bound on such links, for each record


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
    worth, shares = information(model), noise.shares[:, 0]
    fresh = shares[:, RINGS - 2 :].sum(axis=1) * (1 + shares[:, 0])  # within a pair
    if len(linked) < max(5, 0.005 * len(leaders)) or worth @ fresh <= 0.45 * worth.sum():
        return None
    scorer = model.scorer()
    scorer.set_noise(noise)
    linked = linked[:: len(linked) // _SAMPLE + 1]
    ratios = scorer.pair_evidence(leaders[linked], linked).sum(axis=1)
    if np.median(ratios) > np.log(len(leaders)) + 2:
        return None
    return Drift(np.flatnonzero(fresh > 0.5).tolist(), np.flatnonzero(fresh <= 0.5).tolist())


def certain_beyond(records: int) -> float:
    """The evidence, in nats, that makes a link certain."""
    return float(np.log(records)) + _MARGIN


def unrelated(model: Model) -> np.ndarray:
    """Field x field: 1 where the first is neither the second nor its child, whose weight would depend on it."""
    fields = np.arange(len(model.cells.form))
    return 1.0 * ((fields[:, None] != fields) & (model.cells.parent[:, None] != fields))


def judgeable(model: Model) -> np.ndarray:
    """By field: whether the other fields could make a link certain without it."""
    enough = 0.8 * information(model) @ unrelated(model) > certain_beyond(len(model.codes))
    return enough & (model.cells.form != LATENT)


def trusted_shares(model: Model, noise: Noise, leaders: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The noise of `fields`, each judged only on links that the other fields make certain.

    Two people in one home agree on about enough to be linked, and no more. Noise learned from such
    links would make more of them, until entities were homes.
    """
    linked = np.flatnonzero(leaders != np.arange(len(leaders)))[: 10 * _SAMPLE]
    linked = linked[np.argsort(leaders[linked], kind="stable")]
    scorer, rng, defaults = model.scorer(), stream("trusted"), model.starting_noise().shares
    shares, looked_at = noise.shares.copy(), linked.max(initial=0) if len(linked) == 10 * _SAMPLE else len(leaders)

    def certain_links() -> np.ndarray:
        return scorer.pair_evidence(leaders[linked], linked) @ unrelated(model) > certain_beyond(len(leaders))

    # A few strangers always look certain. Where they could be most of these links, the defaults stand.
    doubt = np.minimum(_FALSELY_CERTAIN * looked_at / (certain_links().sum(axis=0) + 1), 1) ** 2
    scorer.set_noise(noise)
    certain = certain_links()
    for field in np.flatnonzero(fields & np.isnan(model.noise_prior.fixed_distortion)).tolist():
        trusted = linked[certain[:, field]]
        heads, starts, sizes = np.unique(leaders[trusted], return_index=True, return_counts=True)
        members, ends = np.insert(trusted, starts, heads).astype(np.int32), np.cumsum(sizes + 1, dtype=np.int32)
        for _ in range(_ROUNDS):
            draws = scorer.tally(members, ends, sizes.max(initial=0) + 1, rng, np.array([field])).draws[field]
            counts = model.noise_prior.weights[field] + draws
            shares[field] = scorer.scoring.noise.shares[field] = counts / counts.sum(axis=1, keepdims=True)
        shares[field] += doubt[field] * (defaults[field] - shares[field])
    return shares


def steadied(model: Model, shares: np.ndarray, links: np.ndarray) -> Model:
    """The model with a noise prior that also holds, for each field, `links` links' worth of these shares."""
    prior = model.noise_prior
    return replace(model, noise_prior=prior._replace(weights=prior.weights + links[:, None, None] * shares))
