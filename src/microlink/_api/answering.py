"""The result that obeys more answers. Nothing here touches a folder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microlink._api.pipeline import finish
from microlink._api.result import Result
from microlink._api.runner import Runner
from microlink._arrays import group
from microlink._fitting import teaching
from microlink._report.words import counted
from microlink._review.answers import bonds_for, with_answers
from microlink._review.audit import audit_figures
from microlink._run import NO_ANSWERS, Answers, Ledger
from microlink._sampling.neighbourhoods import around
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import State, Target
from microlink._sampling.starting import start_sampling
from microlink._updating.region import Change, find_region, to_solve

_LARGEST_REGION = 0.1  # of the table; answers that reach further would move the parameters too


def _where_touched(result: Result, target: Target, new: Answers) -> Sampled | None:
    """The draws so far, with the neighbourhoods of the `new` answers to be solved again. None if they are too many."""
    old, record_of, n = result._run.chains, result._posterior.record_of, len(result._run.rows)
    ours, theirs = record_of[np.append(new.left, new.right)], record_of[np.append(new.right, new.left)]
    touched = around(np.append(ours, n - 1), target.records.plan, np.arange(n))  # so that it is never empty
    change = Change(np.arange(n), touched, group(ours, theirs.astype(np.int32), n))
    region = find_region(old, change)
    return to_solve(old, target, change, region) if len(region.records) <= _LARGEST_REGION * n else None


def _obeying(runner: Runner, result: Result, answers: Answers, new: Answers) -> Sampled:
    """Answers that teach the model nothing only change their own neighbourhoods."""
    run, posterior, entities = result._run, result._posterior, result._entities
    options, target, record_of = run.options, run.chains.target, posterior.record_of
    bonds = bonds_for(answers, run.frame, options, target.records.exclusive[record_of]).among(run.rows)
    target = replace(target, records=replace(target.records, bonds=bonds))
    state: State = replace(run.chains.states[0], leaders=entities.leaders[entities.number])
    by_record = record_of[answers.left], record_of[answers.right], answers.match
    if (
        run.chains.finished
        and not options.samples_exactly
        and not teaching.changes_the_model(target, replace(state, noise=posterior.noise), by_record)
        and (sampled := _where_touched(result, target, new)) is not None
    ):
        return sampled
    target, state = teaching.with_answers(
        target, state, posterior.noise, by_record, not options.paper, runner.executor, options.seed
    )
    return start_sampling(
        target, state, seed=options.seed, chains=options.chains, sweeps=options.sweeps, exactly=options.samples_exactly
    )


def answered(runner: Runner, result: Result, new: Answers, since: Ledger, warnings: Sequence[str] = ()) -> Result:
    """The model stays as it was fitted, but for what the answers teach. Ids last from those in `since`."""
    run = result._run
    new = with_answers(run.waiting, new)
    answers = with_answers(run.answers, new)
    runner.progress("Taking answers in", 0)
    audit = run.audit_plan and audit_figures(run.audit_plan, answers)
    notice = (
        f"{counted(len(answers.match) - len(run.answers.match), 'new answer')} taken in, "
        f"of {len(answers.match):,} in all."
    )
    changed = replace(
        run,
        chains=_obeying(runner, result, answers, new),
        findings=replace(run.findings, notices=[notice], alerts=list(warnings)),
        answers=answers,
        waiting=NO_ANSWERS,
        ledger=since,
        audit=audit or run.audit,
    )
    return finish(runner, changed, None, None)
