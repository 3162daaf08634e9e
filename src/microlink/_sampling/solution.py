"""Fit once, then solve each neighbourhood by itself.

The *fit* is the joint chains, on a sample of whole neighbourhoods. Given its parameters, the table falls into pieces
that are independent. A *pass* solves a region piece by piece, and puts the new draws in the place of the old. The first
takes the whole table. Later ones take only the neighbourhoods that are still unsettled, and sweep those records harder.
A pass changes nothing here until its last piece is in. Until then, the executor keeps the pieces that are done.

What must stay true: a region holds whole every cluster of the reference and of the draws that reaches into it, and each
trace gives the totals of its draw.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from microlink._kernels.arrays import Lists
from microlink._sampling.apart import standing_for
from microlink._sampling.chains import Chains, start_chains
from microlink._sampling.cutting import pieces_of, sample_of
from microlink._sampling.history import (
    ENTITIES,
    NO_DIFFERENCE,
    PAIRS,
    History,
    SizeCounter,
    flattened,
    trace_row,
)
from microlink._sampling.holding import BLOCK, Held, held_as_fitted
from microlink._sampling.neighbourhoods import around, ever_together
from microlink._sampling.passes import Pass, SolvedPiece, solve_piece
from microlink._sampling.sampled import MOST_UNSETTLED, Diagnostics, Sampled, no_records
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import NOTHING_SEEN, Seen, side_by_side
from microlink._system.spill import Spill
from microlink._tasks.threads import Results, Threads

_DRAWS = 240  # of all chains together, unless sweeps are asked for
_HARDER = (0, 4, 16)  # the further sweeps that hard records get for each of the others', pass by pass
NO_PIECES = Lists(np.zeros(1, np.int64), no_records())
_LARGEST_REGION = 0.25  # the share of the records that a further pass may take, unless it could decide the verdict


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
    held: list[list[Held]] = field(default_factory=list)  # by chain
    _solving: Results | None = None  # the present pass's pieces, as they come in
    _solved: list[SolvedPiece] = field(default_factory=list)

    @property
    def _is_fitting(self) -> bool:
        return self.fit is not None and not self.fit.finished

    @property
    def milestone(self) -> tuple[int, ...]:
        return self.passes, *(self.fit.milestone if self.fit else ())

    @property
    def sweeps_made(self) -> tuple[int, int]:
        return self.fit.warm_up if self.fit else 0, self.finished and self.sweeps or self.length

    def kept_by_chain(self) -> list[list[int]]:
        """None until every record has been solved once."""
        return super().kept_by_chain() if self.passes else [[] for _ in self.histories]

    def diagnostics(self) -> Diagnostics:
        if self.fit is not None:
            return self.fit.diagnostics()
        assert self.verdict is not None
        return self.verdict

    def seen(self) -> Seen:
        return self.counted

    def progress(self) -> tuple[str, float]:
        if self.fit is not None and self._is_fitting:
            return "Fitting", self.fit.progress()[1]
        return "Solving again" if self.passes else "Solving", len(self._solved) / len(self.pieces.starts)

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
        self.pieces = pieces_of(self.target.records.plan, labels, region)
        self.thinning, self.retries = thinning, retries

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
        decides = self.retries == 0 and 2 * self.unsettled_share > MOST_UNSETTLED and self.diagnostics().passed
        if len(region) > _LARGEST_REGION * n and not decides:
            return False
        self.open_pass(region, labels, asked, self.retries + 1)
        return True

    def _close_pass(self) -> None:
        """Put the pieces' draws in the place of the old ones."""
        reference, is_outside = self.reference.leaders, np.ones(len(self.reference.leaders), bool)
        is_outside[self.pieces.items] = False
        counter, length, spill = SizeCounter(reference), self.length, Spill()
        for chain, (state, history) in enumerate(zip(self.states, self.histories, strict=True)):
            before, history.draws = history.draws, {}
            for sweep, old in before.items():
                new = np.hstack([piece.draw(chain * length + sweep) for piece in self._solved])
                stays = is_outside[old[0]]
                draw = np.hstack([old.compress(stays, axis=1), new])
                history.draws[sweep] = spill.put_if_many(draw.take(np.argsort(draw[0], kind="stable"), axis=1), length)
                history.trace[sweep][[ENTITIES, PAIRS]] += counter.totals(new) - counter.totals(old[:, ~stays])
            state.leaders = history.leaders(length - 1, reference)
        seen = [piece.seen(length * len(self.states)) for piece in self._solved]
        self.counted = side_by_side([self.counted.among(is_outside), *seen], self.counted.total)
        unsettled = [self.unsettled[is_outside[self.unsettled]], *(piece.unsettled for piece in self._solved)]
        self.unsettled, self.passes = np.sort(np.concatenate(unsettled)), self.passes + 1
        self._forget_pass()
        if not (self._is_fitting or self._open_next_pass()):
            self.pieces = NO_PIECES
            self.finished = "sweeps" if self.sweeps else "converged" if self.converged else "cap"

    def _forget_pass(self) -> None:
        if self._solving is not None:
            self._solving.close()
        self._solving, self._solved = None, []

    def _earlier_draws(self) -> list[list[np.ndarray]]:
        """By chain: the draws so far, of the present pass's records alone."""
        is_inside = np.zeros(len(self.reference.leaders), bool)
        is_inside[self.pieces.items] = True
        by_chain = (history.draws.values() for history in self.histories)
        return [[draw.compress(is_inside[draw[0]], axis=1) for draw in draws] for draws in by_chain]

    def _set_to_work(self, executor: Threads) -> Results:
        if not self.held:
            assert self.fit is not None
            self.held = held_as_fitted(self.fit, self.target, self.reference, self.length, executor)
        job = Pass(
            records=self.target.records,
            reference=self.reference.leaders,
            pieces=self.pieces,
            held=self.held,
            earlier=self._earlier_draws() if self.passes else [],
            unsettled=self.unsettled,
            thinning=self.thinning,
            harder=self.thinning * _HARDER[self.retries],
            place=(self.seed, "solve", self.passes),
        )
        sizes = np.diff(self.pieces.starts)
        # Where one piece would keep the other threads waiting, each piece's chains run side by side instead.
        is_lopsided = not executor.remote and sizes.max() * 2 * executor.count > sizes.sum()
        step = f"pass{self.passes}-{self.fit and self.fit.length}-{self.sweeps}"
        if is_lopsided:
            return executor.in_turn(solve_piece, range(len(sizes)), job, executor.local, step=step)
        return executor.each(solve_piece, range(len(sizes)), job, step=step)

    def _solve_a_piece(self, executor: Threads) -> None:
        self._solving = self._solving or self._set_to_work(executor)
        self._solved.append(SolvedPiece(*next(self._solving)))
        if len(self._solved) == len(self.pieces.starts) - 1:
            self._close_pass()

    def advance(self, executor: Threads, steps: int, should_pause: Callable[[], bool]) -> None:
        """A step is a sweep of the fit. Of the pieces, one is taken in at a time, while the next are being solved."""
        if self.fit is None or self.fit.finished:
            return self._solve_a_piece(executor)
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
            self._solve_a_piece(executor)

    def release(self) -> None:
        self._forget_pass()
        if self.fit is not None:
            self.fit.release()


def start_fit(
    target: Target, reference: State, sample: np.ndarray, *, seed: int, chains: int, sweeps: int | None
) -> Chains:
    fitted, start, _ = standing_for(target, reference, sample, own_values=True)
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
        states=[reference.with_leaders(reference.leaders) for _ in range(chains)],
        histories=[History() for _ in range(chains)],
        sweeps=sweeps,
        fit=start_fit(target, reference, sample, seed=seed, chains=chains, sweeps=sweeps),
        sample=sample,
    )
