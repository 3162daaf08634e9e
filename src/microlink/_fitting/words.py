"""What likeness between bags of words is worth: how often matches reach it, over how often strangers do.

Strangers are each bag's neighbours outside its own entity, so a product is weighed against its siblings.
Evidence is in nats beyond even odds, by steps of likeness from the highest down.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._fitting.details import Pairs, weigh_detail
from microlink._fitting.layout import Layout
from microlink._fitting.term_frequencies import count_entities
from microlink._kernels.arrays import joined_labels, leaders_of, scattered
from microlink._kernels.random import generator
from microlink._likelihood.noise import NoisePrior
from microlink._likelihood.scoring import CURVE_STEPS, FRESH, HEADROOM, LIKENESS_STEPS
from microlink._likelihood.values import EXACT, Comparer
from microlink._model.model import Model

_GRID = 1 - (np.arange(CURVE_STEPS) - HEADROOM) / LIKENESS_STEPS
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


class Crowd(NamedTuple):
    """The strangers around each bag."""

    entities: np.ndarray  # by record
    strangers: np.ndarray  # see `_strangers`
    crowding: np.ndarray  # by bag: the likeness that is taken off for them
    partners: float  # the entities that a record could be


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
    variants = np.where(likeness >= _CLOSE, rows[other], 0).sum(axis=1)
    if (
        layout.schema.across_sources
        or layout.schema.group is not None
        or np.median(np.repeat(variants, rows)) < _CLOSE_ROWS
        or (variants > 0).mean() < _VARIED_BAGS
    ):
        return None
    return float(np.clip(1 - _REACH * (1 - np.median(likeness[:, 0])), _WIDEST_REACH, _NARROWEST_REACH))


def _pairs(layout: Layout, left: np.ndarray, right: np.ndarray, crowding: np.ndarray) -> _Pairs:
    bag = layout.local(0)
    known = (bag[left] >= 0) & (bag[right] >= 0)
    left, right = left[known], right[known]
    steps = Comparer(layout.values).levels(layout.comparison(0), bag[left], bag[right])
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
    across = layout.schema.across_sources
    left, right = generator("anyone").integers(len(entities), size=(2, _RANDOM_PAIRS))
    apart = entities[left] != entities[right]
    anyone = _pairs(layout, left[apart], right[apart], crowding)
    evidence = _log_density_of_matches(links.likeness, _FAINT_MATCHES if across else 0)
    evidence -= _log_density_of_strangers(strangers - crowding[:, None], anyone.likeness, partners)
    evidence = np.maximum.accumulate(evidence[::-1])[::-1]
    if across:
        evidence += _MISSED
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


def crowd_around(layout: Layout, entities: np.ndarray) -> Crowd:
    n = len(entities)
    if not layout.schema.across_sources:  # nothing tells identical rows apart, so a missed link makes no namesakes
        entities = joined_labels(entities, layout.distinct_rows())
    strangers, sources = _strangers(layout, entities), np.bincount(layout.exclusive)[1:] / n
    crowding = strangers[:, _CROWD].mean(axis=1)
    partners = len(np.unique(entities)) * max(1 - float(sources @ sources), 1 / n)
    return Crowd(entities, strangers, _LOCAL * (crowding - crowding.mean()), partners)


def bag_frequencies(
    layout: Layout, crowd: Crowd, likeness: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Cells.curve`, and for each bag its `Cells.crowding` and what an exact agreement on it is worth."""
    curve = np.maximum(crowd.partners * np.exp(likeness), _LEAST_WEIGHT)
    steps = HEADROOM + LIKENESS_STEPS * crowd.crowding
    if_equal = curve[np.clip(steps, 0, len(curve) - 1).astype(int)]
    return curve, steps, _ceilings(layout, crowd.entities, crowd.partners, if_equal)


def weigh_words(model: Model, layout: Layout, crowd: Crowd, linked: bool) -> Model:
    """The model with its bag and the fields in it. Until records are `linked`, likeness alone counts."""
    assert isinstance(model.noise, NoisePrior)
    (entities, strangers, crowding, partners), across = crowd, layout.schema.across_sources
    reach = reach_of_large_entities(layout)
    large = reach is not None
    links = _links(layout, entities if linked else np.arange(len(entities)), crowding)
    if linked and not large:
        evidence = _fitted_evidence(layout, entities, links, strangers, crowding, partners)
    else:
        evidence = _SLOPE * (_GRID - (reach or (_FIRST_EVEN_ACROSS if across else _FIRST_EVEN)))
    if not across:
        evidence = _flattened_past_a_clear_match(evidence, large)

    fields, weights, firmness = list(model.fields), model.noise.weights.copy(), model.noise.firmness.copy()
    weights[0] = 0
    weights[0, :, EXACT], weights[0, :, FRESH] = 1, _LEAST_WEIGHT
    candidates = _pairs(layout, *layout.best_pairs(), crowding) if linked else links
    matches, near_misses = _surest(links, large), _nearest_strangers(candidates, entities, layout.first[1], large)
    for place, recipe in enumerate(layout.schema.fields):
        if recipe.in_bag:
            weights[place], inverse_mass = weigh_detail(layout, place, matches, near_misses, large)
            fields[place], firmness[place] = fields[place]._replace(detail=tuple(inverse_mass.tolist())), 0
    noise = model.noise._replace(weights=weights, firmness=firmness)
    return replace(model, fields=fields, noise=noise, likeness=tuple(evidence.tolist()))
