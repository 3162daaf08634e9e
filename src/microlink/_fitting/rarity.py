"""How much each agreement is worth. Term frequencies are of entities, so they are counted again as those emerge."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._columns.roles.given_name import AS_NAME
from microlink._fitting.draft import Draft
from microlink._fitting.layout import Layout
from microlink._fitting.level_masses import level_counts
from microlink._fitting.names import shares_by_length
from microlink._fitting.nearness import Nearness
from microlink._fitting.overlap import lift_across_sources
from microlink._fitting.term_frequencies import (
    conditional_frequencies,
    count_entities,
    empirical_frequencies,
    leave_one_out_frequencies,
)
from microlink._fitting.words import bag_frequencies
from microlink._kernels.arrays import cluster_sizes, row_labels
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import LATENT, WORDS
from microlink._likelihood.values import EXACT, LEVELS
from microlink._model.binding import Frequencies, bind, frequencies_of
from microlink._model.model import Dependence, FieldModel, Model
from microlink._system.amounts import ENOUGH, FAR_MORE, SHORT_LIST
from microlink._tasks.threads import release_memory


def _lifts(
    layout: Layout,
    nearness: list[Nearness],
    values: np.ndarray,
    dependence: Dependence,
    entities: np.ndarray,
    frequency: np.ndarray,
) -> np.ndarray:
    """Term frequency is conditioned on the broadest first: the fallback, the parent's class, and then the parent."""
    classes, given = nearness[dependence.parent].classes, frequency[values]
    for field, by_class, strength in [
        (dependence.fallback, False, dependence.fallback_strength),
        (dependence.parent, True, dependence.class_strength),
        (dependence.parent, False, dependence.strength),
    ]:
        if strength < math.inf:
            among = classes[layout.local(field)] if by_class and classes is not None else layout.local(field)
            given = conditional_frequencies(values, among, entities, given, strength)
    # A parent may make a value much commoner, but only so much rarer: the parent may itself be the mistake.
    return np.minimum(np.divide(frequency[values], given, out=given), FAR_MORE, out=given)


def _lifts_among_kin(
    layout: Layout, values: np.ndarray, members: np.ndarray, strength: float, frequency: np.ndarray, lift: np.ndarray
) -> np.ndarray:
    """Kin may copy a record's value, or misspell it, even if no other record shows it. So it counts at least once."""
    groups = layout.local(len(layout.fields) - 1)
    at_home = conditional_frequencies(values, groups, members, frequency[values] / lift, strength, fewest=1)
    return frequency[values] / at_home


class _Counted(NamedTuple):
    """What the counts of all fields share."""

    layout: Layout
    nearness: list[Nearness]
    entities: np.ndarray
    fields: list[FieldModel]
    members: np.ndarray  # by record: a label for each entity of each group
    is_linked: np.ndarray | None  # by record, where the table is two duplicate-free files


def _count_field(place: int, counted: _Counted) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its part of `Cells.inverse_mass`, `Cells.lift` and `Cells.lift_apart`. One lift may stand for all records."""
    layout, nearness, entities, fields, members, is_linked = counted
    form, dependence, kin_strength = fields[place].form, fields[place].dependence, fields[place].kin_strength
    field, near, role, values = layout.fields[place], nearness[place], layout.fields[place].role, layout.local(place)
    counts = count_entities(values, entities, len(field.words))
    # In a small table, a lone record with another's value is more likely a missed link than a sign that it is common.
    if len(values) < SHORT_LIST:
        counts = counts._replace(own=np.ceil(counts.own))
    unseen = 1.0  # the times that the entities are too few to show how rare a name is
    if form == LATENT:
        frequency = empirical_frequencies(counts)
    else:
        frequency = leave_one_out_frequencies(
            counts, role.spelling(field.words, counts.entities) if role.spelling else None, role.shared
        )
        unseen = max(ENOUGH / max(counts.entities.sum(), 1), 1) if field.recipe.names else 1
        frequency /= unseen
    levels, lift = np.ones((len(frequency), LEVELS), np.float32), np.ones(1, np.float32)
    if near.neighbours is not None:
        levels[:] = unseen * counts.entities.sum() / level_counts(near.neighbours, counts.entities)
    levels[:, EXACT] = 1 / frequency
    if role.comparison is AS_NAME:
        levels *= shares_by_length(field, values, entities)
    if dependence is not None:
        lift = _lifts(layout, nearness, values, dependence, entities, frequency).astype(np.float32)
    if is_linked is not None and form != LATENT and place != layout.schema.group:
        across = lift_across_sources(values, layout.exclusive == 1, is_linked, len(field.words))
        lift = (lift * across).astype(np.float32)
    if kin_strength is None:
        return levels, lift, lift
    among_kin = _lifts_among_kin(layout, values, members, kin_strength, frequency, lift * near.in_a_family).astype(
        np.float32
    )
    variant = row_labels(
        [layout.codes[:, place], layout.local(len(layout.fields) - 1)]
    )  # the likelihood takes these records as one
    return levels, among_kin[variant], lift[variant] if len(lift) > 1 else lift


def count_frequencies(model: Model, draft: Draft, spent: Frequencies | None = None) -> Frequencies:
    """The arrays of an earlier count that is `spent` are filled anew, since two at once would double the memory."""
    layout, entities, executor = draft.layout, draft.entities, draft.executor
    first, shape = layout.first, layout.codes.shape
    release_memory()  # a large run has its peak here
    if spent is None:
        inverse_mass, lift, lift_apart = (
            executor.stowed(np.ones(each, np.float32)) for each in ((first[-1], LEVELS), shape, shape)
        )
    else:
        inverse_mass, lift, lift_apart = spent.inverse_mass, spent.lift, spent.lift_apart
    is_linked = cluster_sizes(entities) > 1 if layout.schema.across_sources and layout.exclusive.max() == 2 else None
    members = next(iter(draft.members.values()), entities)
    counted = _Counted(layout.codes_alone(), draft.nearness, entities, model.fields, members, is_linked)
    places = [
        place for place, field in enumerate(model.fields) if field.form < WORDS and first[place] < first[place + 1]
    ]
    counts = executor.each(_count_field, places, counted, step="fields", rows=shape[0])
    with contextlib.closing(counts):
        for place in places:
            inverse_mass[first[place] : first[place + 1]], lift[:, place], lift_apart[:, place] = next(counts)
    for place, field in enumerate(model.fields):
        if field.detail:
            inverse_mass[first[place] : first[place + 1]] = field.detail
    curve, crowding = np.zeros(0), np.zeros(first[-1], np.float32)
    if layout.schema.has_bag:
        bags = slice(first[1])
        curve, crowding[bags], inverse_mass[bags, EXACT] = bag_frequencies(layout, draft.crowd, model.likeness)
    return Frequencies(lift, lift_apart, inverse_mass, curve, crowding)


def bound_to(model: Model, draft: Draft, spent: BoundModel | None = None) -> BoundModel:
    """The model of a whole table, whose rarity is counted on the draft."""
    frequencies = count_frequencies(model, draft, None if spent is None else frequencies_of(spent))
    bound = bind(model, draft.layout.codes, draft.layout.values, frequencies)
    return bound if spent is None else replace(bound, _known_levels=spent.known_levels())
