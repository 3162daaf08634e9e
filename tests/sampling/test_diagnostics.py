import math

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from microlink._sampling.diagnostics import ess, rhat


@pytest.mark.parametrize("memory", [0, 0.6, 0.95])
@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("length", [101, 600])
def test_they_agree_with_arviz(memory, shift, length):
    trace = lfilter([1], [1, -memory], np.random.default_rng(length).normal(size=(4, length))) * 3
    trace = (trace + shift * np.arange(4)[:, None]).round()
    assert rhat(trace) == pytest.approx(array_stats.rhat(trace), rel=1e-6)
    assert ess(trace) == pytest.approx(array_stats.ess(trace), rel=0.05)


def test_constant_chains_pass_only_if_they_agree():
    assert (rhat(np.ones((2, 50))), ess(np.ones((2, 50)))) == (1, 100)
    assert rhat(np.ones((2, 50)) * [[1], [2]]) == math.inf
