"""The result for an edited table. `plan_update` works out what is to change, and `updated` carries it out.

Nothing here touches a folder.
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microlink._api.answering import answered
from microlink._api.inputs import paths_among
from microlink._api.pipeline import finish
from microlink._api.reading import Flags, read_arrivals, read_removals
from microlink._api.result import Result
from microlink._api.runner import Runner
from microlink._api.settings import needs_a_fit, pinned, with_edits
from microlink._api.starting import accept, begin_run
from microlink._columns.column import read_plain_field
from microlink._columns.sources import exclusive_sources
from microlink._errors import InputError
from microlink._report.words import counted
from microlink._review.answers import bonds_for, with_answers
from microlink._review.audit import carried_plan, unanswered
from microlink._run import NO_ANSWERS, Answers, Ledger, Run
from microlink._tables.grid import Reading
from microlink._tables.keys import keys_of
from microlink._tables.read import Table
from microlink._tables.write import check_fits_xlsx
from microlink._updating.arrivals import with_lineups
from microlink._updating.edits import Edit, edit_table, without_examples
from microlink._updating.extending import extended

_REFIT_BELOW, _REFIT_GROWTH = 10_000, 1.25  # records; a smaller table is refitted in about the time of the rest
_MANY_ROWS = 0.2  # of a run's; a night that replaces or removes more has most likely been given the wrong file
_ROWS_LISTED = 20  # of each kind, in a dry run


class Update(NamedTuple):
    """What an update is to do. It has passed every check."""

    edit: Edit
    settings: dict[str, Any]  # those that were edited, with their new values
    exclusive: np.ndarray  # by row of the new table: its duplicate-free source, or 0
    paths: list[Path]  # the files that were read
    warnings: list[str]

    def counts(self, verb: str) -> str:
        added, replaced, removed = map(len, (self.edit.added, self.edit.replaced, self.edit.removed))
        return f"{counted(added, 'row')} {verb}added, {replaced:,} replaced and {removed:,} removed."


def _exclusive(run: Run, table: Table) -> np.ndarray:
    source = None if run.options.source is None else read_plain_field(table.frame[run.options.source])
    return exclusive_sources(run.options, source, table.frame.height, strict=False)


def plan_update(run: Run, data: Any, remove: Any, flags: Flags, settings: dict[str, Any]) -> Update:
    if data is None and remove is None and not settings:
        raise InputError("Nothing to update with. Give files of new rows, or --remove FILE.")
    run, (inputs, removals) = with_edits(run, settings), flags.inputs_and_removals(data, remove)
    # Beside files of rows, a list of ids is seldom saved as they are.
    listed = read_removals(run, removals, Reading(hint=flags.reading) if inputs else flags.reading)
    edit = edit_table(run, read_arrivals(run, inputs, flags), listed)
    before, exclusive = with_answers(run.answers, run.waiting), _exclusive(run, edit.table)
    bonds_for(edit.answers(before), edit.table.frame, run.options, exclusive)
    if run.options.format == "xlsx":
        check_fits_xlsx(edit.table.frame)
    warnings = list(edit.table.warnings)
    if (lost := len(edit.replaced) + len(edit.removed)) > _MANY_ROWS * run.frame.height:
        warnings.append(
            f"This update replaces {len(edit.replaced):,} and removes {len(edit.removed):,} of the run's "
            f"{run.frame.height:,} rows: {lost:,} in all, which is more than a fifth. Check that its files are right."
        )
    if dropped := len(before.match) - len(edit.answers(before).match):
        warnings.append(
            f"{counted(dropped, 'answer')} no longer held, since a row was removed or replaced by someone else's."
        )
    return Update(edit, settings, exclusive, paths_among(inputs + removals), warnings)


def with_notices(result: Result, notices: list[str], warnings: list[str]) -> Result:
    return result._with(findings=replace(result._run.findings, notices=notices, alerts=warnings))


def dry_run_notices(run: Run, update: Update) -> list[str]:
    edit, options = update.edit, with_edits(run, update.settings).options
    notices = [f"Dry run, so nothing was changed: {update.counts('would be ')}"]
    kinds = {
        "Add": (edit.table.frame, edit.added),
        "Replace": (run.frame, edit.replaced),
        "Remove": (run.frame, edit.removed),
    }
    for verb, (frame, rows) in kinds.items():
        if options.id is not None and len(rows):
            keys = keys_of(frame, options.id, options.source).take(rows[:_ROWS_LISTED])
            more = f" and {len(rows) - _ROWS_LISTED:,} more" * (len(rows) > _ROWS_LISTED)
            notices.append(f"{verb}: {options.id} {', '.join(map(keys.named, range(len(keys.ids))))}{more}")
    return notices + [f"Apply from settings.toml: {', '.join(update.settings)}"] * bool(update.settings)


def _why_refit(run: Run, update: Update) -> str:
    edit, exclusive = update.edit, update.exclusive
    records, fitted, before = edit.table.frame.height, run.findings.fitted_records, run.chains.target.records.exclusive
    stayed = ~edit.changed
    reasons = {
        "the run was saved in an earlier format": run.vocabulary is None,
        "its settings were edited": needs_a_fit(update.settings),
        "the table is small": records < _REFIT_BELOW,
        f"the table has gone from {fitted:,} to {records:,} rows since the last fit": not 1 / _REFIT_GROWTH
        < records / fitted
        < _REFIT_GROWTH,
        "there are new columns": edit.table.frame.width > run.frame.width,
        "the duplicate-free sources have changed": set(np.unique(exclusive)) != set(np.unique(before))
        or not np.array_equal(exclusive[stayed], before[np.argsort(run.rows)][edit.was[stayed]]),
        "sampling had not finished": not run.chains.finished,
        "chaperones alone keep no candidate lists": run.options.sampler == "chaperones",
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _refitted(runner: Runner, run: Run, update: Update, answers: Answers, entities: np.ndarray) -> Run:
    """`entities` is each old row's. The fit starts from them."""
    edit, options = update.edit, pinned(run, update.settings)
    options = replace(options, same=with_lineups(edit.table.frame.columns, options.same, edit.lineups))
    styles = {recipe.name: recipe.style for recipe in run.findings.fields}
    accepted = accept(replace(edit.table, warnings=[]), options, answers, runner.executor, styles)
    before = np.append(entities, -1)[np.where(edit.changed, -1, edit.was)]
    start = np.where(before >= 0, before + len(before), np.arange(len(before)))
    refitted = begin_run(accepted, runner.executor, runner.progress, start)
    return replace(refitted, options=replace(refitted.options, roles=run.options.roles, fields=run.options.fields))


