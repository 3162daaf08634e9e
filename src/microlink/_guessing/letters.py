"""Text as vectors of letter triples, which need no role and no language."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from microlink._columns.bag import ALL_LETTERS, OTHER_CHARACTERS, Rarity, bag_tags

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def letter_vectors(words: pl.Series, most: int = OTHER_CHARACTERS) -> "csr_array":
    """A row of length 1 for each folded cell, in which rare triples weigh more. An empty cell's is zero."""
    from scipy.sparse import csr_array  # which is slow to import, and a stored run seldom needs

    starts, tags = bag_tags(words.fill_null("").str.head(most))
    weights, is_triple = Rarity(tags, len(words)).weigh(starts, tags), tags & 3 == ALL_LETTERS
    owners = np.repeat(np.arange(len(words)), np.diff(starts))[is_triple]
    triples, places = np.unique(tags[is_triple], return_inverse=True)
    return csr_array((weights[is_triple], (owners, places)), shape=(len(words), len(triples)))


def cosines(vectors: "csr_array", left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of each `left` row with the `right` row beside it."""
    return (vectors[left] * vectors[right]).sum(axis=1)


def all_cosines(vectors: "csr_array") -> np.ndarray:
    return (vectors @ vectors.T).toarray()
