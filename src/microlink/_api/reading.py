"""Every command's files are read here, in one way.

A command's flags say how to read its own files. What was said of other files, such as those that the run began
with, is only a hint, which holds where the file bears it out.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from microlink._options.options import Options, keywords_in, only_known
from microlink._run.inputs import as_inputs
from microlink._run.run import Run
from microlink._steps.reading import reading_for
from microlink._system.errors import InputError, is_url
from microlink._tables.keys import key_text
from microlink._tables.read import read_sheets
from microlink._tables.sheet import Reading, Sheet
from microlink._updating.arrivals import Arrival, arrivals


class Flags:
    """A command's reading flags, checked. It takes those of some `groups`."""

    def __init__(self, given: dict[str, Any], *groups: str) -> None:
        said = only_known(given, keywords_in(*groups))
        self._table, self._query = said.pop("table", None), said.pop("query", None)
        self.options = Options(**said)
        self.reading = reading_for(self.options)

    def inputs(self, data: Any) -> list[Any]:
        return as_inputs(data, self._table, self._query)

    def inputs_and_removals(self, data: Any, remove: Any) -> tuple[list[Any], list[Any]]:
        """--table and --query are about whichever is a database. A list of ids is a table of one column."""
        listed = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
        if isinstance(remove, list | tuple | set | np.ndarray):
            remove = key_text(pl.Series(list(remove), strict=False)).to_frame("id")
        if is_url(remove):
            if any(map(is_url, listed)):
                raise InputError("--table and --query go with one database URL. Remove rows in an update of its own.")
            return as_inputs(listed) if listed else [], self.inputs(remove)
        return self.inputs(listed) if listed else [], [] if remove is None else as_inputs(remove)


def read_arrivals(run: Run, inputs: list[Any], flags: Flags) -> list[Arrival]:
    if not inputs:
        return []
    reading = replace(
        flags.reading, hint=reading_for(run.options), headings=tuple(run.frame.columns), may_be_empty=True
    )
    unsaid = {
        name: {key: value for key, value in stored.items() if getattr(flags.reading, key) is None}
        for name, stored in run.options.readings.items()
    }
    return arrivals(run, read_sheets(inputs, reading, unsaid), flags.options)


def read_removals(run: Run, inputs: list[Any], reading: Reading) -> Sheet | None:
    if not inputs:
        return None
    if run.options.id is None:
        raise InputError("--remove lists ids, and the run has none. Start again with `microlink resolve --id`.")
    return read_sheets(inputs, replace(reading, bare=run.options.id, headings=(run.options.id,), may_be_empty=True))[0]
