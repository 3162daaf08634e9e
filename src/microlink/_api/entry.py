"""`resolve`, `link`, `resume` and `load`. Heavy imports wait until a run's manifest is safely on disk."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microlink._api.exporting import database_to_write, finish_writing, to_be_written, write_back
from microlink._api.inputs import PathLike, as_inputs
from microlink._api.runner import TooFewSweeps, running
from microlink._errors import InputError, as_path, is_url
from microlink._options import Options, combine_options
from microlink._store.folder import Folder
from microlink._store.manifest import CHAINS, MODEL, Manifest, describe_input

if TYPE_CHECKING:
    from microlink._api.result import Result
    from microlink.priors import Beta, Prior


def resolve(
    data: Any,
    *,
    out: PathLike | None = None,
    table: str | None = None,
    query: str | None = None,
    write_table: str | None = None,
    id: str | None = None,
    ignore: str | Sequence[str] | None = None,
    fields: Mapping[str, str] | None = None,
    source: str | None = None,
    duplicate_free: str | Sequence[str] | None = None,
    nearly_duplicate_free: bool | None = None,
    truth: str | None = None,
    same: str | Sequence[str] | None = None,
    about: str | Sequence[str] | None = None,
    known: Any = None,
    known_entity: str | None = None,
    known_apart: str | None = None,
    prior: "str | Prior | None" = None,
    paper: bool | None = None,
    distortion: float | Sequence[float] | None = None,
    distortion_prior: "Beta | None" = None,
    sampler: str | None = None,
    sweeps: int | None = None,
    chains: int | None = None,
    shards: int | None = None,
    threads: int | None = None,
    seed: int | None = None,
    max_time: float | None = None,
    scheduler: Any = None,
    min_probability: float | None = None,
    max_pairs: int | None = None,
    cost_ratio: float | None = None,
    format: str | None = None,
    report: bool | None = None,
    formula_guard: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    quiet: bool = True,
) -> "Result":
    """Find which rows describe the same entity, and how sure that is.

    `data` is a path, a Polars, pandas or Arrow table, a database URL, or a list of them. A path may be a folder or a
    pattern of Parquet files, which are one table. Each argument is the command's flag of the same name, and None leaves
    it to `config` or to its default; see docs/reference.md. With `out`, results and checkpoints are written there.
    `scheduler` is a Dask address or `Client`. Raises `InputError` if the input is at fault.
    """
    given = {name: value for name, value in locals().items() if name in Options.__dataclass_fields__}
    began = time.monotonic()
    if not isinstance(prior, str | None):
        from microlink.priors._names import describe_prior

        given["prior"], given["prior_parameters"] = describe_prior(prior)
    if is_dataclass(distortion_prior):
        given["distortion_prior"] = list(astuple(distortion_prior))
    if isinstance(fields, Mapping):
        given["fields"] = dict(fields)
    options = combine_options(None if config is None else as_path(config), given)
    if is_url(known):
        raise InputError("--known takes a file, and not a database URL. Export the answers to one.")
    inputs, answers = as_inputs(data, table, query), None if known is None else as_inputs(known)[0]
    database = None if write_table is None else database_to_write(inputs)

    def check_columns(columns: list[str]) -> None:
        if database is not None:
            database.check_writable(str(write_table), columns, overwrite)

    with contextlib.ExitStack() as stack:
        checkpoint = None
        if out is not None:
            folder, paths = Folder(out), [item for item in [*inputs, answers] if isinstance(item, Path)]
            # A run can start again by itself only if all that it reads is files.
            described = (
                [describe_input(path, folder.path) for path in paths]
                if len(paths) == len(inputs) + (answers is not None)
                else []
            )
            stack.enter_context(folder.locked())
            manifest = Manifest(options, described[: len(inputs)], described[len(inputs) :])
            if database is not None:
                manifest.table_to_write = to_be_written(database, str(write_table), folder.path)
            checkpoint = stack.enter_context(folder.beginning(manifest, paths, overwrite))
        runner = stack.enter_context(running(options.threads, scheduler, quiet, began))
        from microlink._api.pipeline import finish, start

        run = start(runner, inputs, answers, options, checkpoint, check_columns)
        result = finish(runner, run, options.max_time, checkpoint)
        if database is not None:
            write_back(result, database, str(write_table), checkpoint)
    return result


def link(*data: Any, **options: Any) -> "Result":
    """`resolve`, for sources that each list an entity once, or nearly. The keywords are `resolve`'s.

    `data` is two tables or more, a list of them, or one with a `source` column. Two rows of one source are linked only
    if the evidence is overwhelming, and never in a source that `duplicate_free` names.
    """
    options["nearly_duplicate_free"] = True
    return resolve(data[0] if len(data) == 1 else list(data), **options)


def resume(
    directory: PathLike,
    *,
    sweeps: int | None = None,
    max_time: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    quiet: bool = True,
) -> "Result":
    """Go on with the run in a folder, and write its results there.

    It ends as the run would have if never stopped. `sweeps` extends it to that many kept sweeps
    a chain in all.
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
                from microlink._api.resuming import go_on

                result = go_on(runner, checkpoint, asked.sweeps is not None, asked.max_time)
        except TooFewSweeps:
            checkpoint.manifest.options = before
            checkpoint.write_manifest()
            raise
        if pending := checkpoint.manifest.table_to_write:
            finish_writing(result, pending, checkpoint)
    return result


def load(directory: PathLike) -> "Result":
    """Open a saved result, or what an interrupted run has sampled. No code in the folder is run."""
    folder = Folder(directory)
    with folder.reading() as (checkpoint, files):
        from microlink._api.result import Result
        from microlink._store.checkpoint import load_run

        run = load_run(checkpoint, files) if MODEL in files or CHAINS in files else None
    if run is None or not run.chains.kept_sweeps():
        raise InputError(f"The run in {folder.path} has no draws yet. Go on with `microlink resume {folder.path}`.")
    return Result(run, total_seconds=folder.total_seconds())
