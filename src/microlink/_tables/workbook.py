"""xlsx workbooks.

The reader lays out a sheet's whole rectangle and copies each shared string, so sizes are checked first.
"""

import itertools
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from microlink._errors import InputError, unknown_name
from microlink._tables import limits
from microlink._tables.grid import LOOKAHEAD, Reading, Sheet, name_key, table_from_rows
from microlink._tables.typed import cell_text

_BLOCK = 1 << 22  # bytes unpacked at a time
_UNNAMED = r"[^\W\d]+ ?\d+"  # Sheet2, Tabelle3
_CELL = re.compile(rb"<(?:\w+:)?c(?: (?:[^>]*? )?r=\"([A-Z]+)(\d+)\"[^>]*)?(?<!/)>")
_TYPED = (
    rb"<(?:\w+:)?c (?=[^>]*t=\"%s\")%s[^>]*(?<!/)>(?:\s*<(?:\w+:)?f[^>]*>(?:[^<]*</[^>]*>)?)?\s*<(?:\w+:)?v>([^<]*)<"
)
_SHARED, _ERROR = re.compile(_TYPED % (b"s", b"")), re.compile(_TYPED % (b"e", rb"(?=[^>]*r=\"([A-Z]+)(\d+)\")"))


@dataclass
class _Survey:
    name: str
    visible: bool
    cells: int = 0
    rows: int = 0
    columns: int = 0
    characters: int = 0  # of shared strings, each as often as it is used
    longest: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # such as #N/A, which the reader gives as blank


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _blocks(archive: zipfile.ZipFile, entry: str, end: bytes) -> Iterator[bytes]:
    """Each ends after such a closing tag, so that none cuts an element in two."""
    with archive.open(entry) as file:
        held: list[bytes] = []
        while block := file.read(_BLOCK):
            whole, tag, rest = block.rpartition(end)
            if tag:
                yield b"".join([*held, whole, tag])
                held = []
            held.append(rest)
            if len(held) * _BLOCK > 4 * limits.LINE_BYTES:
                raise limits.long_cell(Path(archive.filename or "").name, "of text")
        yield b"".join(held)


def _string_lengths(archive: zipfile.ZipFile) -> list[int]:
    entries = [entry for entry in archive.namelist() if entry.lower().endswith("sharedstrings.xml")]
    items = (
        item
        for entry in entries[:1]
        for block in _blocks(archive, entry, b"si>")
        for item in re.split(rb"(?:</(?:\w+:)?si|<(?:\w+:)?si/)>", block)[:-1]
    )
    return [
        len(item)
        if len(item) < limits.CELL_CHARACTERS
        else len(re.sub(r"<[^>]*>|&\w+(?=;)", "", item.decode(errors="replace")))
        for item in items
    ]


def _survey(archive: zipfile.ZipFile, entry: str, sheet: _Survey, lengths: list[int]) -> _Survey:
    for block in _blocks(archive, entry, b"row>"):
        cells = _CELL.findall(block)
        sheet.cells += len(cells)
        sheet.columns = max([sheet.columns, *map(_column_number, {letters for letters, _ in cells})])
        sheet.rows = max([sheet.rows, *(int(row or 0) for row in {row for _, row in cells})])
        used = [lengths[place] for place in map(int, _SHARED.findall(block)) if place < len(lengths)]
        sheet.characters, sheet.longest = sheet.characters + sum(used), max([sheet.longest, *used])
        for letters, row, text in _ERROR.findall(block) if b't="e"' in block else []:
            sheet.errors[int(row) - 1, _column_number(letters) - 1] = text.decode(errors="replace")
    return sheet


