"""Learning how noisy each field is: count how every cell arose, then draw the shares."""

import math
from typing import NamedTuple

import numpy as np

from microlink._jit import helper, inline, kernel
from microlink._model.likelihood import copy_weights, echo_weight, relate, second_pass, share, weigh_centres
from microlink._model.scoring import (
    AGREES,
    CONTEXT,
    COUNT,
    DETAIL,
    FRESH,
    LATENT,
    OPENS_URN,
    TERM,
    URN,
    VALUE,
    WORDS,
    Noise,
    Scoring,
    load_scoring,
)
from microlink._model.values import EXACT, RINGS
from microlink._model.variants import gather_variants
from microlink._random import gamma, normal, pick, uniform

PAPER_DISTORTION_PRIOR = (0.24375, 48.50625)  # mean 0.005, s.d. 0.01
CATEGORY_PRIOR = (1.0, 12.0)  # real data is dirtier than the paper's
LOG_ECHO_MEAN, LOG_ECHO_SD = -3.0, 1.5
ECHOES = 0  # the column of `Tally.urns` that counts them
_SMALLEST_SHARE = 1e-12
_ECHO_STEPS = 4


class NoisePrior(NamedTuple):
    """A Dirichlet over the outcomes, whose chance of FRESH may be held more firmly than the rest."""

    weights: np.ndarray  # shaped like `Noise.shares`; 0 marks a ring that the field lacks
    held: np.ndarray  # field x (AGREES, DIFFERS): further copies' worth of belief that a cell is no fresh draw
    fixed_distortion: np.ndarray  # by field; NaN where it is learned


class Tally(NamedTuple):
    draws: np.ndarray  # shaped like `Noise.shares`
    urns: np.ndarray  # field x draws in an urn


def starting_noise(prior: NoisePrior, form: np.ndarray) -> Noise:
    weights = prior.weights.copy()
    # The paper's prior is too sure of clean data for a chain to start from.
    timid = (form == LATENT) & (prior.held[:, AGREES] == 0)
    weights[timid, :, FRESH], weights[timid, :, EXACT] = CATEGORY_PRIOR
    weights[:, :, :FRESH] *= 1 + (prior.held / weights[:, :, :FRESH].sum(axis=2))[:, :, None]
    shares = weights / weights.sum(axis=2, keepdims=True)
    fixed = ~np.isnan(prior.fixed_distortion) & (form < WORDS)
    distortion = np.clip(prior.fixed_distortion[fixed], _SMALLEST_SHARE, 1 - _SMALLEST_SHARE)[:, None, None]
    shares[fixed, :, 1:] *= distortion / (1 - shares[fixed, :, :1])
    shares[fixed, :, :1] = 1 - distortion
    return Noise(shares, np.where((form == LATENT) | (form == DETAIL) | fixed, 0.0, math.exp(LOG_ECHO_MEAN)))


def empty_tally(fields: int, largest: int) -> Tally:
    return Tally(np.zeros((fields, 2, RINGS + 1), np.int64), np.zeros((fields, largest + 1), np.int64))


@inline
def _tally_copy(shares: np.ndarray, draws: np.ndarray, at: tuple[int, int, int], again: float, point: float) -> None:
    """Count a copy's outcome `at` (field, differ, level), and the exact pass that may have come before it."""
    field, differ, level = at
    twice = again * shares[field, differ, EXACT]
    draws[field, differ, level] += 1
    draws[field, differ, EXACT] += point * (1.0 - again * (level == EXACT) + twice) < twice


@inline
def _tally_pair(scoring: Scoring, field: int, left: int, right: int, draws: np.ndarray, rng: np.ndarray) -> None:
    cells, shares = scoring.cells, scoring.noise.shares
    a, b = cells.codes[left, field], cells.codes[right, field]
    if (a | b) < 0:
        return
    if cells.form[field] == LATENT:
        kept, lost = shares[field, AGREES, EXACT], shares[field, AGREES, FRESH]
        some_lost = lost * (1.0 + kept)
        point = uniform(rng) * (some_lost + kept * kept * cells.inverse_mass[a, EXACT] * (a == b))
        distorted = (point < some_lost) + (point < lost * lost)
        draws[field, AGREES, FRESH] += distorted
        draws[field, AGREES, EXACT] += 2 - distorted
    else:
        differ, level, forward, backward = relate(scoring, field, left, right, 1.0)
        near = 0.5 * (forward + backward)
        level = level if uniform(rng) * (near + share(scoring, field, differ, FRESH, 1.0)) < near else FRESH
        _tally_copy(shares, draws, (field, differ, level), 1.0, uniform(rng))


