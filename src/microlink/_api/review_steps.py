"""The run that obeys more answers, ready to be sampled. Nothing here touches a folder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microlink._api.refitting import refitted
from microlink._api.update_plan import declared_sources
from microlink._api.update_settings import pinned
from microlink._fitting import teaching
from microlink._fitting.pilot import bound_of
from microlink._report.words import counted
from microlink._review.answers import constraints_for, outranked, upheld, with_answers, without
from microlink._review.audit import sorted_out
from microlink._review.logbook import corrected
from microlink._review.measuring import audit_figures, audit_shortfall
from microlink._review.showing import Showing
from microlink._review.typical import implied_by
from microlink._run.run import NO_ANSWERS, Answers, Ledger, Run
from microlink._sampling.neighbourhoods import around
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import State, Target, starting_state
from microlink._sampling.starting import start_sampling
from microlink._steps.outcome import Outcome
from microlink._steps.reading import EarlierFit, Job
from microlink._store.manifest import ANSWERS
from microlink._system.access import ANYONE
from microlink._tasks.running import Runner
from microlink._updating.region import Change, find_region, to_solve

_LARGEST_REGION = 0.1  # of the table; answers that reach further would move the parameters too


def _where_touched(outcome: Outcome, target: Target, new: Answers) -> Sampled | None:
    """The draws so far, with the neighbourhoods of the `new` answers to be solved again. None if they are too many."""
    old, record_of, n = outcome.run.chains, outcome.posterior.record_of, len(outcome.run.rows)
    ours, theirs = record_of[np.append(new.left, new.right)], record_of[np.append(new.right, new.left)]
    touched = around(np.append(ours, n - 1), target.records.plan, np.arange(n))  # so that it is never empty
    change = Change(np.arange(n), 0, touched, (ours, theirs))
    region = find_region(old, change)
    return to_solve(old, target, change, region) if len(region.records) <= _LARGEST_REGION * n else None


def _with_sources(target: Target, state: State, exclusive: np.ndarray) -> tuple[Target, State]:
    """With other rows in the duplicate-free sources, whose shares therefore start afresh."""
    source_records = np.bincount(exclusive) if len(target.source_records) else target.source_records
    target = replace(target, records=replace(target.records, exclusive=exclusive), source_records=source_records)
    fresh = starting_state(target)
    return target, replace(state, source_shares=fresh.source_shares, source_terms=fresh.source_terms)


def _obeying(
    runner: Runner, outcome: Outcome, answers: Answers, new: Answers, implied: Answers
) -> tuple[Sampled, list[str]]:
    """Answers that teach the model nothing only change their own neighbourhoods. Also returns warnings.

    Those that have been withdrawn leave what they taught, until the next one teaches.
    """
    run, posterior, entities = outcome.run, outcome.posterior, outcome.entities
    options, target, record_of = run.options, run.chains.target, posterior.record_of
    constraints = constraints_for(answers, run.table, options, implied)
    exclusive, warnings = outranked(declared_sources(run, run.frame, np.arange(len(record_of)))[0], constraints)
    target = replace(target, records=replace(target.records, constraints=constraints.among(run.rows)))
    state: State = replace(run.chains.states[0], leaders=entities.leaders[entities.number])
    corrections = corrected(run.steps)
    lessons = without(answers, corrections)
    by_record = record_of[lessons.left], record_of[lessons.right], lessons.match
    if not np.array_equal(exclusive[run.rows], target.records.exclusive):
        target, state = _with_sources(target, state, exclusive[run.rows])
    elif (
        run.chains.finished
        and not options.samples_exactly
        and not run.findings.is_stale  # its rules may now bind other rows
        and (
            run.model.is_held
            or len(without(new, corrections).match) == 0
            or not teaching.changes_the_model(target, replace(state, noise=posterior.noise), by_record)
        )
        and (sampled := _where_touched(outcome, target, with_answers(run.withdrawn, new))) is not None
    ):
        return sampled, warnings
    is_teachable = not (options.paper or run.model.is_held)
    target, state = teaching.taught_by_answers(
        target, state, posterior.noise, by_record, is_teachable, runner.executor, options.seed
    )
    return start_sampling(target, state, **options.sampling), warnings


def _with_records_for(runner: Runner, outcome: Outcome, answers: Answers, implied: Answers) -> Run:
    """A row that an answer names is no longer taken for a copy. Only a new fit can give it a record."""
    run = outcome.run
    earlier = EarlierFit(run.schema, outcome.ledger().ids, implied, corrected(run.steps))
    model = run.model if run.options.model else None
    new = refitted(runner, run, Job(run.table, pinned(run, {}), answers, model=model, refit=earlier))
    return replace(
        new,
        options=run.options,
        written=run.written,
        audit=run.audit,
        steps=run.steps,
        input_paths=run.input_paths,
        provenance=run.provenance,
    )


def _second_looks(outcome: Outcome, new: Answers, set_aside: Answers) -> list[str]:
    joins = Showing(outcome.posterior, outcome.entities).large_joins(new.left[new.match], new.right[new.match])
    of_joins = [
        f"{counted(len(joins), 'answer')} linked two large entities, such as {join}. If one is wrong, answer it again."
        for join in joins[:1]
    ]
    return of_joins + [
        f"{counted(len(set_aside.match), 'answer')} of the audit cannot all be true, such as that on rows {left} and "
        f"{right}. The audit counts them, but the grouping does not follow them. Correct one, and give them again."
        for left, right in zip(set_aside.left[:1], set_aside.right[:1], strict=True)
    ]


def taken_in(before: Answers, after: Answers) -> str:
    """A notice."""
    added, undone = len(without(after, before).match), len(without(before, after).match)
    notice = f"{counted(added, 'new answer')} taken in, of {len(after.match):,} in all."
    return f"{notice} {counted(undone, 'answer')} undone." if undone else notice


def answered(runner: Runner, outcome: Outcome, new: Answers, since: Ledger, warnings: Sequence[str] = ()) -> Run:
    """The model stays as it was fitted, but for what the answers teach, unless they name a copy.

    Ids last from those in `since`.
    """
    run, plan = outcome.run, outcome.run.audit_plan
    new = with_answers(run.waiting, new)
    answers, set_aside = sorted_out(run, new)
    runner.progress("Taking answers in", 0)
    if plan is not None:
        plan = plan._replace(set_aside=with_answers(without(plan.set_aside, run.withdrawn), set_aside))
    asked = without(new, corrected(run.steps))  # a correction names all its rows, and has been confirmed
    implied = with_answers(run.implied, implied_by(asked, outcome.posterior, outcome.entities, outcome.ranges))
    implied = upheld(implied, answers, run.table, run.options)
    if np.isin(np.append(answers.left, answers.right), run.copies.rows).any():
        run = _with_records_for(runner, outcome, answers, implied)
        chains, of_repeats = run.chains, run.findings.alerts
    else:
        chains, of_repeats = _obeying(runner, outcome, answers, new, implied)
    alerts = [*warnings, *of_repeats, *_second_looks(outcome, asked, set_aside)]
    figures = plan and audit_figures(plan, answers)
    alerts += audit_shortfall(plan, answers) if plan and not figures else []
    return replace(
        run,
        chains=chains,
        model=run.model.taught_as(bound_of(chains.target)),
        findings=replace(run.findings, notices=[taken_in(run.answers, answers)], alerts=alerts),
        answers=answers,
        implied=implied,
        waiting=NO_ANSWERS,
        withdrawn=NO_ANSWERS,
        ledger=since,
        audit=figures or run.audit,
        audit_plan=plan,
        provenance=run.provenance.having_read(ANYONE, ANSWERS),
    )
