"""`match`."""

from typing import Any, Unpack

import polars as pl

from microlink._api.export_targets import check_target
from microlink._api.inputs import PathLike, RowFlags
from microlink._api.load import load
from microlink._api.reading import Flags
from microlink._tables.write import write_for_people


def match(
    directory: PathLike,
    data: Any,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **reading: Unpack[RowFlags],
) -> pl.DataFrame:
    """Look rows up in a saved run, as `Result.match` does. With `out`, the table is also written there."""
    path = None if out is None else check_target(directory, out, overwrite, Flags(reading, RowFlags).inputs(data))
    found = load(directory).match(data, **reading)
    if path is not None:
        write_for_people(found, path, marked=False)
    return found
