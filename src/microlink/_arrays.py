"""Union-find with a cap on size, so that weak edges cannot chain everything together."""

import numpy as np

from microlink._jit import inline, kernel


@inline
def _root(parents: np.ndarray, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def _join(left: np.ndarray, right: np.ndarray, largest: int, parents: np.ndarray, sizes: np.ndarray) -> None:
    for edge in range(len(left)):
        first, second = _root(parents, left[edge]), _root(parents, right[edge])
        if first != second and sizes[first] + sizes[second] <= largest:
            parents[max(first, second)] = min(first, second)
            sizes[min(first, second)] = sizes[first] + sizes[second]
    for item in range(len(parents)):
        parents[item] = _root(parents, item)


def neighbourhoods(n: int, left: np.ndarray, right: np.ndarray, largest: int) -> np.ndarray:
    """Join items along the edges, in order, into groups of at most `largest`. Returns their leaders."""
    parents = np.arange(n, dtype=np.int32)
    _join(left.astype(np.int32), right.astype(np.int32), largest, parents, np.ones(n, np.int32))
    return parents
