"""What a compiled likelihood reads: the fitted cells, the noise, and a thread's scratch."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.references import referrer
from microlink._likelihood.memory import empty
from microlink._likelihood.values import LEVELS

# How a field is scored: the paper's category, or by an anchor with no levels, with levels, or with a likeness.
# A DETAIL is a field that the words have counted already. Warm-up fits these last two, and chains leave them be.
LATENT, CATEGORY, GRADED, WORDS, DETAIL = range(5)
# The axes of `Noise.m`: whether the parent field agrees, and the outcome after the levels.
AGREES, DIFFERS = range(2)
FRESH = LEVELS
LIKENESS_STEPS = 200  # a comparison of WORDS gives steps of unlikeness, and not a level. They must fit in a byte
HEADROOM = LIKENESS_STEPS // 4  # steps of the curve beyond each end, which a bag reaches if strangers are far or near
CURVE_STEPS = LIKENESS_STEPS + 2 * HEADROOM

# Columns of `Scratch.variants` and of `Scratch.terms`. The last three have a second, for a parent that DIFFERS.
VALUE, CONTEXT, COUNT, URN, OPENS_URN, FIRST_RECORD, SLOT, VARIANT_COLUMNS = range(8)
TERM, SHIFT, LIFT, SPREAD, SLIPS, TERM_COLUMNS = 0, 1, 2, 4, 6, 8


class Cells(NamedTuple):
    codes: np.ndarray  # record x field: an index into `Values`, or -1 if missing
    lift: np.ndarray  # record x field: the value's term frequency, over that given its parent's
    lift_apart: np.ndarray  # the same where a copy is in another group: one who moves takes a surname along
    inverse_mass: np.ndarray  # value x level: 1 / mass of the level. A bag of words has only EXACT
    form: np.ndarray
    parent: np.ndarray  # the field that each field is conditioned on, or -1
    tolerance: np.ndarray  # by field: the widest level in which its parent still agrees
    strict: np.ndarray  # by field: 1 if records never echo a wholly different value
    curve: np.ndarray  # the weight of a WORDS field, by steps of unlikeness
    crowding: np.ndarray  # by value, of a bag of words: where its steps start on the curve, later if strangers are near
    powers: np.ndarray  # by field: what answers have raised its ratio to. Empty if they have taught nothing
    lean: np.ndarray  # one number: the nats that answers have added to every link


class Noise(NamedTuple):
    m: np.ndarray  # m-probabilities: field x (AGREES, DIFFERS) x (levels..., FRESH)
    echo: np.ndarray  # by field: how readily records repeat one another; 0 is never


class Scratch(NamedTuple):
    known_levels: np.ndarray  # a cache that threads may share: an entry is written in one word
    comparisons: np.ndarray  # by field: the address of its compiled comparison, or 0
    compared: np.ndarray  # one address: of the values that they read
    rows: np.ndarray  # a cluster's records, with equal neighbours listed once
    copies: np.ndarray  # how many records each of those stands for
    variants: np.ndarray  # see `variants.py`
    terms: np.ndarray  # by variant; see `centres.py`
    levels: np.ndarray  # variant x centre, flattened: the level, or the steps of unlikeness
    differ: np.ndarray  # the same: whether the parent AGREES or DIFFERS
    keys: np.ndarray  # a hash table, with `counts`
    counts: np.ndarray


class Scoring(NamedTuple):
    cells: Cells
    noise: Noise
    scratch: Scratch


EXAMPLE = Scoring(
    Cells(
        empty(np.int32, 2),
        empty(np.float32, 2),
        empty(np.float32, 2),
        empty(np.float32, 2),
        empty(np.int32),
        empty(np.int32),
        empty(np.int32),
        empty(np.int32),
        empty(float),
        empty(np.float32),
        empty(float),
        empty(float),
    ),
    Noise(empty(float, 3), empty(float)),
    Scratch(
        empty(np.int64),
        empty(np.int64),
        empty(np.int64),
        empty(np.int32),
        empty(np.int32),
        empty(np.int32, 2),
        empty(float, 2),
        empty(np.uint8),
        empty(np.uint8),
        empty(np.int64),
        empty(np.int32),
    ),
)
load_scoring = referrer(EXAMPLE)
