"""How much better two rows of a pair agree than strangers do."""

from typing import NamedTuple

import numpy as np

from microlink._columns.column import Field
from microlink._columns.encode import encode_values
from microlink._columns.profile import spread
from microlink._columns.roles._role import Scope, Trait
from microlink._guessing.letters import cosines, letter_vectors
from microlink._guessing.pairs import Pairs
from microlink._guessing.sample import ROWS
from microlink._kernels.random import generator
from microlink._likelihood.values import Comparer
from microlink._system.amounts import ENOUGH


class Agreement(NamedTuple):
    seen: float  # from 0 to 1, on average over the pairs
    chance: float  # the same among strangers
    pairs: int

    @property
    def lasting(self) -> float:
        """1 if the pairs always agree, and 0 if they agree as strangers do."""
        return (self.seen - self.chance) / (1 - self.chance) if self.chance < 1 else 1.0

    @property
    def by_luck(self) -> float:
        """How far so many pairs of strangers might seem to last: two standard errors."""
        return 2 * (self.chance / (1 - self.chance) / self.pairs) ** 0.5 if self.chance < 1 else 0.0


def are_enough(pairs: int, rows: int) -> bool:
    return pairs >= np.clip(rows // ENOUGH, 2, ENOUGH)


def alike(field: Field, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """For each two values: 1 if they are equal or near. Other text has the cosine of its letters."""
    used, places = np.unique(np.append(ours, theirs), return_inverse=True)
    words, (ours, theirs), comparison = field.words.gather(used), np.split(places, 2), field.role.comparison
    if comparison is None or len(used) == 0:
        return (ours == theirs).astype(float)
    levels = Comparer(encode_values(field.role, words, field.counts()[used])).levels(comparison, ours, theirs)
    if field.role.kind != "text" and field.role.scope == Scope.ROW:  # a price or a payment's day is seldom the same
        near = np.maximum(1 - levels / len(comparison.levels), 0)
        return near if field.role.kind == "date" else np.ceil(near)  # most dates of one year are somewhat near
    if field.role.kind != "text":
        return (levels <= max(comparison.close, 1)).astype(float)
    if not field.role.traits & (Trait.NAME | Trait.PHRASE | Trait.STREET):  # codes of one series share most letters
        return (levels <= comparison.close).astype(float)
    letters = cosines(letter_vectors(words), ours, theirs)
    return np.where(levels <= comparison.close, 1, letters)


def alike_in(field: Field, pairs: Pairs) -> np.ndarray:
    """By pair, and NaN where a row has no value."""
    ours, theirs = field.codes[pairs.left], field.codes[pairs.right]
    found, shown = np.full(len(ours), np.nan), (ours | theirs) >= 0
    found[shown] = alike(field, ours[shown], theirs[shown])
    return found


def agreement(field: Field, pairs: Pairs) -> Agreement | None:
    """None if too few of the pairs show the field."""
    pairs = pairs.showing(field)
    pairs = pairs.only(spread(len(pairs.left), ROWS))
    if not are_enough(pairs.owners, len(field.codes)):
        return None
    # Few pairs are compared with several strangers each, so that chance is known better than they are.
    count, present = len(pairs.left), np.flatnonzero(field.codes >= 0)
    again = np.resize(np.arange(count), max(count, ROWS))
    strangers = generator("strangers").choice(present, len(again))
    ours, theirs = np.append(pairs.left, pairs.left[again]), np.append(pairs.right, strangers)
    found, weights = alike(field, field.codes[ours], field.codes[theirs]), pairs.weights
    is_other = strangers != pairs.left[again]
    seen = np.average(found[:count], weights=weights)
    chance = np.average(found[count:], weights=weights[again] * is_other)
    return Agreement(float(seen), float(chance), pairs.owners)


def foretelling(ours: np.ndarray, theirs: np.ndarray, rows: int) -> Agreement | None:
    """How far two pairs with one value on either side have one on the other too, whatever the values are."""

    def twos(*columns: np.ndarray) -> int:
        counts = np.unique(np.column_stack(columns), axis=0, return_counts=True)[1]
        return int(counts @ (counts - 1))

    repeats = len(ours) - max(len(np.unique(ours)), len(np.unique(theirs)))
    if not are_enough(repeats, rows):
        return None
    both, everyone = twos(ours, theirs), len(ours) * (len(ours) - 1)
    ways = [Agreement(both / twos(a), twos(b) / everyone, repeats) for a, b in ((ours, theirs), (theirs, ours))]
    return None if max(way.chance for way in ways) == 1 else min(ways, key=lambda way: way.lasting)
