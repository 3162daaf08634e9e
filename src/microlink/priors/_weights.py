"""Every prior in the one form that the moves read: V(K) x the product of w(size).

With Dirichlet sizes mu is summed out, so w(size) also depends on how many other clusters have
that size.
"""

import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import helper, inline, kernel

# Families of w.
NEGATIVE_BINOMIAL, DIRICHLET, PITMAN_YOR, TABLE = range(4)
# Slots of `parameters`. One more cluster multiplies V by (OPEN + OPEN_SLOPE K) / (DAMP + DAMP_SLOPE K).
FAMILY, R, P, ALPHA, CONCENTRATION, DISCOUNT, OPEN, OPEN_SLOPE, DAMP, DAMP_SLOPE = range(10)
SLOTS = 10
# Clusters of one size. The drawn share of a rarer size is often so near 0 that no cluster could take that size.
_COMMON_SIZE = 20
CACHED_SIZES = 24  # the weight of a larger cluster is worked out when it is needed
_CERTAIN = 1e9  # a pseudo-count beside which no count matters


class Weights(NamedTuple):
    parameters: np.ndarray
    log_w: np.ndarray  # by size; a cache, except for the TABLE family, where larger sizes are impossible
    pseudo_count: np.ndarray  # alpha x mu0, by size
    source_terms: np.ndarray  # see `log_source_mass`; empty without duplicate-free sources
    counts: np.ndarray  # clusters by size, with their total at 0


@helper
def log_negative_binomial(size: int, r: float, p: float) -> float:
    """The negative binomial without its zero."""
    log_zero = r * math.log1p(-p)
    log_terms = math.lgamma(size + r) - math.lgamma(r) - math.lgamma(size + 1.0) + size * math.log(p)
    return log_terms + log_zero - math.log(-math.expm1(log_zero))


@helper
def log_source_mass(terms: np.ndarray, size: int) -> float:
    """Log chance that `size` independent draws of a source repeat no duplicate-free one.

    `terms[0]` is the share of the other sources, and `terms[1 + k]` the chance that k draws are
    all duplicate-free and all different.
    """
    if len(terms) == 0:
        return 0.0
    most = min(size, len(terms) - 2)
    if terms[0] == 0.0:
        return math.log(max(terms[1 + most], 1e-300)) if most == size else 0.0
    top, total = -math.inf, 0.0
    for k in range(most + 1):
        ways = math.lgamma(size + 1.0) - math.lgamma(k + 1.0) - math.lgamma(size - k + 1.0)
        term = ways + math.log(max(terms[1 + k], 1e-300)) + (size - k) * math.log(terms[0])
        total = total * math.exp(min(top - term, 0.0)) + math.exp(min(term - top, 0.0))
        top = max(top, term)
    return top + math.log(total)


@helper
def _fixed_part(parameters: np.ndarray, source_terms: np.ndarray, size: int) -> float:
    if parameters[FAMILY] == PITMAN_YOR:
        log_w = math.lgamma(size - parameters[DISCOUNT]) - math.lgamma(1.0 - parameters[DISCOUNT])
    else:
        log_w = math.lgamma(size + 1.0)
        if parameters[FAMILY] == NEGATIVE_BINOMIAL:
            log_w += log_negative_binomial(size, parameters[R], parameters[P])
    return log_w - log_source_mass(source_terms, size)


@helper
def log_pseudo_count(parameters: np.ndarray, size: int) -> float:
    return math.log(parameters[ALPHA]) + log_negative_binomial(size, parameters[R], parameters[P])


@helper
def log_size(weights: Weights, size: int, others: int) -> float:
    """log w(size), beside `others` clusters of the same size."""
    family = weights.parameters[FAMILY]
    cached = size < len(weights.log_w)
    if family == TABLE:
        return weights.log_w[size] if cached else -math.inf
    log_w = weights.log_w[size] if cached else _fixed_part(weights.parameters, weights.source_terms, size)
    if family != DIRICHLET:
        return log_w
    if cached and others + weights.pseudo_count[size] > 1e-200:
        return log_w + math.log(others + weights.pseudo_count[size])
    log_pseudo = log_pseudo_count(weights.parameters, size)
    return log_w + (math.log(others + math.exp(log_pseudo)) if others else log_pseudo)


@inline
def log_open(weights: Weights, clusters: int) -> float:
    """log V(clusters + 1) / V(clusters)."""
    slots = weights.parameters
    return math.log((slots[OPEN] + slots[OPEN_SLOPE] * clusters) / (slots[DAMP] + slots[DAMP_SLOPE] * clusters))


