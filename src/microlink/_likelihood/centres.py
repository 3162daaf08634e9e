"""One field of a cluster of any size: the weight of each choice of its true value, or *centre*.

Most of a run's time is spent here. Every variant is weighed as a copy of every centre, in three steps: what each
variant brings by itself, how each two are related, and then the products, in loops that have next to no branches.
"""

import math

import numpy as np

from microlink._kernels.jit import helper, inline
from microlink._likelihood.copies import (
    IS_EXACT,
    IS_FAR,
    cached_level,
    level_rarity,
    m_probability,
    parents_differ,
    second_pass,
    spread_of,
    words_weight,
)
from microlink._likelihood.scoring import (
    AGREES,
    CONTEXT,
    COUNT,
    DIFFERS,
    FIRST_RECORD,
    FRESH,
    LATENT,
    LIFT,
    OPENS_URN,
    SHIFT,
    SLIPS,
    SPREAD,
    TERM,
    URN,
    VALUE,
    WORDS,
    Scoring,
)
from microlink._likelihood.values import EXACT, LEVELS
from microlink._likelihood.variants import commonest_first, gather_variants
from microlink._system.amounts import FEW, MANY

# A cluster with many variants tries only its commonest as the anchor, so that its cost is linear in them.
ANCHOR_BUDGET = 4096  # variants x anchors; up to 64 variants, all are tried


@inline
def rescaled(product: float, shift: float) -> tuple[float, float]:
    """A number is held as a product and the log of a further factor, so that logs are seldom taken."""
    if 1e-100 < product < 1e100:
        return product, shift
    return 1.0, shift + math.log(product)


@inline
def _rising(product: float, shift: float, weight: float, step: float, count: int) -> tuple[float, float]:
    """Multiply by `count` factors, of which the first is `weight` and each next is `step` more."""
    if count == 1:
        return rescaled(product * weight, shift)
    if count <= MANY:  # multiplying is then sooner done than lgamma
        for _ in range(count):
            product, shift = rescaled(product * weight, shift)
            weight += step
        return product, shift
    if step * 1e7 < weight:  # the gamma ratio would cancel badly
        return product, shift + count * (math.log(weight) + 0.5 * (count - 1) * step / weight)
    return product, shift + count * math.log(step) + math.lgamma(weight / step + count) - math.lgamma(weight / step)


@inline
def relation_of(scoring: Scoring, field: int, variant: int, centre: int) -> tuple[int, int]:
    """Whether two variants' parents differ, and their level."""
    variants = scoring.scratch.variants
    differ = parents_differ(scoring, field, variants[variant, CONTEXT], variants[centre, CONTEXT])
    return differ, cached_level(scoring, field, variants[variant, VALUE], variants[centre, VALUE])


@inline
def _relate(scoring: Scoring, field: int, distinct: int, centres: int) -> None:
    """Fill `differ` and `levels`."""
    differ, levels = scoring.scratch.differ, scoring.scratch.levels
    for variant in range(distinct):
        for centre in range(min(variant, centres)):
            place = variant * centres + centre
            differ[place], levels[place] = relation_of(scoring, field, variant, centre)
    for centre in range(centres):
        differ[centre * centres + centre], levels[centre * centres + centre] = AGREES, EXACT
        for variant in range(centre):
            place, mirrored = variant * centres + centre, centre * centres + variant
            differ[place], levels[place] = differ[mirrored], levels[mirrored]


@helper
def describe_variants(scoring: Scoring, field: int, distinct: int) -> None:
    """Fill in each variant's lift and spread: beside a centre whose parent agrees, and one whose parent differs."""
    cells, variants, terms = scoring.cells, scoring.scratch.variants, scoring.scratch.terms
    for variant in range(distinct):
        record, rarity = variants[variant, FIRST_RECORD], cells.inverse_mass[variants[variant, VALUE], EXACT]
        lift, apart = np.float64(cells.lift[record, field]), np.float64(cells.lift_apart[record, field])
        terms[variant, LIFT] = lift
        terms[variant, SPREAD], terms[variant, SLIPS] = spread_of(lift, apart, np.float64(rarity))
        # A value that was taken along is one coincidence, however many records show it under that parent.
        if apart != lift and variants[variant, URN] > 1:
            apart = lift * (apart / lift) ** (1.0 / variants[variant, URN])
        terms[variant, LIFT + DIFFERS], terms[variant, SPREAD + DIFFERS] = apart, 1.0 / apart
        terms[variant, SLIPS + DIFFERS] = 0.0


