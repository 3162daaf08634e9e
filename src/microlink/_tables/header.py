"""Where a table begins: which row heads it, if any does, and which is its first record."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from microlink._system.errors import InputError
from microlink._tables.likeness import Likeness, Signs, filled
from microlink._tables.remarks import could_be_a_label, is_a_figure
from microlink._tables.sheet import Reading, Row, name_key

_MOST_ABOVE = 12  # rows as wide as the table, above its records
_UNIT = re.compile(r"(?i)\W+|[(\[].*[)\]]|kg|g|cm|m|years?|eur|usd|gbp|[dmy]{1,4}\W[dmy]{1,4}\W[dmy]{1,4}")
_OF_A_TITLE = re.compile(r":$|\b(19|20)\d\d\b")  # as in "Report:" or "March 2026"


class Top(NamedTuple):
    """Rows count from 0."""

    headings: list[str]  # empty where a column has none
    header: int | None
    first_record: int
    likeness: Likeness


def _wide_rows(rows: list[Row]) -> list[int]:
    """Those that are no title or note by their shape: they fill more than half of the table's width."""
    usual = Counter(len(row) for row in rows if len(filled(row)) > 1).most_common(1)
    width = min(max(len(filled(row)) for row in rows), usual[0][0] if usual else 1)

    def is_wide(row: Row) -> bool:
        unnamed_index = len(row) == width == len(filled(row)) + 1 and not row[0].strip() and width > 1
        is_comment = bool(row) and row[0].startswith("#") and len(row) != width
        return (2 * len(filled(row)) > width or unnamed_index) and not is_comment

    return [place for place, row in enumerate(rows) if is_wide(row)] or [0]


