"""`export`."""

from typing import Any

from microlink._api.export_targets import check_target
from microlink._api.load import loaded
from microlink._run.inputs import PathLike
from microlink._system.errors import InputError, is_url


def export(
    directory: PathLike, target: PathLike, *, table: str | None = None, overwrite: bool = False, fields: Any = None
) -> None:
    """Write a saved run's records to a file or a database. The run is not changed.

    A table that microlink made has its rows replaced, in one transaction, and keeps its types, indexes and grants.
    No other table is ever replaced.

    Args:
        directory: The run's folder.
        target: A .csv, .parquet or .xlsx file, or a database URL.
        table: The table to write, in a database.
        overwrite: Whether to replace a file that is there.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.

    >>> microlink.export("run", "linked.parquet")
    >>> pl.read_parquet("linked.parquet").height
    300
    """
    from microlink._tables.databases import Database
    from microlink._tables.databases.writing import is_the_input
    from microlink._tables.filed import in_memory

    if is_url(target) != (table is not None):
        raise InputError("--table NAME goes with a database URL, such as sqlite:///people.db. Give both, or a file.")
    if table is None:
        path, outcome = check_target(directory, target, overwrite, []), loaded(directory, fields)
        outcome.hand_out(outcome.records(), path, guard=outcome.run.options.formula_guard)
        return
    database, outcome = Database(str(target)), loaded(directory, fields)
    inputs = outcome.run.findings.inputs
    if any(each["name"] == table and database.kind in each.get("sql_types", ()) for each in inputs):
        raise is_the_input(table)
    database.write(table, in_memory(outcome.records()), inputs, audience=outcome.run.audience)
