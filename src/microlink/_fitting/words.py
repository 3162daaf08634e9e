"""What likeness between bags of words is worth: how often matches reach it, over how often strangers do.

Strangers are each bag's neighbours outside its own entity, so a product is weighed against its siblings.
Evidence is in nats beyond even odds, by steps of likeness from the highest down.
"""

from dataclasses import replace

import numpy as np

from microlink._columns.roles._role import Trait
from microlink._fitting.crowd import AlikePairs, Crowd, alike_pairs, links_of
from microlink._fitting.details import detail_pairs, weigh_detail
from microlink._fitting.layout import Layout
from microlink._fitting.term_frequencies import count_entities
from microlink._kernels.arrays import links_in
from microlink._kernels.random import generator
from microlink._likelihood.noise import NoisePrior
from microlink._likelihood.scoring import CURVE_STEPS, FRESH, HEADROOM, LIKENESS_STEPS
from microlink._likelihood.values import EXACT
from microlink._model.model import Model
from microlink._system.amounts import CERTAIN, FEW, MOST, NOW_AND_THEN, SAMPLE, SOME, SURE
from microlink._system.trained import TRAINED

_GRID = 1 - (np.arange(CURVE_STEPS) - HEADROOM) / LIKENESS_STEPS

SMOOTHING = 0.06  # the s.d. in likeness by which a histogram is blurred
_SLOPE = 35.0  # nats for each unit of likeness; any flatter, and a large cluster draws in strangers by its size
_LEAST_WEIGHT = 1e-4  # of unlike bags, so that other fields or an answer can still link them

# Across duplicate-free sources, rivals keep one another in check, so even a faint likeness may be a match.
_FIRST_EVEN_ACROSS = 0.35  # the likeness at which odds are even, before there are links
_MISSED = 2.0  # nats for the faint matches that the pilot missed, if it linked every row that it could

_FIRST_EVEN = 0.62  # elsewhere, the likeness at which odds are even before there are links
_HIGHEST_EVEN = 0.7  # and at most afterwards, so that a typo links
# Past a certain match, likeness counts for little, since an entity would split by house style.
_SLOPE_BEYOND = 6.0  # nats for each unit of likeness; with none, large siblings would merge

_REACH = 5  # a large entity reaches so many times as far as a bag's nearest neighbour
_WIDEST_REACH = 0.42  # as a likeness; any lower takes in strangers


def _log_density_of_matches(layout: Layout, links: AlikePairs) -> np.ndarray:
    """Logistic, of those whose bags differ. Where most matches are equal, a near miss thus counts for little.

    Other tables' matches count for a few of this one's.
    """
    across, bag = layout.schema.across_sources, layout.local(0)
    usual, anywhere = (TRAINED["matches across"], NOW_AND_THEN) if across else (TRAINED["matches within"], 0)
    likeness = links.likeness[bag[links.left] != bag[links.right]]
    count = len(likeness) + FEW
    differing = (count - FEW * usual["equal"]) / (len(links.left) + FEW)
    mean = (likeness.sum() + FEW * usual["mean"]) / count
    scale = np.sqrt(3 * (((likeness - mean) ** 2).sum() + FEW * usual["spread"] ** 2) / count) / np.pi
    falling = np.exp(-np.abs(_GRID - mean) / scale)
    return np.log(differing * ((1 - anywhere) * falling / (1 + falling) ** 2 / scale + anywhere))


def _smoothed(likeness: np.ndarray) -> np.ndarray:
    steps = np.clip(np.round((_GRID[0] - likeness.ravel()) * LIKENESS_STEPS), 0, len(_GRID) - 1).astype(int)
    kernel = np.exp(-0.5 * ((_GRID[:, None] - _GRID) / SMOOTHING) ** 2)
    return (kernel / kernel.sum(axis=0)) @ np.bincount(steps, minlength=len(_GRID)) * LIKENESS_STEPS


def _log_density_of_strangers(layout: Layout, crowd: Crowd) -> np.ndarray:
    """By step of likeness: the log of how densely strangers lie there, around a typical bag.

    Above the median of the nearest, two estimates are averaged. A Pareto tail is never zero, and a smoothed histogram
    shows the bump that siblings make. Further off, the nearest say nothing, so the density is that of random pairs.
    """
    likeness, shape = crowd.strangers - crowd.crowding[:, None], TRAINED["strangers"]["tail"]
    start = np.median(likeness[:, 0])
    above = likeness[likeness > start] - start
    scale = (above.sum() + SMOOTHING) / (len(above) + 1)
    beyond = (_GRID - start) / scale
    falling = np.where(beyond > 0, -(1 / shape + 1) * np.log1p(shape * np.abs(beyond)), np.minimum(-beyond, 200))
    tail = (len(above) + 1) / len(likeness) / scale * np.exp(falling)
    near = np.where(beyond > 0, (tail + _smoothed(likeness) / len(likeness)) / 2, tail)

    left, right = generator("anyone").integers(len(crowd.entities), size=(2, SAMPLE))
    apart = crowd.entities[left] != crowd.entities[right]
    anyone = alike_pairs(layout, left[apart], right[apart], crowd.crowding).likeness
    far = _smoothed(anyone[anyone < start]) / max(len(anyone), 1) * crowd.partners
    return np.log(np.maximum(near, np.maximum.accumulate(far)))


