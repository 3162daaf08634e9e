"""From fields to a tuned target, step by step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._arrays import Lists
from microlink._columns.column import Field
from microlink._executors import Threads
from microlink._fitting.dependence import Link
from microlink._fitting.groups import with_groups
from microlink._fitting.layout import encode, with_candidates, with_partners_together
from microlink._fitting.rarity import survey_values, with_the_group
from microlink._fitting.repeats import with_repeats_freed
from microlink._fitting.request import Request
from microlink._fitting.teaching import with_answers
from microlink._fitting.warm_up import warm_up
from microlink._model.scoring import Noise
from microlink._progress import Progress
from microlink._sampling.plan import keep_edges
from microlink._sampling.sampler import State, Target

_CHAPERONE_MOVES_ALONE = 1000  # an iteration of the paper's sampler


class Fitted(NamedTuple):
    """What the fit learned."""

    target: Target
    reference: State  # the pilot's last state
    rows: np.ndarray  # the table's row for each of the sampler's records
    links: dict[int, Link]
    candidates: Lists
    fields: list[Field]  # those given, and then the group if one was found


def for_chaperones_alone(target: Target) -> Target:
    no_lists = keep_edges(target.records.plan, np.zeros(len(target.records.plan.partners), bool))
    return replace(
        target, records=replace(target.records, plan=no_lists), chaperone_moves=_CHAPERONE_MOVES_ALONE, shards=1
    )


def fit(fields: list[Field], exclusive: np.ndarray, request: Request, executor: Threads, progress: Progress) -> Fitted:
    layout = encode(fields, exclusive, executor)
    if request.may_repeat is not None and request.may_repeat.any():
        layout = with_repeats_freed(layout, request, executor, progress)
    entities = np.arange(len(exclusive)) if request.paper else layout.first_entities()
    layout = with_partners_together(with_candidates(layout, entities, executor, progress))
    progress("Comparing values", 0)
    nearness = survey_values(layout, *layout.best_pairs(), executor)
    layout = with_groups(layout, nearness, request.seed, executor, lambda done: progress("Finding groups", done))
    if layout.group is not None:
        nearness = with_the_group(layout, nearness)
        request = replace(request, distortion=np.append(request.distortion, np.nan))
    target, state, links = warm_up(layout, nearness, request, executor, lambda done: progress("Warming up", done))
    if request.answers and len(request.answers[0]) and not request.paper:
        record_of, (left, right, match) = np.argsort(layout.rows), request.answers
        target, state = with_answers(
            target, state, Noise(*state.noise), (record_of[left], record_of[right], match), True, executor, request.seed
        )
    return Fitted(
        for_chaperones_alone(target) if request.chaperones_alone else target,
        state,
        layout.rows,
        links,
        layout.candidates,
        layout.fields,
    )
