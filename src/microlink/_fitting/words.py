"""What likeness between bags of words is worth: how often matches reach it, over how often strangers do.

Strangers are each bag's neighbours outside its own entity, so a product is weighed against its siblings.
Evidence is in nats beyond even odds, by steps of likeness from the highest down.
"""

from typing import NamedTuple

import numpy as np

from microlink._fitting.details import Pairs, weigh_detail
from microlink._fitting.layout import Layout
from microlink._fitting.theta import count_entities
from microlink._kernels.arrays import joined_labels, leaders_of, scattered
from microlink._kernels.random import generator
from microlink._model.noise import NoisePrior
from microlink._model.scoring import FRESH, LIKENESS_STEPS, Cells
from microlink._model.values import EXACT, Comparer

_HEADROOM = LIKENESS_STEPS // 4  # steps above a likeness of 1, which a bag in an empty corner reaches
_GRID = 1 - (np.arange(LIKENESS_STEPS + 2 * _HEADROOM) - _HEADROOM) / LIKENESS_STEPS
_STRANGERS = 6  # the nearest that are looked at; further ones do not compete with a match
_CROWD = slice(1, 4)  # those that say how crowded a bag's corner is; the very nearest may be a missed match
_LOCAL = 0.4  # how much of a crowd's likeness is taken off; all of it was no better, and noisier
_SMOOTHING = 0.06  # the s.d. in likeness by which a histogram is blurred
_RANDOM_PAIRS = 5000  # that show how alike any two bags are
_USUAL_MATCH = 0.85  # the likeness at which matches are taken to lie, while few are known
_USUAL_SPREAD = 0.15  # their s.d.
_USUAL_LINKS = 5  # what that guess counts for
_FEW_BAGS = 2  # in an entity with more, each copy would count as a perfect match and hide the spread
_FEW_RECORDS = 4  # and so it would in one with more records
_LEAST_SPREAD = 0.08  # exact copies show none, and would leave no room for a typo
_SLOPE = 35.0  # nats for each unit of likeness; any flatter, and a large cluster draws in strangers by its size
_LEAST_WEIGHT = 1e-4  # of unlike bags, so that other fields or an answer can still link them
_CHANCE_NAMESAKES = 0.03  # a share of names that two entities seem to have only because a link was missed

# Across duplicate-free sources, rivals keep one another in check, so even a faint likeness may be a match.
_FIRST_EVEN_ACROSS = 0.35  # the likeness at which odds are even, before there are links
_FAINT_MATCHES = 0.3  # the least density of matches, at any likeness
_MISSED = 0.7  # nats that are added for the faint matches which the pilot missed
_HIGHEST_EVEN = 0.7  # elsewhere odds are even at this likeness or lower, so that a typo links
_FIRST_EVEN = 0.62  # and at this one before there are links
_CLEAR_MATCH = 3.5  # nats, past which likeness counts for little, since an entity would split by house style
_CLEAR_MATCH_IN_LARGE = 6.0  # more, to hold a large entity together
_SLOPE_BEYOND = 4.0  # nats for each unit of likeness past that

_CLOSE = 0.7  # the likeness of bags that are surely variants of one another
_CLOSE_ROWS = 3  # entities are large if the typical row has so many such variants
_VARIED_BAGS = 0.25  # and if this share of the bags has any, so that one huge entity does not decide
_REACH = 5  # a large entity reaches so many times as far as a bag's nearest neighbour
_WIDEST_REACH = 0.42  # as a likeness; any lower takes in strangers
_NARROWEST_REACH = 0.65  # any higher parts an entity's spellings

# A detail is weighed on the surest links, against the nearest strangers.
_DOUBTFUL_LINKS = 0.1  # the share that is left out
_DOUBTFUL_LINKS_IN_LARGE = 0.6  # more, since a large entity's far side may be another entity
_STRANGERS_A_BAG = 0.5  # pairs; few, so that they are as alike as matches are
_STRANGERS_A_BAG_IN_LARGE = 8.0  # more, since the very nearest are mostly missed links


class _Pairs(NamedTuple):
    """Records, and their likeness less their crowding."""

    left: np.ndarray
    right: np.ndarray
    likeness: np.ndarray


def _strangers(layout: Layout, entities: np.ndarray) -> np.ndarray:
    """By bag, the likeness of the nearest bag of each of the nearest other entities."""
    assert layout.bags is not None
    (other, likeness), bag = layout.bags, layout.local(0)
    present = np.flatnonzero(bag >= 0)
    present = present[np.argsort(np.bincount(entities)[entities[present]], kind="stable")]
    record = np.zeros(len(other), np.int64)
    record[bag[present]] = present
    theirs = np.where(other >= 0, entities[record[other]], -1)
    first = np.zeros(other.size, bool)
    first[np.unique(np.arange(len(other))[:, None] << 32 | theirs + 1, return_index=True)[1]] = True
    strange = first.reshape(other.shape) & (theirs != entities[record][:, None]) & (other >= 0)
    strange[np.bincount(entities)[entities[record]] == 1, 0] = False  # a lone record's nearest may be its match
    order = np.argsort(~strange, axis=1, kind="stable")[:, :_STRANGERS]
    return np.where(
        np.take_along_axis(strange, order, axis=1), np.take_along_axis(likeness, order, axis=1), likeness[:, -1:]
    )


