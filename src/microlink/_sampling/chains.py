"""The joint chains: links and parameters move together, from different starts, until the diagnostics pass."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from microlink._kernels.random import generator, stream
from microlink._sampling.diagnostics import ess
from microlink._sampling.differences import distinct_jumps
from microlink._sampling.history import (
    ENTITIES,
    PAIRS,
    WORK,
    History,
    as_draw,
    flattened,
    restored,
    trace_row,
)
from microlink._sampling.learning import learn_jumps, stretches_of
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.sampled import ESS_NEEDED, Diagnostics, Sampled, diagnose, no_records
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.seen import NOTHING_SEEN, Seen, all_seen, seen_in
from microlink._sampling.settling import seen_by_stretch, unsettled_records
from microlink._sampling.sweep import CLIMB_SLACK, SHORT_VISIT
from microlink._sampling.sweeper import OFTEN, Phase, Sweeper
from microlink._tasks.threads import Threads

_RHAT_AIM = 1.01  # a run that passes goes on towards this while it is cheap, as Vehtari and others advise
_ESS_AIM = 400  # and towards this
_CHEAP_WORK = 5e7  # about a second
WARM_UP = 20  # sweeps that are always dropped; the chains regrow in them, and learn their first jumps
_FIRST_CHECK = 70  # kept sweeps, about the fewest in which four chains can have 200 effective draws
_FEWEST_SWEEPS = 8  # of a run that is out of time
_REGROWING = [
    Phase(SHORT_VISIT, slack, learn_noise=False, neutral_prior=True) for slack in (None, CLIMB_SLACK, CLIMB_SLACK)
] + [Phase(SHORT_VISIT, splitting=OFTEN)]
# Climbing joins entities that look alike, and ESC-D then holds the rare size that they make. Chains that have all
# climbed agree on too few entities. These come from the other side, so that R-hat can see the gap.
_REGROWING_BY_THE_PRIOR = [Phase(SHORT_VISIT, splitting=OFTEN, learn_noise=False)] * 3 + _REGROWING[-1:]
_FIRST_WINDOW = 10  # the sweep at which jumps are first learned. Each later window begins at twice the last
_RECENT = 0.6  # the share of a chain that jumps are learned from
_LARGEST_DISSOLVED = 50  # records; a larger cluster would regrow in fragments
_WORK_BY_RECORDS = {5000: 1.2e9, 10_000: 2.3e9}  # the cap. A small table should answer in seconds
_MOVING_COST = 4  # of each record that a move scores, beside the likelihood's own
_LEAST_GROWTH = 1.1  # of a run between two checks, since every check takes time and flatters the diagnostics
_MOST_GROWTH = 1.3  # so that it does not overshoot by much
_SWEEP_COST = 20_000  # of a sweep that scores nothing, beside 1 for each candidate and each record of a jump


@dataclass(kw_only=True)
class Chains(Sampled):
    goal: int  # the sweep that all chains are heading for
    drifted: int = 0  # the sweeps that the chains were seen to need before they were steady
    from_both_sides: bool = False  # whether chains regrow with no climbing, against chain 0, which the pilot climbed
    jumps: Jumps = NO_JUMPS
    adaptation_windows: dict[int, Seen] = field(default_factory=dict)  # by first sweep, for all chains together
    _samplers: list[Sampler] = field(default_factory=list)

    @property
    def warm_up(self) -> int:
        """Without a set number of sweeps, at least the first tenth is dropped, however long the run gets."""
        length = self.length
        wanted = max(WARM_UP, length // 10, self.drifted)
        if self.sweeps is not None:
            wanted = self.goal - self.sweeps
        elif WARM_UP in self.adaptation_windows:  # saved chains may have counted none
            wanted = _window_from(wanted)
        return min(wanted, length // 2) if length < self.goal else wanted

    def _kept_draws(self) -> list[list[np.ndarray]]:
        by_chain = zip(self.histories, self.kept_by_chain(), strict=True)
        return [[history.draws[sweep] for sweep in sweeps] for history, sweeps in by_chain]

    def _diagnose_settled(self) -> Diagnostics:
        """On the stored draws, as if the table lacked its unsettled records."""
        reference, traces = self.reference.leaders, list[list[np.ndarray]]()
        for draws in self._kept_draws():
            traces.append([])
            for draw in draws:
                sizes = np.bincount(np.delete(restored(reference, draw), self.unsettled))
                traces[-1].append(np.array([np.count_nonzero(sizes), sizes @ (sizes - 1) // 2]))
        return diagnose(*np.moveaxis(np.array(traces), 2, 0))

    def diagnostics(self) -> Diagnostics:
        traces = self.traces()
        if traces.ndim < 3:
            return Diagnostics(math.inf, 0.0, math.inf)
        found = diagnose(traces[:, :, ENTITIES], traces[:, :, PAIRS])
        if found.passed or len(self.unsettled) == 0:
            return found
        return settled if (settled := self._diagnose_settled()).passed else found

    @cached_property
    def _record_cost(self) -> float:
        return _MOVING_COST + self.target.records.likelihood.cost(self.reference.leaders)

    def _sweeps_within(self, budget: float) -> float:
        """Budgets are in work, not seconds, so that a run is the same on any machine."""
        records_scored = np.mean([row[WORK] for history in self.histories for row in history.trace[_FIRST_WINDOW:]])
        listed = len(self.target.records.plan.partners) + len(self.jumps.records)
        return budget / ((records_scored * self._record_cost + listed + _SWEEP_COST) * len(self.states))

    def cap(self) -> int:
        """The most sweeps a chain makes unasked."""
        budget = np.interp(len(self.reference.leaders), list(_WORK_BY_RECORDS), list(_WORK_BY_RECORDS.values()))
        return max(int(self._sweeps_within(budget)), WARM_UP + _FIRST_CHECK)

    def seen(self) -> Seen:
        """Where no whole window was counted, the stored draws stand in."""
        adaptation_windows = {start: seen for start, seen in self.adaptation_windows.items() if start >= self.warm_up}
        counted_from = min(adaptation_windows, default=self.length)
        uncounted = [history.draws[sweep] for history, sweep in self.kept_sweeps() if sweep < counted_from]
        return all_seen([*adaptation_windows.values(), seen_in(self.reference.leaders, uncounted)])

    def progress(self) -> tuple[str, float]:
        return "Sampling", self.length / self.goal

    def extend(self, sweeps: int) -> None:
        """Ask for this many kept sweeps in all."""
        self.sweeps, self.finished, self.unsettled = sweeps, "", no_records()
        self.goal = warm_up_for(sweeps) + sweeps

    def _mark_unsettled(self, executor: Threads) -> None:
        reference, chains = self.reference.leaders, len(self.states)
        by_chain = executor.local(lambda draws: seen_by_stretch(reference, draws, chains), self._kept_draws())
        self.unsettled = unsettled_records(reference, [seen for stretches in by_chain for seen in stretches])

    def _drift(self) -> int:
        """The start of the window, in the first half, from which there are most effective draws (Chodera, 2016)."""
        entities = np.array([[row[ENTITIES] for row in history.trace] for history in self.histories])
        starts = [start for start in self.adaptation_windows if self.length // 10 <= start <= self.length // 2]
        return max(sorted(starts), key=lambda start: ess(entities[:, start:]), default=0)

    def _decide(self, executor: Threads) -> None:
        """Stop, or set the next goal. No record is given up as unsettled while sweeps are cheap."""
        self.drifted = self._drift() if self.sweeps is None else 0
        cap, found = self.cap(), self.diagnostics()
        cheap = self.goal < min(self._sweeps_within(_CHEAP_WORK), cap)
        is_content = found.passed and found.rhat <= _RHAT_AIM and found.ess >= _ESS_AIM
        if self.sweeps is not None or is_content or not cheap:
            self._mark_unsettled(executor)
            if self.sweeps is not None:
                self.finished = "sweeps"
            elif self.converged:
                self.finished = "converged"
            elif self.goal >= cap:
                self.finished = "cap"
        if not self.finished:
            growth = min(max((_ESS_AIM if cheap else ESS_NEEDED) / max(found.ess, 1), _LEAST_GROWTH), _MOST_GROWTH)
            self.goal, self.unsettled = min(int(self.goal * growth), cap), no_records()

    def _advance_chain(self, chain: int, until: int, should_pause: Callable[[], bool], seen: list[Seen]) -> None:
        state, history, reference, draws = self.states[chain], self.histories[chain], self.reference.leaders, []
        sampler, most = self._samplers[chain], self.most_draws
        regrowing = _REGROWING_BY_THE_PRIOR if self.from_both_sides else _REGROWING
        try:
            while (sweep := len(history.trace)) < until and not should_pause():
                phase = regrowing[sweep] if chain and sweep < len(regrowing) else Phase()
                work = sampler.step(state, phase, self.seed, chain, sweep)
                draw = as_draw(state.leaders, reference)
                history.add(trace_row(self.target, state, sampler.counts, work), draw, flattened(state.noise), most)
                if sweep >= WARM_UP:
                    draws.append(draw)
        finally:
            if draws:
                seen.append(seen_in(reference, draws))

    def _learned_jumps(self, executor: Threads) -> list[Jumps]:
        def stretches(history: History) -> list[np.ndarray]:
            recent = [draw for sweep, draw in history.draws.items() if sweep >= (1 - _RECENT) * self.length]
            return stretches_of(self.reference.leaders, recent)

        def learn(chain: int) -> Jumps:
            sweeper, state = Sweeper(self.target.records), self.states[chain]
            sweeper.load(state.leaders, state.noise)
            weights, rng = self.target.weights(state, sweeper.counts), stream("merging", chain, self.length)
            return learn_jumps(sweeper, weights, by_chain, chain, rng)

        by_chain = executor.local(stretches, self.histories)
        return executor.local(learn, range(len(self.states)))

    def _prepare(self, executor: Threads) -> Jumps:
        """Build the samplers. Returns the jumps that they have, of which an adaptation window's start brings more."""
        if not self._samplers:
            self._samplers = [Sampler(self.target) for _ in self.states]
        jumps, lengths = self.jumps, {len(history.trace) for history in self.histories}
        if lengths == {_window_from(self.length, _FIRST_WINDOW)} and len(self.target.records.plan.partners):
            jumps = distinct_jumps([jumps, *self._learned_jumps(executor)])
        for sampler in self._samplers:
            sampler.use_jumps(jumps)
        return jumps

    def advance(self, executor: Threads, steps: int, should_pause: Callable[[], bool]) -> None:
        """A step is a sweep of each chain."""
        jumps, start = self._prepare(executor), self.length
        next_window, abandoned = _window_from(self.length + 1, _FIRST_WINDOW), threading.Event()
        until = min(self.length + steps, self.goal, next_window)
        seen: list[Seen] = []

        def advance_chain(chain: int) -> None:
            self._advance_chain(chain, until, lambda: abandoned.is_set() or should_pause(), seen)

        try:
            executor.local(advance_chain, range(len(self.states)))
        finally:
            abandoned.set()
            if any(len(history.trace) > start for history in self.histories):  # or else they are learned again
                self.jumps = jumps
            if seen:
                self.adaptation_windows[next_window // 2] = all_seen(
                    [self.adaptation_windows.get(next_window // 2, NOTHING_SEEN), *seen]
                )
        if self.length >= self.goal:
            self._decide(executor)

    def wind_up(self, executor: Threads) -> None:
        while self.length < _FEWEST_SWEEPS and not self.finished:
            self.advance(executor, _FEWEST_SWEEPS - self.length, lambda: False)

    def release(self) -> None:
        self._samplers = []


def _window_from(sweep: int, first: int = WARM_UP) -> int:
    """The first sweep, from this one on, that begins an adaptation window."""
    return first << (max(sweep - 1, 0) // first).bit_length()


def warm_up_for(sweeps: int) -> int:
    return _window_from(sweeps // 4)


def share_dissolved(chain: int) -> float:
    """Chain 0 goes on from the pilot. The others first dissolve all, half or a quarter of its clusters."""
    return 0.0 if chain == 0 else 0.5 ** ((chain - 1) % 3)


def _start(reference: State, blocks: np.ndarray, chain: int, seed: int) -> State:
    state, n = reference.copy(), len(reference.leaders)
    small = np.bincount(state.leaders, minlength=n) <= _LARGEST_DISSOLVED
    dissolved = (small & (generator(seed, "start", chain).random(n) < share_dissolved(chain)))[state.leaders]
    state.leaders[dissolved] = blocks[dissolved]
    return state


def start_chains(
    target: Target, reference: State, *, seed: int, chains: int, sweeps: int | None, from_both_sides: bool = False
) -> Chains:
    blocks = target.records.constraints.blocks(len(reference.leaders))
    states = [_start(reference, blocks, chain, seed) for chain in range(chains)]
    histories, goal = [History() for _ in states], WARM_UP + _FIRST_CHECK
    run = Chains(
        target=target, reference=reference, seed=seed, states=states, histories=histories, sweeps=None, goal=goal
    )
    run.from_both_sides = from_both_sides
    if sweeps is not None:
        run.extend(sweeps)
    return run
