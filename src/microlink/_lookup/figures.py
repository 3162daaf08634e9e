"""The figures by which a bag of words and a candidate from a list are judged. Their weights are trained.

A bag's *name* is its words before the bar. Its *rivals* are the other candidates of the same asked bag.
"""

from typing import NamedTuple

import numpy as np

from microlink._columns.bag import ALL_LETTERS, MODELS, NAME_LETTERS, NUMBERS
from microlink._lookup.words import INITIAL, LACKING, MISSPELT, WORDS, Words
from microlink._system.amounts import A_THIRD, ENOUGH, FEW

Figures = dict[str, np.ndarray]


class Counts(NamedTuple):
    """How many of some bags have each word."""

    hashes: np.ndarray
    holders: np.ndarray
    bags: int

    @classmethod
    def of(cls, hashes: np.ndarray, bags: int) -> "Counts":
        return cls(*np.unique(hashes, return_counts=True), bags)

    def holders_of(self, hashes: np.ndarray) -> np.ndarray:
        places = np.minimum(np.searchsorted(self.hashes, hashes), len(self.hashes) - 1)
        return np.where(self.hashes[places] == hashes, self.holders[places], 0).astype(np.float32)


class Pairs(NamedTuple):
    """Of bags among some `Words`, in the order of the asked."""

    asked: np.ndarray
    listed: np.ndarray
    overlaps: np.ndarray


