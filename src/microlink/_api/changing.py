"""A result that grows from another: with answers, or with its table edited. Nothing here touches a folder."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._api.inputs import as_inputs
from microlink._api.pipeline import finish, reading_for
from microlink._api.result import Result
from microlink._api.runner import Runner
from microlink._api.starting import accept, begin_run
from microlink._columns.column import read_plain_field
from microlink._columns.sources import exclusive_sources
from microlink._errors import InputError
from microlink._fitting import teaching
from microlink._options import Options
from microlink._report.words import counted
from microlink._review.answers import bonds_for, read_answers, with_answers
from microlink._review.audit import audit_figures
from microlink._run import NO_ANSWERS, Answers, Run
from microlink._sampling.chains import start_chains
from microlink._tables.grid import Reading
from microlink._tables.keys import key_text
from microlink._tables.read import Table, read_table
from microlink._updating.edits import Edit, edit_table, rows_to_remove, without_examples
from microlink._updating.extending import extended

_EFFORT_AFTER_ANSWERS = 0.025  # of the usual cap; `resume` can spend more
_REFIT_BELOW, _REFIT_GROWTH = 10_000, 1.25  # records; a smaller table is refitted in about the time of the rest
_LASTING_REASONS = ("a row key", "belongs to the row")  # the others may cease to hold


def answers_in(run: Run, given: Any) -> Answers:
    table = read_table(as_inputs(given)[:1], Reading())
    return read_answers(table.inputs[0]["name"], table.frame, run.frame, run.options.id)


def answered(runner: Runner, result: Result, new: Answers) -> Result:
    """The model stays as it was fitted, but for what the answers teach."""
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
    findings = replace(run.findings, notices=[notice])
    changed = replace(
        run,
        chains=chains,
        findings=findings,
        answers=answers,
        waiting=NO_ANSWERS,
        ledger=result._ledger(),
        audit=audit or run.audit,
    )
    return finish(runner, changed, None, None)


def read_more(run: Run, data: Any, table: str | None, query: str | None) -> Table:
    """A file of the same kind may be saved another way, so only what the user said of reading carries over."""
    return read_table(as_inputs(data, table, query), reading_for(run.options), run.options.readings)


def _rows_to_remove(run: Run, remove: Any) -> np.ndarray:
    if remove is None:
        return np.zeros(0, np.int64)
    if isinstance(remove, list | tuple | set | np.ndarray):
        return rows_to_remove(run, key_text(pl.Series(list(remove), strict=False)).to_frame("id"), "remove")
    listed = read_table(as_inputs(remove), Reading(), bare=run.options.id)
    return rows_to_remove(run, listed.frame, listed.inputs[0]["name"])


def _exclusive(run: Run, table: Table) -> np.ndarray:
    source = None if run.options.source is None else read_plain_field(table.frame[run.options.source])
    return exclusive_sources(run.options, source, table.frame.height)


def _why_refit(run: Run, edit: Edit, exclusive: np.ndarray) -> str:
    records, fitted, before = edit.table.frame.height, run.findings.fitted_records, run.chains.target.records.exclusive
    stayed = ~edit.changed
    reasons = {
        "the run was saved in an earlier format": run.vocabulary is None,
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


def _pinned(run: Run) -> Options:
    """The user's options, with the roles that the run found."""
    columns, options = run.findings.columns, run.options
    if options.paper:
        return options
    lasting = {column.name: column.left_out for column in columns if column.left_out.startswith(_LASTING_REASONS)}
    roles = {column.name: column.role for column in columns if not column.left_out}
    return replace(
        options,
        roles=roles,
        fields={},
        same=run.findings.same,
        left_out=lasting | options.left_out,
        depends_on=options.depends_on if run.vocabulary is not None else None,
    )


def _refitted(runner: Runner, result: Result, edit: Edit, answers: Answers) -> Run:
    run = result._run
    styles = {recipe.name: recipe.style for recipe in run.findings.fields}
    shards = (
        None if run.vocabulary is None else run.options.shards
    )  # version 1 stored its guess as if it were asked for
    accepted = accept(edit.table, replace(_pinned(run), shards=shards), answers, runner.executor, styles)
    before = np.append(result._ledger().ids, -1)[np.where(edit.changed, -1, edit.was)]
    start = np.where(before >= 0, before + len(before), np.arange(len(before)))
    refitted = begin_run(accepted, runner.executor, runner.progress, start)
    return replace(refitted, options=replace(refitted.options, roles=run.options.roles, fields=run.options.fields))


def updated(runner: Runner, result: Result, data: Any, remove: Any, table: str | None, query: str | None) -> Result:
    if data is None and remove is None:
        raise InputError("Nothing to update with. Give files of new rows, or --remove FILE.")
    runner.progress("Reading", 0)
    if len(result._run.waiting.match):
        result = answered(runner, result, NO_ANSWERS)
    run, new = result._run, None if data is None else read_more(result._run, data, table, query)
    edit = edit_table(run, new, _rows_to_remove(run, remove))
    replaced, added = int((edit.changed & (edit.was >= 0)).sum()), int((edit.was < 0).sum())
    run = without_examples(run) if replaced or edit.removed else run
    answers, exclusive = edit.answers(run), _exclusive(run, edit.table)
    bonds, why, began = (
        bonds_for(answers, edit.table.frame, run.options, exclusive),
        _why_refit(run, edit, exclusive),
        time.monotonic(),
    )
    runner.progress("Updating", 0)
    changed = None if why else extended(run, edit, exclusive, bonds, runner.executor)
    notices = [f"{counted(added, 'row')} added, {replaced:,} replaced and {edit.removed:,} removed."]
    if changed is None:
        changed = _refitted(runner, result, edit, answers)
        notices.append(
            "The model was fitted again, from the stored table and entities, "
            f"since {why or 'the change reaches much of the table'}."
        )
    else:
        changed.chains.seconds = time.monotonic() - began
    given = [
        item.absolute() for item in ([] if data is None else as_inputs(data, table, query)) if isinstance(item, Path)
    ]
    changed = replace(
        changed,
        findings=replace(changed.findings, notices=notices),
        answers=answers,
        ledger=edit.ledger(result._ledger()),
        audit=run.audit,
        audit_plan=None if edit.removed else run.audit_plan,  # its row numbers would be wrong
        input_paths=(*run.input_paths, *given),
    )
    return finish(runner, changed, None, None)
