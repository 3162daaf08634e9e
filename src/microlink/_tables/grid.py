"""From rows of cells, as a text file or a sheet holds them, to a table with named columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from microlink._errors import InputError
from microlink._tables.filed import Frame, collected, held, only
from microlink._tables.limits import check_columns

Row = Sequence[str]
LOOKAHEAD = 60  # rows in which a header is looked for
_CELLS_AT_ONCE = 500_000  # held as Python strings, which are large
_TOTAL = re.compile(r"(?i)(grand )?(totals?|totale?|sum|summe|gesamt)\W*$")
_UNIT = re.compile(r"(?i)\W+|[(\[].*[)\]]|kg|g|cm|m|years?|eur|usd|gbp|[dmy]{1,4}\W[dmy]{1,4}\W[dmy]{1,4}")


@dataclass(frozen=True)
class Reading:
    """The user's word on what would otherwise be guessed, and what the caller expects of the file."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    hint: "Reading | None" = None  # what was said of other files; it holds only where this one bears it out
    headings: tuple[str, ...] = ()  # names that the header is likely to have
    bare: str | None = None  # the heading of a one-column list that may have none
    needs: str | None = None  # a heading by which to pick a sheet, where the wrong one would do harm
    may_be_empty: bool = False

    def known_headings(self, row: Row) -> int:
        return len(set(map(name_key, row)) & set(map(name_key, self.headings)))


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name.casefold()).strip()


@dataclass
class Sheet:
    """One input, read."""

    name: str
    cells: Frame
    guesses: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    read_as: dict[str, dict[str, str]] = field(
        default_factory=dict
    )  # by column: cells that count as other text, or as none
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by column: what its codes mean

    @cached_property
    def frame(self) -> pl.DataFrame:
        """Its cells, in memory."""
        return held(self.cells)

    def described(self) -> dict[str, Any]:
        """As a run's `inputs` list it."""
        read_as = {"read_as": self.read_as} if self.read_as else {}
        return {"name": self.name, "rows": self.cells.height} | self.guesses | read_as


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _find_header(rows: list[Row]) -> int:
    """The first row that is not a title or a note: one that fills more than half of the table's width."""
    usual = Counter(len(row) for row in rows if _filled(row) > 1).most_common(1)
    width = min(max(map(_filled, rows)), usual[0][0] if usual else 1)
    for place, row in enumerate(rows):
        unnamed_index = len(row) == width == _filled(row) + 1 and not row[0].strip() and width > 1
        is_comment = bool(row) and row[0].startswith("#") and len(row) != width
        if (2 * _filled(row) > width or unnamed_index) and not is_comment:
            return place
    return 0


def _header_place(head: list[Row], reading: Reading) -> tuple[int, bool]:
    """The header's row from 0, and whether that is a guess."""
    if reading.header_row is not None:
        return reading.header_row - 1, False
    guess, hinted = _find_header(head), (reading.hint and reading.hint.header_row or 0) - 1
    if 0 <= hinted < len(head) and reading.known_headings(head[hinted]) >= max(reading.known_headings(head[guess]), 1):
        return hinted, False
    return guess, True


def _stray_rows(name: str, frame: Frame) -> list[str]:
    """Warnings of totals, units and notes at either end of the data. They are kept, since no row is dropped."""
    warnings = []
    ends = {0, *range(max(frame.height - 2, 0), frame.height)} if frame.height > 2 and frame.width > 1 else set()
    for number in sorted(ends):
        cells = [cell.strip() for cell in frame.slice(number, 1).row(0) if cell and cell.strip()]
        is_units = number == 0 and all(_UNIT.fullmatch(cell) for cell in cells)
        if is_units or _TOTAL.match(cells[0]) or (len(cells) == 1 and frame.width > 3):
            warnings.append(
                f"{name}: record {number} ({' '.join(cells)[:40]!r}) looks like a total, a row of units or a note. "
                "It counts as a record; delete it if it is none."
            )
    return warnings


def unique_names(header: Row, name: str, warnings: list[str], *, strip: bool = True) -> list[str]:
    names: dict[str, None] = {}
    given = [(cell.strip() if strip else cell) or f"column_{place + 1}" for place, cell in enumerate(header)]
    for wanted in given:
        spare = (f"{wanted}_{number}" for number in itertools.count(2) if f"{wanted}_{number}" not in given)
        chosen = next(option for option in itertools.chain([wanted], spare) if option not in names)
        if chosen != wanted:
            warnings.append(f"{name} has more than one column called {wanted!r}; one is now {chosen!r}.")
        names[chosen] = None
    return list(names)


class Irregular(Exception):
    """The file must be read row by row."""


