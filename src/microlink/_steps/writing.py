"""Writing a result to its folder, whole or not at all."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import tomli_w

from microlink._model.file import model_text
from microlink._options.settings import with_seal
from microlink._posterior.ids import changes
from microlink._report.html import render_report
from microlink._report.page import page_for
from microlink._review.sheet import name_for_answers
from microlink._steps.outcome import Outcome
from microlink._store.checkpoint import save_ledger, save_run, save_unreported
from microlink._store.commit import Staging
from microlink._store.folder import Checkpoint, Folder
from microlink._store.index_file import needs_an_index, write_index
from microlink._store.manifest import (
    CHANGES,
    DOUBTFUL,
    INDEX,
    MODEL_FILE,
    SETTINGS,
    UNSETTLED,
    Manifest,
    output_names,
    protecting,
    result_digest,
)
from microlink._system.files import write_text
from microlink._tables.filed import Frame
from microlink._tables.write import write_for_people, write_table
from microlink._tasks.threads import available_cores, release_memory, side_by_side

_SETTINGS_NOTE = "# Every choice of this run, guesses included. Replay or edit it with --config."
_AT_ONCE = 3  # files. Each often waits for the disk, and more would need too much memory

GoingOn = Callable[[Staging, str], None]  # of the staging area and the new run's identity
Tables = dict[str, Callable[[], Frame]]  # by file name. Each is made when its turn comes, and not kept


def _write_index(outcome: Outcome, staging: Staging, identity: str) -> None:
    """One that the run lacks is built on a copy, so that it is not held afterwards."""
    if needs_an_index(outcome.run):
        write_index(staging.stored(INDEX), identity, replace(outcome.run).indexed(), outcome.outline())


def _is_guarded(outcome: Outcome, name: str) -> bool:
    options = outcome.run.options
    return options.format == "csv" and options.formula_guard and name != CHANGES


def _write_sheets(outcome: Outcome, staging: Staging) -> None:
    """doubtful.csv is marked as UTF-8 only where Excel needs that, since a program may take the mark for a letter."""
    run, look, doubtful = outcome.run, outcome.look(), outcome.doubtful
    marked = not doubtful.write_csv().isascii()
    write_for_people(doubtful, staging.path(DOUBTFUL), marked=marked, guard=run.options.formula_guard, look=look)
    for sheet in run.provenance.lapsed:
        write_for_people(sheet, staging.path(name_for_answers(sheet)), marked=True, look=look)


def _write_report(outcome: Outcome, staging: Staging) -> None:
    if outcome.run.options.report:
        page = page_for(outcome.posterior, outcome.entities, outcome.summary)
        release_memory()
        write_text(staging.path("report.html"), render_report(page))


def _write_large_files(
    outcome: Outcome, staging: Staging, identity: str, tables: Tables, store: Callable[[], None], at_once: int
) -> dict[str, int]:
    """Returns the counts of guarded cells. The longest steps begin first."""
    counts = dict.fromkeys(tables, 0)

    def write(name: str) -> None:
        path, guard = staging.path(name), _is_guarded(outcome, name)
        counts[name] = write_table(tables[name](), path, guard=guard, look=outcome.look())
        result_digest(path)  # which is remembered, so that the commit need not wait for it

    records, merged, *others = (partial(write, name) for name in tables)
    report, sheets = partial(_write_report, outcome, staging), partial(_write_sheets, outcome, staging)
    outcome.run.spill()
    side_by_side(
        [merged, report, store, records, partial(_write_index, outcome, staging, identity), *others, sheets], at_once
    )
    return {name.removesuffix(".csv"): count for name, count in counts.items() if _is_guarded(outcome, name)}


def _settings_text(outcome: Outcome, earlier: Path | None) -> str:
    """With the lines of comment that the user added to an `earlier` file."""
    lines = earlier.read_text("utf-8-sig", "replace").splitlines() if earlier and earlier.is_file() else []
    comments = dict.fromkeys([_SETTINGS_NOTE, *(line for line in lines if line.lstrip().startswith("#"))])
    settings = outcome.run.settings() | {"inputs": list(map(with_seal, outcome.summary["inputs"]))}
    return "\n".join([*comments, tomli_w.dumps(settings)])


def commit(
    outcome: Outcome,
    folder: Folder,
    manifest: Manifest,
    *,
    keep: Checkpoint | None = None,
    keeps_settings: bool = False,
    going_on: GoingOn | None = None,
    sparingly: bool = False,
) -> None:
    """Write the results, and the whole checkpoint too unless it is there to `keep`. The caller holds the lock.

    A command that is `going_on` has the last word on what is staged. It has not ended, so the next changes.csv
    lists these changes too. Written `sparingly`, the files take turns, which needs less memory.
    """
    run, options, summary, ledger = outcome.run, outcome.run.options, outcome.summary, outcome.ledger()
    tables: Tables = {
        f"records.{options.format}": outcome.records,
        f"entities.{options.format}": outcome.merged_list,
        f"pairs.{options.format}": lambda: outcome.pairs,
    }
    if outcome.unsettled.height:
        tables[f"{UNSETTLED}.{options.format}"] = lambda: outcome.unsettled
    replaced = (committed := folder.committed()) and committed.manifest.run
    last_written = run.written.get(str(replaced))  # if the folder holds a result that this one grew from
    if run.ledger is not None:
        outcome.changes = changes(ledger.ids, last_written or run.ledger)
        tables[CHANGES] = lambda: outcome.changes
    spared = [SETTINGS] if keeps_settings else []
    names = [name for name in dict.fromkeys([*output_names(options), *tables]) if name not in spared]
    if run.findings.is_stale:  # its model would not mean today what it meant then
        names.remove(MODEL_FILE)
    manifest.protected = protecting(run.input_paths, folder.path)
    manifest.later_work = sorted(run.provenance.later_work)
    # In its own folder, each file keeps the mode that it has been given there.
    audience = run.provenance.audience if last_written else run.audience
    with folder.committing(
        manifest, names, run.input_paths, keep=keep, spared=spared, audience=audience, is_last=going_on is None
    ) as staging:
        if (edited := folder.stage_edited_sheet(staging)) and not run.provenance.has_read_doubtful:
            summary["warnings"].append(
                f"{DOUBTFUL} had been written in, so a copy is kept as {edited}. Take its answers in "
                f"with `microlink review DIR --answers {folder.path / edited}`."
            )
        store = partial(save_ledger, staging.stored, manifest.run, ledger)
        if keep is None:
            store = partial(save_run, staging, manifest.run, replace(run, ledger=ledger))
        at_once = 1 if sparingly or (options.threads or available_cores()) == 1 else _AT_ONCE
        summary["guarded_cells"] = _write_large_files(outcome, staging, manifest.run, tables, store, at_once)
        if last_written:
            save_unreported(staging.stored, manifest.run, last_written, run.provenance.last_update)
        if not keeps_settings:
            write_text(
                staging.path(SETTINGS), _settings_text(outcome, folder.path / SETTINGS if last_written else None)
            )
        if MODEL_FILE in names:
            write_text(staging.path(MODEL_FILE), model_text(outcome.model_to_keep()))
        summary["seconds"] = outcome.seconds()
        write_text(staging.path("summary.json"), json.dumps(summary, indent=2, allow_nan=False) + "\n")
        if going_on is not None:
            going_on(staging, manifest.run)
    run.written.pop(str(replaced), None)
    run.written[manifest.run] = (going_on and last_written) or ledger
    run.provenance = run.provenance._replace(lapsed=(), last_update="", killed_update="", has_read_doubtful=False)