@inline
def count_cluster(weights: Weights, size: int, change: int) -> None:
    if size > 0:
        weights.counts[0] += change
        weights.counts[size] += change


@helper
def log_added(weights: Weights, size: int) -> float:
    """Log prior ratio of one more cluster, up to a constant for the very first."""
    return log_size(weights, size, weights.counts[size]) + log_open(weights, max(weights.counts[0], 1))


@helper
def log_merge(weights: Weights, left: int, right: int) -> float:
    """Log prior ratio of one cluster to two of these sizes. Neither state is in `counts`."""
    counts = weights.counts
    apart = log_size(weights, left, counts[left]) + log_size(weights, right, counts[right] + (left == right))
    return log_size(weights, left + right, counts[left + right]) - apart - log_open(weights, counts[0] + 1)


@kernel
def _join_odds(weights: Weights, out: np.ndarray) -> None:
    for size in range(1, len(out)):
        present = int(weights.counts[size] > 0)
        count_cluster(weights, size, -present)
        out[size] = log_merge(weights, size, 1)
        count_cluster(weights, size, present)


@kernel
def _fill(weights: Weights) -> None:
    for size in range(1, len(weights.log_w)):
        if weights.parameters[FAMILY] == TABLE:
            weights.log_w[size] -= log_source_mass(weights.source_terms, size)
        else:
            weights.log_w[size] = _fixed_part(weights.parameters, weights.source_terms, size)
        if weights.parameters[FAMILY] == DIRICHLET:
            weights.pseudo_count[size] = math.exp(log_pseudo_count(weights.parameters, size))


def weights_for(
    parameters: np.ndarray, table: np.ndarray, source_terms: np.ndarray, counts: np.ndarray, sizes: int = CACHED_SIZES
) -> Weights:
    """Weights under the present parameters, cached below `sizes`. `table` is log w for the TABLE family."""
    log_w = table.copy() if parameters[FAMILY] == TABLE else np.zeros(sizes)
    weights = Weights(parameters, log_w, np.zeros(sizes), source_terms, counts)
    _fill(weights)
    return weights


def log_join_odds(
    parameters: np.ndarray, table: np.ndarray, source_terms: np.ndarray, counts: np.ndarray, largest: int
) -> np.ndarray:
    """For sizes up to `largest`: the log odds that a new record joins a given cluster, or stays alone.

    `counts` are the clusters by size.
    """
    counts = np.pad(counts, (0, max(largest + 2 - len(counts), 0)))
    counts[0], out = counts[1:].sum(), np.zeros(largest + 1)
    _join_odds(weights_for(parameters, table, source_terms, counts), out)
    return out


def held_weights(weights: Weights, rng: np.random.Generator) -> Weights:
    """Weights under which far-apart clusters are independent, given fresh auxiliary draws.

    Gamma(K + c) is the integral of u^(K + c - 1) e^-u, so given u each cluster just gains a factor u. Dirichlet sizes
    also need their shares, of which only the common ones are drawn. A rare size keeps its urn, which
    `weights_beside` fills.
    """
    slots, counts = weights.parameters.copy(), weights.counts
    log_w, pseudo_count, drawn, total = weights.log_w.copy(), weights.pseudo_count.copy(), counts[0], 1.0
    if slots[FAMILY] == DIRICHLET:
        common = 1 + np.flatnonzero(counts[1:] >= _COMMON_SIZE)
        shapes = pseudo_count[common] + counts[common]
        shares, drawn = rng.gamma(shapes), counts[common].sum()
        log_w[common], pseudo_count[common] = log_w[common] - math.log(_CERTAIN), shares * _CERTAIN
        total = slots[ALPHA] + counts[0] + (shares - shapes).sum()
    if slots[OPEN_SLOPE] > 0:
        slots[OPEN] = slots[OPEN_SLOPE] * (rng.gamma(drawn + slots[OPEN] / slots[OPEN_SLOPE]) + counts[0] - drawn)
    slots[[OPEN_SLOPE, DAMP, DAMP_SLOPE]] = 0, total, 0
    return Weights(slots, log_w, pseudo_count, weights.source_terms, counts)


def weights_beside(whole: Weights, own: np.ndarray, counts: np.ndarray) -> Weights:
    """Held weights for a part of the table. It had `own` of the whole's counts, and `counts` follows it from now on."""
    outside = whole.counts.copy()
    outside[: len(own)] -= own[: len(outside)]
    return whole._replace(pseudo_count=whole.pseudo_count + np.maximum(outside, 0), counts=counts)
