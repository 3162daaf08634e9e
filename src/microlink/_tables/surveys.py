"""Stata, SPSS and SAS files. Coded answers stay codes, the missing ones too."""

import datetime
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables import limits
from microlink._tables.sheet import Reading, Sheet
from microlink._tables.typed import as_text, cell_text, clock_time, text_column

SURVEY_READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_DAY = 86_400
_SPSS_EPOCH, _EPOCH = datetime.datetime(1582, 10, 14), datetime.datetime(1960, 1, 1)
Convert = Callable[[float], Any]


def _moment(epoch: datetime.datetime, seconds: float) -> Convert:
    return lambda number: epoch + datetime.timedelta(seconds=number * seconds)


def _day(epoch: datetime.datetime, seconds: float) -> Convert:
    return lambda number: _moment(epoch, seconds)(number).date()


def _period(letter: str, a_year: int) -> Convert:
    return lambda number: f"{1960 + int(number // a_year)}{letter}{int(number % a_year) + 1}"


def _time(seconds: float) -> Any:
    return _moment(_EPOCH, 1)(seconds).time() if 0 <= seconds < _DAY else clock_time(seconds)


# pyreadstat knows formats only by their full names, wraps durations at 24 hours, and stops at a date out of range.
_SPSS = {
    "DATETIME|YMDHMS": _moment(_SPSS_EPOCH, 1),
    "[AEJS]?DATE|QYR|MOYR|WKYR": _day(_SPSS_EPOCH, 1),
    "[DM]?TIME": _time,
}
_STATA = {"%-?t[cC]": _moment(_EPOCH, 1e-3), "%-?t?d": _day(_EPOCH, _DAY)}
_STATA |= {f"%-?t{letter}": _period(letter, a_year) for letter, a_year in {"w": 52, "m": 12, "q": 4, "h": 2}.items()}
_SAS = {
    "DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT(DATE|MONYY|YEAR)|[BE]8601D[NTXZ]|IS8601D[NTZ]": _moment(_EPOCH, 1),
    "DATE|DDMMYY|MMDDYY|YYMM|YYMON|YYQ|MMYY|MONYY|WEEKDAT|WORDDAT|JULIAN|NLDATE|"
    "EURDF(DD|DE|MY|W)|([BE]|IS)8601DA": _day(_EPOCH, _DAY),
    "TIME|TOD|HHMM|MMSS|([BE]|IS)8601TM": _time,
}
_FORMATS = {"read_dta": _STATA, "read_sav": _SPSS, "read_por": _SPSS, "read_sas7bdat": _SAS, "read_xport": _SAS}


def _column(name: str, cells: list[Any], meta: Any, formats: dict[str, Convert]) -> tuple[pl.Series, list[str]]:
    """Also the text of its cells that are declared missing."""
    stored_as, shown = meta.readstat_variable_types.get(name, "string"), meta.original_variable_types.get(name) or ""
    ranges = (meta.missing_ranges or {}).get(name, [])
    convert = (
        next((each for pattern, each in formats.items() if re.match(pattern, shown)), None)
        if stored_as != "string"
        else None
    )
    given, missing = {}, []
    for cell in set(cells):
        if cell is None or cell != cell:
            continue
        given[cell] = cell
        if isinstance(cell, str) and stored_as != "string":  # Stata's .a, SAS's .A
            given[cell] = f".{cell}"
            missing.append(cell)
        elif any(each["lo"] <= cell <= each["hi"] for each in ranges):
            missing.append(cell)
        elif convert:
            try:
                given[cell] = convert(cell)
            except (OverflowError, ValueError):  # no calendar has it, so it stays the number that it is
                missing.append(cell)
    values = list(map(given.get, cells))
    if len(kinds := set(map(type, given.values()))) == 1 and stored_as != "string":
        column = pl.Series(name, values)
    else:
        column = text_column(name, values) if kinds or stored_as == "string" else pl.Series(name, values, pl.Float64)
    return column, as_text(column.gather([cells.index(cell) for cell in missing])).to_list()


def read_survey(path: Path, reading: Reading) -> Sheet:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"Reading {path.name} needs an extra. Install it with: pip install 'microlink[surveys]'"
        ) from None
    reader = SURVEY_READERS[path.suffix.lower()]
    options: dict[str, Any] = {"encoding": reading.encoding} if reading.encoding and reader != "read_por" else {}
    options |= {} if reader in ("read_por", "read_xport") else {"user_missing": True}
    try:
        cells, meta = getattr(pyreadstat, reader)(
            str(path), output_format="dict", disable_datetime_conversion=True, **options
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Check --encoding, or export it as CSV.") from None
    limits.check_columns(path.name, len(cells))
    columns = {name: _column(name, list(cells.pop(name)), meta, _FORMATS[reader]) for name in list(cells)}
    sheet = Sheet(path.name, pl.DataFrame([column for column, _ in columns.values()]))
    sheet.read_as = {name: dict.fromkeys(sorted(missing), "") for name, (_, missing) in columns.items() if missing}
    sheet.labels = {
        name: {str(cell_text(code)): str(label) for code, label in labels.items()}
        for name, labels in meta.variable_value_labels.items()
    }
    return sheet
