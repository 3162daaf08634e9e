"""From fields to a tuned target, step by step."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from microlink._arrays import Lists, leaders_of, neighbourhoods
from microlink._columns.column import Field
from microlink._columns.roles._role import Scope
from microlink._executors import Threads
from microlink._fitting.beliefs import noise_prior
from microlink._fitting.dependence import Link
from microlink._fitting.layout import Layout, encode, with_candidates, with_partners_together
from microlink._fitting.parents import first_links, links_by_data
from microlink._fitting.pilot import run_pilot
from microlink._fitting.rarity import Nearness, fit_cells, survey_values
from microlink._fitting.teaching import with_answers
from microlink._fitting.words import weigh_words
from microlink._model.model import Model
from microlink._model.scoring import FRESH, Noise
from microlink._progress import Progress
from microlink._random import generator
from microlink._sampling.bonds import NO_BONDS, Bonds
from microlink._sampling.moves.chaperones import pair_proposal
from microlink._sampling.plan import even_plan, keep_edges
from microlink._sampling.sampler import State, Target, starting_state
from microlink._sampling.sweeper import Shard
from microlink.priors import Prior

_CHAPERONE_MOVES_ALONE = 1000  # an iteration of the paper's sampler
# Sets of fields that chaperones may agree on: (records x sets, fewest, most), alone and mixed in.
_FIELD_SETS = {True: (2e7, 8, 1024), False: (1e5, 4, 64)}
_UNTRUSTED = 0.5  # the chance that a cell is noise
_CERTAIN = 4.0  # nats beyond even odds


@dataclass(frozen=True)
class Request:
    """What the user asked of the fit."""

    prior: Prior
    distortion: np.ndarray  # by field; NaN where it is learned
    beta_prior: tuple[float, ...] | None = None
    paper: bool = False
    chaperones_alone: bool = False
    shards: int = 1
    seed: int = 1
    links: dict[int, Link] | None = None  # None finds them
    bonds: Bonds = NO_BONDS  # in the table's rows
    answers: tuple[np.ndarray, ...] = ()  # left rows, right rows, and whether each pair is a match
    start: np.ndarray | None = None  # labels by row from an earlier run


class Fitted(NamedTuple):
    """What the fit learned."""

    target: Target
    reference: State  # the pilot's last state
    rows: np.ndarray  # the table's row for each of the sampler's records
    links: dict[int, Link]
    candidates: Lists


def mixed_in_chaperone_moves(records: int) -> int:
    """A sweep. They find links that no candidate list holds, and cost a few percent of it."""
    return 2 + min(records // 500, 20 + records // 5000)


def fit_model(
    layout: Layout,
    nearness: list[Nearness],
    entities: np.ndarray,
    links: dict[int, Link],
    request: Request,
    executor: Threads,
    *,
    linked: bool = True,
) -> Model:
    cells = fit_cells(layout, nearness, entities, links, executor)
    prior = noise_prior(layout, cells.form, request.distortion, request.beta_prior)
    if layout.has_words:
        cells, prior = weigh_words(layout, cells, prior, entities, linked)
    return Model(cells, layout.values, list(map(layout.comparison, range(len(layout.fields)))), prior)


def make_target(records: Shard, codes: np.ndarray, request: Request) -> Target:
    n, exclusive = len(codes), records.exclusive
    source_records = np.bincount(exclusive) if exclusive.any() and not request.paper else np.zeros(0, np.int64)
    budget, fewest, most = _FIELD_SETS[request.chaperones_alone]
    pairs = pair_proposal(codes, int(np.clip(budget / n, fewest, most)), generator("chaperones"))
    return Target(
        records, request.prior._for_kernels(n), source_records, pairs, mixed_in_chaperone_moves(n), request.shards
    )


def _first_state(layout: Layout, target: Target, model: Model, copies: np.ndarray, start: np.ndarray | None) -> State:
    """An earlier run's entities, or else near copies together where that is certain and allowed."""
    state, records, n = starting_state(target), target.records, len(copies)
    if start is not None:
        state.leaders[:] = records.bonds.obeyed(leaders_of(start), records.exclusive)
    elif len(records.bonds.block) == 0:
        later = np.flatnonzero((copies != np.arange(n)) & (records.exclusive == 0) & (records.exclusive[copies] == 0))
        later = later[model.scorer().pair_evidence(copies[later], later).sum(axis=1) > np.log(n) + _CERTAIN]
        state.leaders[:] = neighbourhoods(n, copies[later], later, n)
        if layout.has_words:  # grown a record at a time, a huge entity would cost the square of its size
            huge = np.flatnonzero(np.append(layout.dominant_bags(), False)[layout.local(0)] & (layout.exclusive == 0))
            state.leaders[huge] = huge[:1]
    return state


