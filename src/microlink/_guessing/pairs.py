"""Pairs of rows that are taken for one entity, before any model has linked them."""

import math
from typing import NamedTuple

import numpy as np

from microlink._columns.column import Field
from microlink._guessing.letters import all_cosines, letter_vectors
from microlink._guessing.redundant import fullest
from microlink._kernels.arrays import leaders_of, row_labels, scattered
from microlink._kernels.random import generator
from microlink._system.amounts import FAR_MORE, MOST, SAMPLE

MANY_ROWS = 5  # with one name, from which an entity is large


class Pairs(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    owner: np.ndarray  # the pairs with one owner count as one, so that a large entity does not speak for all

    @classmethod
    def of(cls, left: np.ndarray, right: np.ndarray) -> "Pairs":
        return cls(left, right, left)

    def only(self, which: np.ndarray) -> "Pairs":
        return Pairs(*(side[which] for side in self))

    def among(self, rows: np.ndarray) -> "Pairs":
        """Numbered as in a table of which their own was these `rows`."""
        return Pairs(rows[self.left], rows[self.right], self.owner)

    def showing(self, field: Field) -> "Pairs":
        """Those in which both rows have a value."""
        return self.only((field.codes[self.left] | field.codes[self.right]) >= 0)

    def joined(self, other: "Pairs") -> "Pairs":
        return Pairs(*map(np.append, self, other))

    def with_others(self, other: "Pairs") -> "Pairs":
        """Also those of the `other` pairs that bring a new row."""
        return self.joined(other.only(~np.isin(other.left, np.append(self.left, self.right))))

    @property
    def owners(self) -> int:
        """How many independent pairs they count for. One owner's count for a few, since its rows vary too."""
        return int(np.minimum(np.unique(self.owner, return_counts=True)[1], MANY_ROWS).sum())

    @property
    def weights(self) -> np.ndarray:
        _, places, counts = np.unique(self.owner, return_inverse=True, return_counts=True)
        return 1 / counts[places]


NO_PAIRS = Pairs.of(np.zeros(0, np.int64), np.zeros(0, np.int64))


def may_match(exclusive: np.ndarray) -> np.ndarray:
    """Row x row, given each one's duplicate-free source or 0."""
    return ((exclusive[:, None] != exclusive) | (exclusive == 0)) & ~np.eye(len(exclusive), dtype=bool)


def mutually_best(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that score best with each other, and above zero."""
    rows, best = np.arange(len(scores)), scores.argmax(axis=1)
    left = np.flatnonzero((best[best] == rows) & (rows < best) & (scores[rows, best] > 0))
    return left, best[left]


class Namesakes:
    """The rows that share a rare name, most of which are one entity.

    A name that a duplicate-free source has twice is none of those. `exclusive` is each row's such source, or 0.
    """

    def __init__(self, names: list[Field], exclusive: np.ndarray | None = None) -> None:
        labels, rows = row_labels([field.codes for field in names]), len(names[0].codes)
        sizes = np.bincount(labels)[labels]
        # A name's own rows count once, or an entity with many would make its name look common.
        chances = [(np.append(field.counts(), rows)[field.codes] - sizes + 1) / rows for field in names]
        is_rare = (sizes - 1 > FAR_MORE * rows * np.prod(chances, axis=0)) | (len(names) == 1)
        is_rare &= np.all([field.codes >= 0 for field in names], axis=0)
        if exclusive is not None and exclusive.any():
            has_rival = (row_labels([labels, exclusive]) != np.arange(rows)) & (exclusive > 0)
            is_rare &= np.bincount(labels, has_rival)[labels] == 0
        self.typical_rows = float(np.median(np.where(is_rare, sizes, 1)))
        repeated = np.flatnonzero(is_rare & (sizes > 1))
        repeated = repeated[np.lexsort((scattered(repeated), scattered(labels[repeated].astype(np.int64))))]
        # Whole names are kept, but no one name may take all the room.
        place_in_name = np.arange(len(repeated)) - leaders_of(labels[repeated])
        self._labels, self._rows = labels, repeated[2 * place_in_name < SAMPLE][:SAMPLE]

    def pairs(self, field: Field | None = None) -> Pairs:
        """Each row with the next of its name. With a `field`, of the rows that show it."""
        rows = self._rows if field is None else self._rows[field.codes[self._rows] >= 0]
        together = np.diff(self._labels[rows]) == 0
        return Pairs(rows[:-1][together], rows[1:][together], self._labels[rows[1:][together]])

    def repeats(self, code: Field) -> Pairs:
        """Each row with the next of its name when codes are spelt backwards, which brings equal endings together."""
        rows = self._rows[code.codes[self._rows] >= 0]
        backwards = code.words.str.reverse().rank("ordinal").to_numpy()
        rows = rows[np.lexsort((backwards[code.codes[rows]], self._labels[rows]))]
        together = np.diff(self._labels[rows]) == 0
        return Pairs.of(rows[:-1][together], rows[1:][together])


def _alike_values(field: Field, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Value x value, from 0 to 1, for those that the rows have. Also each row's value among them."""
    used, places = np.unique(field.codes[rows], return_inverse=True)
    if field.role.kind == "text" and len(field.words):
        alike = all_cosines(letter_vectors(field.words.gather(np.maximum(used, 0))))
    else:
        alike = np.eye(len(used), dtype=np.float32)
    alike[used < 0] = alike[:, used < 0] = 0
    return alike, places


def evidence_in(field: Field, rows: np.ndarray) -> np.ndarray:
    """Row x row, in nats: how alike two cells are, times how rare it is to be so like either."""
    alike, places = _alike_values(field, rows)
    alike **= 2  # since any two texts share a few letters
    others = np.maximum(alike @ np.bincount(places) - 1, 1)
    rarity = np.log(len(rows) / others, dtype=np.float32)
    return (alike * (rarity[:, None] + rarity) / 2)[places][:, places]


class Lookalikes:
    """The pairs among some `rows` that agree further than any two of them would by chance.

    They must be alike in each of the `names`, or they may be kin, who rightly differ.
    """

    def __init__(self, fields: list[Field], names: list[Field], rows: np.ndarray, exclusive: np.ndarray) -> None:
        count, fields = len(rows), fullest(fields)
        self._rows, self._counted, self._allowed = rows, {field.name for field in fields}, may_match(exclusive[rows])
        for alike, places in (_alike_values(name, rows) for name in names):
            self._allowed &= (alike > MOST)[places][:, places]
        # The many rows of one entity may tie, and the first of them would then be every other's best.
        ties = generator("ties").random((count, count), np.float32) / count
        by_chance = math.log(max(count * (count - 1) / 2, 1))
        self._beyond_chance = sum((evidence_in(field, rows) for field in fields), ties + ties.T - by_chance)

    def without(self, judged: Field | None) -> Pairs:
        """Found by the other fields, since any field agrees in the pairs that it has helped to choose."""
        own = evidence_in(judged, self._rows) if judged and judged.name in self._counted else 0
        left, right = mutually_best((self._beyond_chance - own) * self._allowed)
        return Pairs.of(self._rows[left], self._rows[right])
