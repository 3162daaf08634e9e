"""A cluster's equal cells, counted as one: records with the same value and the same parent value are a *variant*."""

from typing import Any

import numpy as np

from microlink._jit import helper, inline
from microlink._model.scoring import (
    CONTEXT,
    COUNT,
    LIFT,
    LIFT_APART,
    OPENS_URN,
    TAKEN_ALONG,
    URN,
    VALUE,
    Scoring,
    Scratch,
)

_SEARCHED = 16  # up to here, a scan finds a variant sooner than a hash table does


@inline
def _clear_slots(slots: np.ndarray, count: int) -> int:
    """Ready a hash table for `count` entries. Returns its last slot."""
    size = 2 * _SEARCHED
    while size < 2 * count:
        size *= 2
    for slot in range(size):
        slots[slot] = -1
    return size - 1


@inline
def _find(scratch: Scratch, last: int, value: int, context: int, new: int) -> int:
    """The first variant with this context and, unless it is -1, this value; or else `new`.

    With `last` above 0, the hash table is used, and remembers `new`.
    """
    variants, slots = scratch.variants, scratch.slots
    slot = (((value * 40_503 + context) * 0x9E3779B1) >> 15) & last
    while True:
        variant = slots[slot] if last else slot
        if variant < 0 or variant == new:
            slots[slot] = new
            return new
        if variants[variant, CONTEXT] == context and (value < 0 or variants[variant, VALUE] == value):
            return variant
        slot = (slot + 1) & last if last else slot + 1


@helper
def gather_variants(scoring: Scoring, field: int, members: Any, count: int) -> tuple[int, int]:
    """Fill the scratch with the cluster's variants. Returns their number and that of observed cells."""
    codes, parent, scratch = scoring.cells.codes, scoring.cells.parent[field], scoring.scratch
    variants = scratch.variants
    distinct = observed = 0
    last = _clear_slots(scratch.slots, count) if count > _SEARCHED else 0
    for position in range(count):
        record = members[position]
        value = codes[record, field]
        if value < 0:
            continue
        observed += 1
        context = codes[record, parent] if parent >= 0 else -1
        variant = _find(scratch, last, value, context, distinct)
        if variant == distinct:
            variants[variant, VALUE], variants[variant, CONTEXT] = value, context
            variants[variant, COUNT] = variants[variant, URN] = 0
            scratch.terms[LIFT, variant] = scoring.cells.lift[record, field]
            scratch.terms[LIFT_APART, variant] = scoring.cells.lift_apart[record, field]
            distinct += 1
        variants[variant, COUNT] += 1
    # Each parent value has an urn, whose size is summed at its first variant.
    last = _clear_slots(scratch.slots, distinct) if distinct > _SEARCHED else 0
    for variant in range(distinct):
        first = _find(scratch, last, -1, variants[variant, CONTEXT], variant)
        variants[first, URN] += variants[variant, COUNT]
        variants[variant, OPENS_URN] = first
    for variant in range(distinct):
        first = variants[variant, OPENS_URN]
        variants[variant, URN], variants[variant, OPENS_URN] = variants[first, URN], first == variant
        # A value that was taken along is one coincidence, however many records show it under that parent.
        lift, apart = scratch.terms[LIFT, variant], scratch.terms[LIFT_APART, variant]
        is_shared = variants[variant, URN] > 1 and apart != lift
        scratch.terms[TAKEN_ALONG, variant] = (
            lift * (apart / lift) ** (1.0 / variants[variant, URN]) if is_shared else apart
        )
    return distinct, observed
