"""From encoded fields to a tuned target: `arranged`, `with_levels` and `fit`, in that order.

They are called one by one so that each layout is freed once the next is made.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._fitting.dependence import Link
from microlink._fitting.groups import with_groups
from microlink._fitting.layout import Layout, with_candidates, with_partners_together
from microlink._fitting.rarity import Nearness, survey_values, with_the_group
from microlink._fitting.repeats import with_repeats_freed
from microlink._fitting.request import Request
from microlink._fitting.teaching import with_answers
from microlink._fitting.warm_up import warm_up
from microlink._kernels.arrays import inverse_of
from microlink._model.scoring import Noise
from microlink._sampling.plan import keep_edges
from microlink._sampling.sampler import State, Target
from microlink._system.progress import Progress
from microlink._tasks.threads import Threads

_CHAPERONE_MOVES_ALONE = 1000  # an iteration of the paper's sampler


class Fitted(NamedTuple):
    """What the fit learned."""

    target: Target
    reference: State  # the pilot's last state
    links: dict[int, Link]


def for_chaperones_alone(target: Target) -> Target:
    no_lists = keep_edges(target.records.plan, np.zeros(len(target.records.plan.partners), bool))
    return replace(target, records=replace(target.records, plan=no_lists), chaperone_moves=_CHAPERONE_MOVES_ALONE)


def arranged(layout: Layout, request: Request, executor: Threads, progress: Progress) -> Layout:
    """With candidates, and in the sampler's order."""
    if request.may_repeat is not None and request.may_repeat.any():
        layout = with_repeats_freed(layout, request, executor, progress)
    entities = np.arange(len(layout.codes)) if request.paper else layout.first_entities()
    return with_partners_together(with_candidates(layout, entities, executor, progress), executor)


def with_levels(layout: Layout, seed: int, executor: Threads, progress: Progress) -> tuple[Layout, list[Nearness]]:
    """With the group as its last field, if the table has such a level."""
    progress("Comparing values", 0)
    nearness = survey_values(layout, *layout.best_pairs(), executor)
    progress("Finding groups", 0)
    layout = with_groups(layout, nearness, seed, executor, lambda done: progress("Finding groups", done))
    layout = layout.stowed(executor)
    return layout, nearness if layout.group is None else with_the_group(layout, nearness, executor)


def fit(layout: Layout, nearness: list[Nearness], request: Request, executor: Threads, progress: Progress) -> Fitted:
    progress("Warming up", 0)
    if layout.group is not None:
        request = replace(request, distortion=np.append(request.distortion, np.nan))
    target, state, links = warm_up(layout, nearness, request, executor, lambda done: progress("Warming up", done))
    if request.answers and len(request.answers[0]) and not request.paper:
        record_of, (left, right, match) = inverse_of(layout.rows), request.answers
        target, state = with_answers(
            target, state, Noise(*state.noise), (record_of[left], record_of[right], match), True, executor, request.seed
        )
    return Fitted(for_chaperones_alone(target) if request.chaperones_alone else target, state, links)