def _likeness(rows: list[Row], first: int) -> Likeness:
    """Of rows that are surely records: well below the `first` wide one, in one block, and no total or note."""
    blocks = [
        list(block) for is_filled, block in itertools.groupby(rows[first:], lambda row: bool(filled(row))) if is_filled
    ]
    longest = max(blocks, key=len, default=[])
    rest = list(itertools.chain(*blocks[: blocks.index(longest) + 1 if len(longest) > 2 else None]))
    least = min(max((len(filled(row)) for row in rest), default=0) - 1, 2)
    rest = rest[:1] + [row for row in rest[1:] if len(filled(row)) >= least and not could_be_a_label(filled(row)[0])]
    cut = max(min(len(rest) // 2, _MOST_ABOVE), 1)
    unlike_the_top = [row for row in rest[cut:] if row not in rest[:cut]]  # a header may come again on each page
    return Likeness(unlike_the_top if 2 * len(unlike_the_top) > len(rest[cut:]) else rest[cut:])


def _is_a_header(name: str, row: Row, signs: Signs) -> bool:
    if signs.of_a_heading and 2 * signs.of_a_heading >= signs.of_a_record:
        return True
    if filled(row) == list(map(str, range(len(row)))):  # as pandas numbers its columns
        return True
    if signs.of_a_record > 4 * signs.of_a_heading + signs.odd:
        return False
    could_be_names = all(cell[0].isupper() and cell[1:] and not cell[-1].isdigit() for cell in filled(row))
    if signs.odd > signs.of_a_record or not (signs.of_a_record or could_be_names):
        return True
    raise InputError(
        f"{name} begins with {', '.join(filled(row))[:60]!r}, which could be its header or a record. "
        "Give the header's row with --header-row, or --header-row 0 if it has none."
    )


def _guessed_header(name: str, rows: list[Row], wide: list[int], likeness: Likeness, reading: Reading) -> int | None:
    """The first of the rows above the records, unless a later one is the better header."""
    signs = {place: likeness.signs(rows[place]) for place in wide[:_MOST_ABOVE]}
    later = itertools.takewhile(lambda place: signs[place].of_a_heading or signs[place].odd, wide[1:_MOST_ABOVE])
    rivals = [place for place in later if signs[place].is_all_headings or signs[place].named > signs[place].cells / 2]

    def merit(place: int) -> tuple[int, bool, bool]:
        is_whole = not likeness.has_gaps(["index", *rows[place][1:]]) and not any(map(_OF_A_TITLE.search, rows[place]))
        return reading.known_headings(rows[place]), is_whole, signs[place].named > 0 or signs[place].cells > 2

    best = max([wide[0], *rivals], key=merit)
    if best != wide[0] or reading.known_headings(rows[best]):
        return best
    if not any(map(filled, rows[best + 1 :])):  # with nothing to compare it with, a number or a date marks a record
        return best if signs[best].named or not any(map(is_a_figure, filled(rows[best]))) else None
    return best if _is_a_header(name, rows[best], signs[best]) else None


def _hinted_header(rows: list[Row], guess: int, reading: Reading) -> int | None:
    hinted = (reading.hint and reading.hint.header_row or 0) - 1
    if 0 <= hinted < len(rows) and reading.known_headings(rows[hinted]) >= max(reading.known_headings(rows[guess]), 1):
        return hinted
    return None


def _is_below_a_header(row: Row, likeness: Likeness) -> bool:
    """Units, the questions of a survey, or a second tier of headings."""
    cells, signs = filled(row), likeness.signs(row)
    is_units = len(row) > 1 and bool(cells) and all(map(_UNIT.fullmatch, cells)) and not signs.of_a_record
    return is_units or (signs.is_all_headings and signs.of_a_heading > 1)


def _joined(upper: Row, lower: Row) -> list[str]:
    """Two tiers, of which the upper spans columns. It is added only where the lower would repeat a name."""
    spanning = [(filled(upper[: place + 1]) or [""])[-1] for place in range(len(upper))]
    counts = Counter(lower)
    return [
        above if not below.strip() else f"{span} {below}".strip() if counts[below] > 1 and span != below else below
        for above, span, below in itertools.zip_longest(upper, spanning, lower, fillvalue="")
    ]


def _with_header(rows: list[Row], header: int, likeness: Likeness, reading: Reading) -> Top:
    headings, first = list(rows[header]), header + 1
    if reading.header_row is None and header > 0 and 1 < len(filled(above := rows[header - 1])) < len(above):
        headings = headings if any(map(_OF_A_TITLE.search, above)) else _joined(above, headings)
    while reading.last_row is None and first < len(rows) - 1 and _is_below_a_header(rows[first], likeness):
        if first == header + 1 and likeness.has_gaps(["index", *headings[1:]]):
            headings = _joined(headings, rows[first])
        first += 1
    return Top(headings, header, first, likeness)


def _without_header(rows: list[Row], first: int, likeness: Likeness) -> Top:
    while first > 0 and likeness.has_a_value(rows[first - 1]) and not likeness.has_a_misfit(rows[first - 1]):
        first -= 1  # a record with few cells is no title
    widths = Counter(len(row) for row in rows[first:] if filled(row))
    return Top([""] * widths.most_common(1)[0][0], None, first, likeness)


def find_top(name: str, rows: list[Row], reading: Reading) -> Top:
    """`rows` are the file's first, of which some are filled."""
    wide = _wide_rows(rows)
    if reading.header_row:
        if reading.header_row > len(rows) or not filled(rows[reading.header_row - 1]):
            raise InputError(
                f"{name} has nothing in row {reading.header_row}. Check --header-row, which counts from 1."
            )
        return _with_header(rows, reading.header_row - 1, _likeness(rows, reading.header_row - 1), reading)
    likeness = _likeness(rows, wide[0])
    if reading.header_row == 0:
        return _without_header(rows, 0, likeness)
    if reading.bare is not None and max(map(len, rows)) == 1:
        is_headed = name_key("".join(rows[wide[0]])) in (name_key(reading.bare), "id")
        return Top([reading.bare], wide[0] if is_headed else None, wide[0] + is_headed, likeness)
    header = _hinted_header(rows, wide[0], reading)
    header = _guessed_header(name, rows, wide, likeness, reading) if header is None else header
    return _without_header(rows, wide[0], likeness) if header is None else _with_header(rows, header, likeness, reading)
