"""Which column of one source agrees with which of another, on the surest pairs between them."""

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._columns.roles._role import Trait
from microlink._guessing.agreement import Agreement, are_enough, foretelling
from microlink._guessing.lasting import SurePairs, lasts
from microlink._guessing.letters import cosines, letter_vectors
from microlink._guessing.lineup import Lineup, columns_in
from microlink._guessing.naming import IDENTIFIERS, having, used
from microlink._guessing.sample import Sample
from microlink._system.amounts import MOST, SOME

_LEAST_BITS = 0.5  # an exposure and its outcome, both yes or no, may go together in most pairs and still give less


def _bits(found: Agreement) -> float:
    seen, chance = np.clip(found[:2], 0, 1)
    from scipy.special import rel_entr  # which is slow to import, and one table alone does not need

    return float(rel_entr([seen, 1 - seen], [chance, 1 - chance]).sum() / np.log(2))


class Counterparts:
    def __init__(self, sample: Sample, names: list[str]) -> None:
        pairs = sample.surest(across=True)
        self._rows, self._count = len(sample.rows), len(pairs.left)
        rows = np.append(pairs.left, pairs.right)
        cells = pl.concat([sample.cells(name, rows) for name in names])
        self._first = {name: place * len(rows) for place, name in enumerate(names)}
        self._vectors = letter_vectors(cells)
        self._codes = cells.rank("dense").fill_null(0).to_numpy()

    def agreeing(self, ours: str, theirs: str) -> float:
        """How far the two last, as they are spelt or in translation. 0 unless that makes them one column."""
        # Either row of a pair may be the one that has our column.
        places = np.arange(2 * self._count)
        left, right = self._first[ours] + places, self._first[theirs] + np.roll(places, self._count)
        shown = (self._codes[left] > 0) & (self._codes[right] > 0)
        left, right = left[shown], right[shown]
        if not are_enough(len(left), self._rows):
            return 0.0
        seen, chance = (cosines(self._vectors, left, others).mean() for others in (right, np.roll(right, 1)))
        ways = [Agreement(seen, chance, len(left)), foretelling(self._codes[left], self._codes[right], self._rows)]
        return max((way.lasting for way in ways if way and way.lasting > MOST and _bits(way) > _LEAST_BITS), default=0)


def wrongly_lined_up(guessed: list[Lineup], fields: list[Field], sample: Sample) -> set[str]:
    """The columns that only look alike: the pairs that the other fields find between sources do not agree in them."""
    columns = columns_in(guessed)
    names = [field for field in fields if field.recipe.names and Trait.NAME in field.role.traits]
    judged = [
        field
        for field in fields
        if not (field.recipe.names or field.recipe.is_bag)
        and len(field.recipe.inputs) > 1
        and set(field.recipe.columns) <= columns
    ]
    if not judged:
        return set()
    sure = SurePairs(fields, names, having(used(fields), *IDENTIFIERS)[:1] or names, sample, across=True)
    wrong = [field for field in judged if lasts(field, sure.for_judging(field), SOME) is False]
    return {column for field in wrong for column in field.recipe.columns}
