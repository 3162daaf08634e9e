"""How the cells of each role differ among an entity's rows."""

import numpy as np

from benchmarks.train.tables import Labelled, shares_of
from microlink._fitting.draft import Draft
from microlink._fitting.learning import learn
from microlink._fitting.nearness import survey_values
from microlink._fitting.parents import dependences_by_role
from microlink._fitting.rarity import bound_to
from microlink._fitting.request import Request
from microlink._kernels.random import stream
from microlink._likelihood.scoring import AGREES, FRESH, WORDS
from microlink._sampling.seen import members_of
from microlink._tasks.threads import IN_TURN
from microlink.priors import ESCD

_ROUNDS = 20  # of expectation and maximisation
_FEWEST = 50  # cells, to give a share
_FEWEST_FAMILIES = 2  # to show how far tables differ
_EVEN_SHARE = 0.05  # of the levels' mass, so that a kind of slip that these tables lack stays possible
_WEIGHTS = (10, 30)  # the least and the most links that the shares of the levels count for


def noise_in(table: Labelled) -> list[tuple[str, np.ndarray]]:
    """For each field outside a bag of words: its role, and its m-probabilities given the true entities."""
    layout, entities = table
    draft = Draft(layout, survey_values(layout, *layout.best_pairs(), IN_TURN), entities, IN_TURN)
    request = Request(ESCD(), np.full(len(layout.fields), np.nan))
    bound = bound_to(learn(draft, dependences_by_role(layout), request, linked=False), draft)
    members, noise, rng = members_of(entities), bound.starting_noise(), stream("training")
    sizes = np.diff(members.starts)
    clusters, is_level = members.take(np.flatnonzero(sizes > 1)), noise.m > 0
    for _ in range(_ROUNDS):
        counts = bound.scorer(noise).tally(clusters.items, clusters.starts[1:].astype(np.int32), sizes.max(), rng).draws
        smoothed = (counts + 0.5) * is_level
        noise.m[:] = np.where(
            (bound.cells.form < WORDS)[:, None, None], smoothed / smoothed.sum(axis=2, keepdims=True), noise.m
        )
    return [
        (field.role.name, noise.m[place, AGREES])
        for place, field in enumerate(layout.fields)
        if counts[place, AGREES].sum() >= _FEWEST
        and not field.recipe.kind
        and field.recipe.comparison is field.role.comparison
    ]


def _belief(m: np.ndarray, shares: np.ndarray) -> dict:
    """The levels are a Dirichlet with the tables' mean and spread. Wholly different cells differ a hundredfold."""
    levels = m[:, :FRESH] / m[:, :FRESH].sum(axis=1, keepdims=True)
    mean = shares @ levels
    weight = (mean * (1 - mean)).sum() / max((shares @ (levels - mean) ** 2).sum(), 1e-9) - 1
    mean = (1 - _EVEN_SHARE) * mean + _EVEN_SHARE * (mean > 0) / np.count_nonzero(mean)
    return {"fresh": np.exp(shares @ np.log(m[:, FRESH])), "levels": (mean * np.clip(weight, *_WEIGHTS)).tolist()}


def fit_noise(tables: list[list[tuple[str, np.ndarray]]], families: list[str]) -> dict:
    by_role: dict[str, list] = {}
    for fields, family in zip(tables, families, strict=True):
        for role, m in fields:
            by_role.setdefault(role, []).append((family, m))
    return {
        "noise": {
            role: _belief(np.array([m for _, m in seen]), shares_of([family for family, _ in seen]))
            for role, seen in sorted(by_role.items())
            if len({family for family, _ in seen}) >= _FEWEST_FAMILIES
        }
    }