def _distrust_unknown_fields(layout: Layout, model: Model, noise: Noise) -> None:
    """Where fields of known meaning can link by themselves, the first links do not wait for the others to agree.

    A column of noise would hide duplicates, which would then pass for kin.
    """
    unknown = np.array([field.role.scope == Scope.UNKNOWN for field in layout.fields], bool)
    if not layout.has_words and model.information()[~unknown].sum() > np.log(len(layout.codes)) + 2 * _CERTAIN:
        learned = unknown & np.isnan(model.noise_prior.fixed_distortion)
        noise.shares[learned] *= 1 - _UNTRUSTED
        noise.shares[learned, :, FRESH] += _UNTRUSTED


def for_chaperones_alone(target: Target) -> Target:
    no_lists = keep_edges(target.records.plan, np.zeros(len(target.records.plan.partners), bool))
    return replace(
        target, records=replace(target.records, plan=no_lists), chaperone_moves=_CHAPERONE_MOVES_ALONE, shards=1
    )


def fit(fields: list[Field], exclusive: np.ndarray, request: Request, executor: Threads, progress: Progress) -> Fitted:
    def first_entities(layout: Layout) -> np.ndarray:
        return np.arange(len(exclusive)) if request.paper else layout.first_entities()

    layout = encode(fields, exclusive, executor)
    layout = with_partners_together(with_candidates(layout, first_entities(layout), executor, progress))
    progress("Comparing values", 0)
    nearness = survey_values(layout, *layout.best_pairs(), executor)
    entities = first_entities(layout)
    links = [{} if request.paper else first_links(layout, entities, executor)]
    model = fit_model(layout, nearness, entities, links[-1], request, executor, linked=False)

    def refit(leaders: np.ndarray, last: bool) -> Model:
        classes = {field: near.classes for field, near in enumerate(nearness) if near.classes is not None}
        # Given links only replace the last search, so replaying a run's settings retraces its pilot.
        links.append(
            request.links if last and request.links is not None else links_by_data(layout, classes, leaders, executor)
        )
        refitted = fit_model(layout, nearness, leaders, links[-1], request, executor)
        return replace(refitted, _known_rings=model.known_rings())

    records = Shard(model, layout.exclusive, even_plan(*layout.candidates), request.bonds.among(layout.rows))
    target = make_target(records, layout.codes, request)
    state = _first_state(layout, target, model, entities, None if request.start is None else request.start[layout.rows])
    if not request.paper:
        _distrust_unknown_fields(layout, model, Noise(*state.noise))
    target, state = run_pilot(
        target,
        state,
        None if request.paper else refit,
        executor,
        request.seed,
        lambda done: progress("Warming up", done),
    )
    if request.answers and len(request.answers[0]) and not request.paper:
        record_of, (left, right, match) = np.argsort(layout.rows), request.answers
        target, state = with_answers(
            target, state, Noise(*state.noise), (record_of[left], record_of[right], match), True, executor, request.seed
        )
    return Fitted(
        for_chaperones_alone(target) if request.chaperones_alone else target,
        state,
        layout.rows,
        links[-1],
        layout.candidates,
    )
