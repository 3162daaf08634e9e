"""Rank-normalised split R-hat and bulk ESS (Vehtari et al., 2021), for arrays of chain x draw.

Importing arviz-stats takes longer than a small run does, so these are written out here and tested
against it.
"""

import math
from statistics import NormalDist

import numpy as np


def _halves(trace: np.ndarray) -> np.ndarray:
    half = trace.shape[1] // 2
    return np.concatenate([trace[:, :half], trace[:, -half:]])


def _normal_scores(trace: np.ndarray) -> np.ndarray:
    _, which, ties = np.unique(trace, return_inverse=True, return_counts=True)
    levels = (np.cumsum(ties) - (ties - 1) / 2 - 0.375) / (trace.size + 0.25)
    return np.array(list(map(NormalDist().inv_cdf, levels.tolist())))[which].reshape(trace.shape)


def _plain_rhat(scores: np.ndarray) -> float:
    if np.ptp(scores, axis=1).max() == 0:
        return 1.0 if np.ptp(scores) == 0 else math.inf
    length = scores.shape[1]
    return math.sqrt((length - 1) / length + scores.mean(axis=1).var(ddof=1) / scores.var(axis=1, ddof=1).mean())


def rhat(trace: np.ndarray) -> float:
    """1 if nothing ever varies; infinite if chains are stuck apart, or too short to tell."""
    if trace.shape[1] < 4:
        return math.inf
    halves = _halves(trace)
    folded = np.abs(halves - np.median(halves))
    return max(_plain_rhat(_normal_scores(halves)), _plain_rhat(_normal_scores(folded)))


def ess(trace: np.ndarray) -> float:
    """By Geyer's initial monotone sequence. A constant trace counts in full."""
    if trace.shape[1] < 4:
        return 0.0
    scores = _normal_scores(_halves(trace))
    if np.ptp(scores) == 0:
        return float(scores.size)
    length = scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / (
        covariance[0] + scores.mean(axis=1).var(ddof=1)
    )
    correlation[0] = 1
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    used = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    time = 2 * np.minimum.accumulate(pairs[:used]).sum() - 1 + max(correlation[2 * used], 0)
    return float(scores.size / max(time, 1 / math.log10(scores.size)))
