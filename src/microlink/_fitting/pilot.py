"""The pilot run that all chains share: it finds a good state, refits the model to it and tunes the plan.

Nothing here is kept as a draw, so it is free to adapt and to climb.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._executors import Threads
from microlink._fitting.drift import Drift, find_drift, judgeable, steadied, trusted_shares
from microlink._model.compare import LATENT
from microlink._model.likelihood import Noise
from microlink._model.model import Model
from microlink._model.noise import cautious
from microlink._sampling.plan import empty_survey, keep_edges, owners, tuned_plan
from microlink._sampling.sampler import Sampler, State, Target, sampler_for, starting_state
from microlink._sampling.sweep import CLIMB_SLACK, FULL_VISIT, REGROUPING, SHORT_VISIT, Survey
from microlink._sampling.sweeper import Phase

Tick = Callable[[float], None]
Refit = Callable[[np.ndarray, bool], Model]  # given the leaders, and whether this is the last time
_FIRST_LOOK = Phase(FULL_VISIT, CLIMB_SLACK, survey=True, learn_noise=False, neutral_prior=True)
_LOOK = _FIRST_LOOK._replace(everyone=SHORT_VISIT, learn_noise=True)
_LOOK_AT_ALL = _FIRST_LOOK._replace(climb_slack=0.0, learn_noise=True)
_SETTLE = Phase(survey=True, neutral_prior=True)
_WATCH = Phase(SHORT_VISIT, split_often=True, survey=True)
_HOPELESS_CHANCE, _LEAST_CHANCE = 1e-8, 1e-6  # candidates below these are dropped, early and late
_FEWEST_LINKS = 200
_PAIRS_AT_ONCE = 1 << 15


class Pilot(NamedTuple):
    target: Target
    state: State
    drift: Drift | None  # what a first attempt drifted to, if the noise had to be held back


def _stages(records: int) -> list[list[Phase]]:
    """The sweeps between tunings of the plan. Small tables can afford more of them."""
    extra = min(max(12_000 // records, 1), 12)
    # The share of duplicates settles before any noise is learned, so chance links do not teach it.
    return [
        [_FIRST_LOOK],
        [_LOOK._replace(learn_noise=False)] + [_SETTLE._replace(learn_noise=False)] * 2,
        [_LOOK] + [_SETTLE] * (2 + extra),
        [_LOOK] + [_SETTLE] * (2 + extra) + [_LOOK] * (extra - 1),
        [_LOOK_AT_ALL] + [Phase(survey=True)] * 6 + [Phase(survey=True), Phase(survey=True), _WATCH] * (2 + extra),
    ]


def _links(state: State) -> int:
    return int(np.count_nonzero(state.leaders != np.arange(len(state.leaders))))


def _carry_over(learned: Noise, fresh: Noise) -> Noise:
    """Keep what was learned, except for fields that the refit has given another form."""
    changed = (learned.echo == 0) != (fresh.echo == 0)
    return Noise(
        np.where(changed[:, None, None], fresh.shares, learned.shares),
        np.where(changed, fresh.echo, learned.echo),
    )


def _hold(model: Model, state: State, drifted: bool) -> np.ndarray:
    """By field, the links' worth with which its noise is held. Where most records are duplicates, none is needed."""
    n = len(state.leaders)
    return np.full(len(model.cells.form), n) if drifted else judgeable(model) * np.clip(2 * n - 3 * _links(state), 0, n)


def _held(model: Model, state: State, drifted: bool) -> Model:
    """The model with noise held at what trusted links show."""
    hold = _hold(model, state, drifted)
    state.noise.shares[:] = trusted_shares(model, state.noise, state.leaders, hold > 0)
    return steadied(model, state.noise.shares, 10.0 * hold)


def _released(model: Model, state: State, drifted: bool) -> Model:
    """The model for the chains, held more loosely. Where links are very few, the pilot's estimate makes up."""
    lacking = (min(_FEWEST_LINKS, len(state.leaders) / 5) - _links(state)) * (model.cells.form != LATENT)
    return steadied(model, state.noise.shares, np.maximum(_hold(model, state, drifted), lacking))


def _attempt(
    target: Target, seen: Survey, refit: Refit | None, executor: Threads, seed: int, tick: Tick, drifted: bool
) -> tuple[Target, State]:
    state, model = starting_state(target), target.records.model
    stages = _stages(len(state.leaders))
    seen = Survey(*map(np.copy, seen))
    for number, phases in enumerate(stages):
        sampler, records, left = sampler_for(target, executor, splits=1), target.records, len(stages) - 1 - number
        if phases[0].everyone == FULL_VISIT:  # candidates are about to be weighed afresh, but for those between shards
            seen.peak_chance[sampler.surveyed()], seen.doubt[:, :REGROUPING] = 0, 0
        for sweep, phase in enumerate(phases):
            if phase.survey and phase.learn_noise:  # a rate drawn near zero would hide links that chains will need
                state.noise = cautious(state.noise, model.noise_prior, _links(state))
            sampler.step(state, phase, seed, "pilot", number, sweep)
            if phase.survey:
                seen = Survey(*map(np.maximum, seen, sampler.survey))
            tick((number + (sweep + 1) / len(phases)) / len(stages))
        del sampler
        if target.shards > 1 and left == 1:  # join what grew up in different shards
            Sampler(target).step(state, Phase(climb_slack=0.0, neutral_prior=True), seed, "pilot", "seams")
        plan, seen = tuned_plan(records.plan, seen, state.leaders, _LEAST_CHANCE if left == 0 else _HOPELESS_CHANCE)
        in_use = model
        if refit is not None and left and number:
            model = refit(state.leaders, left == 1)
            state.noise = _carry_over(state.noise, model.starting_noise())
            in_use = _held(model, state, drifted)
        elif refit is not None and not left:
            in_use = _released(model, state, drifted)
        target = replace(target, records=replace(records, model=in_use, plan=plan))
    return target, state


def _screened(target: Target, executor: Threads) -> tuple[Target, Survey]:
    """Weigh each candidate as a lone pair, which all threads can do at once, and drop the hopeless."""
    records, n = target.records, len(target.records.exclusive)
    if not isinstance(records.model, Model):
        return target, empty_survey(records.plan)
    owner = owners(records.plan)

    def weigh(start: int) -> np.ndarray:
        part = slice(start, start + _PAIRS_AT_ONCE)
        evidence = records.model.scorer().pair_evidence(owner[part], records.plan.partners[part]).sum(axis=1)
        return np.exp(np.minimum(evidence - np.log(n), 0)).astype(np.float32)

    peak_chance = np.concatenate(executor.local(weigh, range(0, len(owner) + 1, _PAIRS_AT_ONCE)))
    kept = peak_chance >= _HOPELESS_CHANCE
    plan = keep_edges(records.plan, kept)
    return replace(target, records=replace(records, plan=plan)), empty_survey(plan)._replace(
        peak_chance=peak_chance[kept]
    )


def run_pilot(target: Target, refit: Refit | None, executor: Threads, seed: int, tick: Tick) -> Pilot:
    """`refit` gives the model for a partition; None keeps the model exactly as it is."""
    target, seen = _screened(target, executor)
    tuned, state = _attempt(target, seen, refit, executor, seed, tick, drifted=False)
    if refit is not None and (drift := find_drift(tuned.records.model, state.noise, state.leaders)):
        return Pilot(*_attempt(target, seen, refit, executor, seed, tick, drifted=True), drift)
    return Pilot(tuned, state, None)
