"""Whole steps against enumeration: with parameters learned, with answers, and with sources."""

import itertools
import math

import exact
import numpy as np
import polars as pl
import pytest
import tiny
from scipy import special

import microlink
from microlink._likelihood.scoring import FRESH
from microlink._sampling.chains import start_chains
from microlink._sampling.history import ENTITIES
from microlink._sampling.sampler import Sampler
from microlink.priors import ESCD
from microlink.priors._weights import ALPHA


def _agrees(target, weights, learn_noise=False):
    sampler = Sampler(target)
    draws = tiny.walk(sampler, 9000, learn_noise)
    found, posterior = exact.numbers(draws), exact.normalised(weights)
    return exact.p_value(found[::6], posterior) > 1e-4 and exact.distance(found, posterior) < 5 / math.sqrt(len(found))


def _marginal_prior(prior, n):
    return np.exp([prior.log_eppf(exact.sizes(labels)) for labels in exact.partitions(n)])


@pytest.mark.parametrize("name", exact.LEARNED_PRIORS)
def test_with_the_priors_parameters_learned(name):
    model, prior = tiny.model_of(tiny.WITH_GAPS, 5, distortion=0.3), exact.LEARNED_PRIORS[name]
    target = tiny.target_of(model, prior)
    assert _agrees(target, _marginal_prior(prior, 5) * exact.likelihoods(model, model.starting_noise()))


def test_with_distortion_learned():
    model, prior = tiny.model_of({"a": list("xxyyz")}, 5, beta_prior=(1.0, 3.0)), exact.FIXED_PRIORS["esc-d"]
    noise, likelihoods = model.starting_noise(), 0
    for node, weight in zip(*special.roots_sh_jacobi(6, 3.0, 1.0), strict=True):  # exact for a Beta(1, 3)
        noise.m[0, 0, FRESH] = node
        likelihoods += weight * exact.likelihoods(model, noise)
    target = tiny.target_of(model, prior)
    assert _agrees(target, exact.prior_weights(prior, 5) * likelihoods, learn_noise=True)


def test_with_known_answers():
    model, prior, known = (
        tiny.model_of(tiny.WITH_GAPS, 6, distortion=0.3),
        exact.FIXED_PRIORS["esc-d"],
        ([(0, 4)], [(2, 3)]),
    )
    target = tiny.target_of(model, prior, constraints=tiny.constraints_of(6, *known))
    weights = exact.prior_weights(prior, 6) * exact.likelihoods(model, model.starting_noise())
    assert _agrees(target, weights * exact.obeying(6, *known))


@pytest.mark.parametrize("exclusive", [[1, 1, 1, 2, 2], [1, 1, 1, 0, 0]], ids=["all", "one"])
def test_with_the_shares_of_sources_learned(exclusive):
    """A cluster draws its records' sources independently, given that no duplicate-free one repeats."""
    model, prior = tiny.model_of(tiny.CATEGORIES, 5, distortion=0.4), exact.FIXED_PRIORS["esc-nb"]
    first, second = exclusive[0], exclusive[-1]
    weights = np.zeros(len(exact.partitions(5)))
    for share, weight in zip(*special.roots_sh_legendre(30), strict=True):
        chance = {first: share, second: 1 - share}
        legal = {
            size: sum(
                math.prod(chance[source] for source in drawn)
                for drawn in itertools.product(chance, repeat=size)
                if all(drawn.count(source) < 2 for source in chance if source)
            )
            or 1
            for size in range(1, 6)
        }
        sources = math.prod(chance[source] for source in exclusive)
        weights += [weight * sources / math.prod(map(legal.get, exact.sizes(labels))) for labels in exact.partitions(5)]
    weights *= (
        exact.allowed(exclusive) * exact.prior_weights(prior, 5) * exact.likelihoods(model, model.starting_noise())
    )
    target = tiny.target_of(model, prior, exclusive=exclusive, learn_sources=True)
    assert _agrees(target, weights)


def test_pauses_at_the_start_of_an_era_change_nothing(people):
    """Jumps are learned there, and a pause can fall before the learning or after it."""
    doubtful = people.drop("entity", "birth_date", "address")
    whole = microlink.resolve(doubtful, sweeps=30, chains=2)._outcome.run.chains
    cut = start_chains(whole.target, whole.reference, seed=whole.seed, chains=2, sweeps=30)
    while not cut.finished:
        for paused in (True, False):
            cut.advance(tiny.THREADS, 10, lambda paused=paused: paused)
            cut.release()
    assert len(whole.jumps.tried) > 10 and all(map(np.array_equal, cut.jumps, whole.jumps))
    assert np.array_equal(cut.traces(), whole.traces()) and np.array_equal(cut.seen().sweeps, whole.seen().sweeps)


def test_sweeps_are_dropped_for_as_long_as_the_chains_drifted(people):
    chains = microlink.resolve(people.drop("entity"), sweeps=180)._outcome.run.chains
    rng = np.random.default_rng(1)
    for drift, dropped in ((0, 40), (70, 80)):
        for history in chains.histories:
            for sweep, row in enumerate(history.trace):
                row[ENTITIES] = rng.normal(200) - 20 * (sweep < drift)
        chains.sweeps, chains.drifted = None, chains._drift()
        assert (chains.length, chains.warm_up) == (260, dropped)


@pytest.mark.parametrize(
    ("options", "alpha"), [({}, 81), ({"paper": True}, 1), ({"prior": ESCD()}, 1), ({"prior": ESCD(alpha=3)}, 3)]
)
def test_alpha_grows_with_the_entities_unless_it_is_given(people, options, alpha):
    table = pl.concat([people.unique("entity", keep="first", maintain_order=True).head(40).drop("entity")] * 10)
    slip = (pl.int_range(pl.len()) // 40 + ord("a")).map_elements(chr, str)  # or the rows would be copies
    table = table.with_columns(pl.col("city").fill_null("leeds") + slip)
    states = microlink.resolve(table, sweeps=2, chains=1, **options)._outcome.run.chains.states
    assert states[0].parameters[ALPHA] == pytest.approx(alpha)
