"""Likely partners for a few rows, through an index of the records that have each value."""

import numpy as np

from microlink._candidates.rare_words import index_bags, likely_bags
from microlink._kernels.arrays import Lists, group, offsets
from microlink._kernels.jit import kernel
from microlink._likelihood.values import Values

_MET = 600  # records; a row follows its values from the rarest until it has met so many
_MET_BY_THE_RAREST = 20_000  # its rarest value is followed further, or a common row would meet nobody
_DISAGREEMENT = -1.0  # nats; mild, since a typo counts as one
_ROWS_OF_A_BAG = 3  # its other rows would offer the same entity


@kernel
def _best_met(
    codes: np.ndarray,
    holders: Lists,
    information: np.ndarray,
    asked: np.ndarray,
    order: np.ndarray,
    best: np.ndarray,
    out: np.ndarray,
) -> None:
    last = out.shape[1] - 1
    for row in range(len(asked)):
        met = 0
        for rank in range(last + 1):
            best[rank] = -1e30
        for step in range(asked.shape[1]):
            value = asked[row, order[row, step]]
            if value < 0 or value >= len(information):
                continue
            start, end = holders.starts[value], holders.starts[value + 1]
            if met > last and met + end - start > _MET:
                break
            met += end - start
            for record in holders.items[start : min(end, start + _MET_BY_THE_RAREST)]:
                weight, is_new = 0.0, True
                for place in range(asked.shape[1]):
                    field = order[row, place]
                    ours, theirs = asked[row, field], codes[record, field]
                    if (ours | theirs) >= 0:
                        weight += information[ours] if ours == theirs else _DISAGREEMENT
                        is_new = is_new and not (ours == theirs and place < step)
                if is_new and weight > best[last]:
                    rank = last
                    while rank > 0 and best[rank - 1] < weight:
                        best[rank], out[row, rank] = best[rank - 1], out[row, rank - 1]
                        rank -= 1
                    best[rank], out[row, rank] = weight, record


@kernel
def _list_holders(codes: np.ndarray, filled_to: np.ndarray, out: np.ndarray) -> None:
    for record in range(len(codes)):
        for field in range(codes.shape[1]):
            value = codes[record, field]
            if value >= 0:
                out[filled_to[value]] = record
                filled_to[value] += 1


def records_by_value(codes: np.ndarray, values: int) -> np.ndarray:
    """With a last entry of 0, for a value that is missing or that no record has."""
    counts = np.zeros(values + 1, np.int64)
    for column in codes.T:
        np.add.at(counts, column, 1)
    counts[-1] = 0
    return counts


class RecordIndex:
    def __init__(self, codes: np.ndarray, values: Values, has_words: bool) -> None:
        self._codes, self._counts = codes, records_by_value(codes, len(values.alphabet))
        self._holders = Lists(offsets(self._counts[:-1]), np.empty(self._counts.sum(), np.int32))
        _list_holders(codes, self._holders.starts.copy(), self._holders.items)
        self._information = np.log(len(codes) / np.maximum(self._counts[:-1], 1))
        self._bags = int(codes[:, 0].max()) + 1 if has_words else 0
        self._bag_index = index_bags(values, self._bags) if self._bags else None

    def likely(self, asked: np.ndarray, most: int, bags: tuple[Values, np.ndarray] | None = None) -> Lists:
        """Records for each row of codes, in which a value that no record has is past the last.

        `bags` is some values, and each row's bag of words among them or -1.
        """
        counts = self._counts[np.minimum(asked, len(self._counts) - 1)]
        out = np.full((len(asked), most), -1, np.int32)
        _best_met(
            self._codes,
            self._holders,
            self._information,
            np.array(asked, np.int32),
            np.argsort(counts, axis=1, kind="stable"),
            np.empty(most),
            out,
        )
        row, record = np.nonzero(out >= 0)[0], out[out >= 0]
        if self._bag_index is not None and bags is not None:
            having = np.flatnonzero(bags[1] >= 0)
            found = likely_bags(
                self._bag_index, bags[0], bags[1][having], (np.full(len(having), -1), np.arange(self._bags)), most
            )
            holders = self._holders.take(found[found >= 0])
            first = holders.ranks() < _ROWS_OF_A_BAG
            keys = np.append(
                having[np.nonzero(found >= 0)[0]][holders.owners()[first]] << 32 | holders.items[first],
                row << 32 | record,
            )
            row, record = np.divmod(np.unique(keys), 1 << 32)
        return group(row, record.astype(np.int32), len(asked))
