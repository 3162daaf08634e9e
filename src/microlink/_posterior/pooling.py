"""Rubin's rules, with each draw of the linkage as one imputation."""

import numpy as np


def pooled(
    estimates: np.ndarray, variances: np.ndarray, level: float, ends: tuple[np.ndarray, np.ndarray] | None = None
) -> list[np.ndarray]:
    """The mean, its standard error and its interval, from a row for each draw.

    If the estimate by itself has a range with these `ends`, that follows, with the error of sampling added in squares.
    """
    from scipy.special import ndtri, stdtrit  # which is slow to import, and no command needs

    draws, mean, within = len(estimates), estimates.mean(axis=0), variances.mean(axis=0)
    between = (1 + 1 / draws) * estimates.var(axis=0, ddof=1)
    sd, upper = np.sqrt(within + between), (1 + level) / 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        freedom = np.where(between > 0, (draws - 1) * (1 + within / between) ** 2, np.inf)
    half = stdtrit(freedom, upper) * sd
    if ends is None:
        return [mean, sd, mean - half, mean + half]
    below, above = (np.maximum(np.hypot(end - mean, ndtri(upper) * np.sqrt(within)), half) for end in ends)
    return [mean, sd, mean - half, mean + half, mean - below, mean + above]
