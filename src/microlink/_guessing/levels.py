"""Whose a column is: the entity's, or only its row's. Rows that share a rare name show which, before any is linked."""

import numpy as np

from microlink._columns.column import Field
from microlink._columns.encode import encode_values
from microlink._columns.profile import spread
from microlink._kernels.arrays import row_labels, scattered
from microlink._likelihood.values import Comparer

_BELONGS_TO_THE_ROW = "belongs to the row"
_FEWEST_NAMES = 10  # that repeat; fewer say too little of any column
_MOST_PAIRS = 20_000  # of namesakes, which give a share to under a hundredth
_TIMES_CHANCE = 4  # how much more often a name must occur than its parts would meet by chance
_SHARE_OF_WORDS = 0.3  # that two cells of text have in common, to count as agreeing
# A column that changes splits an entity, by year or by topic, and the more surely the more rows the entity has.
# So it must last, beyond chance, in a share of pairs that depends on whether the typical name has many rows.
_MANY_ROWS = 5
_LASTING_AMONG_FEW = 0.15  # low, since where entities are small most namesakes may be strangers
_LASTING_AMONG_MANY = 0.8  # high, since many rows with one rare name are mostly one entity
_LASTING_IN_A_BAG = 0.5  # which forgives variants, and so needs less


class Namesakes:
    """The rows that share a rare name, most of which are one entity."""

    def __init__(self, names: list[Field]) -> None:
        labels, rows = row_labels([field.codes for field in names]), len(names[0].codes)
        sizes = np.bincount(labels)[labels]
        # A name's own rows count once, or an entity with many would make its name look common.
        chances = [(np.append(field.counts(), rows)[field.codes] - sizes + 1) / rows for field in names]
        is_named = np.all([field.codes >= 0 for field in names], axis=0)
        is_rare = (sizes - 1 > _TIMES_CHANCE * rows * np.prod(chances, axis=0)) | (len(names) == 1)
        self.is_title = names[0].role.name == "title"
        self.labels = np.where(is_named, labels, np.arange(rows))
        self.typical_rows = float(np.median(np.where(is_named & is_rare, sizes, 1)))
        repeated = np.flatnonzero(is_named & is_rare & (sizes > 1))
        self._rows = repeated[np.lexsort((scattered(repeated), labels[repeated]))]

    def _pairs(self, field: Field) -> tuple[np.ndarray, np.ndarray]:
        """Each row that shows this field, with the next of its name that does."""
        rows = self._rows[field.codes[self._rows] >= 0]
        together = np.diff(self.labels[rows]) == 0
        return rows[:-1][together], rows[1:][together]

    def lasting(self, field: Field) -> float | None:
        """How far a name's rows agree in this field: 1 always, and 0 as strangers do. None if too few show it."""
        left, right = self._pairs(field)
        judged = spread(len(left), _MOST_PAIRS)
        _, name, count = np.unique(self.labels[left[judged]], return_inverse=True, return_counts=True)
        if len(count) < _FEWEST_NAMES:
            return None
        ours, theirs = field.codes[left[judged]], field.codes[right[judged]]
        agreement, chance = (
            float(np.average(_agree(field, ours, others), weights=1 / count[name]))
            for others in (theirs, np.roll(theirs, len(theirs) // 2))
        )
        return (agreement - chance) / (1 - chance) if chance < 1 else None

    def lasting_in_translation(self, field: Field) -> float:
        """How far one row's value foretells its namesake's, as where two sources spell each journal their own way."""
        left, right = self._pairs(field)
        one_a_name = np.unique(self.labels[left], return_index=True)[1]
        ours, theirs = field.codes[left[one_a_name]], field.codes[right[one_a_name]]
        order = np.argsort(ours, kind="stable")
        is_repeated = np.diff(ours[order]) == 0
        if is_repeated.sum() < _FEWEST_NAMES:
            return 0.0
        chance = np.sum((np.bincount(theirs) / len(theirs)) ** 2)
        return float(np.mean(np.diff(theirs[order])[is_repeated] == 0) - chance) / (1 - chance) if chance < 1 else 0.0

    def repeated(self, code: Field) -> float:
        """The share of all rows that repeat the code of another row of their name, with or without a prefix."""
        rows = self._rows[code.codes[self._rows] >= 0]
        backwards = code.words.str.reverse().rank("ordinal").to_numpy()
        rows = rows[np.lexsort((backwards[code.codes[rows]], self.labels[rows]))]
        pairs = np.flatnonzero(np.diff(self.labels[rows]) == 0)
        return float(_agree(code, code.codes[rows[pairs]], code.codes[rows[pairs + 1]]).sum()) / len(code.codes)


def _agree(field: Field, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Whether each two values are equal, near, or made of much the same words."""
    used, places = np.unique(np.append(ours, theirs), return_inverse=True)
    words, (ours, theirs), comparison = field.words.gather(used), np.split(places, 2), field.role.comparison
    if comparison is None:
        return ours == theirs
    levels = Comparer(encode_values(field.role, words, field.counts()[used])).levels(comparison, ours, theirs)
    if field.role.kind != "text":
        return levels <= max(comparison.close, 1)
    left, right = (words.gather(side).str.split(" ").list.unique() for side in (ours, theirs))
    shared = 2 * left.list.set_intersection(right).list.len() / (left.list.len() + right.list.len())
    return (levels <= comparison.close) | (shared >= _SHARE_OF_WORDS).to_numpy()


def belongs_to_the_row(field: Field) -> bool:
    return field.left_out.startswith(_BELONGS_TO_THE_ROW)


def without_row_fields(fields: list[Field], namesakes: Namesakes, kept: set[str], *, told: bool) -> list[Field]:
    """Leave out what varies among a name's rows, but for the fields that are `kept`.

    A user who has `told` us what names an entity means the rest to count only where it lasts.
    """
    needed = _LASTING_IN_A_BAG if namesakes.is_title else _LASTING_AMONG_MANY
    needed = needed if told or namesakes.typical_rows >= _MANY_ROWS else _LASTING_AMONG_FEW

    def varies(field: Field) -> bool:
        lasting = None if field.left_out or field.name in kept else namesakes.lasting(field)
        if lasting is not None and namesakes.is_title:  # a detail of a bag can learn what such a column means
            lasting = max(lasting, namesakes.lasting_in_translation(field))
        return lasting is not None and lasting < needed

    why = f"{_BELONGS_TO_THE_ROW}: it varies among rows with one name"
    return [field.having(left_out=why) if varies(field) else field for field in fields]