class _Rivals:
    def __init__(self, asked: np.ndarray) -> None:
        is_first = np.diff(asked, prepend=-1) != 0
        self._starts, self._own, self._asked = np.flatnonzero(is_first), np.cumsum(is_first) - 1, asked

    def best(self, figure: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(figure, self._starts)[self._own]

    def total(self, figure: np.ndarray) -> np.ndarray:
        return np.add.reduceat(figure, self._starts)[self._own]

    def having_all(self, is_found: np.ndarray) -> np.ndarray:
        """How many candidates, with the pair's own, have every asked word that it has."""
        bits = is_found @ (1 << np.arange(WORDS))
        others = np.minimum(self._starts[self._own][:, None] + np.arange(ENOUGH + 1), len(bits))
        is_rival = np.append(self._asked, -1)[others] == self._asked[:, None]
        return (is_rival & (np.append(bits, 0)[others] & bits[:, None] == bits[:, None])).sum(axis=1)


class _Side:
    """The words of each pair's one bag, as pair x place, and what the other bag has of them."""

    def __init__(self, words: Words, bags: np.ndarray, ways: np.ndarray, rarity: np.ndarray, holders: np.ndarray):
        self.ways, self.rarity, self.holders = ways, rarity[bags], np.maximum(holders[bags], 1)
        self.hashes, self.is_word, self.is_naming = words.hashes[bags], words.is_word[bags], words.is_naming[bags]
        self.is_lacked = self.is_word & (ways == LACKING)
        self.lacks_a_number = (self.is_lacked & words.is_number[bags]).any(axis=1)
        self.lacks_a_mark = (self.is_naming & words.is_mark[bags] & (ways < MISSPELT)).any(axis=1)
        self.lacks_another_word = (self.is_lacked & ~self.is_naming).any(axis=1)
        self.length = self.is_naming.sum(axis=1)

    def _share(self, part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        return (self.rarity * (part & whole)).sum(axis=1) / np.maximum((self.rarity * whole).sum(axis=1), 1e-9)

    def _surprise(self, asked: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """For each lacked word, in nats: how seldom the likest pairs of the other asked bags lack it."""
        pair, place = np.nonzero(self.is_word)
        word = np.unique(self.hashes[pair, place], return_inverse=True)[1]
        own = np.unique(word << 32 | asked[pair], return_inverse=True)[1]

        def among_others(weights: np.ndarray) -> np.ndarray:
            return np.bincount(word, weights)[word] - np.bincount(own, weights)[own]

        is_lacked, surprise = self.is_lacked[pair, place], np.zeros(self.is_word.shape, np.float32)
        usual = (among_others(trust[pair] * is_lacked) + A_THIRD) / (among_others(trust[pair]) + 1)
        surprise[pair, place] = -np.log(usual) * is_lacked
        return surprise

    def figures(self, asked: np.ndarray, trust: np.ndarray) -> Figures:
        lacked, other = self.is_lacked & self.is_naming, self.is_word & ~self.is_naming
        surprise = self._surprise(asked, trust)
        return {
            "words": np.log1p(self.length),
            "one word": self.length == 1,
            "all found": ~lacked.any(axis=1),
            "words lacked": np.log1p(lacked.sum(axis=1)),
            "first lacked": lacked[:, 0],
            "last lacked": lacked[np.arange(len(lacked)), self.length - 1],
            "number lacked": self.lacks_a_number,
            "misspelt": self._share(self.ways == MISSPELT, self.is_naming),
            "rarest found": ((self.ways >= MISSPELT) / self.holders).max(axis=1),
            "rarest lacked": (lacked / self.holders).max(axis=1),
            "other words found": self._share(~self.is_lacked, other),
            "other words lacked": np.log1p((self.rarity * (other & self.is_lacked)).sum(axis=1)),
            "surprise": np.log1p(surprise.sum(axis=1)),
            "greatest surprise": surprise.max(axis=1),
        }


def figures_of(pairs: Pairs, words: Words, count: int, in_list: Counts) -> Figures:
    """The first `count` of the `words` are the asked bags that learn from one another. If none do, each is alone."""
    listed = in_list.holders_of(words.hashes)
    among_asked = (
        Counts.of(words.hashes[:count][words.is_word[:count]], count).holders_of(words.hashes)
        if count
        else np.ones_like(listed)
    )
    rarity = 1 - np.log(np.maximum(listed + among_asked - 1, 1)) / np.float32(np.log(in_list.bags + count + ENOUGH))
    ways, rivals = words.ways_found(pairs.asked, pairs.listed), _Rivals(pairs.asked)
    ours = _Side(words, pairs.asked, ways[0], rarity, among_asked)
    theirs = _Side(words, pairs.listed, ways[1], rarity, listed)

    cosines, of_ours, of_theirs = pairs.overlaps
    cosine = cosines[:, ALL_LETTERS]
    is_likest, is_found = cosine == rivals.best(cosine), theirs.is_word & ~theirs.is_lacked
    lacked = ours.is_lacked & ours.is_naming
    figures = {
        "any pair": np.ones(len(cosine)),
        "same bag": np.isclose(cosine, 1),
        "same name": np.isclose(cosines[:, NAME_LETTERS], 1),
        "same length": ours.length == theirs.length,
        "numbers": cosines[:, NUMBERS],
        "model numbers": cosines[:, MODELS],
        "words found": np.log1p(is_found.sum(axis=1)),
        "rarity found": np.minimum((theirs.rarity * is_found).sum(axis=1), FEW),
        "short word misspelt": ((ours.ways == MISSPELT) & words.is_short[pairs.asked]).any(axis=1),
        "each lacks a number": ours.lacks_a_number & theirs.lacks_a_number,
        "each lacks a mark": ours.lacks_a_mark & theirs.lacks_a_mark,
        "each lacks another word": ours.lacks_another_word & theirs.lacks_another_word,
        "likest": is_likest,
        "likeness of rivals": rivals.total(cosine) / ENOUGH,
        "rivals that have as much": np.log(rivals.having_all(ours.is_word & ~ours.is_lacked)),
        "a rival has what it lacks": (ours.rarity * (lacked & (rivals.best(ours.ways) > INITIAL))).max(axis=1),
    }
    for whose, side, shares in ("asked", ours, of_ours), ("listed", theirs, of_theirs):
        own = side.figures(pairs.asked, is_likest * cosine if count else np.zeros(len(cosine)))
        own |= {"letters found": shares[:, ALL_LETTERS], "name found": shares[:, NAME_LETTERS]}
        figures |= {f"{whose}: {name}": figure for name, figure in own.items()}
    return figures
