"""The rows that a report holds for its search, as JSON: whole entities, as many as there is room for."""

import json
from typing import NamedTuple

import numpy as np

from microlink._posterior.explain import evidence_of
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.cards import Cards
from microlink._report.cells import plain_cells
from microlink._report.reasons import reasons

_SAMPLED = 200  # rows, which show about how many will fit
_SPARE = 1.5  # times so many are read, since those may be longer than the rest
_AROUND_A_CELL, _AROUND_A_ROW = 3, 16  # bytes
_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


class Searched(NamedTuple):
    rows: int
    json: str  # with no "<", so that it cannot end the element that holds it


def _encoded(data: object) -> str:
    return _ENCODER.encode(data).replace("<", "\\u003c")


def _rows_to_read(posterior: Posterior, columns: list[str], room: int) -> int:
    sample = np.arange(min(_SAMPLED, len(posterior.record_of)))
    cells = plain_cells(posterior.run, sample, columns).values()
    size = sum(len(cell.encode()) + _AROUND_A_CELL for column in cells for cell in column) / len(sample)
    return int(_SPARE * room / (size + _AROUND_A_ROW))


def searched(posterior: Posterior, entities: Entities, cards: Cards, columns: list[str], room: int) -> Searched:
    """An entity is its id, its confidence and its rows. A row is its number, its reason's number and its cells.

    `room` is in bytes.
    """
    order = cards.least_sure_first
    order = order[np.cumsum(entities.row_counts[order]) <= _rows_to_read(posterior, columns, room)]
    listed = cards.rows_by_entity.take(order)
    later, records = np.flatnonzero(listed.ranks()), posterior.record_of[listed.items]
    evidence = evidence_of(posterior, records[listed.starts[listed.owners()[later]]], records[later])
    why = dict(zip(later.tolist(), reasons(posterior, evidence), strict=True))
    cells = list(zip(listed.items.tolist(), *plain_cells(posterior.run, listed.items, columns).values(), strict=True))

    sentences, parts, count = {"": 0}, [], 0
    figures = entities.ids[order].tolist(), entities.confidence[entities.leaders[order]].tolist()
    for entity_id, confidence, end in zip(*figures, listed.starts[1:].tolist(), strict=True):
        rows = []
        for place in range(count, end):
            if (reason := why.get(place, "")) not in sentences:
                room -= len(_encoded(reason).encode()) + 1
                sentences[reason] = len(sentences)
            rows.append([cells[place][0], sentences[reason], *cells[place][1:]])
        part = _encoded([entity_id, confidence, rows])
        if (room := room - len(part.encode()) - 1) < 0:
            break
        parts.append(part)
        count = end
    return Searched(count, f"[{_encoded(columns)},{_encoded(list(sentences))},[{','.join(parts)}]]")
