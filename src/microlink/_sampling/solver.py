"""Solving one piece of a table: all the draws of its neighbourhoods, given the parameters, while it is in the cache."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, leaders_of, writable
from microlink._kernels.random import generator, stream
from microlink._sampling.chains import share_dissolved
from microlink._sampling.differences import distinct_jumps, take_jumps
from microlink._sampling.history import SizeCounter, as_draw, restored
from microlink._sampling.holding import Held
from microlink._sampling.learning import learn_jumps, stretches_of
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.plan import for_the_restless, keep_edges, owners
from microlink._sampling.sweep import SHORT_VISIT, Plan
from microlink._sampling.sweeper import OFTEN, Phase, Records, Sweeper
from microlink.priors._weights import Weights, weights_beside

_REGROWING = [Phase(SHORT_VISIT), Phase(SHORT_VISIT, splitting=OFTEN), Phase(), Phase()]
_MOST_LOOSE = 3  # records of a cluster, on average


class Task(NamedTuple):
    """One chain on one piece, whose records are numbered from 0."""

    records: Records
    reference: np.ndarray
    held: list[Held]
    chain: int
    start: np.ndarray | None  # None for a first pass, which disperses the reference
    jumps: Jumps
    thinning: int  # sweeps a draw
    hard: np.ndarray  # by record: whether it is near one that has not settled
    harder: int  # further sweeps a draw, of those alone, with the jumps
    place: tuple[int | str, ...]  # which names its random numbers


def _holding(sweeper: Sweeper, held: Held, own: np.ndarray) -> Weights:
    """`own` is the piece's part of the whole table's counts."""
    sweeper.set_noise(held.state.noise)
    return weights_beside(writable(held.weights), own, sweeper.counts)


def _dispersed(task: Task, restless: Plan) -> np.ndarray:
    """The reference, with restless records set loose in the chain's share of the clusters.

    A cluster loses only a few, since one that was dissolved would regrow in fragments.
    """
    n, reference, rng = len(task.reference), task.reference, generator(*task.place)
    is_loose = (np.diff(restless.starts) > 0) & (rng.random(n) < share_dissolved(task.chain))[reference]
    is_loose &= rng.random(n) * np.bincount(reference, is_loose)[reference] < _MOST_LOOSE
    blocks = task.records.constraints.blocks(n)
    return leaders_of(np.where(is_loose[blocks], n + blocks, reference))


def solve(task: Task) -> list[np.ndarray]:
    """The chain's draws."""
    sweeper, rng, reference = Sweeper(task.records), stream(*task.place), np.array(task.reference)
    everyone, restless = sweeper.plan, for_the_restless(sweeper.plan, reference)
    sweeper.load(_dispersed(task, restless) if task.start is None else task.start)
    hard, own, draws = keep_edges(everyone, task.hard[owners(everyone)]), SizeCounter(reference)(), []
    sweeper.plan, jumps = restless, writable(task.jumps)
    if task.start is None and task.chain:
        for phase in _REGROWING:
            sweeper.move(_holding(sweeper, task.held[0], own), phase, rng)
    for held in task.held:
        weights = _holding(sweeper, held, own)
        # One round more than is kept, since links take that long to follow the new parameters.
        # Calm records move in that round alone.
        for turn in range(1 + held.draws):
            sweeper.plan, sweeper.jumps = restless if turn else everyone, NO_JUMPS
            for _ in range(task.thinning):
                sweeper.move(weights, Phase(), rng)
            sweeper.plan, sweeper.jumps = hard, jumps
            for _ in range(task.harder):
                sweeper.move(weights, Phase(), rng)
            if turn:
                draws.append(as_draw(sweeper.partition.leader, reference))
    return draws


def jumps_among(
    records: Records, reference: np.ndarray, held: Held, draws: list[list[np.ndarray]], hard: np.ndarray
) -> Jumps:
    """Between the ways in which earlier `draws`, by chain, group a piece's `hard` records."""
    sweeper, stretches = Sweeper(records), [stretches_of(reference, chain) for chain in draws]
    weights, found = _holding(sweeper, held, SizeCounter(reference)()), [NO_JUMPS]
    for chain, earlier in enumerate(draws):
        sweeper.load(restored(reference, earlier[-1]))
        found.append(learn_jumps(sweeper, weights, stretches, chain, stream("merging", chain)))
    jumps = distinct_jumps(found)
    return take_jumps(jumps, np.unique(Lists(jumps.starts, jumps.records).owners()[hard[jumps.records]]))
