"""Geweke's joint-distribution test of the parameter updates.

A chain that alternates a step with a fresh draw of the data must have the same parameters and
partitions as independent draws from the model.
"""

import math

import exact
import numba
import numpy as np
import pytest
import tiny
from scipy import stats

from microlink._kernels.random import gamma_after, stream
from microlink._likelihood.noise import LOG_ECHO_MEAN, LOG_ECHO_SD
from microlink._likelihood.scoring import FRESH
from microlink._sampling.diagnostics import ess
from microlink._sampling.sampler import Sampler, starting_state
from microlink._sampling.sweeper import Phase
from microlink.priors._weights import CONCENTRATION, DISCOUNT, P, R

N, STEPS = 6, 8000


def _forward_partition(name, rng):
    """Two parameters and the cluster sizes. For the Kolchin priors, both are conditioned on the total."""
    if name in ("dp", "py"):
        theta, sigma, sizes = rng.exponential(N / 2), rng.random() * (name == "py"), [1]
        for seated in range(1, N):
            odds = np.append(np.array(sizes) - sigma, theta + sigma * len(sizes))
            table = rng.choice(len(odds), p=odds / (theta + seated))
            sizes = [size + (place == table) for place, size in enumerate(sizes)] + [1] * (table == len(sizes))
        return theta, sigma, sizes
    while True:
        r, p, sizes = rng.exponential(), rng.beta(2, 2), []
        cumulative = np.cumsum([exact.size_chance(size, r, p) for size in range(1, N + 1)])
        while sum(sizes) < N:
            repeats = name.endswith("d") and rng.random() * (1 + len(sizes)) > 1
            sizes.append(sizes[rng.integers(len(sizes))] if repeats else 1 + int(cumulative.searchsorted(rng.random())))
        count_odds = 1 if name.startswith("esc") else exact.size_chance(len(sizes), 1.5, 2 / 3) * 4
        if sum(sizes) == N and rng.random() < count_odds:
            return r, p, sizes


def _z_scores(forward, chain):
    forward, chain = np.array(forward, float), np.array(chain, float)
    effective = np.array([ess(column[None]) for column in chain.T])
    assert effective.min() > 100
    errors = np.sqrt(forward.var(axis=0) / len(forward) + chain.var(axis=0) / effective) + 1e-12
    return np.abs(forward.mean(axis=0) - chain.mean(axis=0)) / errors


@pytest.mark.parametrize("name", exact.LEARNED_PRIORS)
def test_prior_parameters_and_distortion(name):
    def statistics(first, second, sizes, beta):
        return (
            math.log(first),
            min(first, 4),
            second,
            second**2,
            len(sizes),
            max(sizes),
            second * len(sizes),
            beta,
            beta**2,
        )

    rng = np.random.default_rng(3)
    forward = [statistics(*_forward_partition(name, rng), rng.beta(1, 2)) for _ in range(4000)]
    model = tiny.model_of({"a": list("xxxyyz")}, N, beta_prior=(1.0, 2.0))
    sampler = Sampler(tiny.target_of(model, exact.LEARNED_PRIORS[name]))
    state, chain, values = starting_state(sampler.target), [], model.codes[:, 0].copy()
    slots = [CONCENTRATION, DISCOUNT] if name in ("dp", "py") else [R, P]
    for step in range(STEPS):
        true, fresh = values[rng.integers(N, size=(2, N))]
        model.codes[:, 0] = np.where(rng.random(N) < state.noise.m[0, 0, FRESH], fresh, true[state.leaders])
        sampler.step(state, Phase(), "geweke", step)
        chain.append(statistics(*state.parameters[slots], exact.sizes(state.leaders), state.noise.m[0, 0, FRESH]))
    assert _z_scores(forward, chain).max() < 4


@pytest.mark.parametrize(("firmness", "scale"), [(0, 1), (5, 1), (5, 10)])
def test_level_shares_and_echo(firmness, scale):
    """Three pairs of words a typo apart, all equally common. Only a firm prior makes the shares overrelax."""
    model = tiny.model_of({"text": ["abcd", "abce", "klmn", "klmo", "wxyy", "wxyz"]}, N)
    model.cells.inverse_mass[:] = N
    model.noise_prior.weights[0] = scale * np.array([2, 1, *[0] * (FRESH - 2), 1])
    model.noise_prior.firmness[:] = firmness
    rng, prior = np.random.default_rng(4), exact.FIXED_PRIORS["dp"]

    def statistics(m, log_echo, count):
        return *m, m[1] ** 2, log_echo, (log_echo - LOG_ECHO_MEAN) ** 2, count

    def drawn_shares():
        fresh = rng.beta(scale, 3 * scale + firmness)
        return *(1 - fresh) * rng.dirichlet([2 * scale, scale]), fresh

    forward = [
        statistics(drawn_shares(), rng.normal(LOG_ECHO_MEAN, LOG_ECHO_SD), prior.sample(N, seed=rng).max() + 1)
        for _ in range(4000)
    ]
    sampler = Sampler(tiny.target_of(model, prior))
    state, chain = starting_state(sampler.target), []
    for step in range(2 * STEPS):
        m, echo = state.noise.m[0, 0, [0, 1, FRESH]], state.noise.echo[0]
        for members in exact.clusters(state.leaders):
            true, urn = rng.integers(N), []
            for _ in members[1:]:
                if rng.random() * (1 + echo * len(urn)) > 1:
                    urn.append(urn[rng.integers(len(urn))])
                else:
                    first, second = m.cumsum()[:2].searchsorted(rng.random(2))
                    again = first == 0 and rng.random() * (len(members) - 1) < 1
                    urn.append([true, true ^ 1, rng.integers(N)][second if again else first])
            model.codes[list(members), 0] = rng.permutation([true, *urn])
        sampler.step(state, Phase(), "geweke", step)
        count = len(set(state.leaders))
        chain.append(statistics(state.noise.m[0, 0, [0, 1, FRESH]], math.log(state.noise.echo[0]), count))
    assert _z_scores(forward, chain).max() < 4


@pytest.mark.parametrize("shape", [3.0, 10.0, 40.0, 1e7])
def test_an_overrelaxed_draw_keeps_its_gamma(shape):
    follow, rng = numba.njit(lambda *arguments: gamma_after(*arguments)), stream("gamma")
    before = np.random.default_rng(1).gamma(shape, size=100_000)
    after = np.array([follow(rng, shape, last, -0.9) for last in before])
    assert stats.kstest(after, stats.gamma(shape).cdf).pvalue > 1e-3
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(-0.9 * (shape >= 10), abs=0.08)
