"""The run for an update that has been planned, ready to be sampled. Nothing here touches a folder."""

import time
from dataclasses import replace

import numpy as np

from microlink._api.refitting import refitted
from microlink._api.review_steps import answered
from microlink._api.update_plan import Update
from microlink._api.update_settings import needs_a_fit, pinned, with_edits
from microlink._columns.column import read_plain_field
from microlink._guessing.rules import read_rules
from microlink._model.file import checked_model
from microlink._model.model import Model
from microlink._options.settings import read_model_data
from microlink._review.answers import constraints_for, passed_on, renumbered
from microlink._review.audit import carried_plan, unanswered
from microlink._review.logbook import carried_steps, corrected
from microlink._run.run import NO_ANSWERS, Answers, Ledger, Run
from microlink._steps.applying import check_suits, refuse_to_change, without_absent_columns
from microlink._steps.outcome import Outcome
from microlink._steps.reading import EarlierFit, Job
from microlink._system.errors import as_path
from microlink._tables.filed import Frame
from microlink._tasks.running import Runner
from microlink._updating.arrivals import with_lineups
from microlink._updating.edits import Edit, without_examples
from microlink._updating.extending import extended
from microlink.pipeline import finish

_REFIT_BELOW = 10_000  # records; a smaller table is refitted in about the time of the rest
_REFIT_GROWTH = 1.25  # a table that has grown or shrunk by more has outlived its rarities


def _rules_have_changed(run: Run, edit: Edit) -> bool:
    """A new row can bring two rules to clash, or show that a value is no placeholder."""
    options, stayed = run.options, np.flatnonzero(~edit.changed)
    if not (options.known_entity or options.known_apart) or len(stayed) == 0:
        return False
    before, after = read_rules(run.frame, options), read_rules(edit.table.frame, options)
    has_new_clash = (after.clashes[edit.changed] >= 0).any()
    return bool(has_new_clash) or not np.array_equal(before.among(edit.was[stayed]), after.among(stayed))


def _sources_have_changed(run: Run, update: Update) -> bool:
    if not (update.exclusive.any() or run.chains.target.records.exclusive.any()):
        return False
    stayed, before, now = ~update.edit.changed, run.exclusive_by_row(), update.exclusive
    are_the_same = set(np.unique(now)) - {0} == set(np.unique(before)) - {0}
    return not (are_the_same and np.array_equal(now[stayed], before[update.edit.was[stayed]]))


def _sources_in(frame: Frame, run: Run) -> set[str]:
    return set() if run.options.source is None else set(read_plain_field(frame[run.options.source]).words)


