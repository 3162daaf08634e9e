"""Gathering what the report shows."""

import math
from functools import partial
from typing import Any

import numpy as np

from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.cards import Cards, Shown
from microlink._report.html import Page
from microlink._report.marks import CELL_CHARACTERS
from microlink._report.searched import searched
from microlink._report.weights import weights_table
from microlink._sampling.history import ENTITIES, PAIRS, SizeCounter
from microlink._tasks.threads import release_memory

_MOST_DOUBTS = 12  # cards. This and the next two keep the page short enough to read
_MOST_MEMBERS = 8  # rows on a card
_MOST_COLUMNS = 14  # on a card, and in the search
_SURE = 0.95  # the confidence from which an entity is not shown as in doubt
_SIZES_SHOWN = 30  # larger ones share the last bar
_CHARTED = 300  # draws, which are enough for the bars
_CHARTED_RECORDS = 3e8  # over those draws; in a larger table the bars hardly vary


def most_doubtful(cards: Cards, entities: Entities) -> list[Shown]:
    """The least sure first, with one card for both sides of a doubt."""
    doubts, covered = list[Shown](), set[int]()
    for entity in cards.least_sure_first:
        if len(doubts) == _MOST_DOUBTS or entities.confidence[entities.members.of(entity)[0]] >= _SURE:
            break
        if entity not in covered:
            rows = cards.rows_by_entity.of(entity)
            doubts.append(cards.around(rows[0], rows, _MOST_MEMBERS))
            covered.update(cards.entity_of[doubts[-1].outsiders[:1]].tolist())
    return doubts


def _shown_sizes(counts: np.ndarray) -> np.ndarray:
    """The last size stands for itself and all above."""
    sizes = np.minimum(np.arange(1, len(counts)), _SIZES_SHOWN)
    return np.bincount(sizes, counts[1:], _SIZES_SHOWN + 1).astype(int)


def page_for(posterior: Posterior, entities: Entities, summary: dict[str, Any]) -> Page:
    run, options, cards = posterior.run, posterior.run.options, Cards(posterior, entities)
    labels = [name for name in dict.fromkeys([options.id, options.source]) if name is not None]
    columns = labels + [column.name for column in run.schema.columns if not column.left_out][:_MOST_COLUMNS]
    truth, true_sizes = run.truth, None
    if truth is not None and (truth >= 0).all():
        true_sizes = _shown_sizes(np.bincount(np.bincount(truth[run.rows])))
    most = min(_CHARTED, math.ceil(_CHARTED_RECORDS / len(posterior.reference)))
    counter, charted = SizeCounter(posterior.reference), posterior.kept[:: len(posterior.kept) // most + 1]
    weights = weights_table(run, entities).to_dicts()
    release_memory()
    return Page(
        summary=summary,
        weights=weights,
        entity_trace=posterior.traces[:, :, ENTITIES],
        pair_trace=posterior.traces[:, :, PAIRS],
        size_counts=np.array([_shown_sizes(counter(history.draws[sweep])) for history, sweep in charted]),
        true_sizes=true_sizes,
        columns=columns,
        searched=partial(searched, posterior, entities, cards, columns),
        doubts=cards.cards(most_doubtful(cards, entities), run.answers, CELL_CHARACTERS, columns),
    )
