"""`load`."""

from typing import TYPE_CHECKING, Any

from microlink._run.inputs import PathLike, comparisons_among
from microlink._store.folder import Folder
from microlink._store.manifest import CHAINS, MODEL
from microlink._system.errors import InputError

if TYPE_CHECKING:
    from microlink._api.result import Result
    from microlink._steps.outcome import Outcome


def loaded(directory: PathLike, fields: Any = None) -> "Outcome":
    folder = Folder(directory)
    with folder.reading() as (checkpoint, files):
        from microlink._steps.outcome import Outcome
        from microlink._store.checkpoint import load_run

        run = load_run(checkpoint, files, comparisons_among(fields)) if MODEL in files or CHAINS in files else None
    if run is None or not run.chains.kept_sweeps():
        raise InputError(f"The run in {folder.path} has no draws yet. Go on with `microlink resume {folder.path}`.")
    return Outcome(run, total_seconds=folder.total_seconds())


def load(directory: PathLike, *, fields: Any = None) -> "Result":
    """Open a saved result, or what an interrupted run has sampled. No code in the folder is run.

    Args:
        directory: The run's folder.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.

    >>> microlink.load("run").records.height
    300
    """
    outcome = loaded(directory, fields)
    from microlink._api.result import Result

    return Result(outcome)