def _why_refit(run: Run, update: Update) -> str:
    edit = update.edit
    records, fitted = edit.table.frame.height, run.findings.fitted_records
    reasons = {
        "the run was saved in an earlier format": run.findings.is_stale,
        "its settings were edited": needs_a_fit(update.settings),
        "the table is small": records < _REFIT_BELOW,
        f"the table has gone from {fitted:,} to {records:,} rows since the last fit": not 1 / _REFIT_GROWTH
        < records / fitted
        < _REFIT_GROWTH,
        "there are new columns": edit.table.frame.width > run.frame.width or bool(edit.lineups),
        "the duplicate-free sources have changed": _sources_have_changed(run, update),
        "a source is new, and may repeat otherwise than the others": run.schema.across_sources
        and _sources_in(edit.table.frame, run) > _sources_in(run.frame, run),
        "its rules now say otherwise of stored rows": _rules_have_changed(run, edit),
        "sampling had not finished": not run.chains.finished,
        "chaperones alone keep no candidate lists": run.options.sampler == "chaperones",
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _model_to_apply(run: Run, update: Update) -> Model | None:
    """A run that was given its model keeps it, until its settings name another or none."""
    if run.options.model is None:
        return None
    model = run.model
    if "model" in update.settings:
        model = checked_model(read_model_data(as_path(run.options.model)), run.options.model, run.schema.comparisons)
        model = without_absent_columns(model, run.frame.columns)
        check_suits(model, [column.name for column in run.schema.columns], run.options)
    refuse_to_change(model, replace(run.options, **update.settings))
    return model


def _refitted(runner: Runner, run: Run, update: Update, answers: Answers, old: Outcome) -> Run:
    """The fit starts from the `old` entities."""
    edit, options = update.edit, pinned(run, update.settings)
    options = replace(options, same=with_lineups(edit.table.frame.columns, options.same, edit.lineups))
    before = np.append(old.ledger().ids, -1)[np.where(edit.changed, -1, edit.was)]
    start = np.where(before >= 0, before + len(before), np.arange(len(before)))
    earlier = EarlierFit(run.schema, start, renumbered(run.implied, edit.now), corrected(run.steps))
    return refitted(runner, run, Job(edit.table, options, answers, model=_model_to_apply(run, update), refit=earlier))


def _with_audit_carried(run: Run, edit: Edit, old: Outcome) -> tuple[Run, list[str]]:
    """An audit that still lacks answers goes on among the rows that are left. What one has measured is out of date."""
    plan, figures = run.audit_plan, run.audit
    if edit.is_empty:
        return run, []
    is_pending = plan is not None and len(unanswered(plan, run.answers)[0]) > 0
    plan = carried_plan(plan, edit.now, old.ledger().ids, np.sort(run.rows)) if plan and is_pending else None
    warnings = ["The audit was given up, since none of its records is left."] if is_pending and plan is None else []
    return replace(run, audit_plan=plan, audit=figures and figures | {"outdated": True}), warnings


def updated(runner: Runner, outcome: Outcome, update: Update, since: Ledger) -> Run:
    """Ids last from those in `since`, and so `changes` has all that happened, through waiting answers too."""
    edit, notices, began = update.edit, [update.counts("")], time.monotonic()
    if outcome.run.pending:
        outcome = finish(runner, answered(runner, outcome, NO_ANSWERS, since))
        notices += outcome.run.findings.notices
    run = with_edits(outcome.run, update.settings)
    if update.settings:
        notices.append(f"These settings were changed: {', '.join(update.settings)}.")
    run, warnings = _with_audit_carried(replace(run, steps=carried_steps(run.steps, edit.now)), edit, outcome)
    run = without_examples(run) if len(edit.replaced) or len(edit.removed) else run
    answers = renumbered(passed_on(run.answers, edit.now < 0), edit.now)
    implied, why = renumbered(run.implied, edit.now), _why_refit(run, update)
    runner.progress("Updating", 0)
    if edit.is_empty and not needs_a_fit(update.settings):
        changed: Run | None = run
    elif why:
        changed = None
    elif changed := extended(
        run,
        edit,
        update.exclusive,
        update.repeats,
        constraints_for(answers, edit.table, run.options, implied),
        runner.executor,
    ):
        changed.spill()
        changed.chains.seconds = time.monotonic() - began
    if changed is None:
        changed = _refitted(runner, run, update, answers, outcome)
        done = "applied" if changed.model.is_held else "fitted"
        notices.append(
            f"The model was {done} again, from the stored table and entities, "
            f"since {why or 'the change reaches much of the table'}."
        )
        if changed.model.is_held and (unknown := edit.table.frame.columns[run.frame.width :]):
            warnings.append(f"The run's model does not know {', '.join(unknown)}, so that is no evidence.")
    return replace(
        changed,
        findings=replace(changed.findings, notices=notices, alerts=update.warnings + warnings),
        answers=answers,
        implied=implied,
        steps=run.steps,
        ledger=edit.ledger(since),
        written={identity: edit.ledger(ledger) for identity, ledger in run.written.items()},
        audit=run.audit,
        audit_plan=run.audit_plan,
        input_paths=(*run.input_paths, *update.paths),
        provenance=update.provenance._replace(later_work=update.provenance.later_work | run.provenance.later_work),
    )
