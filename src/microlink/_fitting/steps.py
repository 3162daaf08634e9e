"""The steps of `pipeline.py` that lead from encoded rows to a model: `block`, `with_groups` and `fit`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._blocking.lists import merge_lists
from microlink._fitting.groups import find_groups
from microlink._fitting.layout import Layout, with_candidates, with_partners_together
from microlink._fitting.nearness import Nearness, survey_values, with_the_group
from microlink._fitting.pilot import bound_of
from microlink._fitting.request import Request
from microlink._fitting.teaching import taught_by_answers
from microlink._fitting.warm_up import WarmedUp, warm_up
from microlink._kernels.arrays import Lists
from microlink._likelihood.scoring import Noise
from microlink._model.model import Model
from microlink._sampling.plan import keep_edges
from microlink._sampling.sampler import Target
from microlink._system.progress import Progress
from microlink._tasks.threads import Threads

_CHAPERONE_MOVES_ALONE = 1000  # an iteration of the paper's sampler


def for_chaperones_alone(target: Target) -> Target:
    no_lists = keep_edges(target.records.plan, np.zeros(len(target.records.plan.partners), bool))
    return replace(target, records=replace(target.records, plan=no_lists), chaperone_moves=_CHAPERONE_MOVES_ALONE)


class Freed(NamedTuple):
    """By record, once some may repeat another of their source."""

    exclusive: np.ndarray
    repeated: Lists  # those that each may repeat, or be repeated by


def block(layout: Layout, freed: Freed | None, request: Request, executor: Threads, progress: Progress) -> Layout:
    """With candidates, and in the sampler's order. Records are `freed` last, or lookalikes would fill their lists."""
    entities = np.arange(len(layout.codes)) if request.paper else layout.first_entities()
    layout = with_candidates(layout, entities, executor, progress)
    if freed is not None:
        layout = replace(layout, exclusive=freed.exclusive, candidates=merge_lists(freed.repeated, layout.candidates))
    return with_partners_together(layout, executor)


def with_groups(
    layout: Layout, request: Request, executor: Threads, progress: Progress
) -> tuple[Layout, list[Nearness], Model | None]:
    """With the group as its last field, if the table has such a tier. Also the model that found the groups."""
    progress("Comparing values", 0)
    nearness = survey_values(layout, *layout.best_pairs(), executor)
    progress("Finding groups", 0)
    layout, groups = find_groups(layout, nearness, request, executor, lambda done: progress("Finding groups", done))
    layout = layout.stowed(executor)
    return layout, nearness if groups is None else with_the_group(layout, nearness, executor), groups


def fit(
    layout: Layout,
    nearness: list[Nearness],
    groups: Model | None,
    request: Request,
    executor: Threads,
    progress: Progress,
) -> WarmedUp:
    """A model that the request holds is only bound to the rows. Either way, the sampler is tuned."""
    progress("Warming up", 0)
    if groups is not None:
        request = replace(request, distortion=np.append(request.distortion, np.nan))
    model, target, state = warm_up(layout, nearness, request, executor, lambda done: progress("Warming up", done))
    if request.answers and len(request.answers[0]) and not (request.paper or model.is_held):
        record_of, (left, right, match) = np.zeros(layout.rows.max() + 1, np.int32), request.answers
        record_of[layout.rows] = np.arange(len(layout.rows))
        target, state = taught_by_answers(
            target, state, Noise(*state.noise), (record_of[left], record_of[right], match), True, executor, request.seed
        )
        model = model.taught_as(bound_of(target))
    target = for_chaperones_alone(target) if request.chaperones_alone else target
    return WarmedUp(request.model or replace(model, groups=groups), target, state)
