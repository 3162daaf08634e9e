"""Several chains, from different starts, until the diagnostics pass or a limit is met."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from microlink._executors import Threads
from microlink._random import generator
from microlink._sampling.diagnostics import ess, rhat
from microlink._sampling.differences import distinct_jumps
from microlink._sampling.history import ENTITIES, FIRST_PARAMETER, PAIRS, WORK, History
from microlink._sampling.learning import learn_jumps
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.seen import NOTHING_SEEN, Seen, all_seen, seen_in, seen_in_leaders
from microlink._sampling.sharded import sampler_for
from microlink._sampling.sweep import CLIMB_SLACK, SHORT_VISIT
from microlink._sampling.sweeper import OFTEN, Phase
from microlink.priors._weights import DISCOUNT, R

RHAT_LIMIT, ESS_NEEDED = 1.05, 200
_RHAT_AIM, _ESS_AIM, _CHEAP_WORK = 1.01, 400, 5e7  # a run that passes goes on towards these while it is cheap
PARAMETER_NAMES = ["r", "p", "alpha", "concentration", "discount"]
FIRST_DISTORTION = FIRST_PARAMETER + len(PARAMETER_NAMES)
WARM_UP, _FIRST_CHECK, _MOST_SWEEPS = 20, 70, 20_000
_SETTLING = [
    Phase(SHORT_VISIT, slack, learn_noise=False, neutral_prior=True) for slack in (None, CLIMB_SLACK, CLIMB_SLACK)
] + [Phase(SHORT_VISIT, splitting=OFTEN)]
_FIRST_ERA = 10  # the sweep at which jumps are first learned. Each later era begins at twice the last
_LARGEST_DISSOLVED = 50
# The cap on work, by the number of records. A small table answers in seconds, and a million would need far more.
_WORK_BY_RECORDS = {1500: 5e8, 9000: 3.5e9, 70_000: 3.5e9, 260_000: 1.3e10}
_SWEEP_COST = 20_000  # of a sweep that scores nothing


class Diagnostics(NamedTuple):
    rhat: float  # of the entity count
    ess: float
    pairs_rhat: float
    converged: bool


@dataclass
class Chains:
    """All that a run has done so far. Continuing it gives what an unbroken run would have."""

    target: Target
    reference: State  # the pilot's last state
    seed: int
    states: list[State]
    histories: list[History]
    goal: int  # the sweep that all chains are heading for
    sweeps: int | None  # kept sweeps asked for; None to run until converged
    finished: str = ""  # "converged", "cap" or "sweeps"
    seconds: float = 0.0
    carried: bool = False  # the draws were carried over from before an update, and so need no warm-up
    effort: float = 1.0  # the share of the usual cap that may be spent
    jumps: Jumps = NO_JUMPS
    eras: dict[int, Seen] = field(default_factory=dict)  # by first sweep, for all chains together
    _samplers: list[Sampler] = field(default_factory=list)

    @property
    def length(self) -> int:
        """The sweeps that every chain has made."""
        return min(len(history.trace) for history in self.histories)

    @property
    def warm_up(self) -> int:
        """Without a set number of sweeps, at least the first tenth is dropped, however long the run gets."""
        length = self.length
        if self.carried:
            return 0
        wanted = max(WARM_UP, length // 10)
        if self.sweeps is not None:
            wanted = self.goal - self.sweeps
        elif WARM_UP in self.eras:  # runs of earlier formats have none
            wanted = _era_from(wanted)
        return min(wanted, length // 2) if length < self.goal else wanted

    def traces(self) -> np.ndarray:
        """Kept sweeps, as chain x sweep x quantity."""
        return np.array([history.trace[self.warm_up : self.length] for history in self.histories])

    def diagnostics(self) -> Diagnostics:
        traces = self.traces()
        if traces.ndim < 3:
            return Diagnostics(math.inf, 0.0, math.inf, False)
        count, pairs = traces[:, :, ENTITIES], traces[:, :, PAIRS]
        found = rhat(count), ess(count), rhat(pairs)
        return Diagnostics(*found, max(found[0], found[2]) <= RHAT_LIMIT and found[1] >= ESS_NEEDED)

    def _sweeps_within(self, budget: float) -> float:
        """Budgets are in work, not seconds, so that a run is the same on any machine."""
        records_scored = np.mean([row[WORK] for history in self.histories for row in history.trace[_FIRST_ERA:WARM_UP]])
        record_cost = 4 + self.target.records.likelihood.cost()
        return budget / ((records_scored * record_cost + _SWEEP_COST) * len(self.states))

    def cap(self) -> int:
        """The most sweeps a chain makes unasked."""
        budget = np.interp(len(self.reference.leaders), list(_WORK_BY_RECORDS), list(_WORK_BY_RECORDS.values()))
        return int(np.clip(self._sweeps_within(self.effort * budget), WARM_UP + _FIRST_CHECK, _MOST_SWEEPS))

    def kept_sweeps(self) -> list[tuple[History, int]]:
        """The stored draws that are past warm-up, chain by chain."""
        first, end = self.warm_up, self.length
        return [(history, sweep) for history in self.histories for sweep in history.draws if first <= sweep < end]

    def seen(self) -> Seen:
        """The clusters of every kept sweep. Where no whole era was counted, the stored draws stand in."""
        eras = {start: seen for start, seen in self.eras.items() if start >= self.warm_up}
        counted_from, reference = min(eras, default=self.length), self.reference.leaders
        uncounted = [
            seen_in_leaders(history.leaders(sweep, reference), reference)
            for history, sweep in self.kept_sweeps()
            if sweep < counted_from
        ]
        return all_seen([*eras.values(), *uncounted])

    def extend(self, sweeps: int) -> None:
        """Ask for this many kept sweeps in all."""
        self.sweeps, self.finished, self.carried = sweeps, "", False
        self.goal = warm_up_for(sweeps) + sweeps

    def _decide(self) -> None:
        if self.sweeps is not None:
            self.finished = "sweeps"
            return
        found, cheap = self.diagnostics(), self.goal < self._sweeps_within(_CHEAP_WORK)
        content = found.converged and (not cheap or (found.rhat <= _RHAT_AIM and found.ess >= _ESS_AIM))
        if content or self.goal >= self.cap():
            self.finished = "converged" if found.converged else "cap"
        else:
            growth = min(max((_ESS_AIM if cheap else ESS_NEEDED) / max(found.ess, 1), 1.05), 1.2)
            self.goal = min(int(self.goal * growth), self.cap())

    def _advance_chain(
        self, chain: int, sampler: Sampler, until: int, should_pause: Callable[[], bool], seen: list[Seen]
    ) -> None:
        state, history, reference = self.states[chain], self.histories[chain], self.reference.leaders
        most = max(int(np.clip(2e8 / len(state.leaders), 200, 1000)) // len(self.states), 2)
        while (sweep := len(history.trace)) < until and not should_pause():
            after = state.copy() if self.target.shards > 1 else state  # a failed round must change nothing
            phase = _SETTLING[sweep] if chain and sweep < len(_SETTLING) else Phase()
            work = sampler.step(after, phase, self.seed, chain, sweep)
            state = self.states[chain] = after
            sizes, noise = np.arange(len(sampler.counts)), state.noise
            totals = sampler.counts[0], sampler.counts @ (sizes * (sizes - 1) // 2), work
            distortion = self.target.records.likelihood.distortion(noise)
            history.trace.append(np.concatenate([totals, state.parameters[R : DISCOUNT + 1], distortion]))
            if sweep >= WARM_UP:
                seen.append(seen_in(sampler.sweeper.partition, reference))
            if sweep % history.stride == 0:
                flat = np.concatenate([np.zeros(0), *map(np.ravel, noise)])
                history.keep(sweep, state.leaders, reference, flat, most)

    def _prepare(self, executor: Threads) -> Jumps:
        """Build the samplers. Returns the jumps that they have, of which an era's start brings more."""
        if not self._samplers:
            count = len(self.states) if self.target.shards == 1 else 1
            self._samplers = [sampler_for(self.target, executor) for _ in range(count)]
        jumps, lengths = self.jumps, {len(history.trace) for history in self.histories}
        for sampler in self._samplers:
            sampler.use_jumps(jumps)
        if lengths == {_era_from(self.length, _FIRST_ERA)} and len(self.target.records.plan.partners):
            found = learn_jumps(self._samplers, self.states, self.histories, self.reference.leaders, executor)
            jumps = distinct_jumps([jumps, *found])
            for sampler in self._samplers:
                sampler.use_jumps(jumps)
        return jumps

    def advance(self, executor: Threads, sweeps: int, should_pause: Callable[[], bool]) -> None:
        """Make up to `sweeps` more sweeps a chain. How a run is cut into such calls does not change it."""
        jumps, start = self._prepare(executor), self.length
        next_era, abandoned = _era_from(self.length + 1, _FIRST_ERA), threading.Event()
        until = min(self.length + sweeps, self.goal, next_era)
        seen: list[Seen] = []

        def advance_chain(chain: int) -> None:
            sampler = self._samplers[chain % len(self._samplers)]
            self._advance_chain(chain, sampler, until, lambda: abandoned.is_set() or should_pause(), seen)

        try:
            list((executor.local if self.target.shards == 1 else map)(advance_chain, range(len(self.states))))
        finally:
            abandoned.set()
            if any(len(history.trace) > start for history in self.histories):  # or else they are learned again
                self.jumps = jumps
            if seen:
                self.eras[next_era // 2] = all_seen([self.eras.get(next_era // 2, NOTHING_SEEN), *seen])
        if self.length >= self.goal:
            self._decide()

    def release(self) -> None:
        """Free the samplers' memory. `advance` would build them again."""
        self._samplers = []


def _era_from(sweep: int, first: int = WARM_UP) -> int:
    """The first sweep, from this one on, that begins an era."""
    return first << (max(sweep - 1, 0) // first).bit_length()


def warm_up_for(sweeps: int) -> int:
    return _era_from(sweeps // 4)


def _start(reference: State, blocks: np.ndarray, chain: int, seed: int) -> State:
    """Chain 0 goes on from the pilot. The others dissolve all, half or a quarter of its clusters."""
    state, n = reference.copy(), len(reference.leaders)
    chance = 0.0 if chain == 0 else 0.5 ** ((chain - 1) % 3)
    small = np.bincount(state.leaders, minlength=n) <= _LARGEST_DISSOLVED
    dissolved = (small & (generator(seed, "start", chain).random(n) < chance))[state.leaders]
    state.leaders[dissolved] = blocks[dissolved]
    return state


def start_chains(target: Target, reference: State, *, seed: int, chains: int, sweeps: int | None) -> Chains:
    blocks = target.records.bonds.blocks(len(reference.leaders))
    states = [_start(reference, blocks, chain, seed) for chain in range(chains)]
    run = Chains(target, reference, seed, states, [History() for _ in states], WARM_UP + _FIRST_CHECK, None)
    if sweeps is not None:
        run.extend(sweeps)
    return run
