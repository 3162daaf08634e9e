"""How often the records of different entities have one value."""

import math

import numpy as np

from microlink._kernels.arrays import Lists, pairs_among
from microlink._kernels.jit import kernel

_PRESENT, _SAME = range(2)


@kernel
def _count(codes: np.ndarray, members: Lists, records: np.ndarray, here: np.ndarray, within: np.ndarray) -> None:
    """Fill `records` by value, and `within` by field: the pairs within entities that have values, and that have one."""
    for record in range(codes.shape[0]):
        for field in range(codes.shape[1]):
            if codes[record, field] >= 0:
                records[codes[record, field]] += 1
    for entity in range(len(members.starts) - 1):
        own = members.items[members.starts[entity] : members.starts[entity + 1]]
        if len(own) == 1:
            continue
        for field in range(codes.shape[1]):
            present = 0
            for record in own:
                value = codes[record, field]
                if value >= 0:
                    within[field, _PRESENT] += present
                    within[field, _SAME] += here[value]
                    here[value] += 1
                    present += 1
            for record in own:
                if codes[record, field] >= 0:
                    here[codes[record, field]] = 0


def pairs_between_entities(codes: np.ndarray, first: np.ndarray, members: Lists) -> list[tuple[int, int]]:
    """By field: those that have one value, and all that have values. `first` is each field's first value."""
    records, here = np.zeros((2, first[-1]), np.int32)
    within = np.zeros((len(first) - 1, 2), np.int64)
    _count(np.require(codes, requirements=("C", "W")), members, records, here, within)
    return [
        (pairs_among(counts) - same, math.comb(int(counts.sum()), 2) - present)
        for counts, (present, same) in zip(np.split(records, first)[1:-1], within.tolist(), strict=True)
    ]
