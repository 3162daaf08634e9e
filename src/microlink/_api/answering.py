"""The result that obeys more answers. Nothing here touches a folder."""

from collections.abc import Sequence
from dataclasses import replace

from microlink._api.pipeline import finish
from microlink._api.result import Result
from microlink._api.runner import Runner
from microlink._fitting import teaching
from microlink._report.words import counted
from microlink._review.answers import bonds_for, with_answers
from microlink._review.audit import audit_figures
from microlink._run import NO_ANSWERS, Answers, Ledger
from microlink._sampling.chains import start_chains

_EFFORT_AFTER_ANSWERS = 0.025  # of the usual cap; `resume` can spend more


def answered(runner: Runner, result: Result, new: Answers, since: Ledger, warnings: Sequence[str] = ()) -> Result:
    """The model stays as it was fitted, but for what the answers teach. Ids last from those in `since`."""
    run, posterior = result._run, result._posterior
    answers, target = with_answers(with_answers(run.answers, run.waiting), new), run.chains.target
    bonds = bonds_for(answers, run.frame, run.options, target.records.exclusive[posterior.record_of]).among(run.rows)
    by_record = posterior.record_of[answers.left], posterior.record_of[answers.right], answers.match
    entities, state = result._entities, run.chains.states[0]
    runner.progress("Taking answers in", 0)
    target, reference = teaching.with_answers(
        replace(target, records=replace(target.records, bonds=bonds)),
        replace(state, leaders=entities.leaders[entities.number]),
        posterior.noise,
        by_record,
        not run.options.paper,
        runner.executor,
        run.options.seed,
    )
    chains = start_chains(
        target, reference, seed=run.options.seed, chains=run.options.chains, sweeps=run.options.sweeps
    )
    chains.effort = _EFFORT_AFTER_ANSWERS
    audit = run.audit_plan and audit_figures(run.audit_plan, answers)
    notice = (
        f"{counted(len(answers.match) - len(run.answers.match), 'new answer')} taken in, "
        f"of {len(answers.match):,} in all."
    )
    changed = replace(
        run,
        chains=chains,
        findings=replace(run.findings, notices=[notice], alerts=list(warnings)),
        answers=answers,
        waiting=NO_ANSWERS,
        ledger=since,
        audit=audit or run.audit,
    )
    return finish(runner, changed, None, None)
