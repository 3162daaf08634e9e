"""A cluster's equal cells, counted as one: records with the same value and the same parent value are a *variant*.

Whether a cell is a new variant cannot be foreseen, and a branch on that would take longer than all the rest. So cells
are counted in a hash table, by the same steps whether they are new or not. The table is left empty.
"""

from typing import Any

import numpy as np

from microlink._kernels.jit import helper, inline
from microlink._likelihood.scoring import CONTEXT, COUNT, FIRST_RECORD, OPENS_URN, SLOT, URN, VALUE, Scoring
from microlink._system.amounts import MANY

FEWEST_SLOTS = 256  # so that keys seldom collide


@inline
def hashed(key: int) -> int:
    """Knuth's multiplicative hash."""
    return key * 0x1E3779B97F4A7C15 >> 36


@inline
def _last_slot(entries: int) -> int:
    slots = FEWEST_SLOTS
    while slots < 2 * entries:
        slots *= 2
    return slots - 1


@inline
def _count_in(keys: np.ndarray, counts: np.ndarray, last: int, key: int, count: int) -> int:
    """Add to the count of a `key`, which is above 0. Returns its slot."""
    slot = hashed(key) & last
    while min(keys[slot], keys[slot] ^ key) > 0:  # it is neither free nor ours
        slot = (slot + 1) & last
    keys[slot] = key
    counts[slot] += count
    return slot


@inline
def _fill_urns(scoring: Scoring, distinct: int) -> None:
    """Each parent value has an urn, which its first variant opens."""
    variants, keys, counts = scoring.scratch.variants, scoring.scratch.keys, scoring.scratch.counts
    last = _last_slot(distinct)
    for variant in range(distinct):
        slot = _count_in(keys, counts, last, variants[variant, CONTEXT] + 2, variants[variant, COUNT])
        variants[variant, SLOT], variants[variant, OPENS_URN] = slot, counts[slot] == variants[variant, COUNT]
    for variant in range(distinct):
        variants[variant, URN] = counts[variants[variant, SLOT]]
    for variant in range(distinct):
        keys[variants[variant, SLOT]] = counts[variants[variant, SLOT]] = 0


@inline
def list_rows(scoring: Scoring, members: Any, count: int) -> int:
    """Fill `rows` and `copies` with a cluster's records. Returns how many it lists."""
    codes, rows, copies, listed = scoring.cells.codes, scoring.scratch.rows, scoring.scratch.copies, 0
    for position in range(count):
        record, differences = members[position], int(position == 0 or count < MANY)
        for field in range(0 if differences else codes.shape[1]):
            differences |= codes[record, field] ^ codes[members[position - 1], field]
        if differences:
            rows[listed], copies[listed] = record, 0
            listed += 1
        copies[listed - 1] += 1
    return listed


@helper
def gather_variants(scoring: Scoring, field: int, listed: int) -> tuple[int, int]:
    """Fill `variants` from the rows that were `listed`. Returns their number and that of observed cells."""
    codes, parent, rows = scoring.cells.codes, scoring.cells.parent[field], scoring.scratch.rows
    variants, keys, counts = scoring.scratch.variants, scoring.scratch.keys, scoring.scratch.counts
    last, distinct, observed = _last_slot(listed), 0, 0
    for position in range(listed):
        record, copies = rows[position], scoring.scratch.copies[position]
        value, context = codes[record, field], codes[record, parent] if parent >= 0 else -1
        if value >= 0:
            slot = _count_in(keys, counts, last, (np.int64(context) + 2) << 31 | value, copies)
            variants[distinct, FIRST_RECORD], variants[distinct, SLOT] = record, slot
            variants[distinct, VALUE], variants[distinct, CONTEXT] = value, context
            distinct += counts[slot] == copies
            observed += copies
    for variant in range(distinct):
        slot = variants[variant, SLOT]
        variants[variant, COUNT], variants[variant, URN] = counts[slot], observed
        variants[variant, OPENS_URN] = variant == 0
        keys[slot] = counts[slot] = 0
    if parent >= 0 and distinct > 1:
        _fill_urns(scoring, distinct)
    return distinct, observed


@inline
def _standing(variants: np.ndarray, variant: int) -> int:
    return (np.int64(variants[variant, COUNT]) << 32) - variants[variant, FIRST_RECORD]


@helper
def commonest_first(scoring: Scoring, distinct: int, most: int) -> None:
    """Bring the `most` commonest variants to the front. Of equal ones, the earlier is preferred."""
    variants, weakest = scoring.scratch.variants, -1
    for variant in range(most, distinct):
        if weakest < 0:
            weakest = 0
            for other in range(1, most):
                weakest = other if _standing(variants, other) < _standing(variants, weakest) else weakest
        if _standing(variants, variant) > _standing(variants, weakest):
            for part in range(variants.shape[1]):
                variants[variant, part], variants[weakest, part] = variants[weakest, part], variants[variant, part]
            weakest = -1
