"""From rows of cells, as a text file or a sheet holds them, to a table with named columns."""

import itertools
from collections.abc import Iterable, Iterator

import polars as pl

from microlink._system.errors import InputError
from microlink._tables.body import Body
from microlink._tables.filed import Frame, collected, only
from microlink._tables.header import Top, find_top
from microlink._tables.likeness import filled
from microlink._tables.limits import check_columns
from microlink._tables.remarks import LABEL
from microlink._tables.sheet import Reading, Row, Sheet, unique_names

LOOKAHEAD = 300  # rows that show where the header is, and what a record is like
_CELLS_AT_ONCE = 500_000  # held as Python strings, which are large


class Irregular(Exception):
    """The file must be read row by row."""


def _if_regular(blocks: Iterable[pl.DataFrame], first: Row, top: Top, body: Body, names: list[str]) -> Frame | None:
    """The records of a file that begins with the row `first`, unless any other row could be set aside."""
    cells = [pl.nth(place) for place in range(len(first))]
    words = [pl.when(cell.str.contains(r"[^\s\x1c-\x1f]")).then(cell) for cell in cells]
    is_first = pl.all_horizontal(cell.fill_null("") == text for cell, text in zip(cells, first, strict=True))
    is_sparse = pl.sum_horizontal(cell.is_not_null() for cell in words) == 1 if len(cells) > 2 else pl.lit(False)

    def records() -> Iterator[pl.DataFrame]:
        for number, block in enumerate(blocks):
            if block.width != len(names) or (number == 0 and not block[:1].select(is_first.any()).item()):
                raise Irregular
            block = block if number else block[top.first_record :]
            label = pl.coalesce(words)
            if block.select((label.is_null() | (is_first & (top.header is not None))).any()).item():
                raise Irregular
            doubtful = block.filter(label.str.contains(LABEL) | is_sparse).fill_null("")
            if any(map(body.could_set_aside, doubtful.iter_rows())):
                raise Irregular
            yield pl.DataFrame(list(map(pl.Series.alias, block.select(pl.all().replace("", None)), names)))

    try:
        frame = collected(records())
    except Irregular:
        return None
    return frame if frame.height else None


def _in_batches(rows: Iterator[Row], names: list[str]) -> Iterator[pl.DataFrame]:
    while batch := list(itertools.islice(rows, _CELLS_AT_ONCE // len(names))):
        columns = zip(names, zip(*batch, strict=True), strict=True)
        yield pl.DataFrame([pl.Series(cells, dtype=pl.String).replace("", None).alias(name) for name, cells in columns])


def _head(rows: Iterator[Row], reading: Reading) -> list[Row]:
    wanted = LOOKAHEAD + (reading.header_row or (reading.hint and reading.hint.header_row) or 0)
    head = list(itertools.islice(rows, min(wanted, reading.last_row or wanted)))
    while head and not any(map(filled, head)) and (more := next(rows, None)) is not None:
        head.append(more)
    return head


def table_from_rows(name: str, rows: Iterable[Row], reading: Reading, blocks: Iterable[pl.DataFrame] = ()) -> Sheet:
    """`blocks` may give the same rows much sooner, as frames of text, unless it raises `Irregular`."""
    head = _head(rows := iter(rows), reading)
    if not any(map(filled, head)):
        if reading.may_be_empty:
            return Sheet(name, pl.DataFrame())
        raise InputError(f"{name} is empty. Give a table with at least one record.")
    check_columns(name, max(map(len, head)))
    top, warnings = find_top(name, head, reading), list[str]()
    names, body = unique_names(top.headings, name, warnings), Body(name, top, head, reading)
    starts_plainly = top.first_record == (top.header is not None) and len(head[0]) == len(names)
    frame = _if_regular(blocks, head[0], top, body, names) if starts_plainly and reading.last_row is None else None
    if frame is None:
        frame = collected(_in_batches(body.records(itertools.chain(head[top.first_record :], rows)), names))
    if frame.height == 0:
        if reading.may_be_empty:
            return Sheet(name, pl.DataFrame(schema=dict.fromkeys(names, pl.String)), {}, warnings)
        raise InputError(f"{name} has a header but no records. Give a table with at least one row of data.")
    unnamed = [column for column, cell in zip(names, top.headings, strict=True) if not cell.strip()]
    margins = {column for column in unnamed if frame[column].null_count() == frame.height}
    frame = only(frame, [column for column in names if column not in margins])
    if reading.header_row is None and len(unnamed) == len(names):
        warnings.append(
            f"{name} has no header, so its columns are called {frame.columns[0]} and so on. If it has one, give "
            "--header-row."
        )
    header_row = 0 if top.header is None else top.header + 1
    places = {column: place for place, column in enumerate(names) if column not in margins}
    return Sheet(name, frame, {"header_row": header_row}, warnings + body.warnings(), places=places)
