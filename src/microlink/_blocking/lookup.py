"""Likely partners for a few rows, through an index of the records that have each value."""

import numpy as np

from microlink._blocking.index import Items, Queries, best_met, index_of, rarest_first
from microlink._blocking.rare_words import index_bags, likely_bags
from microlink._kernels.arrays import Lists, group
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.values import Values
from microlink._system.amounts import FEW, SAMPLE

_MET = 600  # records; a row follows its values from the rarest until it has met so many


class RecordIndex:
    def __init__(self, bound: BoundModel) -> None:
        codes, (records, fields) = bound.codes, bound.codes.shape
        self._index = index_of(Lists(np.arange(records + 1) * fields, codes.ravel()), len(bound.values.alphabet))
        self._holders = self._index.holders
        information = np.log(records / np.maximum(np.diff(self._holders.starts), 1))
        self._records = Items(np.zeros(0, np.int64), codes, information, _MET, SAMPLE)
        self._bags = int(codes[:, 0].max()) + 1 if bound.has_bag else 0
        self._bag_index = index_bags(bound.values, self._bags) if self._bags else None

    def likely(self, asked: np.ndarray, most: int, bags: tuple[Values, np.ndarray] | None = None) -> Lists:
        """Records for each row of codes, in which a value that no record has is past the last.

        `bags` is some values, and each row's bag of words among them or -1.
        """
        is_known = (asked >= 0) & (asked < len(self._records.information))
        listed, _ = rarest_first(self._index, np.nonzero(is_known)[0], asked[is_known], len(asked))
        queries = Queries(listed, np.zeros(0, np.float32), np.zeros(0, np.int64), np.array(asked, np.int32))
        out = best_met(self._index, self._records, queries, most)
        row, record = np.nonzero(out >= 0)[0], out[out >= 0]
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