@inline
def copy_weight(
    scoring: Scoring, field: int, variant: int, centre: int, differ: int, level: int, again: float
) -> float:
    """The weight of a variant's level around the centre."""
    terms = scoring.scratch.terms
    inverse_mass = np.float64(scoring.cells.inverse_mass[scoring.scratch.variants[centre, VALUE], level % LEVELS])
    ours = terms[variant, SPREAD + differ], terms[variant, SLIPS + differ]
    theirs = terms[centre, SPREAD + differ], terms[centre, SLIPS + differ]
    rarity = (1.0 - IS_EXACT[level] - IS_FAR[level]) * level_rarity(inverse_mass, ours, theirs)
    rarity += IS_EXACT[level] * terms[variant, LIFT + differ] * inverse_mass
    return m_probability(scoring.noise.m, field, differ, level, again) * rarity


@inline
def echo_weights(scoring: Scoring, field: int, variant: int) -> tuple[float, float]:
    """What each earlier record of this variant adds to the weight of one more, and what of that is lost in no level.

    If a wholly different name could be echoed, two relatives with many rows each would merge for the price of one slip.
    """
    rarity = scoring.cells.inverse_mass[scoring.scratch.variants[variant, VALUE], EXACT]
    step = scoring.noise.echo[field] * scoring.scratch.terms[variant, LIFT] * rarity
    return step, step * scoring.cells.strict[field]


@inline
def _copy_values(scoring: Scoring, field: int, distinct: int, centres: int, again: float) -> None:
    """Multiply each centre's term by the weight of all the other cells as its copies."""
    terms, m = scoring.scratch.terms, scoring.noise.m
    for variant in range(distinct):
        count, (step, lost) = scoring.scratch.variants[variant, COUNT], echo_weights(scoring, field, variant)
        for centre in range(centres):
            place = variant * centres + centre
            differ, level = np.int64(scoring.scratch.differ[place]), np.int64(scoring.scratch.levels[place])
            weight = copy_weight(scoring, field, variant, centre, differ, level, again)
            terms[centre, TERM], terms[centre, SHIFT] = _rising(
                terms[centre, TERM],
                terms[centre, SHIFT],
                weight + m_probability(m, field, differ, FRESH, again),
                step - lost * IS_FAR[level],
                count - (variant == centre),
            )


@inline
def _detail_weight(scoring: Scoring, field: int, centre: int, level: int) -> float:
    """Of a level around a centre's value."""
    m, inverse_mass = scoring.noise.m, scoring.cells.inverse_mass[centre, level % LEVELS]
    return m[field, AGREES, level] * inverse_mass * (1.0 - IS_FAR[level])


@inline
def _copy_words(scoring: Scoring, field: int, distinct: int, centres: int) -> None:
    """The same for a bag of words, whose level is the steps of unlikeness, or a detail.

    Neither has a parent, so each two variants are related and weighed in one step, each as a copy of the other.
    """
    variants, terms, cells = scoring.scratch.variants, scoring.scratch.terms, scoring.cells
    is_bag, fresh = cells.form[field] == WORDS, scoring.noise.m[field, AGREES, FRESH]
    echo = scoring.noise.echo[field]  # a saved model may have one
    for variant in range(distinct):
        count, value = variants[variant, COUNT], variants[variant, VALUE]
        step, term, shift = echo * cells.inverse_mass[value, EXACT], terms[variant, TERM], 0.0
        for centre in range(min(variant, centres)):
            other = variants[centre, VALUE]
            level = cached_level(scoring, field, value, other)
            if is_bag:
                ours = theirs = words_weight(cells, value, other, level)
            else:
                ours = _detail_weight(scoring, field, other, level)
                theirs = _detail_weight(scoring, field, value, level)
            terms[centre, TERM], terms[centre, SHIFT] = _rising(
                terms[centre, TERM], terms[centre, SHIFT], ours + fresh, step, count
            )
            if variant < centres:
                their_step = echo * cells.inverse_mass[other, EXACT]
                term, shift = _rising(term, shift, theirs + fresh, their_step, variants[centre, COUNT])
        if variant < centres:
            same = cells.inverse_mass[value, EXACT] if is_bag else _detail_weight(scoring, field, value, EXACT)
            terms[variant, TERM], terms[variant, SHIFT] = _rising(term, shift, same + fresh, step, count - 1)


