"""`resolve` and `link`. Heavy imports wait until a run's manifest is safely on disk."""

import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from microlink._api.as_settings import as_settings
from microlink._api.export_targets import database_to_write, to_be_written, write_back
from microlink._api.overwriting import make_room
from microlink._options.declaring import declared, taking
from microlink._options.options import KEYWORDS, Call, only_known
from microlink._options.settings import combine_options, read_model_data
from microlink._run.inputs import Asked, as_inputs, audience_of, comparisons_among
from microlink._store.folder import Folder
from microlink._store.manifest import Manifest, describe_input
from microlink._system.errors import InputError, as_path, is_url
from microlink._tasks.running import running

if TYPE_CHECKING:
    import polars as pl

    from microlink._api.result import Result


def _manifest_for(asked: Asked, folder: Folder) -> Manifest:
    """A run can start again by itself only if all that it reads is files."""
    manifest = Manifest(asked.options, model=asked.model)
    if all(isinstance(item, Path) for item in asked.all_inputs):
        described = [describe_input(path, folder.path) for path in asked.all_inputs]
        manifest.inputs, manifest.known = described[: len(asked.inputs)], described[len(asked.inputs) :]
    return manifest


def _run(asked: Asked, call: Call, began: float) -> "Result":
    table = str(call.write_table)
    database = None if call.write_table is None else database_to_write(asked.inputs)
    if database is not None:
        asked = asked._replace(check_columns=lambda columns: database.check_writable(table, columns, call.overwrite))
    with contextlib.ExitStack() as stack:
        checkpoint = None
        if call.out is not None:
            manifest = _manifest_for(asked, folder := Folder(call.out))
            stack.enter_context(folder.locked())
            if database is not None:
                manifest.table_to_write = to_be_written(database, table, folder.path)
            paths = [item for item in asked.all_inputs if isinstance(item, Path)]
            asked = asked._replace(
                warnings=make_room(folder, manifest, paths, overwrite=call.overwrite, force=call.force)
            )
            checkpoint = stack.enter_context(folder.beginning(manifest, audience_of(asked.all_inputs)))
        runner = stack.enter_context(running(asked.options.threads, call.scheduler, call.quiet, began))
        from microlink import pipeline
        from microlink._api.result import Result

        outcome = pipeline.resolve(runner, asked, checkpoint)
        if database is not None:
            write_back(outcome, database, table, checkpoint)
    return Result(outcome)


@overload
def resolve(data: Any, *, dry_run: Literal[True], **given: Any) -> "pl.DataFrame": ...
@overload
def resolve(data: Any, **given: Any) -> "Result": ...
@taking(KEYWORDS)
def resolve(data: Any, **given: Any) -> "Result | pl.DataFrame":
    """Find which rows describe the same entity, and how sure that is.

    Only `data` is needed. An argument that is None is taken from `config`, or else has its default or is guessed.
    With `dry_run`, what is returned is the table that `Result.schema` would be.

    Args:
        data: A path, a Polars, pandas or Arrow table, a database URL, or a list of them. A path may be a folder or a
            pattern of Parquet files, which are one table.
        **options:

    Raises:
        InputError: If the input is at fault. The message names the cause and the fix.

    >>> result = microlink.resolve("people.csv", id="key", ignore="entity")
    >>> result.records.height
    300
    """
    began, given = time.monotonic(), only_known(given, KEYWORDS)
    call = Call(**{each.name: given.pop(each.name) for each in declared(Call) if each.name in given})
    options = combine_options(None if call.config is None else as_path(call.config), as_settings(given))
    if is_url(call.known):
        raise InputError("--known takes a file, and not a database URL. Export the answers to one.")
    asked = Asked(
        inputs=as_inputs(data, call.table, call.query),
        options=options,
        known=None if call.known is None else as_inputs(call.known)[0],
        model=None if options.model is None else read_model_data(as_path(options.model)),
        comparisons=comparisons_among(given.get("fields")),
    )
    if not call.dry_run:
        return _run(asked, call, began)
    with running(options.threads, call.scheduler, call.quiet, began) as runner:
        from microlink import pipeline

        return pipeline.dry_run(runner, asked)


def link(*data: Any, **options: Any) -> "Result":
    """`resolve`, for sources that are expected to list an entity once, or nearly.

    Both learn how often each source repeats one, so they differ only where the rows say little. A source that
    `duplicate_free` names never does.

    Args:
        *data: Two tables or more, a list of them, or one with a `source` column.
        **options: Any of `resolve`'s.

    >>> people = pl.read_csv("people.csv").unique("entity").drop("key", "entity")
    >>> microlink.link(people[:100], people[80:120]).entity_count.estimate
    120
    """
    options["nearly_duplicate_free"] = True
    return resolve(data[0] if len(data) == 1 else list(data), **options)
