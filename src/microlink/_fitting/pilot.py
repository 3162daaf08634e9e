"""The pilot run that all chains share: it finds a good state, has the model refitted to it, and tunes the plan.

It is the one tuner: after answers and updates it runs again, with fewer windows. Nothing here is kept as a draw, so it
is free to adapt and to climb.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from microlink._fitting.schedule import (
    AFRESH,
    LEAST_CHANCE,
    Window,
    fitting_windows,
    hopeless,
    is_steady,
    watching_for_doubt,
)
from microlink._fitting.windows import cautious, pieces_to_sweep, run_window, sweep_in_pieces
from microlink._kernels.arrays import links_in
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import Noise
from microlink._sampling.apart import LARGE, pieces_for
from microlink._sampling.likelihood import Likelihood
from microlink._sampling.plan import empty_survey, even_plan, keep_edges, tuned_plan, weigh_pairs
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.sweep import Plan, Survey
from microlink._system.amounts import FEW
from microlink._tasks.threads import Threads

Tick = Callable[[float], None]
# It is told whether this is the last time, and may set the state's parameters.
Refit = Callable[[BoundModel, State, bool], BoundModel]


def _carry_over(learned: Noise, before: BoundModel, after: BoundModel) -> Noise:
    """Keep what was learned, except for fields that the refit has given another prior."""
    if before.noise_prior is None or after.noise_prior is None:
        return learned
    fresh, changed = after.starting_noise(), (before.noise_prior.weights != after.noise_prior.weights).any(axis=(1, 2))
    new_form = (learned.echo == 0) != (fresh.echo == 0)
    return Noise(
        np.where((changed | new_form)[:, None, None], fresh.m, learned.m),
        np.where(new_form, fresh.echo, learned.echo),
    )


def _with(target: Target, likelihood: Likelihood, plan: Plan) -> Target:
    return replace(target, records=replace(target.records, likelihood=likelihood, plan=plan))


def _runs(records: int) -> list[range]:
    bounds = np.linspace(0, records, max(pieces_for(records), FEW) + 1).astype(int).tolist()
    return [range(*run) for run in itertools.pairwise(bounds)]


def _screen_run(run: range, model: BoundModel, plan: Plan, state: State) -> tuple[np.ndarray, np.ndarray]:
    """Which of these records' candidates are kept, and the chances of those."""
    n, starts, scorer = len(plan.short), plan.starts[run.start : run.stop + 1], model.scorer(state.noise)
    evidence = np.empty(starts[-1] - starts[0], np.float32)
    weigh_pairs(scorer.function, scorer.address, plan, (run.start, run.stop), np.empty(2, np.int32), evidence)
    chance = np.exp(np.minimum(evidence - np.float32(np.log(n)), 0))
    homes = np.repeat(state.leaders[run.start : run.stop], np.diff(starts))
    kept = (chance >= hopeless(n)) | (homes == state.leaders[plan.partners[starts[0] : starts[-1]]])
    return kept, chance[kept]


def _screened(target: Target, state: State, executor: Threads) -> tuple[Target, Survey]:
    """Weigh each candidate as a lone pair, and drop the hopeless.

    Those in a record's own cluster stay, since it could not leave a cluster that it has no way back to.
    """
    model, plan = target.records.likelihood, target.records.plan
    if not isinstance(model, BoundModel):
        return target, empty_survey(plan)
    found = executor.each(_screen_run, _runs(len(plan.short)), model, plan, state, step="screen")
    kept, chance = map(np.concatenate, zip(*found, strict=True))
    plan = executor.stowed(keep_edges(plan, kept))
    return _with(target, model, plan), Survey(chance, np.zeros((len(plan.short), 2), np.float32))


