"""`match`."""

from typing import Any

import polars as pl

from microlink._api.export_targets import check_target
from microlink._api.reading import Flags
from microlink._api.result import Result
from microlink._api.taking_in import for_look_ups
from microlink._options.declaring import FILE, ROWS
from microlink._run.inputs import PathLike, audience_of


def match(
    directory: PathLike,
    data: Any,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    fields: Any = None,
    **reading: Any,
) -> pl.DataFrame:
    """Look rows up in a saved run, as `Result.match` does. The run is not changed.

    Args:
        directory: The run's folder.
        data: A table, a file, or one row as a dict.
        out: A file to write the table of matches to.
        overwrite: Whether to replace a file that is there.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.
        **reading: How to read `data`: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table`, `query`,
            `date_order`, `decimal` or `same`, as in `resolve`.

    >>> microlink.match("run", pl.read_csv("people.csv")[:3]).columns
    ['row', 'entity_id', 'probability', 'key', 'right_row', 'right_id']
    """
    inputs = Flags(reading, FILE, ROWS).inputs(data)
    path = None if out is None else check_target(directory, out, overwrite, inputs)
    outcome = for_look_ups(directory, fields)
    found = Result(outcome).match(data, **reading)
    if path is not None:
        outcome.hand_out(found, path, audience=audience_of(inputs))
    return found
