"""Learning how noisy each field is: count how every cell arose, then draw the shares."""

import math
from typing import NamedTuple

import numpy as np

from microlink._jit import helper, inline, kernel
from microlink._model.compare import CATEGORY, LATENT, RINGS
from microlink._model.likelihood import (
    CONTEXT,
    COUNT,
    TERM,
    URN,
    VALUE,
    Noise,
    Scoring,
    copy_weights,
    echo_weight,
    gather_variants,
    load_scoring,
    opens_urn,
    relate,
    second_pass,
    share,
    weigh_centres,
)
from microlink._random import gamma, normal, pick, uniform

PAPER_DISTORTION_PRIOR = (0.24375, 48.50625)  # mean 0.005, s.d. 0.01
_CATEGORY_PRIOR = (1.0, 12.0)
# Dirichlet weights for (exact, rings..., fresh) where the parents agree, and where they differ.
_ANCHOR_PRIOR = np.array([[30.0, 1.0, 0.5, 0.5, 0.3, 0.2, 1.0], [8.0, 0.5, 0.25, 0.25, 0.15, 0.1, 2.0]])
LOG_ECHO_MEAN, LOG_ECHO_SD = -3.0, 1.5
_SMALLEST_SHARE = 1e-12


class NoisePrior(NamedTuple):
    weights: np.ndarray  # shaped like `Noise.shares`; 0 marks a ring that the field lacks
    fixed_distortion: np.ndarray  # by field; NaN where it is learned


class Tally(NamedTuple):
    draws: np.ndarray  # shaped like `Noise.shares`
    urns: np.ndarray  # field x draws in an urn; column 0 counts the echoes


def noise_prior(form: np.ndarray, distortion: np.ndarray, beta_prior: tuple[float, float] | None = None) -> NoisePrior:
    weights = np.tile(_ANCHOR_PRIOR, (len(form), 1, 1))
    weights[form <= CATEGORY, :, 1:RINGS] = 0
    weights[form == LATENT, :, RINGS], weights[form == LATENT, :, 0] = beta_prior or _CATEGORY_PRIOR
    return NoisePrior(weights, distortion)


def starting_noise(prior: NoisePrior, form: np.ndarray) -> Noise:
    weights = prior.weights.copy()
    weights[form == LATENT, :, RINGS], weights[form == LATENT, :, 0] = _CATEGORY_PRIOR
    shares = weights / weights.sum(axis=2, keepdims=True)
    fixed = ~np.isnan(prior.fixed_distortion)
    distortion = np.clip(prior.fixed_distortion[fixed], _SMALLEST_SHARE, 1 - _SMALLEST_SHARE)[:, None, None]
    shares[fixed, :, 1:] *= distortion / (1 - shares[fixed, :, :1])
    shares[fixed, :, :1] = 1 - distortion
    return Noise(shares, np.where((form == LATENT) | fixed, 0.0, math.exp(LOG_ECHO_MEAN)))


def cautious(noise: Noise, prior: NoisePrior, links: int) -> Noise:
    """The noise with two more errors of each kind than `links` links have shown: as high as it may plausibly go."""
    possible = (prior.weights > 0) & np.isnan(prior.fixed_distortion)[:, None, None]
    shares = noise.shares + possible * 2 / (links + 100)
    return Noise(shares / shares.sum(axis=2, keepdims=True), noise.echo)


def empty_tally(fields: int, largest: int) -> Tally:
    return Tally(np.zeros((fields, 2, RINGS + 1), np.int64), np.zeros((fields, largest + 1), np.int64))


@inline
def _tally_copy(shares: np.ndarray, draws: np.ndarray, at: tuple[int, int, int], again: float, point: float) -> None:
    """Count a copy's outcome `at` (field, differ, level), and the exact pass that may have come before it."""
    field, differ, level = at
    twice = again * shares[field, differ, 0]
    draws[field, differ, level] += 1
    draws[field, differ, 0] += point * (1.0 - again * (level == 0) + twice) < twice