@inline
def _weigh_anchors(scoring: Scoring, field: int, distinct: int, observed: int) -> int:
    variants, terms, form = scoring.scratch.variants, scoring.scratch.terms, scoring.cells.form[field]
    centres = distinct
    if distinct * distinct > ANCHOR_BUDGET:
        centres = max(ANCHOR_BUDGET // distinct, FEW)
        commonest_first(scoring, distinct, centres)
    for centre in range(centres):
        urn = 1.0 + (variants[centre, URN] - 1) * scoring.noise.echo[field]
        terms[centre, TERM], terms[centre, SHIFT] = variants[centre, COUNT] * urn / observed, 0.0
    if form >= WORDS:
        _copy_words(scoring, field, distinct, centres)
    else:
        _relate(scoring, field, distinct, centres)
        describe_variants(scoring, field, distinct)
        _copy_values(scoring, field, distinct, centres, second_pass(form, observed))
    return centres


@inline
def _weigh_categories(scoring: Scoring, field: int, distinct: int, observed: int) -> int:
    """There is one choice more than there are variants: a value that no record shows."""
    variants, terms, m = scoring.scratch.variants, scoring.scratch.terms, scoring.noise.m
    kept, lost, unseen = m[field, AGREES, EXACT], m[field, AGREES, FRESH], 1.0
    all_lost, shift = _rising(1.0, 0.0, lost, 0.0, observed)
    for centre in range(distinct):
        rarity = np.float64(scoring.cells.inverse_mass[variants[centre, VALUE], EXACT])
        unseen -= 1.0 / rarity
        terms[centre, TERM], terms[centre, SHIFT] = _rising(
            all_lost / rarity, shift, 1.0 + kept * rarity / lost, 0.0, variants[centre, COUNT]
        )
    terms[distinct, TERM], terms[distinct, SHIFT] = all_lost * unseen, shift
    return distinct + (unseen > 0.0)


@helper
def weigh_centres(scoring: Scoring, field: int, distinct: int, observed: int) -> tuple[int, float, float]:
    """Fill the TERM of each choice of true value, for variants that have been gathered. It may reorder them.

    Returns the number of choices, their sum, and the log of a factor common to them all.
    """
    if scoring.cells.form[field] == LATENT:
        choices = _weigh_categories(scoring, field, distinct, observed)
    else:
        choices = _weigh_anchors(scoring, field, distinct, observed)
    terms, top, total = scoring.scratch.terms, -math.inf, 0.0
    for centre in range(choices):
        top = max(top, terms[centre, SHIFT])
    for centre in range(choices):
        if terms[centre, SHIFT] != top:
            terms[centre, TERM] *= math.exp(terms[centre, SHIFT] - top)
        total += terms[centre, TERM]
    return choices, total, top


@inline
def cluster_ratio(scoring: Scoring, field: int, listed: int) -> tuple[float, float]:
    """For the rows that were `listed`: a factor, and the log of another."""
    distinct, observed = gather_variants(scoring, field, listed)
    if observed < 2:
        return 1.0, 0.0
    _, total, top = weigh_centres(scoring, field, distinct, observed)
    variants, echo, normaliser, shift = scoring.scratch.variants, scoring.noise.echo[field], 1.0, 0.0
    for variant in range(distinct if echo > 0.0 else 0):
        if variants[variant, OPENS_URN]:
            normaliser, shift = _rising(normaliser, shift, 1.0 + echo, echo, variants[variant, URN] - 1)
    return total / normaliser, top - shift
