"""The few rows that repeat another of their own source, where sources are only nearly duplicate-free."""

from dataclasses import replace

import numpy as np

from microlink._columns.spelling import TYPO
from microlink._fitting.draft import Draft
from microlink._fitting.layout import Layout, with_candidates
from microlink._fitting.learning import learn
from microlink._fitting.nearness import survey_values
from microlink._fitting.parents import first_dependences
from microlink._fitting.rarity import bound_to
from microlink._fitting.request import Request
from microlink._fitting.warm_up import CERTAIN
from microlink._likelihood.values import FAR, Comparer
from microlink._system.progress import Progress
from microlink._tasks.threads import Threads


def with_repeats_freed(layout: Layout, request: Request, executor: Threads, progress: Progress) -> Layout:
    """Each such row is taken out of its source, so that the sampler may link it as it would any other.

    The evidence must be overwhelming: a certain link, no more than a typo in any name, and no field wholly different.
    """
    assert request.may_repeat is not None
    loose = layout.without_sources()
    entities = loose.first_entities()
    loose = with_candidates(loose, entities, executor, progress)
    left, right = np.sort(loose.best_pairs(), axis=0)
    draft = Draft(loose, survey_values(loose, left, right, executor), entities, executor)
    scorer = bound_to(learn(draft, first_dependences(loose, entities, executor), request, linked=False), draft).scorer()

    within = (layout.exclusive[left] == layout.exclusive[right]) & request.may_repeat[left]
    left, right = left[within], right[within]
    is_repeat = scorer.pair_evidence(left, right).sum(axis=1) > np.log(len(entities)) + CERTAIN
    for place, field in enumerate(layout.fields):
        if field.recipe.is_bag:
            continue
        ours, theirs = layout.codes[left, place], layout.codes[right, place]
        known = (ours | theirs) >= 0
        levels = Comparer(layout.values).levels(layout.comparison(place), ours[known], theirs[known])
        is_repeat[known] &= levels <= (TYPO if field.recipe.names else FAR - 1)
        if field.recipe.names:  # a gap in a name is all that some relatives differ in
            is_repeat &= (ours < 0) == (theirs < 0)
    exclusive = layout.exclusive.copy()
    exclusive[right[is_repeat]] = 0
    return replace(layout, exclusive=exclusive)
