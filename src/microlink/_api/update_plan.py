"""What an update would do: worked out and checked before anything is sampled, and shown by a dry run."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._api.reading import Flags, read_arrivals, read_removals
from microlink._api.update_settings import with_edits
from microlink._columns.keeping import check_keeping
from microlink._columns.sources import RATE_IF_LINKING, sources_of
from microlink._columns.windows import window_columns
from microlink._report.words import counted
from microlink._review.answers import constraints_for, outranked, passed_on, renumbered
from microlink._review.audit import sorted_out
from microlink._review.sheet import answer_table, name_for_answers
from microlink._run.inputs import audience_of, paths_among
from microlink._run.run import Answers, Provenance, Run
from microlink._sampling.repeats import NO_REPEATS, Repeats
from microlink._store.manifest import UPDATES
from microlink._system.errors import InputError
from microlink._tables.filed import Frame
from microlink._tables.keys import keys_of
from microlink._tables.sheet import Reading
from microlink._tables.typed import as_text
from microlink._tables.write_xlsx import check_fits_xlsx
from microlink._updating.edits import Edit, edit_table
from microlink._updating.losses import is_most

_MANY_ROWS = 0.2  # of a run's; to remove more is worth a word
_ROWS_LISTED = 20  # of each kind, in a dry run


class Update(NamedTuple):
    """What an update is to do. It has passed every check."""

    edit: Edit
    settings: dict[str, Any]  # those that were edited, with their new values
    exclusive: np.ndarray  # by row of the new table: its duplicate-free source, or 0
    repeats: Repeats  # by the same
    paths: list[Path]  # the files that were read
    warnings: list[str]
    provenance: Provenance  # of the run that it will give

    def counts(self, verb: str) -> str:
        added, replaced, removed = map(len, (self.edit.added, self.edit.replaced, self.edit.removed))
        return f"{counted(added, 'row')} {verb}added, {replaced:,} replaced and {removed:,} removed."


def declared_sources(run: Run, frame: Frame, was: np.ndarray) -> tuple[np.ndarray, Repeats]:
    """By row of `frame`: its duplicate-free source or 0, and what it costs to repeat.

    `was` is its row in the run, or -1. In a source that seldom repeats, a row that was free stays so, and a new one is
    free unless `link` was asked for.
    """
    sources = sources_of(frame, np.zeros(frame.height, np.int32), run.options, strict=False)
    if not run.findings.repeat_rates and not run.options.nearly_duplicate_free:
        return sources.exclusive, NO_REPEATS
    unknown = dict.fromkeys(sources.names, RATE_IF_LINKING) if run.options.nearly_duplicate_free else {}
    sources, repeats = sources.given(unknown | run.findings.repeat_rates)
    is_free = np.append(run.exclusive_by_row() == 0, not run.options.nearly_duplicate_free)[was]
    return np.where(is_free & sources.may_repeat, 0, sources.exclusive).astype(np.int32), repeats


def _digest(rows: list[pl.DataFrame], removals: list[pl.DataFrame]) -> str:
    digest = hashlib.sha256(f"{len(rows)} {len(removals)}".encode())
    for column in (column for table in rows + removals for column in table):
        digest.update(column.name.encode() + as_text(column).hash().to_numpy().tobytes())
    return digest.hexdigest()


def _answers_left(run: Run, edit: Edit, answers: Answers) -> tuple[Answers, pl.DataFrame | None]:
    """Those that hold in the new table, and a sheet of any that were about rows which have gone."""
    is_gone = edit.now < 0
    lapsed = answers.where(is_gone[answers.left] | is_gone[answers.right])
    sheet = answer_table(run, lapsed) if len(lapsed.match) else None
    return renumbered(passed_on(answers, is_gone), edit.now), sheet


def plan_update(run: Run, data: Any, remove: Any, flags: Flags, settings: dict[str, Any], force: bool) -> Update:
    if data is None and remove is None and not settings:
        raise InputError("Nothing to update with. Give files of new rows, or --remove FILE.")
    run, (inputs, removals) = with_edits(run, settings), flags.inputs_and_removals(data, remove)
    # Beside files of rows, a list of ids is seldom saved as they are.
    listed = read_removals(run, removals, Reading(hint=flags.reading) if inputs else flags.reading)
    arrivals = read_arrivals(run, inputs, flags)
    digest = _digest([each.given for each in arrivals], [listed.frame] if listed else [])
    if digest == run.provenance.killed_update:  # it is made already, and only its changes are still to be listed
        arrivals, listed = [], None
    edit = edit_table(run, arrivals, listed, force)
    answers, lapsed = _answers_left(run, edit, sorted_out(run, run.waiting)[0])
    declared, repeats = declared_sources(run, edit.table.frame, np.where(edit.changed, -1, edit.was))
    exclusive, _ = outranked(declared, constraints_for(answers, edit.table, run.options))
    check_keeping(edit.table, run.options, strict="keep" in settings)
    for rule in settings.get("within", ()):
        window_columns(edit.table.frame.columns, rule)
    if run.options.format == "xlsx":
        check_fits_xlsx(edit.table.frame)
    warnings, provenance = list(edit.table.warnings), run.provenance._replace(last_update=digest, killed_update="")
    if len(edit.removed) > _MANY_ROWS * run.frame.height:
        warnings.append(
            f"This update removes {len(edit.removed):,} of the run's {run.frame.height:,} rows, which is more than a "
            "fifth."
        )
    if lapsed is not None:
        provenance = provenance._replace(lapsed=(*provenance.lapsed, lapsed))
        warnings.append(
            f"{counted(lapsed.height, 'answer')} no longer held, since a row was removed or replaced by someone "
            f"else's. The run's folder keeps their ids in {name_for_answers(lapsed)}."
        )
    provenance = provenance.having_read(audience_of(inputs + removals), None if edit.is_empty else UPDATES)
    return Update(edit, settings, exclusive, repeats, paths_among(inputs + removals), warnings, provenance)


def refuse_to_remove_most(run: Run, update: Update, force: bool) -> None:
    """Of a run in a folder. Such a list is more often of the rows to keep, or the wrong file."""
    if not force and is_most(removed := len(update.edit.removed), run.frame.height):
        raise InputError(
            f"That would remove {removed:,} of the run's {run.frame.height:,} rows. Check that --remove lists the "
            "rows to drop, and add --force if it does. Nothing was changed."
        )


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
            more = f" and {len(rows) - _ROWS_LISTED:,} more" if len(rows) > _ROWS_LISTED else ""
            notices.append(f"{verb}: {options.id} {', '.join(map(keys.named, range(len(keys.ids))))}{more}")
    if update.settings:
        notices.append(f"Apply from settings.toml: {', '.join(update.settings)}")
    return notices


def changes_nothing(run: Run, update: Update) -> bool:
    return update.edit.is_empty and not update.settings and not run.pending
