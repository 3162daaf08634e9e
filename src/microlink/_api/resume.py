"""`resume`. Heavy imports wait until the sweeps that are asked for are safely on disk."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from microlink._api.export_targets import finish_writing
from microlink._options.options import Options
from microlink._run.inputs import PathLike, comparisons_among
from microlink._store.folder import Folder
from microlink._tasks.running import TooFewSweeps, running

if TYPE_CHECKING:
    from microlink._api.result import Result


def resume(
    directory: PathLike,
    *,
    sweeps: int | None = None,
    max_time: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    quiet: bool = True,
    fields: Any = None,
) -> "Result":
    """Go on with a saved run, and write its results. It ends as it would have if it had never stopped.

    Args:
        directory: The run's folder.
        sweeps: To extend the run to so many kept sweeps a chain, in all.
        max_time: The seconds after which sampling stops.
        scheduler: The address of a Dask scheduler, or a `Client`.
        threads: How many to use; by default, one a core. It never changes the result.
        quiet: Whether to do without the progress bar.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.

    >>> microlink.resume("run", sweeps=150).summary["diagnostics"]["kept_sweeps"]
    150
    """
    began, folder = time.monotonic(), Folder(directory)
    asked = Options(sweeps=sweeps, max_time=max_time, threads=threads)
    folder.open()
    with folder.locked():
        checkpoint = folder.open(latest=True)
        before = checkpoint.manifest.options
        if asked.sweeps is not None:  # at once, so that a kill cannot make it forget
            checkpoint.manifest.options = replace(before, sweeps=asked.sweeps)
            checkpoint.write_manifest()
        try:
            with running(asked.threads or before.threads, scheduler, quiet, began) as runner:
                from microlink._api.result import Result
                from microlink._api.resume_steps import go_on

                outcome = go_on(runner, checkpoint, asked.sweeps is not None, asked.max_time, comparisons_among(fields))
        except TooFewSweeps:
            checkpoint.manifest.options = before
            checkpoint.write_manifest()
            raise
        if pending := checkpoint.manifest.table_to_write:
            finish_writing(outcome, pending, checkpoint)
    return Result(outcome)