def _sheets(archive: zipfile.ZipFile) -> list[tuple[str, _Survey]]:
    """Each worksheet's entry in the archive."""
    targets = {
        each.get("Id"): each.get("Target", "")
        for each in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    found = []
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        if "chartsheets" not in target:
            entry = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
            found.append((entry, _Survey(sheet.get("name", ""), sheet.get("state", "visible") == "visible")))
    return found


def _surveyed(path: Path, reading: Reading) -> list[_Survey]:
    """The sheet that is asked for, or else all of them."""
    with zipfile.ZipFile(path) as archive:
        limits.check_unpacked(path.name, sum(entry.file_size for entry in archive.infolist()))
        listed = _sheets(archive)
        names = [sheet.name for _, sheet in listed]
        places = {str(place + 1): place for place in range(len(names))}
        places |= {name: place for place, name in enumerate(names)}
        if reading.sheet is not None and reading.sheet not in places:
            raise unknown_name(f"sheet in {path.name} called", reading.sheet, names)
        if (wanted := reading.sheet or (reading.hint and reading.hint.sheet)) in places:
            listed = [listed[places[str(wanted)]]]
        lengths = _string_lengths(archive)
        return [_survey(archive, entry, sheet, lengths) for entry, sheet in listed]


def _choose(path: Path, reading: Reading) -> tuple[_Survey, list[str]]:
    """The sheet to read, and the names of the others that hold a table."""
    sheets = _surveyed(path, reading)

    def could_be_meant(sheet: _Survey) -> bool:
        if reading.bare is not None:  # an empty list is a list too, unless nobody has even named its sheet
            return bool(sheet.cells or not re.fullmatch(_UNNAMED, sheet.name))
        top = itertools.islice(_rows(path, sheet), LOOKAHEAD)
        return any(name_key(cell) == reading.needs for row in top for cell in row)

    if len(sheets) > 1 and (reading.bare or reading.needs) and (meant := list(filter(could_be_meant, sheets))):
        if len(meant) > 1:
            listed = ", ".join(repr(sheet.name) for sheet in meant)
            raise InputError(f"{path.name} has several sheets that could be meant: {listed}. Choose with --sheet.")
        return meant[0], []
    chosen = max(sheets, key=lambda sheet: (sheet.rows != 1 and sheet.cells > 1 and sheet.visible, sheet.cells))
    return chosen, [sheet.name for sheet in sheets if sheet is not chosen and sheet.rows > 1]


def _check_size(name: str, sheet: _Survey) -> None:
    if sheet.longest > limits.CELL_CHARACTERS:
        raise limits.long_cell(name, f"in sheet {sheet.name!r}")
    if sheet.characters > limits.SHEET_CHARACTERS:
        raise InputError(
            f"Sheet {sheet.name!r} of {name} holds over the limit of {limits.SHEET_CHARACTERS:,} characters. "
            "Save it as CSV or Parquet."
        )
    if sheet.rows * sheet.columns > limits.SHEET_CELLS or sheet.columns > limits.COLUMNS:
        raise InputError(
            f"Sheet {sheet.name!r} of {name} spans {sheet.rows:,} rows by {sheet.columns:,} columns, and the limit is "
            f"{limits.COLUMNS:,} columns and {limits.SHEET_CELLS:,} cells. Delete stray cells far from the table, "
            "or save it as CSV."
        )


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else str(cell).lower() if isinstance(cell, bool) else cell_text(cell) or ""


def _rows(path: Path, sheet: _Survey) -> Iterator[list[str]]:
    import python_calamine

    _check_size(path.name, sheet)
    with path.open("rb") as file:
        rows = python_calamine.load_workbook(file).get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
    for (row, column), text in sheet.errors.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    return (list(map(_text, row)) for row in rows)


def read_workbook(path: Path, reading: Reading) -> Sheet:
    import python_calamine

    try:
        chosen, others = _choose(path, reading)
        rows = _rows(path, chosen)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        python_calamine.CalamineError,
        ElementTree.ParseError,
        LookupError,
        ValueError,
        StopIteration,
    ) as error:
        raise InputError(f"{path.name} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.") from None
    sheet = table_from_rows(path.name, rows, reading)
    sheet.guesses["sheet"] = chosen.name
    if others:
        sheet.warnings.append(
            f"{path.name}: read its largest sheet, {chosen.name!r}, and not {', '.join(others)}. Choose with --sheet."
        )
    return sheet
