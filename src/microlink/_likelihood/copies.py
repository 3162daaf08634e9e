"""The weight of one cell as a copy of another, against its being a stranger's. docs/model.md calls it R."""

import numpy as np

from microlink._kernels.jit import call_address, inline
from microlink._likelihood.scoring import AGREES, LATENT, WORDS, Cells, Scoring
from microlink._likelihood.values import EXACT, FAR
from microlink._likelihood.variants import hashed

SLIPS_IN_A_GROUP = 0.1  # the share of the cells with a value that are taken to fall in any one level around it
# By level. To look a factor up is much quicker than a branch that cannot be foreseen.
IS_EXACT, IS_FAR = np.eye(FAR + 1)[EXACT], np.eye(FAR + 1)[FAR]
Spread = tuple[float, float]  # see `spread_of`


@inline
def cached_level(scoring: Scoring, field: int, a: int, b: int) -> int:
    if a == b:
        return EXACT
    if scoring.scratch.comparisons[field] == 0:
        return FAR
    known, comparisons = scoring.scratch.known_levels, scoring.scratch.comparisons
    key = (np.int64(min(a, b)) << 27) | max(a, b)
    # Values are in sorted order, so a value's levels with like spellings come to lie together in memory.
    slot = (hashed(min(a, b)) + max(a, b)) & (len(known) - 1)
    entry = known[slot]
    if entry >> 8 == key:
        return entry & 255
    found = int(call_address(comparisons[field], scoring.scratch.compared[0], min(a, b), max(a, b)))
    known[slot] = (key << 8) | found
    return found


@inline
def parents_differ(scoring: Scoring, field: int, first: int, second: int) -> int:
    """Whether two values of a field's parent agree or differ. A missing one agrees."""
    if first == second or (first | second) < 0:
        return AGREES
    tolerance = scoring.cells.tolerance[field]
    return int(tolerance == 0 or cached_level(scoring, scoring.cells.parent[field], first, second) > tolerance)


@inline
def second_pass(form: int, observed: int) -> float:
    """The chance that a copy meets the noise twice, which stands in for the anchor's own errors."""
    return 0.0 if form == LATENT or form >= WORDS else 1.0 / max(observed - 1, 1)


@inline
def m_probability(m: np.ndarray, field: int, differ: int, level: int, again: float) -> float:
    """The chance of a level, or at FRESH of a fresh draw, when exact copies are redrawn with chance `again`."""
    return m[field, differ, level] * (1.0 + again * (m[field, differ, EXACT] - IS_EXACT[level]))


@inline
def spread_of(lift: float, apart: float, rarity: float) -> Spread:
    """What a cell's parent and group make of a level's mass: a factor, and a mass to add.

    A parent that makes a value common makes the whole level common. A group adds only its own slips of the value.
    `apart` is the cell's lift with no regard to the group, and `rarity` is one over its value's term frequency.
    """
    if lift >= apart:
        return 1.0 / lift, 0.0
    return 1.0 / apart, SLIPS_IN_A_GROUP * (apart - lift) / (lift * apart * rarity)


@inline
def level_rarity(inverse_mass: float, copy: Spread, original: Spread) -> float:
    """One over the chance that a stranger shows any value of a level, as the cell that makes it commoner has it."""
    return inverse_mass / max(copy[0] + copy[1] * inverse_mass, original[0] + original[1] * inverse_mass)


@inline
def words_weight(cells: Cells, a: int, b: int, steps: int) -> float:
    """Likeness counts for less where strangers come close too, and never for more than a value's rarity allows."""
    if a == b:
        return cells.inverse_mass[a, EXACT]
    place = min(max(int(steps + 0.5 * (cells.crowding[a] + cells.crowding[b])), 0), len(cells.curve) - 1)
    return min(cells.curve[place], cells.inverse_mass[a, EXACT], cells.inverse_mass[b, EXACT])
