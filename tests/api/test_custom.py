import exact
import numpy as np
import pytest

import microlink

POINTS = np.array([0.0, 0.4, 1.1, 2.5, 2.6])


def _log_likelihood(members):
    return -(np.ptp(POINTS[members]) ** 2) + 0.3 * len(members) ** 2


@pytest.mark.parametrize("candidates", [None, [(0, 1), (3, 4)]])
@pytest.mark.parametrize("name", ["esc-d", "py", "esc"])
def test_a_users_likelihood_is_sampled_exactly(name, candidates):
    prior = exact.FIXED_PRIORS[name]
    scores = [
        sum(_log_likelihood(list(members)) for members in exact.clusters(labels)) for labels in exact.partitions(5)
    ]
    sample = microlink.sample_partitions(5, _log_likelihood, prior=prior, candidates=candidates, sweeps=2000)
    found = exact.numbers(list(map(exact.canonical, sample.labels)))
    assert exact.p_value(found, exact.normalised(exact.prior_weights(prior, 5) * np.exp(scores))) > 1e-4
    assert sample.converged


def test_the_users_error_comes_back():
    with pytest.raises(ZeroDivisionError):
        microlink.sample_partitions(4, lambda members: 1 / (len(members) - 2))
    with pytest.raises(microlink.InputError, match="gave nan"):
        microlink.sample_partitions(4, lambda members: 0 if len(members) == 1 else np.nan)
