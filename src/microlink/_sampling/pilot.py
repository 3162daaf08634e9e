"""The pilot run that all chains share: it finds a good state, refits the model to it and tunes the plan.

Nothing here is kept as a draw, so it is free to adapt and to climb.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._executors import Threads
from microlink._fields.drift import Drift, find_drift, steadied
from microlink._fields.likelihood import Noise
from microlink._fields.model import Model
from microlink._random import stream
from microlink._sampling.chain import Problem, State, Stepper, starting_state, stepper_for
from microlink._sampling.plan import empty_survey, tuned_plan
from microlink._sampling.sweep import FULL_VISIT, SHORT_VISIT, Survey
from microlink._sampling.walker import Phase

Refit = Callable[[np.ndarray, bool], Model]  # given the leaders, and whether this is the last time
_FIRST_LOOK = Phase(FULL_VISIT, 0.0, survey=True, learn_noise=False, neutral_prior=True)
_LOOK = _FIRST_LOOK._replace(everyone=SHORT_VISIT, learn_noise=True)
_LOOK_AT_ALL = _FIRST_LOOK._replace(learn_noise=True)
_SETTLE = Phase(survey=True, neutral_prior=True)
_WATCH = Phase(SHORT_VISIT, survey=True)
_LEAST_HEAT = 1e-6
_STEADY_LINKS = 200


class Pilot(NamedTuple):
    problem: Problem
    state: State
    drift: Drift | None  # what a first attempt drifted to, if the noise had to be held back


def _stages(records: int) -> list[list[Phase]]:
    """The sweeps between refits. Small tables can afford more of them."""
    extra = min(max(20_000 // records, 1), 12)
    # The share of duplicates settles before any noise is learned, so chance links do not teach it.
    return [
        [_FIRST_LOOK, _LOOK._replace(learn_noise=False)] + [_SETTLE._replace(learn_noise=False)] * 2,
        [_LOOK] + [_SETTLE] * (2 + extra),
        [_LOOK_AT_ALL] + [_SETTLE] * (2 + extra) + [_LOOK] * (extra - 1),
        [_LOOK_AT_ALL] + [Phase(), Phase(), _WATCH] * (1 + extra),
    ]


def _carry_over(learned: Noise, fresh: Noise) -> Noise:
    """Keep what was learned, except for fields that the refit has given another form."""
    changed = (learned.echo == 0) != (fresh.echo == 0)
    return Noise(
        np.where(changed[:, None, None], fresh.shares, learned.shares),
        np.where(changed, fresh.echo, learned.echo),
    )


def _attempt(
    problem: Problem, refit: Refit | None, executor: Threads, seed: int, tick: Callable[[float], None]
) -> tuple[Problem, State]:
    state = starting_state(problem)
    stages = _stages(len(state.leaders))
    seen = empty_survey(problem.piece.plan)
    for number, phases in enumerate(stages):
        stepper, piece, last = (
            stepper_for(problem, executor, splits=1),
            problem.piece,
            number == len(stages) - 1,
        )
        if phases[0].everyone == FULL_VISIT:  # every candidate is about to be weighed afresh
            seen = empty_survey(piece.plan)
        for sweep, phase in enumerate(phases):
            stepper.step(state, phase, seed, "pilot", number, sweep)
            if phase.survey:
                seen = Survey(*map(np.maximum, seen, stepper.survey))
            tick((number + (sweep + 1) / len(phases)) / len(stages))
        del stepper
        if problem.shards > 1 and number == len(stages) - 2:  # join what grew up in different shards
            Stepper(problem).step(state, Phase(climb_above=0.0, neutral_prior=True), seed, "pilot", "seams")
        plan, seen = tuned_plan(piece.plan, seen, state.leaders, _LEAST_HEAT if number > 1 else 0.0)
        model = piece.model if refit is None or last else refit(state.leaders, number == len(stages) - 2)
        state.noise = _carry_over(state.noise, model.starting_noise())
        problem = replace(problem, piece=replace(piece, model=model, plan=plan))
    return problem, state


def run_pilot(
    problem: Problem, refit: Refit | None, executor: Threads, seed: int, tick: Callable[[float], None]
) -> Pilot:
    """`refit` gives the model for a partition; None keeps the model exactly as it is."""
    tuned, state = _attempt(problem, refit, executor, seed, tick)
    if refit is None:
        return Pilot(tuned, state, None)
    n = len(state.leaders)
    if drift := find_drift(tuned.piece.model, state.noise, state.leaders):

        def held_back(leaders: np.ndarray, last: bool) -> Model:
            model = refit(leaders, last)
            return steadied(model, model.starting_noise().shares, n)

        return Pilot(*_attempt(problem, held_back, executor, seed, tick), drift)
    # With few links, a handful of false ones could teach the chains that everything is noise.
    lacking = min(_STEADY_LINKS, n / 5) - np.count_nonzero(state.leaders != np.arange(n))
    if lacking > 0:
        model, stepper = tuned.piece.model, Stepper(tuned)
        stepper.walker.load(state.leaders, state.noise)
        weights = model.noise_prior.weights + stepper.walker.tally(stream(seed, "steady")).draws
        model = steadied(model, weights / weights.sum(axis=2, keepdims=True), lacking)
        tuned = replace(tuned, piece=replace(tuned.piece, model=model))
    return Pilot(tuned, state, None)