@kernel
def tally_clusters(
    address: int,
    members: np.ndarray,
    ends: np.ndarray,
    tally: Tally,
    rng: np.ndarray,
    likeliest: np.ndarray,
) -> None:
    """Draw each cluster's true values, and how each of its cells came from them.

    If `likeliest` has rows, it instead gets each cluster's most probable values among those shown.
    """
    scoring = load_scoring(address)
    variants, shares = scoring.scratch.variants, scoring.noise.shares
    start = 0
    for number in range(len(ends)):
        cluster = members[start : ends[number]]
        start = ends[number]
        for field in range(len(scoring.cells.form)):
            if scoring.cells.form[field] >= WORDS and len(likeliest) == 0:
                continue
            if len(cluster) == 2 and len(likeliest) == 0:
                _tally_pair(scoring, field, cluster[0], cluster[1], tally.draws, rng)
                continue
            distinct, observed = gather_variants(scoring, field, cluster, len(cluster))
            if observed < 2 - (len(likeliest) > 0):
                continue
            latent = scoring.cells.form[field] == LATENT
            centre = 0
            if latent or distinct > 1:
                choices, total, _ = weigh_centres(scoring, field, distinct, observed)
                centre = pick(rng, scoring.scratch.terms[TERM], choices, total)
            if len(likeliest):
                centre = 0
                for variant in range(1, distinct):
                    if scoring.scratch.terms[TERM, variant] > scoring.scratch.terms[TERM, centre]:
                        centre = variant
                likeliest[number, field] = variants[centre, VALUE]
                continue
            if centre == distinct:
                tally.draws[field, AGREES, FRESH] += observed
                continue
            again = second_pass(scoring.cells.form[field], observed)
            for variant in range(distinct):
                differ, level, near = copy_weights(scoring, field, variant, centre, again)
                base = near + share(scoring, field, differ, FRESH, again)
                step = echo_weight(scoring, field, variant)
                for earlier in range(variants[variant, COUNT] - (variant == centre and not latent)):
                    point = uniform(rng) * (base + earlier * step)
                    if point > base:
                        tally.urns[field, ECHOES] += 1
                    else:
                        outcome = field, differ, level if point < near else FRESH
                        _tally_copy(shares, tally.draws, outcome, again, uniform(rng))
                if not latent and variants[variant, OPENS_URN]:
                    drawn = variants[variant, URN] - (variants[variant, CONTEXT] == variants[centre, CONTEXT])
                    if drawn > 1:
                        tally.urns[field, drawn] += 1


@helper
def _log_echo_density(urns: np.ndarray, log_echo: float) -> float:
    density = urns[ECHOES] * log_echo - 0.5 * ((log_echo - LOG_ECHO_MEAN) / LOG_ECHO_SD) ** 2
    echo, log_normaliser = math.exp(log_echo), 0.0
    for drawn in range(2, len(urns)):
        log_normaliser += math.log1p((drawn - 1) * echo)
        density -= urns[drawn] * log_normaliser
    return density


@helper
def _draw_shares(
    shares: np.ndarray, weights: np.ndarray, draws: np.ndarray, held: float, fixed: bool, rng: np.ndarray
) -> None:
    first, total, copies = int(fixed), 0.0, held
    for level in range(first, FRESH + 1):
        if weights[level] > 0.0:
            shares[level] = max(gamma(rng, weights[level] + draws[level]), _SMALLEST_SHARE)
            if level < FRESH:
                total += shares[level]
                copies += weights[level] + draws[level]
    if held > 0.0 and not fixed:  # a Dirichlet's sum is independent of its proportions, so it can be drawn anew
        redrawn = gamma(rng, copies)
        for level in range(FRESH):
            shares[level] *= redrawn / total
        total = redrawn
    scale = (1.0 - shares[EXACT] if fixed else 1.0) / (total + shares[FRESH])
    for level in range(first, FRESH + 1):
        shares[level] *= scale


@kernel
def draw_noise(noise: Noise, prior: NoisePrior, form: np.ndarray, tally: Tally, rng: np.ndarray) -> None:
    for field in range(len(form)):
        fixed = not math.isnan(prior.fixed_distortion[field])
        for differ in range(2 if form[field] < WORDS else 0):
            at = field, differ
            _draw_shares(noise.shares[at], prior.weights[at], tally.draws[at], prior.held[at], fixed, rng)
        if noise.echo[field] > 0.0 and form[field] < WORDS:
            urns, log_echo = tally.urns[field], math.log(noise.echo[field])
            present = _log_echo_density(urns, log_echo)
            for _ in range(_ECHO_STEPS):
                proposal = log_echo + 2.0 * normal(rng) / math.sqrt(1.0 + urns[ECHOES])
                proposed = _log_echo_density(urns, proposal)
                if math.log(uniform(rng)) < proposed - present:
                    log_echo, present = proposal, proposed
            noise.echo[field] = math.exp(log_echo)
