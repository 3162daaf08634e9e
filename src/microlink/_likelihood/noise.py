"""Learning how noisy each field is: its m-probabilities and its echo, drawn from a tally."""

import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import helper, kernel
from microlink._kernels.random import gamma, gamma_after, normal, uniform
from microlink._likelihood.scoring import AGREES, FRESH, LATENT, WORDS, Noise
from microlink._likelihood.tally import ECHOES, Tally
from microlink._likelihood.values import EXACT
from microlink._system.amounts import ENOUGH

PAPER_DISTORTION_PRIOR = (0.24375, 48.50625)  # mean 0.005, s.d. 0.01
CATEGORY_PRIOR = (1.0, 12.0)  # real data is dirtier than the paper's
LOG_ECHO_MEAN = -3.0  # about one record in twenty repeats a slip of another
LOG_ECHO_SD = 1.5  # wide, since tables differ a hundredfold
_SMALLEST_M = 1e-12  # keeps logs finite
_FAR_FROM_A_BOUND = 4.0  # standard deviations


class NoisePrior(NamedTuple):
    """A Dirichlet over the outcomes, whose chance of FRESH may be held more firmly than the rest."""

    weights: np.ndarray  # shaped like `Noise.m`; 0 marks a level that the field lacks
    firmness: np.ndarray  # field x (AGREES, DIFFERS): further copies' worth of belief that a cell is no fresh draw
    fixed_distortion: np.ndarray  # by field; NaN where it is learned
    most_fresh: np.ndarray  # by field: the chance of FRESH is cut off here, however many links there are


def starting_noise(prior: NoisePrior, form: np.ndarray) -> Noise:
    weights = prior.weights.copy()
    # The paper's prior is too sure of clean data for a chain to start from.
    timid = (form == LATENT) & (prior.firmness[:, AGREES] == 0)
    weights[timid, :, FRESH], weights[timid, :, EXACT] = CATEGORY_PRIOR
    weights[:, :, :FRESH] *= 1 + (prior.firmness / weights[:, :, :FRESH].sum(axis=2))[:, :, None]
    m = weights / weights.sum(axis=2, keepdims=True)
    fresh = np.minimum(m[:, :, FRESH:], prior.most_fresh[:, None, None])
    m[:, :, :FRESH] *= (1 - fresh) / (1 - m[:, :, FRESH:])
    m[:, :, FRESH:] = fresh
    fixed = ~np.isnan(prior.fixed_distortion) & (form < WORDS)
    distortion = np.clip(prior.fixed_distortion[fixed], _SMALLEST_M, 1 - _SMALLEST_M)[:, None, None]
    m[fixed, :, 1:] *= distortion / (1 - m[fixed, :, :1])
    m[fixed, :, :1] = 1 - distortion
    return Noise(m, np.where((form == LATENT) | (form >= WORDS) | fixed, 0.0, math.exp(LOG_ECHO_MEAN)))


@helper
def _log_echo_density(urns: np.ndarray, repeats: np.ndarray, exact: float, log_echo: float) -> float:
    """It leaves open which repeats of an anchor were echoes. To settle that would pin `echo` where it is."""
    density = urns[ECHOES] * log_echo - 0.5 * ((log_echo - LOG_ECHO_MEAN) / LOG_ECHO_SD) ** 2
    echo, log_normaliser = math.exp(log_echo), 0.0
    for drawn in range(2, len(urns)):
        log_normaliser += math.log1p((drawn - 1) * echo)
        density -= urns[drawn] * log_normaliser
    for observed in range(3, len(repeats)):
        copied = exact * (1.0 + (exact - 1.0) / (observed - 1))
        for earlier in range(1, observed - 1):
            if repeats[observed, earlier]:
                density += repeats[observed, earlier] * math.log(copied + earlier * echo)
    return density


