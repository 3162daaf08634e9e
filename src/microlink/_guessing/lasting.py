"""Whose a column is: the entity's, or only its row's. Sure pairs show which, before any row is linked."""

from functools import cached_property

import numpy as np

from microlink._columns.column import Field
from microlink._columns.roles._role import Trait
from microlink._guessing.agreement import agreement, alike_in, are_enough, foretelling
from microlink._guessing.naming import comparable, having
from microlink._guessing.pairs import MANY_ROWS, NO_PAIRS, Lookalikes, Namesakes, Pairs
from microlink._guessing.sample import Sample
from microlink._system.amounts import ENOUGH, MOST, NEARLY_ALL, SOME

_BELONGS_TO_THE_ROW = "belongs to the row"
_ONE_SIDED = "of two likely duplicates, mostly only one has it"


class SurePairs:
    """The rows that share a rare `whole_name`, if there is one, and those that agree in much and are alike in `names`.

    They may be sought only `across` sources.
    """

    def __init__(
        self, fields: list[Field], names: list[Field], whole_name: list[Field], sample: Sample, *, across: bool = False
    ) -> None:
        self.names, self._fields, self._sample = names, comparable(fields), sample
        self._exclusive = sample.exclusive(across)
        self._namesakes = Namesakes(whole_name, self._exclusive) if whole_name else None

    @cached_property
    def lookalikes(self) -> Lookalikes:
        return Lookalikes(self._fields, self.names, self._sample.rows, self._exclusive)

    @property
    def are_of_large_entities(self) -> bool:
        return self._namesakes is not None and self._namesakes.typical_rows >= MANY_ROWS

    def by_name(self, shown: Field | None = None) -> Pairs:
        return NO_PAIRS if self._namesakes is None else self._namesakes.pairs(shown)

    def for_judging(self, judged: Field) -> Pairs:
        pairs = self.by_name(judged)
        if self.by_name().owners < ENOUGH**2:  # or else the search would add little
            pairs = pairs.with_others(self.lookalikes.without(judged))
        return self._confirmed(pairs, judged) if judged.recipe.tells_namesakes_apart else pairs

    def _confirmed(self, pairs: Pairs, judged: Field) -> Pairs:
        """Those that agree in more than a name. In a table without duplicates, the others are all strangers."""
        is_confirmed, spent = np.zeros(len(pairs.left), bool), {field.name for field in [judged, *self.names]}
        for field in self._fields:
            if field.name not in spent and field.role.kind in ("text", "date"):
                is_confirmed |= alike_in(field, pairs) > NEARLY_ALL
        return pairs.only(is_confirmed)


def lasts(field: Field, pairs: Pairs, needed: float) -> bool | None:
    """Whether so large a share of the pairs agree in it, if only in translation. None if too few show it."""
    if (plainly := agreement(field, pairs)) is None:
        return None
    if plainly.lasting >= max(needed, min(plainly.by_luck, NEARLY_ALL)):
        return True
    shown = pairs.showing(field)
    shown = shown.only(np.unique(shown.owner, return_index=True)[1])
    translated = foretelling(field.codes[shown.left], field.codes[shown.right], len(field.codes))
    return translated is not None and translated.lasting >= max(needed, MOST)


def _is_one_sided(field: Field, pairs: Pairs) -> bool:
    """Whether it is filled in by the row, as a remark is, or by one source."""
    lone = pairs.only((field.codes[pairs.left] < 0) != (field.codes[pairs.right] < 0)).owners
    return are_enough(lone, len(field.codes)) and pairs.showing(field).owners < MOST * lone


def belongs_to_the_row(field: Field) -> bool:
    return field.left_out.startswith(_BELONGS_TO_THE_ROW)


def _needed_among_many(names: list[Field], told: bool) -> float:
    """Persons and firms live on and change. A work or a product does not, so what varies is mostly its spelling."""
    if having(names, "title", "checked_identifier"):
        return MOST
    return NEARLY_ALL if told or any(Trait.NAME in name.role.traits for name in names) else MOST


def without_row_fields(fields: list[Field], sure: SurePairs, kept: set[str], *, told: bool) -> list[Field]:
    """Leave out what does not last, but for the fields that are `kept`.

    A user who has `told` us what names an entity means the rest to count only where it lasts among one name's rows.
    """

    def why_not(field: Field) -> str:
        if field.left_out or field.name in kept:
            return field.left_out
        verdict = None
        if told or sure.are_of_large_entities:  # a column that changes would split them, by year or by topic
            verdict = lasts(field, sure.by_name(field), _needed_among_many(sure.names, told))
        if verdict is None:
            pairs = sure.for_judging(field)
            verdict = lasts(field, pairs, SOME)
            if verdict is None and _is_one_sided(field, pairs.joined(sure.by_name())):
                return _ONE_SIDED
        return f"{_BELONGS_TO_THE_ROW}: it varies among likely duplicates" if verdict is False else ""

    return [field.having(left_out=why_not(field)) for field in fields]
