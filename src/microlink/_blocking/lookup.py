"""Likely partners for a few rows, through an index of the records that have each value."""

import numpy as np

from microlink._blocking.index import Index, Items, Queries, best_met, index_of, rarest_first
from microlink._blocking.rare_words import index_bags, likely_bags
from microlink._kernels.arrays import Lists, group, offsets, ranges, renumbered
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.values import Values
from microlink._system.amounts import FEW, SAMPLE

_MET = 600  # records; a row follows its values from the rarest until it has met so many


def records_by_value(bound: BoundModel) -> Lists:
    codes, (records, fields) = bound.codes, bound.codes.shape
    return index_of(Lists(np.arange(records + 1) * fields, codes.ravel()), len(bound.values.alphabet)).holders


class RecordIndex:
    """It reads only the records that a row may meet, so the model and its `holders` may be in their files."""

    def __init__(self, bound: BoundModel, holders: Lists) -> None:
        self._codes, self._holders, self._values = bound.codes, holders, len(bound.values.alphabet)
        self._bags = int(bound.codes[:, 0].max()) + 1 if bound.has_bag else 0
        self._bag_index = index_bags(bound.values.take(np.arange(self._bags)), self._bags) if self._bags else None

    def _within_reach(self, asked: np.ndarray, sizes: np.ndarray, most: int) -> np.ndarray:
        """By cell: whether the search could come to follow its value. `sizes` are their numbers of holders."""
        order = np.argsort(sizes, axis=1, kind="stable")
        rising, is_near = np.take_along_axis(sizes, order, axis=1), np.empty(asked.shape, bool)
        has_enough = np.pad(rising, ((0, 0), (1, 0)))[:, :-1] >= most
        np.put_along_axis(is_near, order, ~has_enough | (np.cumsum(rising, axis=1) <= _MET), axis=1)
        return is_near & (sizes > 0)

    def _best_met(self, asked: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a row and a record, each row's best first."""
        starts, is_known = self._holders.starts, (asked >= 0) & (asked < self._values)
        sizes, information = np.zeros(asked.shape, np.int64), np.zeros(asked.max(initial=0) + 1)
        sizes[is_known] = self._holders.lengths(asked[is_known])
        information[asked[is_known]] = np.log(len(self._codes) / np.maximum(sizes[is_known], 1))

        is_followed = self._within_reach(asked, sizes, most)
        values, features = np.unique(asked[is_followed], return_inverse=True)
        lengths = self._holders.lengths(values)
        holders = self._holders.items[ranges(starts[values], np.minimum(lengths, SAMPLE))]
        records, local = renumbered(holders, len(self._codes))
        index = Index(Lists(offsets(np.minimum(lengths, SAMPLE)), local), np.zeros(0, np.float32))

        listed, _ = rarest_first(lengths[features], np.nonzero(is_followed)[0], features, len(asked))
        queries = Queries(listed, np.zeros(0, np.float32), np.zeros(0, np.int64), np.array(asked, np.int32))
        items = Items(np.zeros(0, np.int64), self._codes.take(records, 0), information, _MET, SAMPLE)
        out = best_met(index, items, queries, most)
        return np.nonzero(out >= 0)[0], records[out[out >= 0]]

    def likely(self, asked: np.ndarray, most: int, bags: tuple[Values, np.ndarray] | None = None) -> Lists:
        """Records for each row of codes, in which a value that no record has is past the last.

        `bags` is some values, and each row's bag of words among them or -1.
        """
        row, record = self._best_met(asked, most)
        if self._bag_index is not None and bags is not None:
            having = np.flatnonzero(bags[1] >= 0)
            found = likely_bags(
                self._bag_index, bags[0], bags[1][having], (np.full(len(having), -1), np.arange(self._bags)), most
            )
            holders = self._holders.take(found[found >= 0])
            first = holders.ranks() < FEW  # its other rows would offer the same entity
            keys = np.append(
                having[np.nonzero(found >= 0)[0]][holders.owners()[first]] << 32 | holders.items[first],
                row << 32 | record,
            )
            row, record = np.divmod(np.unique(keys), 1 << 32)
        return group(row, record.astype(np.int32), len(asked))
