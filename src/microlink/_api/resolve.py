"""`resolve` and `link`. Heavy imports wait until a run's manifest is safely on disk."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microlink._api.export_targets import database_to_write, to_be_written, write_back
from microlink._api.inputs import PathLike, as_inputs, audience_of
from microlink._api.overwriting import make_room
from microlink._api.running import running
from microlink._options.options import Options, combine_options
from microlink._store.folder import Folder
from microlink._store.manifest import Manifest, describe_input
from microlink._system.errors import InputError, as_path, is_url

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
    known_entity: str | Sequence[str] | None = None,
    known_apart: str | Sequence[str] | None = None,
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
    last_row: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    force: bool = False,
    quiet: bool = True,
) -> "Result":
    """Find which rows describe the same entity, and how sure that is.

    Only `data` is needed. An argument that is None is taken from `config`, or else has its default or is guessed.

    Args:
        data: A path, a Polars, pandas or Arrow table, a database URL, or a list of them. A path may be a folder or a
            pattern of Parquet files, which are one table.
        out: A folder for the results, the report and the checkpoint. Without it, nothing is kept on disk.
        table: The table to read, where `data` is a database.
        query: A SELECT to read in place of a table.
        write_table: A table of that database to write the records to.
        id: The column of your record keys. It is carried into the pairs, and is never evidence.
        ignore: Columns that are carried through, and are never evidence.
        fields: By column, a role such as "given_name", or a plain kind: "category", "text", "date" or "number".
        source: The column of each row's file or wave. With several inputs, it is by default their names.
        duplicate_free: The sources that hold an entity at most once, or "all".
        nearly_duplicate_free: Whether all sources do, but for a few plain repeats. `link` sets it.
        truth: A column of known entities, for scoring only.
        same: Columns that are one across files, each as "a=b". A side may be "first+last".
        about: The columns that name what is sought, such as "address" for homes.
        known: Answers that every draw obeys: a table or file of `left_row`, `right_row` and `match`.
        known_entity: Columns in each of which equal values are one entity.
        known_apart: Columns in each of which different values are different entities.
        prior: "esc-d" (the default), "esc-nb", "dp", "py", "nbnb", "nbd", or an object from `microlink.priors`.
        paper: Whether to use the paper's model, in which every column is a category and nothing is cleaned.
        distortion: The chance that a cell is wrong, to hold fixed: one, or one for each column of evidence.
        distortion_prior: The prior on that chance, for categories.
        sampler: "gibbs" (the default); "joint", which is exact at any size; or "chaperones", the paper's.
        sweeps: How many to keep of each chain. By default, enough to converge, up to a cap.
        chains: How many to run; by default 4.
        shards: The fewest pieces that a large table is solved in.
        threads: How many to use; by default, one a core. It never changes the result.
        seed: Of the random numbers; by default 1.
        max_time: The seconds after which sampling stops. Warm-up and a few sweeps always run.
        scheduler: The address of a Dask scheduler, or a `Client`.
        min_probability: The least that a listed pair has; by default 0.01.
        max_pairs: Past so many, the largest entities' pairs are not listed; by default 20 million.
        cost_ratio: How many missed links one false link costs; by default 1.
        format: Of the tables in `out`: "csv" (the default), "parquet" or "xlsx".
        report: Whether to write report.html, which contains records; by default True.
        formula_guard: Whether a CSV cell that a spreadsheet would run gets an apostrophe; by default True.
        encoding: Of text files, such as "cp1252".
        separator: Of text files: one character, or "tab".
        sheet: A workbook's sheet, by name or number; by default the first table, unless another is as likely.
        header_row: The row that has the headings, from 1, or 0 if there are none.
        last_row: The table's last row. Up to it, nothing is taken for a total or a note.
        date_order: "dmy", "mdy" or "ymd", for dates that could be read in two ways.
        decimal: The decimal mark, "." or ",".
        config: An earlier run's settings.toml, to replay. The other arguments win over it.
        overwrite: Whether to replace a run that is in `out`, once this one has ended.
        force: Whether to do so even if it holds answers or updates. The answers are kept in a sheet.
        quiet: Whether to do without the progress bar.

    Raises:
        InputError: If the input is at fault. The message names the cause and the fix.

    >>> result = microlink.resolve("people.csv", id="key", ignore="entity")
    >>> result.records.height
    300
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
        checkpoint, warnings = None, list[str]()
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
            warnings = make_room(folder, manifest, paths, overwrite=overwrite, force=force)
            checkpoint = stack.enter_context(folder.beginning(manifest, audience_of([*inputs, answers])))
        runner = stack.enter_context(running(options.threads, scheduler, quiet, began))
        from microlink._api.outcome import Outcome
        from microlink._api.resolve_steps import start
        from microlink._api.result import Result

        run = start(runner, inputs, answers, options, checkpoint, check_columns)
        run.findings.alerts += warnings
        outcome = Outcome.sampled(runner, run, options.max_time, checkpoint)
        if database is not None:
            write_back(outcome, database, str(write_table), checkpoint)
    return Result(outcome)


def link(*data: Any, **options: Any) -> "Result":
    """`resolve`, for sources that each list an entity once, or nearly.

    Two rows of one source are linked only if the evidence is overwhelming, and never in a source that `duplicate_free`
    names.

    Args:
        *data: Two tables or more, a list of them, or one with a `source` column.
        **options: Any of `resolve`'s.

    >>> people = pl.read_csv("people.csv").unique("entity").drop("key", "entity")
    >>> microlink.link(people[:100], people[80:120]).entity_count.estimate
    120
    """
    options["nearly_duplicate_free"] = True
    return resolve(data[0] if len(data) == 1 else list(data), **options)
