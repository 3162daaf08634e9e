"""`export`."""

from pathlib import Path
from typing import Any

from microlink._api.export_targets import check_target
from microlink._api.taking_in import up_to_date
from microlink._options.declaring import ANSWER, taking
from microlink._options.options import keywords_in, only_known
from microlink._run.inputs import PathLike
from microlink._steps.outcome import Outcome
from microlink._steps.workbook import workbook_of
from microlink._system.errors import InputError, is_url
from microlink._tables.databases import Database
from microlink._tables.databases.writing import is_the_input
from microlink._tables.filed import in_memory
from microlink._tables.write import write_workbook


def write_entities(outcome: Outcome, path: Path) -> None:
    if path.suffix == ".xlsx":
        sheets, look = workbook_of(outcome)
        write_workbook(sheets, path, outcome.run.audience, look)
    else:
        outcome.hand_out(outcome.merged_list(), path, guard=outcome.run.options.formula_guard)


@taking(keywords_in(ANSWER))
def export(
    directory: PathLike,
    target: PathLike,
    *,
    entities: bool = False,
    table: str | None = None,
    overwrite: bool = False,
    fields: Any = None,
    **given: Any,
) -> None:
    """Write a saved run's records, or its merged list, to a file or a database. The run is not changed.

    A table that microlink made has its rows replaced, in one transaction, and keeps its types, indexes and grants.
    No other table is ever replaced.

    Args:
        directory: The run's folder.
        target: A .csv, .parquet or .xlsx file, or a database URL.
        entities: Whether to write the merged list. A workbook then also has the rows and the doubtful pairs.
        table: The table to write, in a database.
        overwrite: Whether to replace a file that is there.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.
        **options:

    >>> microlink.export("run", "linked.parquet")
    >>> pl.read_parquet("linked.parquet").height
    300
    """
    if is_url(target) != (table is not None):
        raise InputError("--table NAME goes with a database URL, such as sqlite:///people.db. Give both, or a file.")
    if "keep" in (given := only_known(given, keywords_in(ANSWER))) and not entities:
        raise InputError("--keep is about the merged list. Add --entities.")
    path = check_target(directory, target, overwrite, []) if table is None else None
    outcome = up_to_date(directory, fields)
    outcome = outcome.with_options(**given) if given else outcome
    run, wanted = outcome.run, outcome.merged_list if entities else outcome.records
    if path is not None and entities:
        write_entities(outcome, path)
    elif path is not None:
        outcome.hand_out(outcome.records(), path, guard=run.options.formula_guard)
    else:
        database, inputs = Database(str(target)), run.findings.inputs
        if any(each["name"] == table and database.kind in each.get("sql_types", ()) for each in inputs):
            raise is_the_input(str(table))
        database.write(str(table), in_memory(wanted()), inputs, audience=run.audience)
