"""A list of bags of words, and which of them another bag may be."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._blocking.rare_words import index_bags, likely_bags
from microlink._columns.bag import ALL_LETTERS, NAME_LETTERS, WORDS, Rarity
from microlink._columns.encode import encode_values
from microlink._kernels.arrays import first_of_each, offsets, ranges
from microlink._likelihood.values import NO_VALUES, Values
from microlink._lookup.figures import Counts, Pairs, figures_of
from microlink._lookup.overlaps import overlaps
from microlink._lookup.words import hashed, words_of
from microlink._system.amounts import ENOUGH, FEW, MANY

_NO_MARK = -1


class Compared(NamedTuple):
    """Pairs of an asked bag and a listed one, in the order of the asked."""

    asked: np.ndarray
    listed: np.ndarray
    figures: dict[str, np.ndarray]

    def log_odds(self, weights: Mapping[str, float]) -> np.ndarray:
        """That the listed bag is the asked one's partner, against its having none."""
        return np.sum([weights[name] * figure for name, figure in self.figures.items()], axis=0)


def _whole_words(bags: pl.Series) -> Values:
    """With a tag for each distinct word, so that they can be indexed as letter triples are."""
    words = bags.str.extract_all(r"[^ |]+").list.unique(maintain_order=True)
    tags = hashed(words.explode().drop_nulls())
    first_tag = offsets(words.list.len().to_numpy())
    return NO_VALUES._replace(first_tag=first_tag, tags=tags, tag_weight=np.ones(len(tags), np.float32))


class Names:
    """Built once for some distinct `bags`, so that each look-up is quick. Those of one entity are no rivals."""

    def __init__(self, bags: pl.Series, entities: np.ndarray | None = None) -> None:
        self._bags, self._marks = bags.alias(""), np.arange(len(bags))
        self._entities = self._marks if entities is None else entities
        self._values = encode_values(WORDS, self._bags, np.ones(len(bags), np.int64))
        self._by_letters, self._rarity = index_bags(self._values, len(bags)), Rarity(self._values.tags, len(bags))
        self._by_words = index_bags(_whole_words(self._bags), len(bags))
        self._counts = Counts(self._by_words.tags, np.diff(self._by_words.inverted.holders.starts), len(bags))
        self._by_initials = np.argsort(self._values.number[:, 1], kind="stable")
        self._initials = self._values.number[self._by_initials, 1]

    def _acronyms(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Pairs in which one name is the other's initials, since those may share no letter triple."""
        wanted = -values.number[:, 1]
        first, end = (np.searchsorted(self._initials, wanted, side) for side in ("left", "right"))
        counts = np.where(wanted == 0, 0, np.minimum(end - first, FEW))
        return np.repeat(np.arange(len(wanted)), counts), self._by_initials[ranges(first, counts)]

    def _sharing_something(self, bags: pl.Series, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """In a long list every letter triple is common, but words are still rare."""
        asking, marks = np.arange(len(bags)), (np.full(len(bags), _NO_MARK), self._marks)
        by_letters = likely_bags(self._by_letters, values, asking, marks, MANY)
        found = np.hstack([by_letters, likely_bags(self._by_words, _whole_words(bags), asking, marks, ENOUGH)])
        return np.nonzero(found >= 0)[0], found[found >= 0]

    def _candidates(self, bags: pl.Series, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The likest bag of each of the likest entities."""
        asked, listed = self._sharing_something(bags, values)
        likeness = overlaps(values, self._values, asked, listed)[:, :, [ALL_LETTERS, NAME_LETTERS]].sum(axis=(0, 2))

        more_asked, more_listed = self._acronyms(values)
        asked, listed = np.append(asked, more_asked), np.append(listed, more_listed)
        unlikeness = np.append(-likeness, np.full(len(more_asked), -np.inf))
        kept = first_of_each(asked << 32 | self._entities[listed], unlikeness)
        kept = kept[np.lexsort((unlikeness[kept], asked[kept]))]
        kept = kept[np.arange(len(kept)) - np.searchsorted(asked[kept], asked[kept]) < ENOUGH]
        return asked[kept], listed[kept]

    def compare(self, bags: pl.Series, *, together: bool) -> Compared:
        """The `bags` are distinct. Taken `together`, they show which words their table tends to add or drop."""
        values = encode_values(WORDS, bags := bags.alias(""), np.ones(len(bags), np.int64), self._rarity)
        asked, listed = self._candidates(bags, values)
        used, local = np.unique(listed, return_inverse=True)
        words = words_of(pl.concat([bags, self._bags.gather(used)]))
        pairs = Pairs(asked, len(bags) + local, overlaps(values, self._values, asked, listed))
        return Compared(asked, listed, figures_of(pairs, words, len(bags) if together else 0, self._counts))
