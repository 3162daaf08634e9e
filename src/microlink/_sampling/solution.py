"""Fit once, then solve each neighbourhood by itself.

The *fit* is the joint chains, on a sample of whole neighbourhoods. Given its parameters, the table falls into pieces
that are independent. A *pass* solves a region piece by piece, and puts the new draws in the place of the old. The first
takes the whole table. Later ones take only the neighbourhoods that are still unsettled, and sweep those records harder.

What must stay true: a region holds whole every cluster of the reference and of the draws that reaches into it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from microlink._arrays import Lists
from microlink._executors import Threads
from microlink._sampling.chains import Chains, start_chains
from microlink._sampling.history import (
    ENTITIES,
    NO_DIFFERENCE,
    PAIRS,
    History,
    SizeCounter,
    flattened,
    restored,
    totals,
    trace_row,
)
from microlink._sampling.holding import BLOCK, Held, held_as_fitted
from microlink._sampling.moves.jump import NO_JUMPS
from microlink._sampling.neighbourhoods import around, ever_together, part_of, pieces_of, sample_of
from microlink._sampling.sampled import MOST_UNSETTLED, Diagnostics, Sampled, diagnose, no_records
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import NOTHING_SEEN, Seen, all_seen, seen_in, side_by_side
from microlink._sampling.settling import unsettled_records
from microlink._sampling.solver import Solved, Task, jumps_among, solve
from microlink._sampling.sweeper import NO_PAIRS
from microlink.priors._weights import OPEN_SLOPE

_DRAWS = 240  # of all chains together, unless sweeps are asked for
_HARDER = (0, 4, 16)  # the further sweeps that hard records get for each of the others', pass by pass
NO_PIECES = Lists(np.zeros(1, np.int64), no_records())
# Further passes may take this share of the records, or this many, since a user waits little for those. Where the
# unsettled come near to deciding the run's verdict, the first may take all.
_LARGEST_REGION, _SMALL_REGION = 0.25, 10_000


@dataclass(kw_only=True)
class Solution(Sampled):
    fit: Chains | None  # None once an update or answers have changed the table
    sample: np.ndarray = field(default_factory=no_records)  # the fit's records
    verdict: Diagnostics | None = None  # on the fit that there was then
    counted: Seen = NOTHING_SEEN
    passes: int = 0  # that are complete
    thinning: int = 1  # sweeps a draw, in the present pass
    retries: int = 0  # the passes for the unsettled so far, with the present one
    pieces: Lists = NO_PIECES  # of the present pass
    pieces_done: int = 0
    held: list[list[Held]] = field(default_factory=list)  # by chain

    @property
    def _is_fitting(self) -> bool:
        return self.fit is not None and not self.fit.finished

    @property
    def sweeps_made(self) -> tuple[int, int]:
        return self.fit.warm_up if self.fit else 0, self.finished and self.sweeps or self.length

    def kept_by_chain(self) -> list[list[int]]:
        """None until every record has been solved once."""
        return super().kept_by_chain() if self.passes else [[] for _ in self.histories]

    def diagnostics(self) -> Diagnostics:
        if self.fit is not None:
            return self.fit.diagnostics()
        return self.verdict or diagnose(self.traces()[:, :, ENTITIES], self.traces()[:, :, PAIRS])  # of earlier formats

    def seen(self) -> Seen:
        if self.counted.total == 0:  # format 2 counted none
            draws = [history.draws[sweep] for history, sweep in self.kept_sweeps()]
            self.counted = seen_in(self.reference.leaders, draws)
        return self.counted

    def progress(self) -> tuple[str, float]:
        if self.fit is not None and self._is_fitting:
            return "Fitting", self.fit.progress()[1]
        return "Solving again" if self.passes else "Solving", self.pieces_done / len(self.pieces.starts)

    def _begin(self, draws: int, executor: Threads) -> None:
        """Hold the fit's parameters. Until a record is solved, each draw has it as the reference does."""
        assert self.fit is not None
        self.held = held_as_fitted(self.fit, self.target, self.reference, draws, executor)
        counts, self.histories = SizeCounter(self.reference.leaders)(), [History() for _ in self.held]
        for history, blocks in zip(self.histories, self.held, strict=True):
            for state in (held.state for held in blocks for _ in range(held.draws)):
                history.add(trace_row(self.target, state, counts), NO_DIFFERENCE, flattened(state.noise), draws)
        self.counted, self.unsettled = NOTHING_SEEN._replace(total=float(draws * len(self.held))), no_records()
        self.passes = 0
        self.open_pass(np.arange(len(self.reference.leaders), dtype=np.int32), self.reference.leaders)

    def open_pass(self, region: np.ndarray, labels: np.ndarray, thinning: int = 1, retries: int = 0) -> None:
        """Records with one of the `labels` stay in one piece."""
        self.pieces = pieces_of(self.target.records.plan, labels, region, self.target.shards)
        self.thinning, self.retries, self.pieces_done = thinning, retries, 0

    def _open_next_pass(self) -> bool:
        """On everything if more sweeps were asked for, or else around what is unsettled, if that is worth it."""
        n, asked = len(self.reference.leaders), math.ceil(self.sweeps / self.length) if self.sweeps and self.fit else 1
        unsettled = self.unsettled[np.isin(self.unsettled, self.pieces.items, kind="table")]
        if self.thinning >= asked and (len(unsettled) == 0 or self.retries + 1 == len(_HARDER)):
            return False
        labels = ever_together(self.reference.leaders, self.counted)
        if self.thinning < asked:
            self.open_pass(np.arange(n, dtype=np.int32), labels, asked)
            return True
        region = around(unsettled, self.target.records.plan, labels)
        decides = self.retries == 0 and 2 * len(unsettled) > MOST_UNSETTLED * n and self.diagnostics().passed
        if len(region) > max(_LARGEST_REGION * n, _SMALL_REGION) and not decides:
            return False
        self.open_pass(region, labels, asked, self.retries + 1)
        return True

    def _close_pass(self) -> None:
        self.passes += 1
        for state, history in zip(self.states, self.histories, strict=True):
            state.leaders = history.leaders(self.length - 1, self.reference.leaders)
        if not (self._is_fitting or self._open_next_pass()):
            self.pieces, self.pieces_done = NO_PIECES, 0
            self.finished = "sweeps" if self.sweeps else "converged" if self.converged else "cap"

    def _tasks(self, piece: np.ndarray, own_values: bool) -> list[Task]:
        """One for each chain. After a first pass, chains go on from their last draws, with jumps between those."""
        records, _ = part_of(self.target.records, piece, own_values=own_values)
        reference, chains = np.searchsorted(piece, self.reference.leaders[piece]).astype(np.int32), len(self.held)
        starts, jumps, hard = list[np.ndarray | None]([None] * chains), NO_JUMPS, np.zeros(len(piece), bool)
        if self.passes:
            local = np.full(len(self.reference.leaders), -1, np.int32)
            local[piece] = np.arange(len(piece))
            earlier = [
                [local[draw[:, local[draw[0]] >= 0]] for draw in history.draws.values()] for history in self.histories
            ]
            starts = [restored(reference, draws[-1]) for draws in earlier]
            if self.retries:
                unsettled = local[self.unsettled]
                hard[around(unsettled[unsettled >= 0], records.plan, reference)] = True
                jumps = jumps_among(records, reference, self.held[0][0], earlier, hard)
        effort = self.thinning, hard, self.thinning * _HARDER[self.retries]
        place = self.seed, "solve", self.passes, int(piece[0])
        return [
            Task(records, reference, held, chain, chains, starts[chain], jumps, *effort, (*place, chain))
            for chain, held in enumerate(self.held)
        ]

    def _take_in(self, pieces: list[np.ndarray], found: list[list[Solved]], executor: Threads) -> None:
        """Put the pieces' draws, by piece and chain, in the place of the old ones."""
        reference, is_outside = self.reference.leaders, np.ones(len(self.reference.leaders), bool)
        is_outside[np.concatenate(pieces)] = False

        def replace_draws(chain: int) -> None:
            history, counter = self.histories[chain], SizeCounter(reference)
            for sweep, old in history.draws.items():
                new = np.hstack(
                    [piece[by_chain[chain].draws[sweep]] for piece, by_chain in zip(pieces, found, strict=True)]
                )
                is_kept = is_outside[old[0]]
                gained = np.subtract(totals(counter(new)), totals(counter(old.compress(~is_kept, axis=1))))
                history.trace[sweep][[ENTITIES, PAIRS]] += gained
                draw = np.hstack([old.compress(is_kept, axis=1), new])
                history.draws[sweep] = draw.take(np.argsort(draw[0], kind="stable"), axis=1)

        def judge(piece: np.ndarray, by_chain: list[Solved]) -> tuple[Seen, np.ndarray]:
            stretches = [seen for solved in by_chain for seen in solved.stretches]
            unsettled = unsettled_records(np.searchsorted(piece, reference[piece]), stretches)
            return all_seen(stretches).renumbered(piece), piece[unsettled]

        executor.local(replace_draws, range(len(self.histories)))
        seen, unsettled = zip(*executor.local(judge, pieces, found), strict=True)
        self.counted = side_by_side([self.counted.among(is_outside), *seen], self.counted.total)
        self.unsettled = np.sort(np.concatenate([self.unsettled[is_outside[self.unsettled]], *unsettled]))

    def _solve(self, executor: Threads, steps: int) -> None:
        if not self.held:
            assert self.fit is not None
            self.held = held_as_fitted(self.fit, self.target, self.reference, self.length, executor)
        count, chains = len(self.pieces.starts) - 1, len(self.held)
        pieces = list(map(self.pieces.of, range(self.pieces_done, min(self.pieces_done + steps, count))))
        tasks = executor.local(lambda piece: self._tasks(piece, executor.remote), pieces)
        found = executor.map(solve, [task for by_chain in tasks for task in by_chain])
        self._take_in(pieces, [found[first : first + chains] for first in range(0, len(found), chains)], executor)
        self.pieces_done += len(pieces)
        if self.pieces_done == count:
            self._close_pass()

    def advance(self, executor: Threads, steps: int, should_pause: Callable[[], bool]) -> None:
        """A step is a sweep of the fit, or a piece."""
        if self.fit is None or self.fit.finished:
            return self._solve(executor, steps)
        self.fit.advance(executor, steps, should_pause)
        if self.fit.finished:
            self.fit.release()
            usual = math.ceil(_DRAWS / len(self.states))
            self._begin(min(self.sweeps or usual, max(self.most_draws, usual)), executor)
        return None

    def wind_up(self, executor: Threads) -> None:
        """A fit that is cut short gives a few draws, which last until it is done."""
        if self.fit is not None and self._is_fitting:
            self.fit.wind_up(executor)
            self._begin(2 * BLOCK, executor)
        while not self.passes:
            self._solve(executor, len(self.pieces.starts))

    def release(self) -> None:
        if self.fit is not None:
            self.fit.release()