def _with_audit_carried(run: Run, edit: Edit, entities: np.ndarray) -> tuple[Run, list[str]]:
    """An audit that still lacks answers goes on among the rows that are left. What one has measured is out of date."""
    plan, figures = run.audit_plan, run.audit
    if edit.is_empty:
        return run, []
    is_pending = plan is not None and len(unanswered(plan, run.answers)[0]) > 0
    plan = carried_plan(plan, edit.now, entities) if plan and is_pending else None
    warnings = ["The audit was given up, since none of its records is left."] * (is_pending and plan is None)
    return replace(run, audit_plan=plan, audit=figures and figures | {"outdated": True}), warnings


def changes_nothing(run: Run, update: Update) -> bool:
    return update.edit.is_empty and not update.settings and len(run.waiting.match) == 0


def updated(runner: Runner, result: Result, update: Update, since: Ledger) -> Result:
    """Ids last from those in `since`, and so `changes` has all that happened, through waiting answers too."""
    edit, notices, began = update.edit, [update.counts("")], time.monotonic()
    if len(result._run.waiting.match):
        result = answered(runner, result, NO_ANSWERS, since)
        notices += result._run.findings.notices
    run, entities = with_edits(result._run, update.settings), result._ledger().ids
    notices += [f"The edits to settings.toml were applied: {', '.join(update.settings)}."] * bool(update.settings)
    run, warnings = _with_audit_carried(run, edit, entities)
    run = without_examples(run) if len(edit.replaced) or len(edit.removed) else run
    answers, why = edit.answers(run.answers), _why_refit(run, update)
    runner.progress("Updating", 0)
    if edit.is_empty and not needs_a_fit(update.settings):
        changed: Run | None = run
    elif why:
        changed = None
    else:
        bonds = bonds_for(answers, edit.table.frame, run.options, update.exclusive)
        if changed := extended(run, edit, update.exclusive, bonds, runner.executor):
            changed.chains.seconds = time.monotonic() - began
    if changed is None:
        changed = _refitted(runner, run, update, answers, entities)
        notices.append(
            "The model was fitted again, from the stored table and entities, "
            f"since {why or 'the change reaches much of the table'}."
        )
    changed = replace(
        changed,
        findings=replace(changed.findings, notices=notices, alerts=update.warnings + warnings),
        answers=answers,
        ledger=edit.ledger(since),
        written={identity: edit.ledger(ledger) for identity, ledger in run.written.items()},
        audit=run.audit,
        audit_plan=run.audit_plan,
        input_paths=(*run.input_paths, *update.paths),
    )
    return finish(runner, changed, None, None)
