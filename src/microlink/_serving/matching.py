"""`POST /match`."""

import json
from typing import Any

import bottle
import polars as pl

from microlink._api.looking_up import look_up
from microlink._api.reading import Flags, read_arrivals
from microlink._options.declaring import ROWS
from microlink._options.options import keywords_in
from microlink._serving.web import Route, Site, parsed
from microlink._system.errors import InputError
from microlink._tables import limits
from microlink._tables.typed import encodable, text_column

_WARNING_CHARACTERS = 4000  # clients refuse a far longer header


def _column(name: str, cells: list[Any]) -> pl.Series:
    """Numbers stay numbers in the reply, if the column has nothing else."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds & {list, dict}:
        raise InputError(f"A cell of {name!r} is a list or an object. Give text, a number or null.")
    if kinds in ({float}, {bool}) or (kinds == {int} and all(abs(cell or 0) < 1 << 63 for cell in cells)):
        return pl.Series(name, cells)
    return text_column(name, cells)


def table_of(rows: list[dict[str, Any]]) -> pl.DataFrame:
    names = dict.fromkeys(name for row in rows for name in row)
    limits.check_columns("The request", len(names))
    if not names:
        raise InputError("No row has any cell. Name the run's columns in each.")
    return pl.DataFrame([_column(encodable(name), [row.get(name) for row in rows]) for name in names])


def match(site: Site) -> str:
    """One edition answers the whole request."""
    request, edition = bottle.request, site.run.now().edition
    rows = parsed(request.body.read(), "The request")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError('Send a JSON list of rows, such as [{"name": "Anna Berg"}].')
    bottle.response.content_type = "application/json"
    if not rows:
        return "[]"
    said = {each.name: request.query.getunicode(each.name) for each in keywords_in(ROWS)}
    arrivals = read_arrivals(edition.outcome.run, [table_of(rows)], Flags(said, ROWS))
    with edition.matching:
        found, warnings = look_up(edition.outcome, edition.matcher, arrivals, len(rows) == 1)
    if warnings:
        bottle.response.set_header("Microlink-Warning", json.dumps(" ".join(warnings)[:_WARNING_CHARACTERS]))
    return found.write_json()


ROUTES: list[Route] = [("POST", "/match", match)]