def reach_of_large_entities(layout: Layout) -> float | None:
    """Where most rows have several close neighbours, the likeness at which an entity is taken to end.

    Strangers cannot be told from such an entity's own far side, so they are not used.
    """
    assert layout.bags is not None
    (other, likeness), rows = layout.bags, layout.counts(0)
    variants = (rows[other] * (likeness >= _CLOSE)).sum(axis=1)
    if (
        layout.is_across_sources
        or layout.group is not None
        or np.median(np.repeat(variants, rows)) < _CLOSE_ROWS
        or (variants > 0).mean() < _VARIED_BAGS
    ):
        return None
    return float(np.clip(1 - _REACH * (1 - np.median(likeness[:, 0])), _WIDEST_REACH, _NARROWEST_REACH))


def _pairs(layout: Layout, left: np.ndarray, right: np.ndarray, crowding: np.ndarray) -> _Pairs:
    bag = layout.local(0)
    known = (bag[left] >= 0) & (bag[right] >= 0)
    left, right = left[known], right[known]
    steps = Comparer(layout.values).rings(layout.comparison(0), bag[left], bag[right])
    return _Pairs(left, right, 1 - steps / LIKENESS_STEPS - (crowding[bag[left]] + crowding[bag[right]]) / 2)


def _links(layout: Layout, entities: np.ndarray, crowding: np.ndarray) -> _Pairs:
    """Each record with another of its entity. Copies within a large entity count once."""
    order = np.lexsort((scattered(np.arange(len(entities))), entities))
    entity = entities[order]
    is_copy = leaders_of(entity.astype(np.int64) << 32 | layout.local(0)[order] + 1) != np.arange(len(order))
    bags, records = np.bincount(entity[~is_copy])[entity], np.bincount(entity)[entity]
    order = order[~(is_copy & ((bags > _FEW_BAGS) | (records > _FEW_RECORDS)))]
    together = entities[order[1:]] == entities[order[:-1]]
    return _pairs(layout, order[1:][together], order[:-1][together], crowding)


def _log_density_of_matches(likeness: np.ndarray, floor: float) -> np.ndarray:
    """Logistic below the median, and level above it. A freer form soaks up the strangers. `floor` is its least."""
    weight = len(likeness) / (len(likeness) + _USUAL_LINKS)
    lower, middle, upper = np.quantile(likeness, [0.25, 0.5, 0.75]) if len(likeness) else (0, 0, 0)
    middle = weight * middle + (1 - weight) * _USUAL_MATCH
    scale = max(weight * (upper - lower) / 1.35 + (1 - weight) * _USUAL_SPREAD, _LEAST_SPREAD) * np.sqrt(3) / np.pi
    below = np.minimum(_GRID - middle, 0) / scale
    return np.logaddexp(below - 2 * np.log1p(np.exp(below)) - np.log(scale), np.log(floor + 1e-30))


def _smoothed(likeness: np.ndarray) -> np.ndarray:
    steps = np.clip(np.round((_GRID[0] - likeness.ravel()) * LIKENESS_STEPS), 0, len(_GRID) - 1).astype(int)
    kernel = np.exp(-0.5 * ((_GRID[:, None] - _GRID) / _SMOOTHING) ** 2)
    return (kernel / kernel.sum(axis=0)) @ np.bincount(steps, minlength=len(_GRID)) * LIKENESS_STEPS


def _log_density_of_strangers(likeness: np.ndarray, anyone: np.ndarray, entities: float) -> np.ndarray:
    """By step of likeness: the log of how densely strangers lie there, around a typical bag.

    `likeness` lists each bag's nearest strangers. Above their median, two estimates are averaged. An exponential tail
    is never zero, and a smoothed histogram shows the bump that siblings make. Further off, the nearest say nothing, so
    the density is that of random pairs, whose likeness is `anyone`, times the number of `entities`.
    """
    start = np.median(likeness[:, 0])
    above = likeness[likeness > start] - start
    scale = (above.sum() + _SMOOTHING) / (len(above) + 1)
    tail = (len(above) + 1) / len(likeness) / scale * np.exp(np.clip((start - _GRID) / scale, -200, 200))
    near = np.where(start < _GRID, (tail + _smoothed(likeness) / len(likeness)) / 2, tail)
    far = _smoothed(anyone[anyone < start]) / max(len(anyone), 1) * entities
    return np.log(np.maximum(near, np.maximum.accumulate(far)))


def _last_above(evidence: np.ndarray, level: float) -> float:
    """The likeness at which the evidence falls to this level."""
    return float(_GRID[min(int(np.count_nonzero(evidence > level)), len(_GRID) - 1)])


