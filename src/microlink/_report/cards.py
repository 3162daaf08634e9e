"""An entity as the report and the pages show it: one of its rows, and how each other row stands to that one."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, first_of_each, places_by_owner
from microlink._posterior.explain import comparison_in_words, evidence_of, prior_bits
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.cells import marked_cells, plain_cells
from microlink._report.marks import Pieces
from microlink._report.reasons import field_label, reasons
from microlink._run.run import Answers

_NEAR_MISSES = 4  # rows of other entities
_CHARTED = 30  # rows of an entity; any other has its chart on a page of its own
_MOST_BARS = 20  # fields in a chart; the rest share one


class Bar(NamedTuple):
    label: str
    comparison: str
    bits: float


class Line(NamedTuple):
    row: int
    cells: list[Pieces]
    chance: float  # that it is the same as the card's first row
    reason: str
    bars: list[Bar]


class Card(NamedTuple):
    entity_id: int
    confidence: float
    size: int
    columns: list[str]
    members: list[Line]  # the first is the row that the others are compared with
    outsiders: list[Line]


class Shown(NamedTuple):
    """The rows of a card."""

    size: int
    members: np.ndarray
    outsiders: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        return np.append(self.members, self.outsiders)


class Cards:
    """Once it has made its first card, the next ones take no longer in a large table than in a small one."""

    def __init__(self, posterior: Posterior, entities: Entities) -> None:
        self._posterior, self._entities, self._run = posterior, entities, posterior.run
        self.entity_of = entities.of_row

    @cached_property
    def rows_by_entity(self) -> Lists:
        return places_by_owner(self.entity_of, len(self._entities.ids))

    def _near_misses(self, row: int, members: np.ndarray) -> np.ndarray:
        """A row of each of the nearest other entities: by its chance, or by its evidence where no draw has it."""
        posterior, records = self._posterior, self._run.chains.target.records
        record, own = posterior.record_of[row], posterior.record_of[members]
        listed = Lists(records.plan.starts, records.plan.partners).take(np.append(record, own[:_CHARTED])).items
        parted = records.constraints.cannot_link.of(record) if len(records.constraints.must_link) else listed[:0]
        others = np.setdiff1d(np.concatenate([listed, parted, posterior.ever_with(record)[0]]), own)
        bits = evidence_of(posterior, np.full(len(others), record), others).bits.sum(axis=1)
        others = others[np.lexsort((-bits, -posterior.chances_with(record, others)))]
        nearest = np.sort(first_of_each(self._entities.number[others], np.arange(len(others))))
        return self._run.rows[others[nearest[:_NEAR_MISSES]]]

    def around(self, row: int, members: np.ndarray, most: int) -> Shown:
        """`members` are the rows of its entity. If they are too many, those that are least surely with it are shown."""
        record_of, others = self._posterior.record_of, members[members != row]
        chances = self._posterior.chances_with(record_of[row], record_of[others])
        others = np.sort(others[np.argsort(chances, kind="stable")[: most - 1]])
        return Shown(len(members), np.append(row, others), self._near_misses(row, members))

    def _bars(self, bits: np.ndarray, levels: np.ndarray, prior: float) -> list[Bar]:
        posterior, order = self._posterior, np.argsort(-np.abs(bits), kind="stable")
        bars = [
            Bar(field_label(posterior, field), comparison_in_words(posterior, field, levels[field]), bits[field])
            for field in np.sort(order[:_MOST_BARS]).tolist()
        ]
        if len(order) > _MOST_BARS:
            bars.append(Bar("other columns", "", bits[order[_MOST_BARS:]].sum()))
        return [*bars, Bar("to begin with", "any two rows", prior)] if prior > -math.inf else bars

    def _remark(self, rows: np.ndarray, total: float, is_inside: bool, said: Answers) -> str:
        """What decides a pair, where its own cells do not."""
        first, second = self._posterior.record_of[rows]
        if len(answer := said.match[(said.left == rows.min()) & (said.right == rows.max())]):
            return "An answer says that they are the same." if answer[0] else "An answer says that they differ."
        if first == second:
            return "One only repeats the other."
        if total == -math.inf:
            return "They are in one source, which lists an entity only once."
        if is_inside and total < 0:
            return "These two alone would not be enough; they are linked in view of other rows or answers."
        if not is_inside and total > 0:
            return "These two alone would be enough; they are apart in view of other rows, rules or answers."
        return ""

    def _lines(self, shown: Shown, cells: list[list[Pieces]], said: Answers) -> list[Line]:
        posterior, rows = self._posterior, shown.rows
        first, *others = records = posterior.record_of[rows]
        evidence = evidence_of(posterior, np.full(len(others), first), records[1:])
        chances, lines = posterior.chances_with(first, records), [Line(int(rows[0]), cells[0], 1.0, "", [])]
        for place, (bits, levels, reason) in enumerate(zip(*evidence, reasons(posterior, evidence), strict=True), 1):
            prior, is_inside = prior_bits(posterior, first, records[place]), place < len(shown.members)
            remark = self._remark(rows[[0, place]], prior + bits.sum(), is_inside, said)
            bars = self._bars(bits, levels, prior) if place <= _CHARTED or not is_inside else []
            lines.append(Line(int(rows[place]), cells[place], chances[place], f"{remark} {reason}".strip(), bars))
        return lines

    def cards(self, wanted: list[Shown], said: Answers, length: int, columns: list[str] | None = None) -> list[Card]:
        """All their cells are read at once, which is much quicker where the table is in a file."""
        rows = np.concatenate([np.zeros(0, np.int64), *(shown.rows for shown in wanted)])
        cells, start, cards = plain_cells(self._run, rows, columns), 0, []
        for shown in wanted:
            own = {name: texts[start : start + len(shown.rows)] for name, texts in cells.items()}
            filled, marked = marked_cells(self._run, shown.rows, own, length)
            lines, inside, row = self._lines(shown, marked, said), len(shown.members), shown.members[0]
            entity_id = int(self._entities.ids[self.entity_of[row]])
            confidence = float(self._entities.confidence[self._posterior.record_of[row]])
            cards.append(Card(entity_id, confidence, shown.size, filled, lines[:inside], lines[inside:]))
            start += len(lines)
        return cards

    @cached_property
    def least_sure_first(self) -> np.ndarray:
        """The entities. Of those that are as sure, the larger come first."""
        entities = self._entities
        return np.lexsort((-entities.row_counts, entities.confidence[entities.leaders]))
