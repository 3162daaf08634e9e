"""One warm-up: a first model, a first state, and the pilot that improves both. Groups and entities each have one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from microlink._fitting.draft import Draft
from microlink._fitting.layout import Layout
from microlink._fitting.learning import learn
from microlink._fitting.nearness import Nearness
from microlink._fitting.parents import dependences_by_data, dependences_by_role, first_dependences
from microlink._fitting.pilot import Tick, run_pilot
from microlink._fitting.rarity import bound_to
from microlink._fitting.request import Request
from microlink._kernels.arrays import cluster_sizes, leaders_of, neighbourhoods
from microlink._kernels.random import generator
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import FRESH, WORDS, Noise
from microlink._model.model import Dependence, Model
from microlink._sampling.moves.chaperones import pair_proposal
from microlink._sampling.plan import even_plan
from microlink._sampling.sampler import State, Target, starting_state
from microlink._sampling.sweeper import Records
from microlink._system.amounts import CERTAIN, MANY, SAMPLE, SURE
from microlink._tasks.threads import Threads
from microlink.priors._weights import ALPHA, DAMP


class _FieldSets(NamedTuple):
    """How many sets of fields the chaperones may agree on. Each costs a sort of the table."""

    budget: float  # records x sets
    fewest: int
    most: int


_SETS_MIXED_IN = _FieldSets(1e5, 1, 64)
_SETS_ALONE = _FieldSets(2e7, 8, 1024)  # where no other move finds links


def mixed_in_chaperone_moves(records: int) -> int:
    """A sweep. They find links that no candidate list holds, which a random pair of a large table seldom is."""
    return 2 + math.isqrt(records // MANY)


def make_target(records: Records, codes: np.ndarray, request: Request) -> Target:
    n, exclusive = len(codes), records.exclusive
    source_records = np.bincount(exclusive) if exclusive.any() and not request.paper else np.zeros(0, np.int64)
    budget, fewest, most = _SETS_ALONE if request.chaperones_alone else _SETS_MIXED_IN
    pairs = pair_proposal(codes, int(np.clip(budget / n, fewest, most)), generator("chaperones"))
    return Target(records, request.prior._for_kernels(n), source_records, pairs, mixed_in_chaperone_moves(n))


def alpha_for(leaders: np.ndarray) -> float:
    """ESC-D's alpha: the square of the number of fellows that a record has, on average, and at least the paper's 1.

    Large entities are spread over many sizes, with few of each. An alpha of 1 would draw them to the sizes that others
    happen to have, and hold them there.
    """
    return max(float(cluster_sizes(leaders).mean()) - 1, 1) ** 2


def _first_state(target: Target, model: BoundModel, copies: np.ndarray, start: np.ndarray | None) -> State:
    """An earlier run's entities, or else the near `copies` together where that is certain."""
    state, records, n = starting_state(target), target.records, len(copies)
    if start is not None:
        state.leaders[:] = records.constraints.obeyed(leaders_of(start), records.exclusive)
    elif len(records.constraints.must_link) == 0:
        later = np.flatnonzero(copies != np.arange(n))
        later = later[model.scorer().pair_evidence(copies[later], later).sum(axis=1) > np.log(n) + CERTAIN]
        state.leaders[:] = neighbourhoods(n, copies[later], later, n)
    return state


def _distrust_unknown_fields(layout: Layout, model: BoundModel, noise: Noise) -> None:
    """Start each field as noisy as it is in the pairs that the other fields would link by themselves.

    Otherwise a column of noise would hide duplicates, and so never be seen for what it is.
    """
    left, right = (side[:SAMPLE] for side in layout.best_pairs())
    ours, theirs = layout.codes[left], layout.codes[right]
    assert model.noise_prior is not None
    evidence = np.maximum(model.scorer().pair_evidence(left, right), 0)
    by_the_others = evidence.sum(axis=1, keepdims=True) - evidence
    is_sure = (by_the_others > np.log(len(layout.codes)) + SURE) & ((ours | theirs) >= 0)
    differing = np.sum(is_sure & (evidence == 0) & (ours != theirs), axis=0) / (is_sure.sum(axis=0) + MANY)
    free = ~np.array(
        [field.recipe.is_own and (field.recipe.names or field.role.kind != "text") for field in layout.fields], bool
    )
    free &= (model.cells.form < WORDS) & np.isnan(model.noise_prior.fixed_distortion)
    noise.m[free] *= 1 - differing[free, None, None]
    noise.m[free, :, FRESH] += differing[free, None]


class WarmedUp(NamedTuple):
    model: Model
    target: Target
    reference: State  # the pilot's last state


@dataclass
class _Refits:
    """The `model` so far, and what the pilot needs to fit it again to its entities."""

    draft: Draft
    request: Request
    model: Model
    dependences: dict[int, Dependence]
    finds_dependences: bool

    def _dependences_for(self, draft: Draft, is_last: bool) -> dict[int, Dependence]:
        # Given dependences only replace the last search, so replaying a run's settings retraces its pilot.
        if is_last and self.request.dependences is not None:
            return self.request.dependences
        if not self.finds_dependences:
            return self.dependences
        classes = {field: near.classes for field, near in enumerate(draft.nearness) if near.classes is not None}
        return draft.executor.once_on_threads(dependences_by_data, draft.layout.codes_alone(), classes, draft.entities)

    def refit(self, spent: BoundModel, state: State, is_last: bool) -> BoundModel:
        """Of a model that is held, only rarity is counted again. The `state` may get another alpha."""
        draft = replace(self.draft, entities=state.leaders)
        if self.request.fits_alpha:
            state.parameters[[ALPHA, DAMP]] = alpha_for(state.leaders)
        if not self.model.is_held:
            self.model = learn(draft, self._dependences_for(draft, is_last), self.request)
        return bound_to(self.model, draft, spent)


def _first_dependences(draft: Draft, request: Request, of_groups: bool) -> dict[int, Dependence]:
    if request.paper or request.model is not None:
        return {}
    return (
        dependences_by_role(draft.layout)
        if of_groups
        else first_dependences(draft.layout, draft.entities, draft.executor)
    )


def warm_up(
    layout: Layout,
    nearness: list[Nearness],
    request: Request,
    executor: Threads,
    tick: Tick,
    *,
    of_groups: bool = False,
) -> WarmedUp:
    """In a warm-up `of_groups`, only roles give parents: the data would take each group for a dependence."""
    entities = np.arange(len(layout.codes)) if request.paper else layout.first_entities()
    draft = Draft(layout, nearness, entities, executor)
    dependences = _first_dependences(draft, request, of_groups)
    model = request.model or learn(draft, dependences, request, linked=False)
    bound = bound_to(model, draft)
    refits = _Refits(replace(draft), request, model, dependences, finds_dependences=not of_groups)
    del draft  # with what it has worked out
    constraints = request.constraints.among(layout.rows)
    records = Records(bound, layout.exclusive, even_plan(*layout.candidates), constraints, layout.repeats)
    target = make_target(records, layout.codes, request)
    start = None if request.start is None else request.start[layout.rows]
    state = _first_state(target, bound, layout.assigned(entities), start)
    # Given its group, a field that agrees is no evidence either.
    if not (request.paper or model.is_held) and layout.schema.group is None:
        _distrust_unknown_fields(layout, bound, Noise(*state.noise))
    target, state = run_pilot(
        target, state, None if request.paper else refits.refit, executor, request.seed, tick, tunes=not of_groups
    )
    return WarmedUp(refits.model, target, state)
