"""The pilot run that all chains share: it finds a good state, has the model refitted to it, and tunes the plan.

Nothing here is kept as a draw, so it is free to adapt and to climb.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from microlink._arrays import links_in
from microlink._executors import Threads, release_memory
from microlink._fitting.schedule import (
    CLIMB,
    LARGE,
    LEAST_CHANCE,
    RETUNING,
    Window,
    fitting_windows,
    hopeless,
    is_steady,
    watching_for_doubt,
)
from microlink._model.model import Model
from microlink._model.scoring import WORDS, Noise
from microlink._sampling.likelihood import Likelihood
from microlink._sampling.plan import empty_survey, even_plan, keep_edges, owners, tuned_plan, weigh_pairs
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.sharded import LARGEST_IN_SHARD, ShardedSampler
from microlink._sampling.shards import shards_for, split_records
from microlink._sampling.sweep import FULL_VISIT, Plan, Survey

Tick = Callable[[float], None]
Refit = Callable[[State, bool], Model]  # given whether this is the last time. It may set the state's parameters
_UNSEEN_ERRORS, _FEWEST_LINKS = 2, 100
_MOST_PARTED = 0.02  # the share of the candidates' chances that shards may come between
_RUNS = 4  # of records, which threads take one at a time


def _cautious(state: State, model: Likelihood) -> None:
    """Raise the noise to as high as it may plausibly go.

    A rate drawn near zero would hide links that chains will need.
    """
    if isinstance(model, Model) and len(model.cells.taught) == 0:
        prior, shares = model.noise_prior, Noise(*state.noise).shares
        learned = (prior.weights > 0) & (np.isnan(prior.fixed_distortion) & (model.cells.form < WORDS))[:, None, None]
        links = links_in(state.leaders)
        shares += (
            learned
            * _UNSEEN_ERRORS
            / (links + _FEWEST_LINKS + prior.weights.sum(axis=2, keepdims=True) + prior.held[:, :, None])
        )
        shares /= shares.sum(axis=2, keepdims=True)


def _carry_over(learned: Noise, before: Model, after: Model) -> Noise:
    """Keep what was learned, except for fields that the refit has given another prior."""
    fresh, changed = after.starting_noise(), (before.noise_prior.weights != after.noise_prior.weights).any(axis=(1, 2))
    new_form = (learned.echo == 0) != (fresh.echo == 0)
    return Noise(
        np.where((changed | new_form)[:, None, None], fresh.shares, learned.shares),
        np.where(new_form, fresh.echo, learned.echo),
    )


def _with(target: Target, likelihood: Likelihood, plan: Plan) -> Target:
    return replace(target, records=replace(target.records, likelihood=likelihood, plan=plan))


def _screened(target: Target, state: State, executor: Threads) -> tuple[Target, Survey]:
    """Weigh each candidate as a lone pair, which all threads can do at once, and drop the hopeless.

    Those in a record's own cluster stay, since it could not leave a cluster that it has no way back to.
    """
    model, plan, n = target.records.likelihood, target.records.plan, len(target.records.exclusive)
    if not isinstance(model, Model):
        return target, empty_survey(plan)
    evidence, bounds = np.empty(len(plan.partners), np.float32), np.linspace(0, n, _RUNS + 1).astype(int).tolist()

    def weigh(first: int, end: int) -> None:
        scorer = model.scorer(state.noise)
        weigh_pairs(scorer.function, scorer.address, plan, (first, end), np.empty(2, np.int32), evidence)

    executor.local(weigh, bounds[:-1], bounds[1:])
    chance = np.exp(np.minimum(evidence - np.float32(np.log(n)), 0))
    kept = (chance >= hopeless(n)) | (state.leaders[owners(plan)] == state.leaders[plan.partners])
    plan = keep_edges(plan, kept)
    return _with(target, model, plan), empty_survey(plan)._replace(peak_chance=chance[kept])


def _weighed_afresh(target: Target, state: State, executor: Threads, seed: int) -> Survey:
    """Offer each record all its candidates. Each thread takes a run of records, on a copy of the state."""
    plan, seen = target.records.plan, empty_survey(target.records.plan)
    bounds = np.linspace(0, len(plan.short), _RUNS + 1).astype(int)

    def weigh(run: int) -> None:
        records, edges = slice(*bounds[run : run + 2]), slice(*plan.starts[bounds[run : run + 2]])
        own = plan._replace(starts=np.clip(plan.starts, edges.start, edges.stop))
        sampler = Sampler(_with(target, target.records.likelihood, own))
        sampler.step(state.copy(), CLIMB._replace(climb_slack=None, learn_noise=False), seed, "pilot", "afresh", run)
        seen.peak_chance[edges], seen.doubt[records] = sampler.survey.peak_chance[edges], sampler.survey.doubt[records]

    executor.local(weigh, range(_RUNS))
    return Survey(*map(np.nan_to_num, seen))


def _sampler(target: Target, state: State, seen: Survey, executor: Threads) -> Sampler:
    """In shards, so that all threads work on the one chain, unless they would come between likely partners."""
    plan, sizes = target.records.plan, np.bincount(state.leaders)[state.leaders]
    shards = target.shards if target.shards > 1 else shards_for(len(sizes), sizes.mean())
    if shards == 1 or not isinstance(target.records.likelihood, Model):
        return Sampler(target)
    shard = split_records(plan, seen.peak_chance, shards, state.leaders)
    parted = seen.peak_chance[shard[owners(plan)] != shard[plan.partners]].sum()
    if parted > _MOST_PARTED * seen.peak_chance.sum() or sizes.max() > LARGEST_IN_SHARD // 2:
        return Sampler(target)
    return ShardedSampler(target, executor, shard)


def _run_window(target: Target, state: State, seen: Survey, window: Window, executor: Threads, seed: int) -> Survey:
    release_memory()
    sampler = _sampler(target, state, seen, executor)
    for sweep, phase in enumerate(window.phases):
        if phase.learn_noise:
            _cautious(state, target.records.likelihood)
        sampler.step(state, phase, seed, "pilot", window.name, sweep)
        for before, now in zip(seen, sampler.survey, strict=True):
            if sweep == 0 and phase.visit == FULL_VISIT:  # what is weighed afresh is forgotten
                before *= np.isnan(now)
            np.fmax(before, now, out=before)
    return seen


def retune(target: Target, state: State, teach: Callable[[State], Likelihood], executor: Threads, seed: int) -> Target:
    """A short pilot from a good `state`, for a model that has changed little. `teach` gives the model for a state."""
    plan = even_plan(target.records.plan.starts, target.records.plan.partners)
    seen = empty_survey(plan)
    for window in RETUNING:
        target = _with(target, teach(state), plan)
        seen = _run_window(target, state, seen, window, executor, seed)
        plan, seen = tuned_plan(plan, seen, state.leaders, 0)
    return _with(target, target.records.likelihood, plan)


def _tuned(target: Target, state: State, executor: Threads, seed: int) -> Target:
    """With a plan for the chains. The model has changed so much that candidates dropped earlier may count again."""
    model, n, (target, _) = target.records.likelihood, len(state.leaders), _screened(target, state, executor)
    _cautious(state, model)
    seen = _weighed_afresh(target, state, executor, seed)
    plan, seen = tuned_plan(target.records.plan, seen, state.leaders, hopeless(n))
    seen = _run_window(_with(target, model, plan), state, seen, watching_for_doubt(n), executor, seed)
    return _with(target, model, tuned_plan(plan, seen, state.leaders, max(LEAST_CHANCE, hopeless(n)))[0])


def run_pilot(
    target: Target, state: State, refit: Refit | None, executor: Threads, seed: int, tick: Tick, *, tunes: bool = True
) -> tuple[Target, State]:
    """From a first `state`, which is used up. `refit` gives the model for a partition; None keeps it as it is.

    Unless it `tunes` the plan for chains to come, it ends as soon as it has a good state.
    """
    model, candidates, n = target.records.likelihood, target.records.plan, len(state.leaders)
    target, seen = _screened(target, state, executor)
    candidates = target.records.plan if n > LARGE else candidates  # it cannot afford to weigh all again
    windows, links = fitting_windows(model, tunes, n), 0
    for number, window in enumerate(windows):
        seen = _run_window(target, state, seen, window, executor, seed)
        links, before = links_in(state.leaders), links * (number > 1)  # the first links are made under another prior
        is_last = window is windows[-1] or is_steady(model, n, before, links)
        if is_last and not tunes:
            break
        plan, seen = tuned_plan(target.records.plan, seen, state.leaders, hopeless(n))
        if refit is not None and isinstance(model, Model):
            earlier, model = model, refit(state, is_last)
            state.noise = _carry_over(Noise(*state.noise), earlier, model)
        target = _with(target, model, plan)
        tick((number + 1) / (len(windows) + 1))
        if is_last:
            break
    return _tuned(_with(target, model, candidates), state, executor, seed) if tunes else target, state
