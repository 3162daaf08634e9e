"""Gathering what the report shows."""

from typing import Any

import numpy as np

from microlink._posterior.clusters import Census
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.html import Doubt, Page, Rival
from microlink._report.weights import weights_table
from microlink._sampling.history import ENTITIES, PAIRS, SizeCounter
from microlink._tables.filed import only, take_rows
from microlink._tables.typed import as_text

_MOST_DOUBTS = 150  # cards. This and the next four keep the page short enough to read
_MOST_RIVALS = 4  # other groupings on a card
_MOST_MEMBERS = 8  # rows on a card
_MOST_OUTSIDERS = 4  # rows of other entities on a card
_MOST_COLUMNS = 14  # on a card
_SURE = 0.95  # the confidence from which an entity is not shown as in doubt
_SIZES_SHOWN = 30  # larger ones share the last bar
_CHARTED = 300  # draws, which are enough for the bars


def _doubt(
    rows: np.ndarray, entities: Entities, entity: int, around: np.ndarray, census: Census
) -> tuple[Doubt, list[int]]:
    """A doubtful entity without its cells, and the records to show for it. `census` is of those `around` it."""
    members = entities.members.of(entity)
    holding = np.unique(census.holding.take(np.unique(census.block_of[np.searchsorted(around, members)])).items)
    rivals: list[Rival] = []
    outsiders: list[int] = []
    disputed: list[int] = []
    for cluster in holding[np.argsort(-census.chance[holding], kind="stable")[: _MOST_RIVALS + 1]]:
        records = around[census.blocks.take(census.clusters.of(cluster)).items]
        ours, theirs = set(members.tolist()), set(records.tolist())
        if ours != theirs and len(rivals) < _MOST_RIVALS and (census.chance[cluster] >= 0.02 or not rivals):
            rivals.append(Rival(sorted(rows[records].tolist()), float(census.chance[cluster])))
            outsiders += sorted(theirs - ours)
            disputed += sorted(ours - theirs if 2 * len(ours - theirs) <= len(ours) else ours & theirs)
    inside = list(dict.fromkeys(disputed[: _MOST_MEMBERS // 2] + members.tolist()))[:_MOST_MEMBERS]
    shown = sorted(inside, key=rows.__getitem__) + list(dict.fromkeys(outsiders))[:_MOST_OUTSIDERS]
    chance = float(entities.confidence[members[0]])
    return Doubt(
        int(entities.ids[entity]), chance, sorted(rows[members].tolist()), rivals, rows[shown].tolist(), []
    ), shown


def _doubts(posterior: Posterior, entities: Entities, confidence: np.ndarray) -> list[Doubt]:
    """The least sure first. `confidence` is by entity."""
    doubtful = np.flatnonzero(confidence < _SURE)
    doubtful = doubtful[np.argsort(confidence[doubtful], kind="stable")[: 4 * _MOST_DOUBTS]]
    if len(doubtful) == 0:
        return []
    doubts: list[Doubt] = []
    covered, around = set[int](), posterior.census_around(entities.members.take(doubtful).items)
    for entity in doubtful.tolist():
        if entity not in covered and len(doubts) < _MOST_DOUBTS:  # one card for both sides of a doubt
            doubt, shown = _doubt(posterior.run.rows, entities, entity, *around)
            covered.update(entities.number[shown].tolist())
            doubts.append(doubt)
    return doubts


def _shown_sizes(counts: np.ndarray) -> np.ndarray:
    """The last size stands for itself and all above."""
    sizes = np.minimum(np.arange(1, len(counts)), _SIZES_SHOWN)
    return np.bincount(sizes, counts[1:], _SIZES_SHOWN + 1).astype(int)


def page_for(posterior: Posterior, entities: Entities, summary: dict[str, Any]) -> Page:
    run, options = posterior.run, posterior.run.options
    confidence = entities.confidence[entities.leaders]
    doubts = _doubts(posterior, entities, confidence)
    labels = [name for name in dict.fromkeys([options.id, options.source]) if name is not None]
    columns = labels + [column.name for column in run.schema.columns if not column.left_out][:_MOST_COLUMNS]
    rows = np.array([row for doubt in doubts for row in doubt.shown], np.int64)
    shown_cells = take_rows(only(run.frame, columns), rows)
    cells = zip(*(as_text(shown_cells[name]).fill_null("").to_list() for name in columns), strict=True)
    for doubt in doubts:
        doubt.cells.extend(next(cells, ()) for _ in doubt.shown)
    truth, true_sizes = run.truth, None
    if truth is not None and (truth >= 0).all():
        true_sizes = _shown_sizes(np.bincount(np.bincount(truth[run.rows])))
    counter, charted = SizeCounter(posterior.reference), posterior.kept[:: len(posterior.kept) // _CHARTED + 1]
    return Page(
        summary=summary,
        weights=weights_table(run.bound, run.schema, entities).to_dicts(),
        entity_trace=posterior.traces[:, :, ENTITIES],
        pair_trace=posterior.traces[:, :, PAIRS],
        size_counts=np.array([_shown_sizes(counter(history.draws[sweep])) for history, sweep in charted]),
        true_sizes=true_sizes,
        columns=columns,
        label_columns=len(labels),
        doubts=doubts,
        doubtful=int((confidence < _SURE).sum()),
    )
