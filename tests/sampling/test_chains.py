"""Whole steps against enumeration: with parameters learned, in shards, and with sources."""

import itertools
import math

import exact
import numpy as np
import polars as pl
import pytest
import tiny
from scipy import special

import microlink
from microlink._model.scoring import FRESH
from microlink._sampling.chains import start_chains
from microlink._sampling.history import ENTITIES
from microlink._sampling.sampler import starting_state
from microlink._sampling.sharded import ShardedSampler, sampler_for
from microlink._sampling.sweeper import Phase
from microlink.priors import ESCD
from microlink.priors._weights import ALPHA


def _agrees(target, weights, learn_noise=False):
    sampler = sampler_for(target, tiny.THREADS)
    draws = tiny.walk(sampler, 4000 if target.shards > 1 else 9000, learn_noise)
    found, posterior = exact.numbers(draws), exact.normalised(weights)
    return exact.p_value(found[::6], posterior) > 1e-4 and exact.distance(found, posterior) < 5 / math.sqrt(len(found))


def _marginal_prior(prior, n):
    return np.exp([prior.log_eppf(exact.sizes(labels)) for labels in exact.partitions(n)])


@pytest.mark.parametrize("name", exact.LEARNED_PRIORS)
@pytest.mark.parametrize("shards", [1, 2])
def test_with_the_priors_parameters_learned(name, shards):
    model, prior = tiny.model_of(tiny.WITH_GAPS, 5, distortion=0.3), exact.LEARNED_PRIORS[name]
    target = tiny.target_of(model, prior, shards=shards)
    assert _agrees(target, _marginal_prior(prior, 5) * exact.likelihoods(model, model.starting_noise()))


@pytest.mark.parametrize("shards", [1, 2])
def test_with_distortion_learned(shards):
    model, prior = tiny.model_of({"a": list("xxyyz")}, 5, beta_prior=(1.0, 3.0)), exact.FIXED_PRIORS["esc-d"]
    noise, likelihoods = model.starting_noise(), 0
    for node, weight in zip(*special.roots_sh_jacobi(6, 3.0, 1.0), strict=True):  # exact for a Beta(1, 3)
        noise.shares[0, 0, FRESH] = node
        likelihoods += weight * exact.likelihoods(model, noise)
    target = tiny.target_of(model, prior, shards=shards)
    assert _agrees(target, exact.prior_weights(prior, 5) * likelihoods, learn_noise=True)


@pytest.mark.parametrize("shards", [1, 2])
def test_with_known_answers(shards):
    model, prior, known = (
        tiny.model_of(tiny.WITH_GAPS, 6, distortion=0.3),
        exact.FIXED_PRIORS["esc-d"],
        ([(0, 4)], [(2, 3)]),
    )
    target = tiny.target_of(model, prior, shards=shards, bonds=tiny.bonds_of(6, *known))
    weights = exact.prior_weights(prior, 6) * exact.likelihoods(model, model.starting_noise())
    assert _agrees(target, weights * exact.obeying(6, *known))


@pytest.mark.parametrize("name", exact.FIXED_PRIORS)
def test_a_sharded_round_alone_keeps_the_posterior(name):
    """With no seams and no chaperones, nothing but the shards' own moves can hide a fault."""
    model, prior = tiny.model_of(tiny.CATEGORIES, 6, distortion=0.4), exact.FIXED_PRIORS[name]
    target = tiny.target_of(model, prior, shards=2)
    target.chaperone_moves = 0
    sampler, state = ShardedSampler(target, tiny.THREADS, np.arange(6, dtype=np.int32) // 3), starting_state(target)
    posterior = exact.normalised(exact.prior_weights(prior, 6) * exact.likelihoods(model, model.starting_noise()))
    before, after = np.random.default_rng(2).choice(len(posterior), 3000, p=posterior), []
    for draw, number in enumerate(before):
        state.leaders[:] = exact.partitions(6)[number]
        sampler.step(state, Phase(learn_noise=False), draw)
        after.append(state.leaders.copy())
    assert (exact.numbers(after) != before).mean() > 0.1
    assert exact.p_value(exact.numbers(after), posterior) > 1e-4


@pytest.mark.parametrize("exclusive", [[1, 1, 1, 2, 2], [1, 1, 1, 0, 0]], ids=["all", "one"])
@pytest.mark.parametrize("shards", [1, 2])
def test_with_the_shares_of_sources_learned(exclusive, shards):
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
    target = tiny.target_of(model, prior, exclusive=exclusive, learn_sources=True, shards=shards)
    assert _agrees(target, weights)


@pytest.mark.parametrize("shards", [1, 3])
def test_pauses_at_the_start_of_an_era_change_nothing(people, shards):
    """Jumps are learned there, and a pause can fall before the learning or after it."""
    doubtful = people.drop("entity", "birth_date", "address")
    whole = microlink.resolve(doubtful, sweeps=30, chains=2, shards=shards)._run.chains
    cut = start_chains(whole.target, whole.reference, seed=whole.seed, chains=2, sweeps=30)
    while not cut.finished:
        for paused in (True, False):
            cut.advance(tiny.THREADS, 10, lambda paused=paused: paused)
            cut.release()
    assert len(whole.jumps.tried) > 10 and all(map(np.array_equal, cut.jumps, whole.jumps))
    assert np.array_equal(cut.traces(), whole.traces()) and np.array_equal(cut.seen().sweeps, whole.seen().sweeps)


def test_sweeps_are_dropped_for_as_long_as_the_chains_drifted(people):
    chains = microlink.resolve(people.drop("entity"), sweeps=180)._run.chains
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
    states = microlink.resolve(table, sweeps=2, chains=1, **options)._run.chains.states
    assert states[0].parameters[ALPHA] == pytest.approx(alpha)
