"""Updates of a prior's parameters given the cluster sizes, by slice sampling (Neal, 2003)."""

import math

import numpy as np

from microlink._kernels.jit import helper, kernel
from microlink._kernels.random import below, normal, uniform
from microlink.priors._weights import (
    CONCENTRATION,
    DIRICHLET,
    DISCOUNT,
    FAMILY,
    OPEN,
    OPEN_SLOPE,
    PITMAN_YOR,
    P,
    R,
    log_negative_binomial,
    log_pseudo_count,
    log_source_mass,
)

_ROUNDS = 2  # over the parameters; r and p lean on one another
_LIMIT = 30.0  # on the log or logit scale; past it doubles lose the parameter


@helper
def _log_partition(slots: np.ndarray, counts: np.ndarray) -> float:
    """The terms of the log EPPF that depend on the parameters. `counts` ends at the largest size."""
    total, records = 0.0, 0
    for size in range(1, len(counts)):
        count = counts[size]
        if count == 0:
            continue
        records += size * count
        if slots[FAMILY] == PITMAN_YOR:
            total += count * (math.lgamma(size - slots[DISCOUNT]) - math.lgamma(1.0 - slots[DISCOUNT]))
        elif slots[FAMILY] == DIRICHLET:
            log_pseudo = log_pseudo_count(slots, size)
            pseudo = math.exp(log_pseudo)
            total += log_pseudo + math.lgamma(count + pseudo) - math.lgamma(1.0 + pseudo)
        else:
            total += count * log_negative_binomial(size, slots[R], slots[P])
    if slots[FAMILY] == PITMAN_YOR:
        theta, sigma, opened = slots[CONCENTRATION], slots[DISCOUNT], counts[0] - 1
        total += math.lgamma(theta + 1.0) - math.lgamma(theta + records)
        if sigma * 1e9 < theta:  # the gamma ratio would cancel badly
            total += opened * (math.log(theta) + 0.5 * (opened + 1) * sigma / theta)
        else:
            ratio = theta / sigma + 1.0
            total += opened * math.log(sigma) + math.lgamma(ratio + opened) - math.lgamma(ratio)
    return total


@helper
def _log_density(slots: np.ndarray, hyper: np.ndarray, counts: np.ndarray, slot: int, x: float) -> float:
    """Set a parameter from its unbounded coordinate `x`, and return the log density of `x`."""
    if abs(x) > _LIMIT:
        return -math.inf
    if slot == P or slot == DISCOUNT:  # noqa: SIM109
        slots[slot] = 1.0 / (1.0 + math.exp(-x))
        log_prior = hyper[slot, 0] * math.log(slots[slot]) + hyper[slot, 1] * math.log1p(-slots[slot])
    else:
        slots[slot] = math.exp(x)
        log_prior = hyper[slot, 0] * x - hyper[slot, 1] * slots[slot]
    return log_prior + _log_partition(slots, counts)


@kernel
def update_parameters(slots: np.ndarray, hyper: np.ndarray, counts: np.ndarray, rng: np.ndarray) -> None:
    """`hyper[slot]` is Gamma (shape, rate) or Beta (a, b), and zeros for a fixed parameter."""
    for step in range(_ROUNDS * len(slots)):
        slot = step % len(slots)
        if hyper[slot, 0] == 0.0:
            continue
        x = math.log(slots[slot])
        if slot == P or slot == DISCOUNT:  # noqa: SIM109
            x -= math.log1p(-slots[slot])
        x = min(max(x, -_LIMIT), _LIMIT)
        height = _log_density(slots, hyper, counts, slot, x) + math.log(uniform(rng))
        low = x - uniform(rng)
        high = low + 1.0
        while _log_density(slots, hyper, counts, slot, low) > height:
            low -= 1.0
        while _log_density(slots, hyper, counts, slot, high) > height:
            high += 1.0
        while True:
            proposal = low + uniform(rng) * (high - low)
            if _log_density(slots, hyper, counts, slot, proposal) >= height or high - low < 1e-12:
                break
            if proposal < x:
                low = proposal
            else:
                high = proposal
    if slots[FAMILY] == PITMAN_YOR:
        slots[OPEN], slots[OPEN_SLOPE] = slots[CONCENTRATION], slots[DISCOUNT]


@helper
def _log_shares(shares: np.ndarray, records: np.ndarray, counts: np.ndarray, terms: np.ndarray) -> float:
    """Log density of the log of unnormalised source shares, each Exponential(1). Fills `terms`."""
    total, log_density = 0.0, 0.0
    for share in shares:
        total += share
    for k in range(len(terms)):
        terms[k] = 0.0
    terms[0], terms[1] = shares[0] / total, 1.0
    for source in range(len(shares)):
        if records[source] > 0:
            share = shares[source] / total
            log_density += records[source] * math.log(share) + math.log(shares[source]) - shares[source]
            for k in range(source, 0, -1):
                terms[1 + k] += k * share * terms[k]
    for size in range(2, len(counts)):
        if counts[size] > 0:
            log_density -= counts[size] * log_source_mass(terms, size)
    return log_density


@kernel
def update_source_shares(
    shares: np.ndarray,
    records: np.ndarray,
    counts: np.ndarray,
    terms: np.ndarray,
    rng: np.ndarray,
    steps: int,
) -> None:
    """Metropolis steps for how often each source is drawn. Source 0 pools those that allow duplicates."""
    present = _log_shares(shares, records, counts, terms)
    for _ in range(steps):
        source = below(rng, len(shares))
        before = shares[source]
        shares[source] *= math.exp(normal(rng) * math.exp(-5.0 * uniform(rng)) * 2.0)
        proposed = _log_shares(shares, records, counts, terms)
        if math.log(uniform(rng)) < proposed - present:
            present = proposed
        else:
            shares[source] = before
    _log_shares(shares, records, counts, terms)
