import math

import exact
import numpy as np
import pytest
from scipy import integrate

from microlink import InputError
from microlink.priors import DP, ESC, ESCD, ESCNB, NBNB, PY, Beta, Gamma

ALL = [*exact.FIXED_PRIORS.values(), *exact.LEARNED_PRIORS.values()]


def _eppf(prior, n):
    by_sizes = {tuple(exact.sizes(labels)) for labels in exact.partitions(n)}
    by_sizes = {sizes: math.exp(prior.log_eppf(list(sizes))) for sizes in by_sizes}
    return np.array([by_sizes[tuple(exact.sizes(labels))] for labels in exact.partitions(n)])


@pytest.mark.parametrize("prior", ALL, ids=repr)
def test_each_eppf_sums_to_one(prior):
    assert [_eppf(prior, n).sum() for n in range(1, 9)] == pytest.approx([1] * 8, abs=1e-9)


@pytest.mark.parametrize("prior", exact.FIXED_PRIORS.values(), ids=repr)
def test_each_eppf_follows_its_definition(prior):
    assert _eppf(prior, 7) == pytest.approx(exact.normalised(exact.prior_weights(prior, 7)))


@pytest.mark.parametrize("kind", [ESCNB, ESCD])
def test_hyperpriors_are_integrated_out(kind):
    def weight(sizes):
        def density(p, r):
            return math.exp(-r) * 6 * p * (1 - p) * exact.prior_weight(kind(r=r, p=p), sizes)

        return integrate.dblquad(density, 1e-6, 30, 1e-6, 1 - 1e-9, epsrel=1e-4)[0]

    ratio = kind().log_eppf([1, 1, 3]) - kind().log_eppf([2, 3])
    assert ratio == pytest.approx(math.log(weight([1, 1, 3]) / weight([2, 3])), abs=1e-3)


@pytest.mark.parametrize("prior", ALL, ids=repr)
def test_draws_follow_the_eppf(prior):
    rng = np.random.default_rng(1)
    draws = [exact.canonical(prior.sample(4, seed=rng)) for _ in range(2500)]
    assert exact.p_value(exact.numbers(draws), _eppf(prior, 4)) > 1e-4


@pytest.mark.parametrize("prior", [prior for prior in ALL if hasattr(prior, "importance_sample")], ids=repr)
def test_weighted_importance_draws_follow_the_eppf(prior):
    rng = np.random.default_rng(1)
    draws, weights = zip(*(prior.importance_sample(4, seed=rng) for _ in range(6000)), strict=True)
    found = np.bincount(exact.numbers(list(map(exact.canonical, draws))), weights, 15) / sum(weights)
    assert found == pytest.approx(_eppf(prior, 4), abs=0.02)
    assert np.mean(weights) == pytest.approx(prior.reach_probability(4), abs=0.02)


def test_the_renewal_recursion():
    halves = ESC([0.5, 0.5])
    assert [halves.reach_probability(n) for n in (1, 2, 3, 4)] == pytest.approx([1 / 2, 3 / 4, 5 / 8, 11 / 16])
    assert halves.reach_probability(500) == pytest.approx(1 / 1.5)


def test_reallocation_follows_the_paper():
    sizes, mu = [1, 2, 2], [0.4, 0.3, 0.2, 0.1]
    odds = [(size + 1) * mu[size] / mu[size - 1] for size in sizes] + [(len(sizes) + 1) * mu[0]]
    assert ESC(mu).reallocation(sizes) == pytest.approx(exact.normalised(np.array(odds)))
    assert PY(concentration=2, discount=0.5).reallocation(sizes) == pytest.approx(np.array([0.5, 1.5, 1.5, 3.5]) / 7)


@pytest.mark.parametrize("prior", [ESC([0.2, 0.5, 0, 0.3]), ESCNB(r=2, p=0.5)], ids=repr)
def test_large_draws_approach_the_three_limits(prior):
    limits, n = prior.limits(), 1_000_000
    sizes = np.bincount(prior.sample(n, seed=1))
    counts = np.bincount(sizes)[1:5]
    assert len(sizes) / n == pytest.approx(limits.clusters_per_record, rel=0.005)
    assert counts / n == pytest.approx(limits.size_counts_per_record[:4], abs=0.002)
    assert counts / len(sizes) == pytest.approx(limits.size_shares[:4], abs=0.003)
    assert sizes.max() / n == pytest.approx(limits.largest_cluster_share, abs=1e-4)


@pytest.mark.parametrize("n", [1000, 30_000])
def test_the_largest_dp_cluster_keeps_its_share(n):
    shares = [np.bincount(DP(concentration=1).sample(n, seed=seed)).max() / n for seed in range(300)]
    assert np.mean(shares) == pytest.approx(0.6243, abs=0.04)  # the Golomb-Dickman constant


def test_the_posterior_of_mu_gives_the_predictive_sizes():
    sizes = [1, 1, 2, 3, 3, 3]
    expected = [(2 * exact.size_chance(size, 1, 0.5) + sizes.count(size)) / 8 for size in (1, 2, 3, 4)]
    assert ESCD(r=1, p=0.5, alpha=2).predictive_sizes(sizes, largest=4) == pytest.approx(expected)
    for prior in (ESCD(), ESCNB()):
        drawn = prior.posterior_mu(sizes, largest=4, draws=3000, seed=1).mean(axis=0)
        assert drawn == pytest.approx(prior.predictive_sizes(sizes, largest=4), abs=0.015)


def test_nbnb_expects_half_as_many_clusters_as_records():
    a, q = NBNB()._count_law(1000)
    assert (a * q / (1 - q), math.sqrt(a * q) / (1 - q)) == pytest.approx((500, 500))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ESC([0.5, 0.6]), "summing to 1"),
        (lambda: ESCD(p=1.5), "between 0 and 1"),
        (lambda: ESCNB(r=Beta(1, 1)), "positive number"),
        (lambda: Gamma(0, 1), "positive"),
        (lambda: DP().sample(0), "whole number"),
        (lambda: DP().log_eppf([2, 0]), "cluster sizes"),
        (lambda: ESCNB().limits(), "Fix both"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
