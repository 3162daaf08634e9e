"""How much two bags of words have in common, by each kind of feature."""

import numpy as np

from microlink._kernels.arrays import writable
from microlink._kernels.jit import kernel
from microlink._likelihood.values import Values

KINDS = 4  # which are a tag's lowest two bits


@kernel
def _add_up(ours: Values, theirs: Values, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for pair in range(len(left)):
        a, b = ours.first_tag[left[pair]], theirs.first_tag[right[pair]]
        while a < ours.first_tag[left[pair] + 1] and b < theirs.first_tag[right[pair] + 1]:
            first, second = ours.tags[a], theirs.tags[b]
            if first == second:
                out[0, pair, first % KINDS] += ours.tag_weight[a] * theirs.tag_weight[b]
                out[1, pair, first % KINDS] += ours.tag_weight[a] ** 2
                out[2, pair, first % KINDS] += theirs.tag_weight[b] ** 2
            a, b = a + (first <= second), b + (second <= first)


def overlaps(ours: Values, theirs: Values, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(cosine, share of our bag, share of theirs) x pair x kind of feature."""
    out = np.zeros((3, len(left), KINDS))
    _add_up(writable(ours), writable(theirs), left.astype(np.int64), right.astype(np.int64), out)
    return out
