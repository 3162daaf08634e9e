"""The paper's baseline: Fellegi and Sunter's model, fitted by EM to the agreement patterns of all pairs."""

import numpy as np

from benchmarks.common import connected


def _patterns(codes: np.ndarray, record: int) -> np.ndarray:
    """A bit for each field on which this record agrees with each later one."""
    return (codes[record + 1 :] == codes[record]) @ (1 << np.arange(codes.shape[1]))


def fellegi_sunter(codes: np.ndarray) -> np.ndarray:
    """Labels for a record x field table: the connected components of the pairs more likely matched than not."""
    n, fields = codes.shape
    counts = sum(np.bincount(_patterns(codes, record), minlength=1 << fields) for record in range(n))
    agrees = (np.arange(1 << fields)[:, None] >> np.arange(fields)) & 1
    share, rates = 1 / n, np.array([np.full(fields, 0.95), counts @ agrees / counts.sum()])
    for _ in range(500):
        matched, unmatched = np.where(agrees, rates[:, None], 1 - rates[:, None]).prod(axis=2)
        chance = share * matched / (share * matched + (1 - share) * unmatched)
        expected = np.array([chance, 1 - chance]) * counts
        share, rates = expected[0].sum() / counts.sum(), expected @ agrees / expected.sum(axis=1, keepdims=True)
    partners = [record + 1 + np.flatnonzero(chance[_patterns(codes, record)] > 0.5) for record in range(n)]
    return connected(n, np.repeat(np.arange(n), list(map(len, partners))), np.concatenate(partners))
