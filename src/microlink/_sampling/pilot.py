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
_FEWEST_LINKS = 200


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


def _held(model: Model, state: State, drifted: bool) -> Model:
    """The model with noise held at what trusted links show. After a drift, that goes for every field."""
    fields = judgeable(model) | drifted
    state.noise.shares[:] = trusted_shares(model, state.noise, state.leaders, fields)
    return steadied(model, state.noise.shares, 10.0 * len(state.leaders) * fields)


def _released(model: Model, state: State, drifted: bool) -> Model:
    """The model for the chains. Where links are too few to keep noise in place, the pilot's estimate makes up."""
    n, fields = len(state.leaders), judgeable(model) | drifted
    wanted = np.where(fields, n / 2, min(_FEWEST_LINKS, n / 5) * (model.cells.form != LATENT))
    lacking = np.maximum(wanted - np.count_nonzero(state.leaders != np.arange(n)), 0)
    return steadied(model, state.noise.shares, np.maximum(lacking, n * drifted))


def _attempt(
    problem: Problem, refit: Refit | None, executor: Threads, seed: int, tick: Callable[[float], None], drifted: bool
) -> tuple[Problem, State]:
    state, model = starting_state(problem), problem.piece.model
    stages = _stages(len(state.leaders))
    seen = empty_survey(problem.piece.plan)
    for number, phases in enumerate(stages):
        stepper, piece, left = stepper_for(problem, executor, splits=1), problem.piece, len(stages) - 1 - number
        if phases[0].everyone == FULL_VISIT:  # every candidate is about to be weighed afresh
            seen = empty_survey(piece.plan)
        for sweep, phase in enumerate(phases):
            stepper.step(state, phase, seed, "pilot", number, sweep)
            if phase.survey:
                seen = Survey(*map(np.maximum, seen, stepper.survey))
            tick((number + (sweep + 1) / len(phases)) / len(stages))
        del stepper
        if problem.shards > 1 and left == 1:  # join what grew up in different shards
            Stepper(problem).step(state, Phase(climb_above=0.0, neutral_prior=True), seed, "pilot", "seams")
        plan, seen = tuned_plan(piece.plan, seen, state.leaders, _LEAST_HEAT if left < 2 else 0.0)
        in_use = model
        if refit is not None and left:
            model = refit(state.leaders, left == 1)
            state.noise = _carry_over(state.noise, model.starting_noise())
            in_use = _held(model, state, drifted)
        elif refit is not None:
            in_use = _released(model, state, drifted)
        problem = replace(problem, piece=replace(piece, model=in_use, plan=plan))
    return problem, state


def run_pilot(
    problem: Problem, refit: Refit | None, executor: Threads, seed: int, tick: Callable[[float], None]
) -> Pilot:
    """`refit` gives the model for a partition; None keeps the model exactly as it is."""
    tuned, state = _attempt(problem, refit, executor, seed, tick, drifted=False)
    if refit is not None and (drift := find_drift(tuned.piece.model, state.noise, state.leaders)):
        return Pilot(*_attempt(problem, refit, executor, seed, tick, drifted=True), drift)
    return Pilot(tuned, state, None)
