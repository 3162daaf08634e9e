"""The pilot run that all chains share: it finds a good state, refits the model to it and tunes the plan.

Nothing here is kept as a draw, so it is free to adapt and to climb.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._executors import Threads
from microlink._fields.compare import LATENT
from microlink._fields.drift import Drift, find_drift, judgeable, steadied, trusted_shares
from microlink._fields.likelihood import Noise
from microlink._fields.model import Model
from microlink._fields.noise import cautious
from microlink._sampling.chain import Problem, State, Stepper, starting_state, stepper_for
from microlink._sampling.plan import empty_survey, keep_edges, owners, tuned_plan
from microlink._sampling.sweep import CLIMB_SLACK, FULL_VISIT, REGROUPING, SHORT_VISIT, Survey
from microlink._sampling.walker import Phase

Tick = Callable[[float], None]
Refit = Callable[[np.ndarray, bool], Model]  # given the leaders, and whether this is the last time
_FIRST_LOOK = Phase(FULL_VISIT, CLIMB_SLACK, survey=True, learn_noise=False, neutral_prior=True)
_LOOK = _FIRST_LOOK._replace(everyone=SHORT_VISIT, learn_noise=True)
_LOOK_AT_ALL = _FIRST_LOOK._replace(climb_slack=0.0, learn_noise=True)
_SETTLE = Phase(survey=True, neutral_prior=True)
_WATCH = Phase(SHORT_VISIT, split_often=True, survey=True)
_HOPELESS_HEAT, _LEAST_HEAT = 1e-8, 1e-6  # candidates below these are dropped, early and late
_FEWEST_LINKS = 200
_PAIRS_AT_ONCE = 1 << 15


class Pilot(NamedTuple):
    problem: Problem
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
    problem: Problem, seen: Survey, refit: Refit | None, executor: Threads, seed: int, tick: Tick, drifted: bool
) -> tuple[Problem, State]:
    state, model = starting_state(problem), problem.piece.model
    stages = _stages(len(state.leaders))
    seen = Survey(*map(np.copy, seen))
    for number, phases in enumerate(stages):
        stepper, piece, left = stepper_for(problem, executor, splits=1), problem.piece, len(stages) - 1 - number
        if phases[0].everyone == FULL_VISIT:  # candidates are about to be weighed afresh, but for those between shards
            seen.heat[stepper.surveyed()], seen.doubt[:, :REGROUPING] = 0, 0
        for sweep, phase in enumerate(phases):
            if phase.survey and phase.learn_noise:  # a rate drawn near zero would hide links that chains will need
                state.noise = cautious(state.noise, model.noise_prior, _links(state))
            stepper.step(state, phase, seed, "pilot", number, sweep)
            if phase.survey:
                seen = Survey(*map(np.maximum, seen, stepper.survey))
            tick((number + (sweep + 1) / len(phases)) / len(stages))
        del stepper
        if problem.shards > 1 and left == 1:  # join what grew up in different shards
            Stepper(problem).step(state, Phase(climb_slack=0.0, neutral_prior=True), seed, "pilot", "seams")
        plan, seen = tuned_plan(piece.plan, seen, state.leaders, _LEAST_HEAT if left == 0 else _HOPELESS_HEAT)
        in_use = model
        if refit is not None and left and number:
            model = refit(state.leaders, left == 1)
            state.noise = _carry_over(state.noise, model.starting_noise())
            in_use = _held(model, state, drifted)
        elif refit is not None and not left:
            in_use = _released(model, state, drifted)
        problem = replace(problem, piece=replace(piece, model=in_use, plan=plan))
    return problem, state


def _screened(problem: Problem, executor: Threads) -> tuple[Problem, Survey]:
    """Weigh each candidate as a lone pair, which all threads can do at once, and drop the hopeless."""
    piece, n = problem.piece, len(problem.piece.exclusive)
    if not isinstance(piece.model, Model):
        return problem, empty_survey(piece.plan)
    owner = owners(piece.plan)

    def weigh(start: int) -> np.ndarray:
        part = slice(start, start + _PAIRS_AT_ONCE)
        evidence = piece.model.scorer().pair_evidence(owner[part], piece.plan.partners[part]).sum(axis=1)
        return np.exp(np.minimum(evidence - np.log(n), 0)).astype(np.float32)

    heat = np.concatenate(executor.local(weigh, range(0, len(owner) + 1, _PAIRS_AT_ONCE)))
    kept = heat >= _HOPELESS_HEAT
    plan = keep_edges(piece.plan, kept)
    return replace(problem, piece=replace(piece, plan=plan)), empty_survey(plan)._replace(heat=heat[kept])


def run_pilot(problem: Problem, refit: Refit | None, executor: Threads, seed: int, tick: Tick) -> Pilot:
    """`refit` gives the model for a partition; None keeps the model exactly as it is."""
    problem, seen = _screened(problem, executor)
    tuned, state = _attempt(problem, seen, refit, executor, seed, tick, drifted=False)
    if refit is not None and (drift := find_drift(tuned.piece.model, state.noise, state.leaders)):
        return Pilot(*_attempt(problem, seen, refit, executor, seed, tick, drifted=True), drift)
    return Pilot(tuned, state, None)
