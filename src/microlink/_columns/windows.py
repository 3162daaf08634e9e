"""--within: where each row stands in a column of dates or numbers, and how far apart linked rows may be."""

from collections.abc import Callable

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells, clean_date, clean_number, conventions_for
from microlink._columns.dates import DateStyle, without_placeholders
from microlink._columns.profile import distinct_cells
from microlink._options.kinds import window
from microlink._options.options import Options
from microlink._sampling.constraints import NO_WINDOWS, Windows
from microlink._system.errors import InputError
from microlink._tables.filed import only
from microlink._tables.read import Table, evidence_frame, find_column, has_column
from microlink._tables.typed import as_text

_CLOCK = r"(?i)(?:^|[ T])(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d))?[.\d]* ?(?<half>[ap]m)?"
_ROUNDING = 1e-9  # so that 0.3 is within 0.1 of 0.2


def time_of_day(text: pl.Series) -> np.ndarray:
    """As a share of the day. A cell with no time is at its start."""
    hour, minute, second, half = text.str.extract_groups(_CLOCK).struct.unnest()
    hours, minutes, seconds = (part.cast(pl.Float64).fill_null(0).to_numpy() for part in (hour, minute, second))
    hours = np.where(half.is_null(), hours, hours % 12 + 12 * half.str.to_lowercase().eq_missing("pm").to_numpy())
    return (hours + (minutes + seconds / 60) / 60) / 24


def numbers_in(cells: DistinctCells) -> np.ndarray:
    return clean_number(cells).cast(pl.Float64).to_numpy()


def days_in(cells: DistinctCells) -> np.ndarray:
    """Since 1970. NaN for what is no day of the calendar."""
    dates = without_placeholders(clean_date(cells)).str.to_date("%Y%m%d", strict=False)
    return dates.cast(pl.Int32).cast(pl.Float64).to_numpy()


def moments_in(cells: DistinctCells) -> np.ndarray:
    return days_in(cells) + time_of_day(cells.text)


_READERS = {None: numbers_in, "day": days_in, "moment": moments_in}


def positions(
    table: Table, name: str, options: Options, read: Callable[[DistinctCells], np.ndarray]
) -> tuple[np.ndarray, pl.Series]:
    """By row of one column: what `read` makes of it, or NaN. Also the cells that gave nothing, but for placeholders."""
    text = as_text(evidence_frame(only(table.frame, [name]), table.files, table.inputs)[name])
    conventions = conventions_for(options, table.inputs)
    cells, given, rows = distinct_cells(name, text, table.files, conventions, DateStyle())
    values = read(cells._replace(text=given))  # 999 may be a placeholder for evidence, but is an amount here
    is_unread = np.append(np.isnan(values) & cells.text.is_not_null().to_numpy(), False)
    return np.append(values, np.nan)[rows], text.filter(is_unread[rows])


def _parts(names: list[str], rule: str) -> list[str]:
    """A rule may name a column for each file, as ordered=paid does."""
    return [rule] if has_column(names, rule) else rule.split("=")


def window_columns(names: list[str], rule: str) -> list[str]:
    return [find_column(names, part) for part in _parts(names, rule)]


def check_windows(table: Table, options: Options) -> None:
    """A rule about a column that one of the files lacks would bind none of its rows."""
    for rule in options.within:
        names = window_columns(table.frame.columns, rule)
        for file, absent in table.absent.items():
            if set(names) <= set(absent):
                raise InputError(
                    f"{file} has no column {rule!r}, which --within names. Name one of each file, as in "
                    f"--within {rule}=ITS_COLUMN={options.within[rule]}."
                )


def read_windows(table: Table, options: Options) -> Windows:
    """A column that the table lacks binds no row."""
    if not options.within:
        return NO_WINDOWS
    frame = table.frame
    position, reach = np.full((frame.height, len(options.within)), np.nan), np.zeros(len(options.within))
    for place, (rule, written) in enumerate(options.within.items()):
        width, unit = window("--within", written)
        reach[place] = width + _ROUNDING * (1 if unit else width)
        for name in filter(None, (has_column(frame.columns, part) for part in _parts(frame.columns, rule))):
            found, unread = positions(table, name, options, _READERS[unit])
            if len(unread) > np.isfinite(found).sum():
                fix = "For dates, give a unit, as in 30d." if unit is None else "For numbers, give no unit."
                raise InputError(f"--within {rule}={written} does not suit values such as {unread[0][:40]!r}. {fix}")
            position[:, place] = np.where(np.isnan(position[:, place]), found, position[:, place])
    return Windows(position, reach)