def start_fit(
    target: Target, reference: State, sample: np.ndarray, *, seed: int, chains: int, sweeps: int | None
) -> Chains:
    records, sources = part_of(target.records, sample, own_values=True)[0], len(target.source_records)
    source_records = np.bincount(records.exclusive, minlength=sources)[:sources]
    start = replace(reference.copy(), leaders=np.searchsorted(sample, reference.leaders[sample]).astype(np.int32))
    start.parameters[OPEN_SLOPE] *= len(reference.leaders) / len(sample)  # a record could be any entity of the table
    fitted = Target(records, target.prior, source_records, NO_PAIRS, 0, 1)
    return start_chains(fitted, start, seed=seed, chains=chains, sweeps=sweeps)


def start_solution(
    target: Target, reference: State, share: float, *, seed: int, chains: int, sweeps: int | None
) -> Solution:
    """With a fit on this `share` of the records."""
    sample = sample_of(target.records.plan, reference.leaders, share)
    return Solution(
        target=target,
        reference=reference,
        seed=seed,
        states=[reference.copy() for _ in range(chains)],
        histories=[History() for _ in range(chains)],
        sweeps=sweeps,
        fit=start_fit(target, reference, sample, seed=seed, chains=chains, sweeps=sweeps),
        sample=sample,
    )
