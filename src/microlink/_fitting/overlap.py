"""What an agreement is worth across two files that cover different populations, such as soldiers and a census.

Those who are in both are taken to lie where the two overlap, which makes an agreement there worth more. It is worth
more again because they crowd out the strangers: if most of the census's old men were soldiers, few are left to be
namesakes.
"""

from typing import NamedTuple

import numpy as np

from microlink._system.amounts import ENOUGH, NEARLY_ALL


class _Overlap(NamedTuple):
    rows: np.ndarray  # by value
    by_source: np.ndarray  # source x value: its term frequency, over the table's
    mass: float  # that the two term frequencies have in common


def _overlap(values: np.ndarray, is_first: np.ndarray, size: int) -> _Overlap:
    present = values >= 0
    rows, in_first = np.bincount(values[present], minlength=size), np.bincount(values[present], is_first[present], size)
    usual = (in_first.sum() + 1) / (rows.sum() + 2)
    share = (in_first + ENOUGH * usual) / (rows + ENOUGH)
    by_source = np.array([share / usual, (1 - share) / (1 - usual)])
    return _Overlap(rows, by_source, (rows @ by_source.min(axis=0) + 1) / (rows.sum() + 1))


def lift_across_sources(values: np.ndarray, is_first: np.ndarray, is_linked: np.ndarray, size: int) -> np.ndarray:
    """By record. `values` are below `size`, and -1 where missing."""
    rows, by_source, mass = _overlap(values, is_first, size)
    # A difference that the linked rows show too is one of coding, and says nothing of who is in both files.
    among_links = _overlap(values[is_linked], is_first[is_linked], size).mass
    of_population = np.clip((among_links - mass) / max(1 - mass, 1e-9), 0, 1)
    in_both = 1 + of_population * (by_source.min(axis=0) / mass / by_source - 1)
    linked = np.array([[is_linked[is_first].mean()], [is_linked[~is_first].mean()]])
    # The overlap is a rough guide, so it never rules strangers out.
    alone = 1 - np.minimum(linked * in_both, NEARLY_ALL)  # source x value
    usually_alone = np.average(alone, axis=1, weights=by_source * rows, keepdims=True) if rows.any() else alone
    return np.append((usually_alone / alone).prod(axis=0) / (mass * by_source.max(axis=0)), 1)[values]
