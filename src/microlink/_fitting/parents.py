"""Which field is conditioned on which: what roles say, and then what the entities found so far show."""

import math

import numpy as np

from microlink._columns.roles._role import Scope, Trait
from microlink._fitting.dependence import find_dependences, heaping_dependence, strength_given
from microlink._fitting.details import is_name
from microlink._fitting.kin import USUALLY_SHARED
from microlink._fitting.layout import Layout
from microlink._kernels.arrays import firsts, joined_labels, leaders_of
from microlink._model.model import Dependence
from microlink._system.amounts import SHORT_LIST, SOME
from microlink._tasks.threads import Threads

# Strengths that roles expect. At 1, the second entity with a parent value repeats the first's child half the time.
_FIXED_BY_IT = 0.1  # as a postcode is by its street


def _by_role(layout: Layout) -> dict[str, int]:
    """The fullest field of each role."""
    filled = np.round([np.mean(codes >= 0) for codes in layout.codes.T], 1)
    fullest = sorted(enumerate(layout.fields), key=lambda entry: (-filled[entry[0]], entry[0]))
    return {field.role.name: place for place, field in fullest[::-1] if not layout.schema.fields[place].in_bag}


def _with_trait(layout: Layout, trait: Trait) -> list[int]:
    return [place for place in _by_role(layout).values() if trait in layout.fields[place].role.traits]


def dependences_by_role(layout: Layout) -> dict[int, Dependence]:
    """A field hangs from the closest of the roles that it follows.

    So an address is a chain, and a move costs once. Groups are found with that, and then take its place.
    """
    places, dependences = _by_role(layout), {}
    for child in places.values():
        role = layout.fields[child].role
        if role.scope == Scope.HOME and layout.schema.group is not None:
            continue
        parents = [places[other.name] for other in role.follows if other.name in places]
        if parents and role.scope == Scope.HOME:
            dependences[child] = Dependence(parents[0], _FIXED_BY_IT, USUALLY_SHARED)
        elif parents:
            dependences[child] = Dependence(parents[0], USUALLY_SHARED)
        if len(parents) > 1:
            dependences[child] = dependences[child]._replace(fallback=parents[1], fallback_strength=USUALLY_SHARED)
    names = [field for field in range(1, len(layout.fields)) if layout.schema.has_bag and is_name(layout, field)]
    if names:
        dependences |= {child: Dependence(names[0], _FIXED_BY_IT) for child in _with_trait(layout, Trait.CHAIN_WIDE)}
    return dependences


def _one_record_an_entity(layout: Layout, entities: np.ndarray) -> np.ndarray:
    fullest = np.argsort((layout.codes < 0).sum(axis=1, dtype=np.int16), kind="stable")
    return np.sort(fullest[firsts(leaders_of(entities[fullest]))])


def dependences_by_data(
    layout: Layout, classes: dict[int, np.ndarray], entities: np.ndarray, executor: Threads
) -> dict[int, Dependence]:
    """The parents that roles give, with their strengths fitted, and the best parent of each other dependent field."""
    if layout.schema.group is not None and not layout.schema.has_bag:  # or else each group would pass for a dependence
        groups = layout.local(layout.schema.group)
        entities = joined_labels(entities, leaders_of(np.where(groups >= 0, groups, -1 - np.arange(len(groups)))))
    chosen, roles, dependences = (
        _one_record_an_entity(layout, entities),
        [field.role for field in layout.fields],
        dependences_by_role(layout),
    )
    columns = [layout.local(field)[chosen] for field in range(len(roles))]
    coarse = {field: by_value[columns[field]] for field, by_value in classes.items()}
    given = dependences.keys() | {layout.schema.group}

    def fitted(child: int) -> Dependence:
        dependence = dependences[child]
        dependence = dependence._replace(
            strength=strength_given(columns[child], columns[dependence.parent], dependence.strength)
        )
        if dependence.class_strength < math.inf and dependence.parent in coarse:
            dependence = dependence._replace(
                class_strength=strength_given(columns[child], coarse[dependence.parent], dependence.class_strength)
            )
        if dependence.fallback >= 0:
            dependence = dependence._replace(
                fallback_strength=strength_given(
                    columns[child], columns[dependence.fallback], dependence.fallback_strength
                )
            )
        return dependence

    def allowed(parent: int, child: int, agreement: float) -> bool:
        ours, theirs = roles[parent], roles[child]
        if (
            child in given
            or parent == layout.schema.group
            or Trait.NEARLY_UNIQUE in ours.traits
            or layout.schema.fields[parent].in_bag
            or layout.schema.fields[child].in_bag
        ):
            return False
        if Trait.PERSONS_NAME in ours.traits & theirs.traits and agreement > SOME:
            return False  # names go together by language, and so closely only in duplicates that are not yet linked
        if theirs.scope == Scope.PERSON and Trait.SPLITS_KIN not in theirs.traits:
            return Trait.PERSONS_NAME in ours.traits & theirs.traits
        return theirs.scope != Scope.HOME or ours.scope != Scope.PERSON or Trait.SURNAME in theirs.traits

    found = find_dependences(columns, coarse, allowed, executor)
    born = next(iter(_with_trait(layout, Trait.HEAPS)), None)
    if born is not None and born not in given:  # where births go unregistered, many are given 1 January
        origins = {
            place: columns[place]
            for place, field in enumerate(layout.fields)
            if len(field.words) <= SHORT_LIST
            and not (field.recipe.is_own or field.recipe.is_label or layout.schema.fields[place].in_bag)
        }
        if dependence := heaping_dependence(columns[born], origins):
            found[born] = dependence
    dependences = dict(zip(dependences, executor.local(fitted, dependences), strict=True))
    for child, dependence in found.items():
        ancestor = dependence.parent
        while ancestor in dependences and ancestor != child:
            ancestor = dependences[ancestor].parent
        if ancestor != child:
            dependences[child] = dependence
    return dependences


def first_dependences(layout: Layout, entities: np.ndarray, executor: Threads) -> dict[int, Dependence]:
    """Before anything is linked, duplicates pass for dependence. That does little harm to a category or a place."""
    roles = [field.role for field in layout.fields]
    found = executor.once_on_threads(dependences_by_data, layout.codes_alone(), {}, entities)
    return {
        child: dependence
        for child, dependence in found.items()
        if roles[child].kind == "category" or roles[child].scope == Scope.HOME
    } | dependences_by_role(layout)