def _last_above(evidence: np.ndarray, level: float) -> float:
    """The likeness at which the evidence falls to this level."""
    return float(_GRID[min(int(np.count_nonzero(evidence > level)), len(_GRID) - 1)])


def _even_at(likeness: float) -> np.ndarray:
    return _SLOPE * (_GRID - likeness)


def _are_short(layout: Layout) -> bool:
    return bool(np.median(layout.fields[0].words.str.count_matches(r"[^ |]+").to_numpy()) < FEW)


def _highest_even(layout: Layout, crowd: Crowd) -> float:
    """An entity's missed rows pass for strangers, and would stay missed. So other tables say how near strangers come.

    They come nearer among short names, among the things of a group, and among firms with addresses.
    """
    streets = [place for place, field in enumerate(layout.fields) if Trait.STREET in field.role.traits]
    if (
        _are_short(layout)
        or layout.schema.group is not None
        or (layout.codes[:, streets] >= 0).sum() > MOST * len(layout.codes)
    ):
        return _HIGHEST_EVEN
    strangers = TRAINED["strangers"]
    usual = min(strangers["nearest"] + strangers["nearer_per_nat"] * np.log(crowd.partners), _HIGHEST_EVEN)
    linked = links_in(crowd.entities) / len(layout.codes)  # where next to none is, few can have been missed
    return float(np.interp(linked, [0, SOME / 2], [_HIGHEST_EVEN, usual]))


def _fitted_evidence(layout: Layout, crowd: Crowd, links: AlikePairs) -> np.ndarray:
    evidence = _log_density_of_matches(layout, links) - _log_density_of_strangers(layout, crowd)
    evidence = np.maximum.accumulate(evidence[::-1])[::-1]
    if layout.schema.across_sources:
        possible = len(layout.codes) - np.bincount(layout.exclusive).max()
        return evidence + _MISSED * min(len(links.left) / max(possible, 1), 1)
    evidence = np.minimum(evidence, _even_at(_last_above(evidence, 0)))
    return np.maximum(evidence, _even_at(_highest_even(layout, crowd)))


def _evidence(layout: Layout, crowd: Crowd, links: AlikePairs | None, large: bool) -> np.ndarray:
    assert layout.bags is not None
    across = layout.schema.across_sources
    if links is None:
        evidence = _even_at(_FIRST_EVEN_ACROSS if across else _FIRST_EVEN)
    elif large:
        reach = 1 - _REACH * (1 - np.median(layout.bags.likeness[:, 0]))
        evidence = _even_at(_FIRST_EVEN if _are_short(layout) else np.clip(reach, _WIDEST_REACH, _FIRST_EVEN))
    else:
        evidence = _fitted_evidence(layout, crowd, links)
    if across:
        return evidence
    return np.minimum(evidence, CERTAIN + _SLOPE_BEYOND * np.maximum(_GRID - _last_above(evidence, CERTAIN), 0))


def _ceilings(layout: Layout, entities: np.ndarray, partners: float, exact: np.ndarray) -> np.ndarray:
    """By bag: what agreeing on it is worth, at most `exact`, given the other entities that have the very same."""
    counts = count_entities(layout.local(0), entities, len(exact))
    shared = np.sum(counts.entities == 2) / (np.sum(counts.entities <= 2) + FEW)
    # Now and then two entities seem to have one name only because a link was missed.
    namesakes = np.maximum(counts.entities - counts.own - 1, 0) + max(shared - NOW_AND_THEN, 0)
    return 1 / (namesakes / partners + 1 / exact)


def bag_frequencies(
    layout: Layout, crowd: Crowd, likeness: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Cells.curve`, and for each bag its `Cells.crowding` and what an exact agreement on it is worth."""
    curve = np.maximum(crowd.partners * np.exp(likeness), _LEAST_WEIGHT)
    steps = HEADROOM + LIKENESS_STEPS * crowd.crowding
    if_equal = curve[np.clip(steps, 0, len(curve) - 1).astype(int)]
    least = CERTAIN + SURE if layout.schema.across_sources else CERTAIN
    if_equal = np.maximum(if_equal, crowd.partners * np.exp(least))
    return curve, steps, _ceilings(layout, crowd.entities, crowd.partners, if_equal)


def weigh_words(model: Model, layout: Layout, crowd: Crowd, linked: bool) -> Model:
    """The model with its bag and the fields in it. Until records are `linked`, likeness alone counts."""
    assert isinstance(model.noise, NoisePrior)
    large = linked and crowd.large
    links = links_of(layout, crowd.entities if linked else np.arange(len(crowd.entities)), crowd.crowding)
    evidence = _evidence(layout, crowd, links if linked else None, large)

    fields, weights, firmness = list(model.fields), model.noise.weights.copy(), model.noise.firmness.copy()
    weights[0] = 0
    weights[0, :, EXACT], weights[0, :, FRESH] = 1, _LEAST_WEIGHT
    matches, near_misses = detail_pairs(layout, crowd, links, large) if linked else (links[:2], links[:2])
    for place, recipe in enumerate(layout.schema.fields):
        if recipe.in_bag:
            weights[place], inverse_mass = weigh_detail(layout, place, matches, near_misses, large)
            fields[place], firmness[place] = fields[place]._replace(detail=tuple(inverse_mass.tolist())), 0
    noise = model.noise._replace(weights=weights, firmness=firmness)
    return replace(model, fields=fields, noise=noise, likeness=tuple(evidence.tolist()))
