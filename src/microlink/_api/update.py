"""`update`."""

import time
from dataclasses import replace
from typing import Any

from microlink._api.as_settings import as_settings
from microlink._api.load import loaded
from microlink._api.reading import Flags
from microlink._api.result import Result
from microlink._api.stored_run import finish_anew, opened, upgraded
from microlink._api.update_plan import changes_nothing, dry_run_notices, plan_update, refuse_to_remove_most
from microlink._api.update_settings import new_settings
from microlink._api.update_steps import updated
from microlink._options.declaring import ANSWER, FILE, ROWS, RULES
from microlink._options.options import Options, keywords_in, only_known
from microlink._posterior.ids import changes
from microlink._run.inputs import PathLike
from microlink._steps.outcome import Outcome
from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import CHANGES, protecting
from microlink._tables.write import write_table
from microlink._tasks.running import running


def _commit_no_changes(checkpoint: Checkpoint, outcome: Outcome) -> None:
    """Only changes.csv is written, so that last night's changes are not taken for tonight's.

    It still lists those of a command that was killed before it could end.
    """
    checkpoint, folder = upgraded(checkpoint, outcome.run), checkpoint.folder
    outcome.changes = changes(outcome.ledger().ids, outcome.run.written[checkpoint.manifest.run])
    spared, paths = folder.own_outputs(), outcome.run.input_paths
    manifest = replace(checkpoint.manifest, protected=protecting(paths, folder.path))
    with folder.committing(manifest, [CHANGES], paths, keep=checkpoint, spared=spared) as staging:
        write_table(outcome.changes, staging.path(CHANGES))


def update(
    directory: PathLike,
    data: Any = None,
    *,
    remove: Any = None,
    dry_run: bool = False,
    force: bool = False,
    cost_ratio: float | None = None,
    keep: Any = None,
    aliases: Any = None,
    within: Any = None,
    threads: int | None = None,
    quiet: bool = True,
    fields: Any = None,
    **reading: Any,
) -> Result:
    """Add, replace and remove rows in a saved run, whole or not at all. Edits to its settings.toml are applied too.

    Args:
        directory: The run's folder.
        data: Rows to add, in any form that `resolve` takes. In a run with an `id`, a known one replaces its row's
            cells in the columns that the data has.
        remove: The ids to drop: a list, a table or a file.
        dry_run: Whether to write nothing. The result is then the run as it is, and its `summary["notices"]` say what
            would change.
        force: Whether to go on even if an id would pass to someone else, or most rows or most of a column be lost.
        cost_ratio: A new one, as in `resolve`. It needs no new draws.
        keep: Rules for the merged list, which are added to the run's. They need none either.
        aliases: As in `resolve`. They are added to the run's, and the model is fitted again.
        within: The same.
        threads: How many to use; by default, one a core. It never changes the result.
        quiet: Whether to do without the progress bar.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.
        **reading: How to read them: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table`, `query`,
            `date_order`, `decimal` or `same`, as in `resolve`.

    >>> microlink.update("run", remove=[7, 8]).summary["notices"][0]
    '0 rows added, 0 replaced and 2 removed.'
    """
    began, flags, threads = time.monotonic(), Flags(reading, FILE, ROWS), Options(threads=threads).threads
    said = {"cost_ratio": cost_ratio, "keep": keep, "aliases": aliases, "within": within}
    said = as_settings(only_known(said, keywords_in(ANSWER, RULES)))
    if dry_run:
        before = loaded(directory, fields)
        plan = plan_update(before.run, data, remove, flags, new_settings(Folder(directory), before.run, said), force)
        refuse_to_remove_most(before.run, plan, force)
        return Result(before.with_notices(dry_run_notices(before.run, plan), plan.warnings))
    with opened(directory, fields) as (checkpoint, before, since), running(threads, None, quiet, began) as runner:
        runner.progress("Reading", 0)
        run = before.run
        plan = plan_update(run, data, remove, flags, new_settings(checkpoint.folder, run, said), force)
        refuse_to_remove_most(run, plan, force)
        # Rows may come back from the run's own records, which are still ours to replace.
        results = {(checkpoint.folder.path / name).resolve() for name in checkpoint.folder.own_outputs()}
        plan = plan._replace(paths=[path for path in plan.paths if path.resolve() not in results])
        if changes_nothing(run, plan) and checkpoint.manifest.outputs and before.changes.is_empty():
            run.input_paths += tuple(plan.paths)
            outcome = before.with_notices([plan.counts("")], plan.warnings)
            _commit_no_changes(checkpoint, outcome)
            return Result(outcome)
        return Result(finish_anew(runner, checkpoint.folder, updated(runner, before, plan, since)))
