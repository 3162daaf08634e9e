"""From columns to a tuned target: candidates, an order that suits the cache, the model and the pilot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from microlink._arrays import neighbourhoods
from microlink._candidates.search import Candidates, find_candidates
from microlink._executors import Threads
from microlink._fitting.dependence import Link
from microlink._fitting.drift import Drift
from microlink._fitting.fit import Fitter
from microlink._fitting.pilot import run_pilot
from microlink._fitting.useless import look_arbitrary, useless_fields
from microlink._model.model import Model
from microlink._random import generator
from microlink._sampling.moves.chaperones import pair_proposal
from microlink._sampling.plan import even_plan, keep_edges, owners, restrict
from microlink._sampling.sampler import State, Target
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import Shard
from microlink.priors import Prior

Progress = Callable[[str, float], None]
_CHAPERONE_MOVES_ALONE = 1000  # an iteration of the paper's sampler
_NEIGHBOURHOOD = 64
_BEST_PAIRS, _FEWEST_PAIRS = 5, 50_000  # the candidates, a record and in all, that the model is fitted on


@dataclass(frozen=True)
class Design:
    prior: Prior
    paper: bool
    chaperones_alone: bool
    shards: int
    seed: int
    links: dict[int, Link] | None = None  # None finds them
    kept_fields: frozenset[int] = frozenset()  # evidence, however useless they look


class UselessFields(Exception):
    """Preparation must start again without these fields, which have also misled the search for candidates."""

    def __init__(self, fields: set[int]) -> None:
        self.fields = fields


class Prepared(NamedTuple):
    target: Target
    reference: State
    rows: np.ndarray  # the table's row for each of the sampler's records
    links: dict[int, Link]
    candidates: Candidates  # in the table's rows
    drift: Drift | None


def _best_first(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The candidate pairs: each record's best, then each one's second best, and so on."""
    owner = owners(plan)
    by_rank = np.argsort((np.arange(len(owner)) - plan.starts[owner]).astype(np.uint8), kind="stable")
    return owner[by_rank], plan.partners[by_rank]


def mixed_in_chaperone_moves(records: int) -> int:
    return 2 + min(records // 500, 20 + records // 5000)


def prepare(fitter: Fitter, exclusive: np.ndarray, design: Design, executor: Threads, progress: Progress) -> Prepared:
    n = len(exclusive)
    entities = np.arange(n) if design.paper else fitter.distinct_rows()
    candidates = find_candidates(
        fitter, entities, exclusive, executor, lambda done: progress("Finding candidates", done)
    )
    plan = even_plan(*candidates)
    # Likely partners sit together in this order, which keeps a move's records in the cache.
    rows = np.argsort(neighbourhoods(n, *_best_first(plan), _NEIGHBOURHOOD), kind="stable").astype(np.int32)
    plan, _ = restrict(plan, rows)
    fitter.codes, exclusive, entities = fitter.codes[rows], exclusive[rows], entities[rows]
    progress("Comparing values", 0)
    best_pairs = [side[: _BEST_PAIRS * n + _FEWEST_PAIRS].copy() for side in _best_first(plan)]
    fitter.survey_rings(best_pairs[0], best_pairs[1], executor)

    links: dict[int, Link] = {}

    def refit(leaders: np.ndarray, last: bool) -> Model:
        nonlocal links
        # Given links only replace the last search, so replaying a run's settings retraces its pilot.
        links = design.links if last and design.links is not None else fitter.links(leaders, executor)
        return fitter.fit(leaders, links, executor)

    model = fitter.fit(entities, {}, executor)
    if not design.paper:
        # Noise would make duplicates look like relatives, so what plainly is noise goes before dependence is sought.
        useless = useless_fields(model, best_pairs[0], best_pairs[1])
        if useless and look_arbitrary(model, useless) and set(useless) - design.kept_fields:
            raise UselessFields(set(useless) - design.kept_fields)
        fitter.find_lookalikes(model, best_pairs[0], best_pairs[1], executor)
        model = refit(entities, False)
        if useless and (still := set(useless_fields(model, best_pairs[0], best_pairs[1])) - design.kept_fields):
            raise UselessFields(still)
    source_records = np.bincount(exclusive) if exclusive.any() and not design.paper else np.zeros(0, np.int64)
    field_sets = int(np.clip(2e7 / n, 8, 1024)) if design.chaperones_alone else int(np.clip(1e5 / n, 4, 64))
    pairs = pair_proposal(fitter.codes, field_sets, generator("chaperones"))
    prior = design.prior._for_kernels(n)
    target = Target(
        Shard(model, exclusive, plan),
        prior,
        source_records,
        pairs,
        mixed_in_chaperone_moves(n),
        design.shards,
    )
    target, state, drift = run_pilot(
        target,
        None if design.paper else refit,
        executor,
        design.seed,
        lambda done: progress("Warming up", done),
    )
    if design.chaperones_alone:
        no_lists = keep_edges(target.records.plan, np.zeros(len(target.records.plan.partners), bool))
        records = replace(target.records, plan=no_lists)
        target = replace(target, records=records, chaperone_moves=_CHAPERONE_MOVES_ALONE, shards=1)
    return Prepared(target, state, rows, links, candidates, drift)
