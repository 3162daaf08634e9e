"""Solving one piece of a table: all the draws of its neighbourhoods, given the parameters, while it is in the cache."""

from typing import NamedTuple

import numpy as np

from microlink._arrays import leaders_of, writable
from microlink._random import generator, stream
from microlink._sampling.chains import share_dissolved
from microlink._sampling.differences import distinct_jumps
from microlink._sampling.history import SizeCounter, as_draw, restored
from microlink._sampling.holding import Held
from microlink._sampling.learning import learn_jumps, stretches_of
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.plan import empty_survey, for_the_restless, tuned_plan
from microlink._sampling.seen import Seen
from microlink._sampling.settling import seen_by_stretch
from microlink._sampling.sweep import FULL_VISIT, SHORT_VISIT, Plan, Survey
from microlink._sampling.sweeper import OFTEN, Phase, Shard, Sweeper
from microlink.priors._weights import Weights, weights_beside

_REGROWING = [Phase(SHORT_VISIT), Phase(SHORT_VISIT, splitting=OFTEN), Phase(), Phase()]
_TUNING = [
    Phase(FULL_VISIT, 0.0, survey=True),
    *[Phase(FULL_VISIT, survey=True)] * 2,
    *[Phase(SHORT_VISIT, splitting=OFTEN, survey=True)] * 6,
]


class Task(NamedTuple):
    """One chain on one piece, whose records are numbered from 0."""

    records: Shard
    reference: np.ndarray
    held: list[Held]
    chain: int
    chains: int
    start: np.ndarray | None  # None for a first pass, which disperses the reference
    jumps: Jumps
    thinning: int  # sweeps a draw
    place: tuple[int | str, ...]  # which names its random numbers


class Solved(NamedTuple):
    draws: list[np.ndarray]
    stretches: list[Seen]


def _holding(sweeper: Sweeper, held: Held, own: np.ndarray) -> Weights:
    """`own` is the piece's part of the whole table's counts."""
    sweeper.set_noise(held.state.noise)
    return weights_beside(writable(held.weights), own, sweeper.counts)


def _dispersed(task: Task, restless: Plan) -> np.ndarray:
    """Chain 0 starts from the reference. The others set loose all, half or a quarter of its restless records."""
    n, reference = len(task.reference), task.reference
    is_loose = (np.diff(restless.starts) > 0) & (generator(*task.place).random(n) < share_dissolved(task.chain))[reference]
    blocks = task.records.bonds.blocks(n)
    return leaders_of(np.where(is_loose[blocks], n + blocks, reference))


def solve(task: Task) -> Solved:
    """It changes nothing in the task, so it is safe to run again."""
    sweeper, rng, reference = Sweeper(task.records), stream(*task.place), np.array(task.reference)
    everyone, restless = sweeper.plan, for_the_restless(sweeper.plan, reference)
    sweeper.load(_dispersed(task, restless) if task.start is None else task.start)
    sweeper.plan, sweeper.jumps, own, draws = restless, writable(task.jumps), SizeCounter(reference)(), []
    for phase in _REGROWING if task.start is None and task.chain else []:
        sweeper.move(_holding(sweeper, task.held[0], own), phase, rng)
    for held in task.held:
        weights, sweeper.plan = _holding(sweeper, held, own), everyone
        # One round more than is kept, since links take that long to follow the new parameters.
        # Calm records move in that round alone.
        for turn in range(1 + held.draws):
            for _ in range(task.thinning):
                sweeper.move(weights, Phase(), rng)
            sweeper.plan = restless
            if turn:
                draws.append(as_draw(sweeper.partition.leader, reference))
    return Solved(draws, seen_by_stretch(reference, draws, task.chains))


def jumps_among(records: Shard, reference: np.ndarray, held: Held, draws: list[list[np.ndarray]]) -> Jumps:
    """Between the ways in which earlier `draws`, by chain, group a piece's records."""
    sweeper, stretches = Sweeper(records), [stretches_of(reference, chain) for chain in draws]
    weights, found = _holding(sweeper, held, SizeCounter(reference)()), [NO_JUMPS]
    for chain, earlier in enumerate(draws):
        sweeper.load(restored(reference, earlier[-1]))
        found.append(learn_jumps(sweeper, weights, stretches, chain, stream("merging", chain)))
    return distinct_jumps(found)


def tuned(records: Shard, leaders: np.ndarray, held: Held, seed: int) -> tuple[Plan, np.ndarray]:
    """A plan for records that something has changed, and a good partition of them."""
    sweeper, seen, rng = Sweeper(records), empty_survey(records.plan), stream(seed, "tuning")
    sweeper.load(leaders)
    weights = _holding(sweeper, held, SizeCounter(leaders)())
    for phase in _TUNING:
        sweeper.move(weights, phase, rng)
        seen = Survey(*map(np.maximum, seen, sweeper.survey))
    return tuned_plan(records.plan, seen, sweeper.partition.leader, 0)[0], sweeper.partition.leader.copy()
