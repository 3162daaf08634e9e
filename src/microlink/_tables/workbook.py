"""xlsx workbooks, as Excel shows them. openpyxl streams the cells with their formats, and calamine knows the merges."""

import contextlib
import datetime
import itertools
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from microlink._system.errors import InputError, unknown_name
from microlink._tables import limits
from microlink._tables.grid import LOOKAHEAD, table_from_rows
from microlink._tables.likeness import filled
from microlink._tables.sheet import Reading, Sheet, name_key
from microlink._tables.typed import cell_text

_UNNAMED = r"[^\W\d]+ ?\d+"  # Sheet2, Tabelle3
_OF_REMARKS = r"(?i)\W*(read ?me|notes?|about|cover|contents|info|instructions?|legend)\W*"
_FEWEST_ROWS = 3  # of a sheet that could be the table, beside a larger one
_PADDING = r"[ ()+]*0[0 ()/-]*0"  # a format that writes a number as a code, such as 00000 or 000-00-0000
_DIGITS = 15  # that Excel shows of a number; the rest are zeros


def _as_code(number: int, pattern: str) -> str:
    digits = str(number).zfill(pattern.count("0"))
    spare = len(digits) - pattern.count("0")
    parts = iter([digits[: spare + 1], *digits[spare + 1 :]])
    return re.sub("0", lambda _: next(parts), pattern)


def _shown(cell: Any) -> tuple[str, str | None]:
    """Its text and, for a number or a date, its format. A number keeps all its decimals."""
    from openpyxl.utils.escape import unescape

    value = cell.value
    if isinstance(value, str | bool):
        return unescape(value) if isinstance(value, str) else str(value).lower(), None
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    pattern = re.sub(r'[\\"]', "", cell.number_format)
    is_whole = isinstance(value, int | float) and value >= 0 and value % 1 == 0
    if is_whole and (re.fullmatch(_PADDING, pattern) or (pattern == "0" and value >= 10**_DIGITS)):
        return _as_code(int(Decimal(f"{value:.{_DIGITS}g}")), pattern), None
    return cell_text(value) or "", cell.number_format


def _rows(name: str, sheet: Any, formats: defaultdict[int, Counter[str]]) -> Iterator[list[str]]:
    """Each as long as it is filled. `formats` gains those of each column."""
    sheet.reset_dimensions()  # some programs state them wrongly
    width = characters = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row: list[str] = []
        for place, cell in enumerate(cells):
            if cell.value is not None:
                text, shown_as = _shown(cell)
                row += [*[""] * (place - len(row)), text]
                if shown_as is not None:
                    formats[place][shown_as] += 1
        if row:
            width, characters = max(width, len(row)), characters + sum(map(len, row))
            limits.check_sheet(f"Sheet {sheet.title!r} of {name}", number, width, characters)
        yield row


def _top(name: str, sheet: Any) -> list[list[str]]:
    return list(filter(filled, itertools.islice(_rows(name, sheet, defaultdict(Counter)), LOOKAHEAD)))


def _which_sheet(name: str, sheets: list[Any]) -> InputError:
    listed = ", ".join(repr(sheet.title) for sheet in sheets)
    return InputError(f"{name} has several sheets that could be meant: {listed}. Choose with --sheet.")


def _first_table(name: str, tops: dict[Any, list[list[str]]]) -> Any:
    """The first sheet that holds a table, unless a later one is as likely: it is longer, or has the same header."""
    tables = [sheet for sheet, top in tops.items() if len(top) > 1 and sheet.sheet_state == "visible"]
    tables = [sheet for sheet in tables if not re.fullmatch(_OF_REMARKS, sheet.title)] or tables
    if not tables:
        return max(tops, key=lambda sheet: len(tops[sheet]))
    first = next((sheet for sheet in tables if len(tops[sheet]) >= _FEWEST_ROWS), tables[0])

    def upper_rows(sheet: Any) -> set[frozenset[str]]:
        width = max(len(filled(row)) for row in tops[sheet])
        wide = (row for row in tops[sheet] if 2 * len(filled(row)) > width)
        return {frozenset(map(name_key, filled(row))) for row in itertools.islice(wide, 2)}

    def is_rival(sheet: Any) -> bool:
        is_alike = any(2 * len(ours & its) > len(ours | its) for ours in upper_rows(first) for its in upper_rows(sheet))
        return is_alike or len(tops[sheet]) >= len(tops[first])

    if len(rivals := list(filter(is_rival, tables))) > 1:
        raise _which_sheet(name, rivals)
    return first


def _choose(name: str, sheets: list[Any], reading: Reading) -> tuple[Any, list[str]]:
    """The sheet to read, and the names of the others that hold anything."""
    named = {str(place): sheet for place, sheet in enumerate(sheets, 1)} | {sheet.title: sheet for sheet in sheets}
    if reading.sheet is not None and reading.sheet not in named:
        raise unknown_name(f"sheet in {name} called", reading.sheet, [sheet.title for sheet in sheets])
    if (wanted := reading.sheet or (reading.hint and reading.hint.sheet)) in named or len(sheets) == 1:
        return named.get(str(wanted), sheets[0]), []
    tops = {sheet: _top(name, sheet) for sheet in sheets}
    if reading.bare is not None:  # an empty list is a list too, unless nobody has even named its sheet
        meant = [sheet for sheet, top in tops.items() if top or not re.fullmatch(_UNNAMED, sheet.title)]
    else:
        meant = [
            sheet for sheet, top in tops.items() if reading.needs in {name_key(cell) for row in top for cell in row}
        ]
    if len(meant) > 1:
        raise _which_sheet(name, meant)
    if meant:
        return meant[0], []
    chosen = _first_table(name, tops)
    return chosen, [sheet.title for sheet, top in tops.items() if sheet is not chosen and top]


def _fill_merged(path: Path, title: str, rows: list[list[str]]) -> None:
    """A cell that is merged downwards is that of each row. One that is merged across stays in its first column."""
    import python_calamine

    with path.open("rb") as file:
        merged = python_calamine.load_workbook(file).get_sheet_by_name(title).merged_cell_ranges
    for (top, column), (bottom, _) in merged or []:
        for row in rows[top + 1 : bottom + 1]:
            if column < len(row) and filled(row):
                row[column] = rows[top][column]


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_unpacked(path.name, sum(entry.file_size for entry in archive.infolist()))
        # It warns of each style and extension that it could not write back.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            yield openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged part can raise anything
        raise InputError(f"{path.name} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.") from None


def read_workbook(path: Path, reading: Reading) -> Sheet:
    formats: defaultdict[int, Counter[str]] = defaultdict(Counter)
    with _opened(path) as book:
        chosen, others = _choose(path.name, book.worksheets, reading)
        rows = list(_rows(path.name, chosen, formats))
        while rows and not rows[-1]:  # they have only styles
            rows.pop()
        width = max(map(len, rows), default=0)
        for row in rows:
            row += [""] * (width - len(row))
        _fill_merged(path, chosen.title, rows)
    sheet = table_from_rows(path.name, rows, reading)
    usual = {name: formats[place].most_common(1) for name, place in sheet.places.items() if formats[place]}
    cell_formats = {name: shown for name, [(shown, count)] in usual.items() if 2 * count >= sheet.cells[name].count()}
    sheet.guesses |= {"sheet": chosen.title, "cell_formats": cell_formats}
    if others:
        sheet.warnings.append(
            f"{path.name}: read the sheet {chosen.title!r}, and not {', '.join(others)}. Choose with --sheet."
        )
    return sheet
