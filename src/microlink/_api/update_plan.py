"""What an update would do: worked out and checked before anything is sampled, and shown by a dry run."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microlink._api.inputs import paths_among
from microlink._api.reading import Flags, read_arrivals, read_removals
from microlink._api.update_settings import with_edits
from microlink._columns.column import read_plain_field
from microlink._columns.sources import exclusive_sources
from microlink._errors import InputError
from microlink._report.words import counted
from microlink._review.answers import bonds_for, outranked
from microlink._review.audit import sorted_out
from microlink._run import Run
from microlink._tables.filed import Frame
from microlink._tables.grid import Reading
from microlink._tables.keys import keys_of
from microlink._tables.write import check_fits_xlsx
from microlink._updating.edits import Edit, edit_table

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


def declared_sources(run: Run, frame: Frame, was: np.ndarray) -> np.ndarray:
    """By row of `frame`: its duplicate-free source, or 0, as also for a row that `link` found to be a repeat.

    `was` is each row's number in the run, or -1.
    """
    source = None if run.options.source is None else read_plain_field(frame[run.options.source])
    exclusive = exclusive_sources(run.options, source, frame.height, strict=False)
    if run.options.nearly_duplicate_free:
        exclusive[np.append(run.exclusive_by_row(), 1)[was] == 0] = 0
    return exclusive


def plan_update(run: Run, data: Any, remove: Any, flags: Flags, settings: dict[str, Any]) -> Update:
    if data is None and remove is None and not settings:
        raise InputError("Nothing to update with. Give files of new rows, or --remove FILE.")
    run, (inputs, removals) = with_edits(run, settings), flags.inputs_and_removals(data, remove)
    # Beside files of rows, a list of ids is seldom saved as they are.
    listed = read_removals(run, removals, Reading(hint=flags.reading) if inputs else flags.reading)
    edit = edit_table(run, read_arrivals(run, inputs, flags), listed)
    before, frame = sorted_out(run, run.waiting)[0], edit.table.frame
    declared = declared_sources(run, frame, np.where(edit.changed, -1, edit.was))
    exclusive, _ = outranked(declared, bonds_for(edit.answers(before), frame, run.options))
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


def changes_nothing(run: Run, update: Update) -> bool:
    return update.edit.is_empty and not update.settings and len(run.waiting.match) == 0
