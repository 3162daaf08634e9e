"""The task of a pass: one piece is cut out, solved by every chain, and judged."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, is_among, offsets, places_among
from microlink._sampling.history import restored
from microlink._sampling.holding import Held
from microlink._sampling.moves.jump import NO_JUMPS
from microlink._sampling.neighbourhoods import around, part_of
from microlink._sampling.seen import Seen, all_seen
from microlink._sampling.settling import seen_by_stretch, unsettled_records
from microlink._sampling.solver import Task, jumps_among, solve
from microlink._sampling.sweeper import Records


class Pass(NamedTuple):
    """What all its pieces share."""

    records: Records
    reference: np.ndarray
    pieces: Lists
    held: list[list[Held]]  # by chain
    earlier: list[list[np.ndarray]]  # by chain: the draws to go on from; empty in a first pass
    unsettled: np.ndarray  # the records around which to sweep `harder`
    thinning: int
    harder: int
    place: tuple[int | str, ...]  # which names its random numbers


class SolvedPiece(NamedTuple):
    """In the table's numbering. Only records that some draw has otherwise than the reference take any room."""

    draws: np.ndarray  # end to end, chain after chain
    first_of_draw: np.ndarray
    first_of_cluster: np.ndarray  # these three are a `Seen`
    records: np.ndarray
    sweeps: np.ndarray
    unsettled: np.ndarray

    def draw(self, number: int) -> np.ndarray:
        return self.draws[:, self.first_of_draw[number] : self.first_of_draw[number + 1]]

    def seen(self, total: int) -> Seen:
        return Seen(Lists(self.first_of_cluster, self.records), self.sweeps, float(total))


def _tasks(job: Pass, piece: np.ndarray) -> list[Task]:
    """One for each chain. After a first pass, chains go on from their last draws, with jumps between those."""
    local, is_inside = partial(places_among, piece), partial(is_among, piece)
    records, reference = part_of(job.records, piece)[0], local(job.reference[piece])
    earlier = [[local(draw[:, is_inside(draw[0])]) for draw in draws] for draws in job.earlier]
    starts: list[Any] = [restored(reference, draws[-1]) for draws in earlier] or [None] * len(job.held)
    jumps, hard = NO_JUMPS, np.zeros(len(piece), bool)
    if job.harder:
        hard[around(local(job.unsettled[is_inside(job.unsettled)]), records.plan, reference)] = True
        jumps = jumps_among(records, reference, job.held[0][0], earlier, hard)
    effort, place = (job.thinning, hard, job.harder), (*job.place, int(piece[0]))
    return [
        Task(records, reference, held, chain, starts[chain], jumps, *effort, (*place, chain))
        for chain, held in enumerate(job.held)
    ]


def solve_piece(number: int, job: Pass, map_chains: Callable[..., Iterable[Any]] = map) -> SolvedPiece:
    piece = job.pieces.of(number)
    tasks = _tasks(job, piece)

    def draws_and_stretches(task: Task) -> tuple[list[np.ndarray], list[Seen]]:
        draws = solve(task)
        return draws, seen_by_stretch(task.reference, draws, len(tasks))

    by_chain = list(map_chains(draws_and_stretches, tasks))
    draws, stretches = ([each for chain in side for each in chain] for side in zip(*by_chain, strict=True))
    seen, unsettled = all_seen(stretches).renumbered(piece), unsettled_records(tasks[0].reference, stretches)
    first_of_draw = offsets(np.array([draw.shape[1] for draw in draws]))
    return SolvedPiece(piece[np.hstack(draws)], first_of_draw, *seen.clusters, seen.sweeps, piece[unsettled])
