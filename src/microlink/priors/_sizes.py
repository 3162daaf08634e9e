"""Distributions mu of cluster sizes, and sums over the ways in which sizes add up to n."""

import math

import numpy as np

from microlink._system.errors import InputError

_NEGLIGIBLE = 1e-17  # a tail below this is lost in rounding
_MOST_TERMS = 6e9  # a longer sum is refused, as it would seem to hang


def log_negative_binomial_sizes(sizes: np.ndarray, r: np.ndarray | float, p: np.ndarray | float) -> np.ndarray:
    """log mu under the negative binomial without its zero. Arguments broadcast."""
    from scipy.special import gammaln

    log_zero = r * np.log1p(-p)
    log_terms = gammaln(sizes + r) - gammaln(r) - gammaln(sizes + 1) + sizes * np.log(p)
    return log_terms + log_zero - np.log(-np.expm1(log_zero))


def negative_binomial_mu(r: float, p: float, largest: float = math.inf) -> np.ndarray:
    """mu for sizes from 1, as far as `largest` or until the tail is negligible."""
    length = 64
    while True:
        mu = np.exp(log_negative_binomial_sizes(np.arange(1, int(min(length, largest)) + 1), r, p))
        if length >= largest or (length > r * p / (1 - p) and mu[-1] < _NEGLIGIBLE * (1 - p)):
            return mu
        length *= 4


def log_dirichlet_draw(shapes: np.ndarray, total: float, rng: np.random.Generator) -> np.ndarray:
    """The listed parts of a Dirichlet whose shapes sum to `total`. Drawn as logs, since most underflow."""
    shapes = np.maximum(np.append(shapes, total - shapes.sum()), 1e-290)
    log_gammas = np.log(rng.gamma(shapes + 1)) + np.log1p(-rng.random(len(shapes))) / shapes
    return log_gammas[:-1] - np.logaddexp.reduce(log_gammas)


def sizes_until(n: int, mu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Independent sizes, up to the first that brings the total to n or beyond."""
    cumulative = np.cumsum(mu)
    mean = mu @ np.arange(1, len(mu) + 1) + max(1 - cumulative[-1], 0) * n
    sizes = np.zeros(0, np.int64)
    while (short := n - sizes.sum()) > 0:
        more = np.searchsorted(cumulative, rng.random(int(1.02 * short / mean) + 8)) + 1
        sizes = np.append(sizes, np.where(more > len(mu), n + 1, more))
    return sizes[: np.searchsorted(np.cumsum(sizes), n) + 1]


def reach_probabilities(n: int, mu: np.ndarray) -> np.ndarray:
    """P(E_n | mu) for each row of mu, by the renewal recursion u_m = sum of mu_s u_(m - s)."""
    reached = np.zeros((len(mu), n + 1))
    reached[:, 0] = 1
    backwards = np.ascontiguousarray(mu[:, ::-1])
    for total in range(1, n + 1):
        steps = min(total, mu.shape[1])
        reached[:, total] = np.vecdot(backwards[:, -steps:], reached[:, total - steps : total])
    return reached[:, n]


def hit_probabilities(n: int, mu: np.ndarray, alpha: float) -> np.ndarray:
    """For each row of mu (sizes 1 to n) and each K from 0, the chance that K sizes sum to n.

    Sizes follow a Polya urn of strength `alpha` around mu; infinity makes them independent. The
    recursion is on how many of the other sizes the last one shares its table with.
    """
    if len(mu) * float(n) ** 3 * (1 if alpha == math.inf else 2) > _MOST_TERMS:
        raise InputError(f"The exact normaliser is too slow for {n} records. Pass normalised=False, or fix r and p.")
    chance = np.zeros((n + 1, len(mu), n + 1))
    chance[0, :, 0] = 1
    for clusters in range(1, n + 1):
        table = 1.0 if alpha == math.inf else alpha / (alpha + clusters - 1)
        for sharing in range(1, 2 if alpha == math.inf else clusters + 1):
            for size in range(1, (n - clusters) // sharing + 2):
                used = sharing * size
                chance[clusters, :, used:] += table * mu[:, size - 1 : size] * chance[clusters - sharing, :, :-used]
            if sharing < clusters and alpha < math.inf:
                table *= (clusters - sharing) / (alpha + clusters - sharing - 1)
    return chance[:, :, n].T
