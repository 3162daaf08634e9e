"""Where a run's tables may be written outside its folder, and the table of `resolve --write-table`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from microlink._run.inputs import PathLike, paths_among
from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import input_path, seen_from
from microlink._system.errors import InputError, as_path

if TYPE_CHECKING:
    from microlink._steps.outcome import Outcome
    from microlink._tables.databases import Database


def check_target(directory: PathLike | None, target: PathLike, overwrite: bool | None, inputs: list[Any]) -> Path:
    """Refuse to write over any part of the run, or over a file that it or this command reads."""
    from microlink._tables.write import check_new_table

    path, protected = as_path(target), paths_among(inputs)
    if directory is not None:
        folder = Folder(directory)
        protected += [*(folder.path / name for name in folder.own_outputs()), *folder.checkpoint.glob("*")]
        protected += folder.open().input_paths()
    check_new_table(path, overwrite, protected)
    return path


def database_to_write(inputs: list[Any]) -> "Database":
    from microlink._tables.databases import Database

    for item in inputs:
        if isinstance(item, Database):
            return item
    raise InputError("--write-table writes to the database that was read. Give a database URL as the input.")


def to_be_written(database: "Database", table: str, folder: Path) -> dict[str, str]:
    """What a run keeps, so that `resume` can write the table: no password, and a file's path as seen from the run."""
    address = database.url.split("://", 1)[1]
    if database.kind == "postgresql":
        address = re.sub(r"(?i)(?<=[?&])\w*password=[^&]*&?", "", address).rstrip("?&")
        address = re.sub(r"^([^:/@]*):.*@", r"\1@", address)
    else:
        address = "/" + quote(seen_from(folder, Path(unquote(address.removeprefix("/")))))
    return {"url": f"{database.kind}://{address}", "table": table}


def write_back(outcome: "Outcome", database: "Database", table: str, checkpoint: Checkpoint | None) -> None:
    """The table has passed `check_writable`. The caller holds the lock."""
    from microlink._tables.filed import in_memory

    try:
        database.write(table, in_memory(outcome.records()), outcome.run.findings.inputs)
    except InputError as error:
        if checkpoint is None:
            raise
        raise InputError(
            f"The run is saved, but its table is not written. {error} "
            f"Then write it with `microlink export {checkpoint.folder.path} URL --table {table}`."
        ) from None
    if checkpoint is not None:
        checkpoint = checkpoint.folder.open()
        checkpoint.manifest.table_to_write = None
        checkpoint.write_manifest()


def finish_writing(outcome: "Outcome", pending: dict[str, str], checkpoint: Checkpoint) -> None:
    """For `resume`, whose own work is done even if the database will not have it without a password."""
    from microlink._tables.databases import Database

    kind, _, address = pending["url"].partition("://")
    if kind != "postgresql":
        address = "/" + quote(str(input_path({"path": unquote(address[1:])}, checkpoint.folder.path)))
    try:
        write_back(outcome, Database(f"{kind}://{address}"), pending["table"], checkpoint)
    except InputError as error:
        outcome.summary["warnings"].append(str(error))