def _if_regular(blocks: Iterable[pl.DataFrame], header: Row, names: list[str]) -> Frame | None:
    """The records below a first row that is the `header`, unless one of them is empty or repeats it."""
    is_blank = pl.all_horizontal(~pl.all().str.contains(r"[^\s\x1c-\x1f]").fill_null(False))
    is_header = pl.all_horizontal(pl.nth(place).fill_null("") == cell for place, cell in enumerate(header))

    def records() -> Iterator[pl.DataFrame]:
        for number, block in enumerate(blocks):
            if block.width != len(header) or (number == 0 and not block[:1].select(is_header.any()).item()):
                raise Irregular
            cells = block if number else block[1:]
            if cells.select((is_blank | is_header).any()).item():
                raise Irregular
            yield pl.DataFrame(list(map(pl.Series.alias, cells.select(pl.all().replace("", None)), names)))

    try:
        frame = collected(records())
    except Irregular:
        return None
    return frame if frame.height else None


def _in_batches(rows: Iterator[Row], names: list[str]) -> Iterator[pl.DataFrame]:
    while batch := list(itertools.islice(rows, _CELLS_AT_ONCE // len(names))):
        columns = zip(names, zip(*batch, strict=True), strict=True)
        yield pl.DataFrame([pl.Series(cells, dtype=pl.String).replace("", None).alias(name) for name, cells in columns])


def table_from_rows(name: str, rows: Iterable[Row], reading: Reading, blocks: Iterable[pl.DataFrame] = ()) -> Sheet:
    """`blocks` may give the same rows much sooner, as frames of text, unless it raises `Irregular`."""
    rows, header_row = iter(rows), reading.header_row
    head = list(itertools.islice(rows, LOOKAHEAD + (header_row or (reading.hint and reading.hint.header_row) or 0)))
    while head and not any(map(_filled, head)) and (more := next(rows, None)) is not None:
        head.append(more)
    if not any(map(_filled, head)):
        if reading.may_be_empty:
            return Sheet(name, pl.DataFrame())
        raise InputError(f"{name} is empty. Give a table with a header row and at least one record.")
    check_columns(name, max(map(len, head)))
    place, is_guess = _header_place(head, reading)
    is_list = reading.bare is not None and max(map(len, head)) == 1
    if is_guess and is_list and name_key("".join(head[place])) not in (name_key(str(reading.bare)), "id"):
        head, place = [[str(reading.bare)], *head], 0
    if place >= len(head) or not _filled(head[place]):
        raise InputError(f"{name} has nothing in row {header_row}. Check --header-row, which counts from 1.")
    header, warnings = head[place], []
    if is_guess and (title := next(filter(_filled, head[:place]), None)):
        warnings.append(
            f"{name}: row {place + 1} is taken as the header, and {' '.join(title).strip()[:50]!r} above it as a "
            "title. If that is wrong, use --header-row."
        )
    names, width = unique_names(header, name, warnings), len(header)
    skipped: Counter[str] = Counter()

    def records() -> Iterable[Row]:
        for number, row in enumerate(itertools.chain(head[place + 1 :], rows), place + 2):
            if not (row and row[0].strip()) and not _filled(row):
                skipped["empty rows were skipped"] += 1
            elif row == header and width > 1:
                skipped["repeats of the header row were skipped"] += 1
            elif len(row) == width:
                yield row
            elif _filled(row[width:]):
                raise InputError(
                    f"{name}: row {number} has {len(row)} cells but the header has {width}. Put quotation marks "
                    "around cells that contain the separator, or set --separator or --header-row."
                )
            else:
                skipped["rows are shorter than the header; their last cells count as missing"] += len(row) < width
                yield [*row[:width], *[""] * (width - len(row))]

    frame = _if_regular(blocks, header, names) if place == 0 else None
    frame = collected(_in_batches(iter(records()), names)) if frame is None else frame
    if frame.height == 0:
        if reading.may_be_empty:
            return Sheet(name, pl.DataFrame(schema=dict.fromkeys(names, pl.String)), {}, warnings)
        raise InputError(f"{name} has a header but no records. Give a table with at least one row of data.")
    margins = {
        column
        for column, cell in zip(names, header, strict=True)
        if not cell.strip() and frame[column].null_count() == frame.height
    }
    frame = only(frame, [column for column in names if column not in margins])
    warnings += [f"{name}: {count:,} {what}." for what, count in skipped.items() if count]
    warnings += _stray_rows(name, frame)
    if sum(cell.strip()[:1].isdigit() for cell in header) * 4 >= width:
        warnings.append(f"{name}: the header ({', '.join(names[:4])}, ...) looks like data. If so, add a header row.")
    return Sheet(name, frame, {"header_row": place + 1}, warnings)
