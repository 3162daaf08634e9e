import numpy as np
import pytest
import tiny
from scipy import stats

from microlink._kernels.random import stream
from microlink._likelihood.scoring import AGREES, FRESH
from microlink._likelihood.tally import empty_tally
from microlink._likelihood.values import EXACT


@pytest.mark.parametrize("pull", [0.0, 0.6])
@pytest.mark.parametrize(("fresh", "exact"), [(0, 0), (3, 9000), (8, 700), (400, 600), (40_000, 60_000)])
def test_a_bounded_share_follows_its_beta_cut_off_at_the_bound(fresh, exact, pull):
    model, rng = tiny.model_with_groups(), stream("bound")
    prior, noise, tally = model.noise_prior, model.starting_noise(), empty_tally(4, 2)
    tally.draws[0, AGREES, [FRESH, EXACT]] = fresh, exact
    drawn = []
    for _ in range(3000):
        model.draw_noise(noise, [tally], pull, rng)
        drawn.append(noise.m[0, AGREES, FRESH])
    weights, bound = prior.weights[0, AGREES], prior.most_fresh[0]
    beta = stats.beta(weights[FRESH] + fresh, weights[:FRESH].sum() + prior.firmness[0, AGREES] + exact)
    # By quadrature, since the mass under the bound can be too small for a float.
    grid = np.linspace(max(min(drawn) - np.ptp(drawn), 0), bound, 200_001)[1:]
    mass = np.cumsum(np.exp(beta.logpdf(grid) - beta.logpdf(grid).max()))
    assert max(drawn) <= bound < 0.05
    assert stats.kstest(drawn[::6], lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 1e-3