def _fitted_evidence(
    layout: Layout, entities: np.ndarray, links: _Pairs, strangers: np.ndarray, crowding: np.ndarray, partners: float
) -> np.ndarray:
    across = layout.is_across_sources
    left, right = generator("anyone").integers(len(entities), size=(2, _RANDOM_PAIRS))
    apart = entities[left] != entities[right]
    anyone = _pairs(layout, left[apart], right[apart], crowding)
    evidence = _log_density_of_matches(links.likeness, _FAINT_MATCHES * across)
    evidence -= _log_density_of_strangers(strangers - crowding[:, None], anyone.likeness, partners)
    evidence = np.maximum.accumulate(evidence[::-1])[::-1] + _MISSED * across
    line = _SLOPE * (_GRID - min(_last_above(evidence, 0), _HIGHEST_EVEN))
    return np.where(line < 0, evidence, np.maximum(evidence, line)) if across else line


def _ceilings(layout: Layout, entities: np.ndarray, partners: float, exact: np.ndarray) -> np.ndarray:
    """By bag: what agreeing on it is worth, at most `exact`, given the other entities that have the very same."""
    counts = count_entities(layout.local(0), entities, len(exact))
    shared = np.sum(counts.entities == 2) / (np.sum(counts.entities <= 2) + _USUAL_LINKS)
    namesakes = np.maximum(counts.entities - counts.own - 1, 0) + max(shared - _CHANCE_NAMESAKES, 0)
    return 1 / (namesakes / partners + 1 / exact)


def _flattened_past_a_clear_match(evidence: np.ndarray, large: bool) -> np.ndarray:
    enough = _CLEAR_MATCH_IN_LARGE if large else _CLEAR_MATCH
    return np.minimum(evidence, enough + _SLOPE_BEYOND * np.maximum(_GRID - _last_above(evidence, enough), 0))


def _surest(links: _Pairs, large: bool) -> Pairs:
    doubtful = _DOUBTFUL_LINKS_IN_LARGE if large else _DOUBTFUL_LINKS
    is_sure = links.likeness >= (np.quantile(links.likeness, doubtful) if len(links.likeness) else 0)
    return links.left[is_sure], links.right[is_sure]


def _nearest_strangers(candidates: _Pairs, entities: np.ndarray, bags: int, large: bool) -> Pairs:
    wanted = int((_STRANGERS_A_BAG_IN_LARGE if large else _STRANGERS_A_BAG) * bags)
    apart = np.flatnonzero(entities[candidates.left] != entities[candidates.right])
    apart = apart[np.argsort(-candidates.likeness[apart], kind="stable")[:wanted]]
    return candidates.left[apart], candidates.right[apart]


def weigh_words(
    layout: Layout, cells: Cells, prior: NoisePrior, entities: np.ndarray, linked: bool
) -> tuple[Cells, NoisePrior]:
    """`cells` and `prior` with the bag and its fields filled in. Until records are `linked`, likeness alone counts."""
    first, n, across, reach = layout.first, len(entities), layout.is_across_sources, reach_of_large_entities(layout)
    bags, large = first[1], reach is not None
    if not across:  # nothing tells identical rows apart, so a missed link between them makes no namesakes
        entities = joined_labels(entities, layout.distinct_rows())
    strangers = _strangers(layout, entities)
    crowding = strangers[:, _CROWD].mean(axis=1)
    crowding = _LOCAL * (crowding - crowding.mean())
    links = _links(layout, entities if linked else np.arange(n), crowding)
    sources = np.bincount(layout.exclusive)[1:] / n
    partners = len(np.unique(entities)) * max(1 - float(sources @ sources), 1 / n)  # that a record could be

    if linked and not large:
        evidence = _fitted_evidence(layout, entities, links, strangers, crowding, partners)
    else:
        evidence = _SLOPE * (_GRID - (reach or (_FIRST_EVEN_ACROSS if across else _FIRST_EVEN)))
    if not across:
        evidence = _flattened_past_a_clear_match(evidence, large)
    curve, steps = np.maximum(partners * np.exp(evidence), _LEAST_WEIGHT), _HEADROOM + LIKENESS_STEPS * crowding
    if_equal = curve[np.clip(steps, 0, len(curve) - 1).astype(int)]
    inverse_mass, weights, held = cells.inverse_mass.copy(), prior.weights.copy(), prior.held.copy()
    inverse_mass[:bags, EXACT] = _ceilings(layout, entities, partners, if_equal)
    weights[0] = 0
    weights[0, :, EXACT], weights[0, :, FRESH] = 1, _LEAST_WEIGHT

    candidates = _pairs(layout, *layout.best_pairs(), crowding) if linked else links
    matches, near_misses = _surest(links, large), _nearest_strangers(candidates, entities, bags, large)
    for field in filter(layout.in_the_bag, range(len(layout.fields))):
        values = slice(first[field], first[field + 1])
        weights[field], inverse_mass[values] = weigh_detail(layout, field, matches, near_misses, large)
        held[field] = 0
    by_value = np.pad(steps.astype(np.float32), (0, first[-1] - bags))
    cells = cells._replace(inverse_mass=inverse_mass, curve=curve, crowding=by_value)
    return cells, prior._replace(weights=weights, held=held)
