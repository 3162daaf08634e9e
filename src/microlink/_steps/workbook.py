"""One workbook to hand on: the merged list, the rows and the doubtful pairs, with numbers and dates typed."""

import contextlib
from typing import NamedTuple

import polars as pl

from microlink._columns.cleaning import DistinctCells, conventions_for
from microlink._columns.dates import DateStyle, order_shown
from microlink._columns.profile import distinct_cells
from microlink._columns.roles import ROLES
from microlink._columns.windows import moments_in
from microlink._guessing.carried import roles_of_all
from microlink._report.cells import shown_headings
from microlink._run.run import Run
from microlink._steps.outcome import Outcome
from microlink._system.amounts import NEARLY_ALL
from microlink._system.errors import InputError
from microlink._tables.filed import in_memory
from microlink._tables.typed import as_text
from microlink._tables.write import Look

_CODES = ("phone", "postcode", "identifier", "checked_identifier", "house_number")  # whose digits are no amount
_BARE_NUMBER = r"^-?(0|0[.,]\d+|[1-9][\d.,' ]*)$"  # a sign of currency or a leading zero would be lost
_IN_FULL = r"(?i)^[^:]*\b\d{4}\b[^:]*(:\d\d(:\d\d)?( ?[ap]m)?)?$"  # with its century, and in no time zone
_DAY, _MOMENT = "yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss"


class _Typed(NamedTuple):
    spellings: dict[str, str]  # for cells as given: as a sheet can type them
    shown_as: str


def _dates(cells: DistinctCells) -> tuple[pl.Series, str]:
    """Where day and month could be either way round, a sheet would make a guess look like a fact."""
    is_settled = cells.conventions.date_order or order_shown(cells.text.drop_nulls(), None)
    is_safe = cells.text.str.contains(_IN_FULL) & (bool(is_settled) | cells.text.str.contains(r"^\d{4}|\pL{3}"))
    seconds = pl.Series((moments_in(cells) * 86_400).round()).fill_nan(None).cast(pl.Int64)
    moments = (seconds * 1000).cast(pl.Datetime("ms")).dt.to_string("%Y-%m-%d %H:%M:%S")
    return moments.zip_with(is_safe.fill_null(False), moments.clear(len(moments))), (
        _MOMENT if (seconds % 86_400 > 0).any() else _DAY
    )


def _numbers(cells: DistinctCells) -> tuple[pl.Series, str]:
    is_bare = cells.text.str.contains(_BARE_NUMBER).fill_null(False)
    is_typed = cells.share(is_bare) > NEARLY_ALL and not cells.text.str.contains(r"^0\d").any()
    return cells.any_numbers().zip_with(is_bare & is_typed, cells.text.clear(len(is_bare))), "General"


def _typed(run: Run, name: str, role: str) -> _Typed | None:
    """For a column of text. Other cells of it stay text."""
    column, conventions = run.frame[name], conventions_for(run.options, run.findings.inputs)
    if column.dtype != pl.String or role in _CODES:
        return None
    cells, given, _ = distinct_cells(name, as_text(column), run.files, conventions, DateStyle())
    with contextlib.suppress(InputError):  # they could be read in two ways
        read, shown_as = (_dates if ROLES[role].kind == "date" else _numbers)(cells._replace(text=given))
        both = pl.DataFrame({"given": given, "read": read}).drop_nulls().unique().unique("given", keep="none")
        return _Typed(dict(both.iter_rows()), shown_as) if both.height else None
    return None


def workbook_of(outcome: Outcome) -> tuple[dict[str, pl.DataFrame], Look]:
    """Its sheets by name, and how their columns are shown."""
    run, look, typed = outcome.run, outcome.look(), dict[str, _Typed]()
    headings = shown_headings(run.frame.columns, run.options)
    for name, role in roles_of_all(run.table, run.schema, run.options).items():
        own = _Typed({}, look.cell_formats[name]) if name in look.cell_formats else _typed(run, name, role)
        dtype = run.frame.slice(0, 0)[name].dtype
        if own is None and (dtype.is_numeric() or dtype in (pl.Date, pl.Datetime)):  # the pairs show those as text
            own = _Typed({}, "General" if dtype.is_numeric() else _DAY if dtype == pl.Date else _MOMENT)
        if own is not None:
            sides = [f"{side}_{headings[name]}" for side in ("left", "right")] if name in headings else []
            typed |= dict.fromkeys([name, *sides], own)

    def respelt(column: pl.Series) -> pl.Series:
        if column.name not in typed or column.dtype != pl.String:
            return column
        return as_text(column).replace(typed[column.name].spellings).alias(column.name)

    tables = {"Merged list": outcome.merged_list(), "Rows": outcome.records(), "Doubtful pairs": outcome.doubtful}
    sheets = {title: pl.DataFrame(list(map(respelt, in_memory(table)))) for title, table in tables.items()}
    return sheets, look._replace(cell_formats={name: each.shown_as for name, each in typed.items()})