def _weighed_afresh(target: Target, state: State, screened: Survey, executor: Threads, seed: int) -> Survey:
    """Offer each record all its candidates, on a copy of the state.

    Pieces would hide the parts of a split entity from one another, so only a large table is cut into them. Otherwise
    each thread takes a run of records, with the whole table in view.
    """
    if len(state.leaders) > LARGE and (pieces := pieces_to_sweep(target, state, screened, executor)) is not None:
        return sweep_in_pieces(pieces, target, state.copy(), screened, AFRESH, executor, seed)
    plan, seen = target.records.plan, empty_survey(target.records.plan)

    def weigh(number: int, run: range) -> None:
        records, edges = slice(run.start, run.stop), slice(plan.starts[run.start], plan.starts[run.stop])
        own = plan._replace(starts=np.clip(plan.starts, edges.start, edges.stop))
        sampler = Sampler(_with(target, target.records.likelihood, own))
        sampler.step(state.copy(), AFRESH.phases[0], seed, "pilot", AFRESH.name, number)
        survey = sampler.sweeper.survey
        seen.peak_chance[edges], seen.doubt[records] = survey.peak_chance[edges], survey.doubt[records]

    executor.local(weigh, itertools.count(), _runs(len(plan.short)))
    return Survey(*map(np.nan_to_num, seen))


def _tuned(target: Target, state: State, executor: Threads, seed: int) -> Target:
    """With a plan for the chains. The model has changed so much that candidates dropped earlier may count again."""
    model, n, (target, seen) = target.records.likelihood, len(state.leaders), _screened(target, state, executor)
    cautious(state, model)
    seen = _weighed_afresh(target, state, seen, executor, seed)
    plan, seen = tuned_plan(target.records.plan, seen, state.leaders, hopeless(n))
    target = _with(target, model, plan)
    # Doubt that pieces come between would go unseen, so only a large table is cut for this window too.
    seen = run_window(target, state, seen, watching_for_doubt(n), executor, seed, whole=n <= LARGE)
    return _with(target, model, tuned_plan(plan, seen, state.leaders, max(LEAST_CHANCE, hopeless(n)))[0])


def run_pilot(
    target: Target,
    state: State,
    refit: Refit | None,
    executor: Threads,
    seed: int,
    tick: Tick = lambda _: None,
    *,
    windows: list[Window] | None = None,
    tunes: bool = True,
) -> tuple[Target, State]:
    """From a first `state`, which is used up. `refit` gives the model for a partition; None keeps it as it is.

    A state that is good already needs fewer `windows`. Unless it `tunes` the plan for chains to come, it ends as soon
    as it has a good state.
    """
    model, candidates, n = target.records.likelihood, target.records.plan, len(state.leaders)
    target, seen = _screened(target, state, executor)
    if n > LARGE:  # it cannot afford to weigh all again, nor to keep what it will not tune
        candidates = target.records.plan if tunes else even_plan(np.zeros(1), np.zeros(0))
    windows, links = windows or fitting_windows(model, tunes, n), 0
    for number, window in enumerate(windows):
        seen = run_window(target, state, seen, window, executor, seed)
        before = links if number > 1 else 0  # the first links are made under another prior
        links = links_in(state.leaders)
        is_last = window is windows[-1] or is_steady(model, n, before, links)
        if is_last and not tunes:
            break
        plan, seen = tuned_plan(target.records.plan, seen, state.leaders, hopeless(n))
        target = _with(target, model, plan)  # which frees the last plan before the refit needs room
        if refit is not None and isinstance(model, BoundModel):
            earlier, model = model, refit(model, state, is_last)
            state.noise = _carry_over(Noise(*state.noise), earlier, model)
        target = _with(target, model, plan)
        tick((number + 1) / (len(windows) + 1))
        if is_last:
            break
    if not tunes:
        return target, state
    target = _with(target, model, candidates)
    del plan, seen
    return _tuned(target, state, executor, seed), state


def bound_of(target: Target) -> BoundModel:
    assert isinstance(target.records.likelihood, BoundModel)
    return target.records.likelihood