@inline
def _tally_pair(scoring: Scoring, field: int, left: int, right: int, draws: np.ndarray, rng: np.ndarray) -> None:
    cells, shares = scoring.cells, scoring.noise.shares
    a, b = cells.codes[left, field], cells.codes[right, field]
    if (a | b) < 0:
        return
    if cells.form[field] == LATENT:
        kept, lost = shares[field, 0, 0], shares[field, 0, RINGS]
        some_lost = lost * (1.0 + kept)
        point = uniform(rng) * (some_lost + kept * kept * cells.inverse_mass[a, 0] * (a == b))
        distorted = (point < some_lost) + (point < lost * lost)
        draws[field, 0, RINGS] += distorted
        draws[field, 0, 0] += 2 - distorted
    else:
        differ, level, forward, backward = relate(scoring, field, left, right, 1.0)
        near = 0.5 * (forward + backward)
        level = level if uniform(rng) * (near + share(scoring, field, differ, RINGS, 1.0)) < near else RINGS
        _tally_copy(shares, draws, (field, differ, level), 1.0, uniform(rng))


@kernel
def tally_clusters(
    address: int,
    members: np.ndarray,
    ends: np.ndarray,
    tally: Tally,
    rng: np.ndarray,
    fields: np.ndarray,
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
        for field in fields:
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
                tally.draws[field, 0, RINGS] += observed
                continue
            again = second_pass(scoring.cells.form[field], observed)
            for variant in range(distinct):
                differ, level, near = copy_weights(scoring, field, variant, centre, again)
                base = near + share(scoring, field, differ, RINGS, again)
                step = echo_weight(scoring, field, variant)
                for earlier in range(variants[variant, COUNT] - (variant == centre and not latent)):
                    point = uniform(rng) * (base + earlier * step)
                    if point > base:
                        tally.urns[field, 0] += 1
                    else:
                        outcome = field, differ, level if point < near else RINGS
                        _tally_copy(shares, tally.draws, outcome, again, uniform(rng))
                if not latent and opens_urn(variants, variant):
                    drawn = variants[variant, URN] - (variants[variant, CONTEXT] == variants[centre, CONTEXT])
                    if drawn > 1:
                        tally.urns[field, drawn] += 1


@helper
def _log_echo_density(urns: np.ndarray, log_echo: float) -> float:
    density = urns[0] * log_echo - 0.5 * ((log_echo - LOG_ECHO_MEAN) / LOG_ECHO_SD) ** 2
    echo, log_normaliser = math.exp(log_echo), 0.0
    for drawn in range(2, len(urns)):
        log_normaliser += math.log1p((drawn - 1) * echo)
        density -= urns[drawn] * log_normaliser
    return density


@kernel
def draw_noise(noise: Noise, prior: NoisePrior, tally: Tally, fields: np.ndarray, rng: np.ndarray) -> None:
    for field in fields:
        fixed = not math.isnan(prior.fixed_distortion[field])
        first = int(fixed)
        for differ in range(2):
            shares, total = noise.shares[field, differ], 0.0
            for level in range(first, RINGS + 1):
                weight = prior.weights[field, differ, level]
                if weight > 0.0:
                    shares[level] = max(gamma(rng, weight + tally.draws[field, differ, level]), _SMALLEST_SHARE)
                    total += shares[level]
            scale = (1.0 - shares[0] if fixed else 1.0) / total
            for level in range(first, RINGS + 1):
                shares[level] *= scale
        if noise.echo[field] > 0.0:
            urns, log_echo = tally.urns[field], math.log(noise.echo[field])
            present = _log_echo_density(urns, log_echo)
            for _ in range(4):
                proposal = log_echo + 2.0 * normal(rng) / math.sqrt(1.0 + urns[0])
                proposed = _log_echo_density(urns, proposal)
                if math.log(uniform(rng)) < proposed - present:
                    log_echo, present = proposal, proposed
            noise.echo[field] = math.exp(log_echo)
