"""`resolve` and `link`. Heavy imports wait until a run's manifest is safely on disk."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microlink._api.export_targets import database_to_write, to_be_written, write_back
from microlink._api.inputs import PathLike, as_inputs
from microlink._api.running import running
from microlink._errors import InputError, as_path, is_url
from microlink._options import Options, combine_options
from microlink._store.folder import Folder
from microlink._store.manifest import Manifest, describe_input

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
        from microlink._api.resolve_steps import start
        from microlink._api.result import Result

        run = start(runner, inputs, answers, options, checkpoint, check_columns)
        result = Result._sampled(runner, run, options.max_time, checkpoint)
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