@helper
def _draw_echo(urns: np.ndarray, repeats: np.ndarray, exact: float, echo: float, rng: np.ndarray) -> float:
    """Metropolis steps of every scale, since the start may be hundreds of standard deviations out."""
    log_echo, finest = math.log(echo), -0.5 * math.log(1.0 + urns[ECHOES])
    present = _log_echo_density(urns, repeats, exact, log_echo)
    for step in range(ENOUGH):
        proposal = log_echo + 2.0 * normal(rng) * math.exp(finest * min(2.0 * step / ENOUGH, 1.0))
        proposed = _log_echo_density(urns, repeats, exact, proposal)
        if math.log(uniform(rng)) < proposed - present:
            log_echo, present = proposal, proposed
    return math.exp(log_echo)


@helper
def _beta_below(a: float, b: float, bound: float, rng: np.ndarray) -> float:
    """A Beta draw, given that it is at most `bound`. A density that still rises there lies under its tangent."""
    slope = (a - 1.0) / bound - (b - 1.0) / (1.0 - bound)
    while True:
        if slope <= 0.0 or min(a, b) < 1.0:
            part = gamma(rng, a)
            drawn = part / (part + gamma(rng, b))
            if drawn <= bound:
                return drawn
        else:
            drawn = bound + math.log1p(uniform(rng) * math.expm1(-slope * bound)) / slope
            fall = (a - 1.0) * math.log(drawn / bound) + (b - 1.0) * math.log((1.0 - drawn) / (1.0 - bound))
            if math.log(uniform(rng)) < fall + slope * (bound - drawn):
                return drawn


@helper
def _draw_m(
    m: np.ndarray, prior: NoisePrior, at: tuple[int, int], draws: np.ndarray, pull: float, rng: np.ndarray
) -> None:
    """The m-probabilities are Gamma variables over their sum, which is independent of them."""
    weights, firmness, bound = prior.weights[at], prior.firmness[at], prior.most_fresh[at[0]]
    first = EXACT if math.isnan(prior.fixed_distortion[at[0]]) else EXACT + 1  # the levels below it are fixed
    copies = shape = 0.0
    for level in range(first, FRESH):
        if weights[level] > 0.0:
            copies, shape = copies + m[level], shape + weights[level] + draws[level]
    room, fresh = 1.0 if first == EXACT else 1.0 - m[EXACT], m[FRESH]
    if shape == 0.0:
        return
    scale, total = gamma(rng, shape) / copies, 0.0
    for level in range(first, FRESH):
        if weights[level] > 0.0:
            redrawn = gamma_after(rng, weights[level] + draws[level], scale * m[level], pull)
            m[level] = max(redrawn, _SMALLEST_M)
            total += m[level]
    shape, fresh_shape = shape + firmness if first == EXACT else shape, weights[FRESH] + draws[FRESH]
    scale = gamma(rng, shape + fresh_shape) / room
    copies = max(gamma_after(rng, shape, scale * copies, pull), _SMALLEST_M)
    fresh = max(gamma_after(rng, fresh_shape, scale * fresh, pull), _SMALLEST_M) if weights[FRESH] > 0.0 else 0.0
    if bound < 1.0 and fresh > 0.0 and first == EXACT:
        if fresh_shape + _FAR_FROM_A_BOUND * math.sqrt(fresh_shape) > bound * (fresh_shape + shape):
            fresh = max(_beta_below(fresh_shape, shape, bound, rng), _SMALLEST_M)
        else:  # the pull is kept, as a Metropolis step that is all but never refused
            fresh = fresh / (copies + fresh) if fresh <= bound * (copies + fresh) else m[FRESH]
        copies = 1.0 - fresh
    for level in range(first, FRESH):
        m[level] *= room * copies / (total * (copies + fresh))
    m[FRESH] = room * fresh / (copies + fresh)


@kernel
def draw_noise(noise: Noise, prior: NoisePrior, form: np.ndarray, tally: Tally, pull: float, rng: np.ndarray) -> None:
    """`pull` is that of `gamma_after`."""
    for field in range(len(form)):
        for differ in range(2 if form[field] < WORDS else 0):
            at = field, differ
            _draw_m(noise.m[at], prior, at, tally.draws[at], pull, rng)
        if noise.echo[field] > 0.0 and form[field] < WORDS:
            exact = noise.m[field, AGREES, EXACT]
            noise.echo[field] = _draw_echo(tally.urns[field], tally.repeats[field], exact, noise.echo[field], rng)
