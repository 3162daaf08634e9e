"""CSV, TSV and their relatives."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables import limits
from microlink._tables.grid import Irregular, table_from_rows
from microlink._tables.likeness import is_heading_words
from microlink._tables.sheet import Reading, Row, Sheet
from microlink._tables.text import choose_encoding, is_packed, open_text, undecodable

_SEPARATORS = ["\t", ";", "|", ","]
_SAMPLE_LINES = 200  # that the separator is guessed from; they reach past any title rows
_BLOCK_BYTES = 4 << 20  # parsed at a time, which bounds the memory


def _fit(lines: list[str], separator: str) -> tuple[float, int]:
    """The share of rows with the usual number of cells, and that number."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    widths = Counter(len(row) for row in reader if any(cell.strip() for cell in row))
    split = [(count / widths.total(), width) for width, count in widths.items() if width > 1]
    return max(split, default=(0.0, 1))


def _is_a_list(lines: list[str]) -> bool:
    """Whether its commas are those of prose, as in "Lee, Ann": below a lone heading, or between two names."""
    first, *others = [line.strip() for line in lines if line.strip()] or [""]
    if any(re.search(r',\S|", |, "', line) for line in (first, *others)):
        return False
    if any("," in line and any(map(is_heading_words, line.split(","))) for line in (first, *others[:2])):
        return False
    return is_heading_words(first) or all(re.fullmatch(r"[^\d,@]+(, [^\d,@]+)?", line) for line in others)


def _guess_separator(name: str, lines: list[str], reading: Reading) -> str:
    def headings_found(separator: str) -> int:
        return max(map(reading.known_headings, csv.reader(lines, delimiter=separator)), default=0)

    hinted = reading.hint and reading.hint.separator
    if hinted and headings_found(hinted) >= max(1, *map(headings_found, _SEPARATORS)):
        return hinted
    fits = {separator: _fit(lines, separator) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    # A decimal comma in every row can split rows as evenly as the real separator, but not the header.
    in_header = [separator for separator in fits if separator in lines[0] and fits[separator][0] > 0.7 * fits[best][0]]
    best = max(in_header or [best], key=fits.__getitem__)
    rivals = [separator for separator in in_header if fits[separator] == fits[best]]
    if len(rivals) > 1 and best != "\t":
        raise InputError(
            f"{name} splits equally well at {rivals[0]!r} and at {rivals[1]!r}. Say which with --separator."
        )
    if (fits[best][0] < 0.5 and best not in lines[0]) or (best == "," and _is_a_list(lines)):  # one column
        return next((separator for separator in _SEPARATORS if fits[separator][1] == 1), best)
    return best


def _if_clean(text: bytes, separator: str, ending: str, quotes_all: bool) -> pl.DataFrame:
    """By Polars, which forgives much that must be reported. So it is trusted only if its cells spell the very text."""
    try:
        cells = pl.read_csv(text, has_header=False, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        raise Irregular from None
    written = io.BytesIO()
    cells.write_csv(
        written,
        include_header=False,
        separator=separator,
        line_terminator=ending,
        quote_style="always" if quotes_all else "necessary",
    )
    spelt = written.getvalue()
    if not spelt.startswith(text) or spelt[len(text) :] not in (b"", ending.encode()):
        raise Irregular
    return cells


def _clean_blocks(path: Path, separator: str) -> Iterator[pl.DataFrame]:
    """Each ends with a line, and outside any quoted cell."""
    with path.open("rb") as file:
        text = file.readline().removeprefix(codecs.BOM_UTF8)
        style = "\r\n" if text.endswith(b"\r\n") else "\n", text.startswith(b'"')
        while text := text + file.read(_BLOCK_BYTES) + file.readline():
            quotes, more = text.count(b'"'), bytearray()
            while quotes % 2 and len(more) < limits.LINE_BYTES and (line := file.readline()):
                quotes += line.count(b'"')
                more += line
            yield _if_clean(text + more, separator, *style)
            text = b""


class _StrayQuote(Exception):
    """Its argument is the line's number."""


def _with_quotes_as_text(line: str, separator: str) -> list[str]:
    """Of a line with a cell such as "Bob" Robert, whose writer did not double its quotation marks."""
    mark = re.escape(separator)
    cell = rf'(?:^|{mark})(?:"((?:[^"]|""|"[^"{mark}]*")*?)"(?={mark}|$)|([^{mark}]*))'
    return [quoted.replace('""', '"') or bare for quoted, bare in re.findall(cell, line.rstrip("\r\n"))]


def _rows(lines: Iterable[str], separator: str, **dialect: Any) -> Iterator[Row]:
    lines, taken, again = iter(lines), list[str](), deque[str]()

    def feed() -> Iterator[str]:
        while (line := again.popleft() if again else next(lines, None)) is not None:
            taken.append(line)
            yield line

    width = read = 0
    while True:
        try:
            for row in csv.reader(feed(), delimiter=separator, strict=True, **dialect):
                width, read = len(row) or width, read + len(taken)
                taken.clear()
                yield row
            return
        except csv.Error as error:
            if "field limit" in str(error):
                raise
            row, read = _with_quotes_as_text(taken[0], separator), read + 1
            if taken[0].count('"') % 2 or len(row) != (width or len(row)):
                raise _StrayQuote(read) from None
            again.extendleft(reversed(taken[1:]))
            taken.clear()
            yield row


def _read(path: Path, reading: Reading, encoding: str, quoted: bool) -> Sheet:
    with open_text(path, encoding) as file:
        lines = list(itertools.islice(file, _SAMPLE_LINES)) or [""]
        declared = re.fullmatch(r'"?sep=(.)"?[\r\n]*', lines[0], re.IGNORECASE)
        if declared:
            lines = lines[1:] or [""]
        separator = reading.separator or (declared[1] if declared else _guess_separator(path.name, lines, reading))
        sample = "".join(lines)
        spaced = len(re.findall(re.escape(separator) + r"[ \r\n]", sample)) > 0.9 * sample.count(separator)
        reader = _rows(
            itertools.chain(lines, file),
            separator,
            skipinitialspace=spaced and separator != " ",
            quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        )
        is_plain = encoding == "utf-8-sig" and quoted and separator.isascii() and not (spaced or is_packed(path))
        try:
            sheet = table_from_rows(path.name, reader, reading, _clean_blocks(path, separator) if is_plain else ())
        except _StrayQuote as line:
            if separator == "\t" and quoted:  # most programs that write tabs never quote
                return _read(path, reading, encoding, quoted=False)
            raise InputError(
                f"{path.name} has a stray or unclosed quotation mark in line {line}. "
                'Close it, and double each quotation mark inside a quoted cell ("").'
            ) from None
    sheet.guesses |= {"encoding": encoding.removesuffix("-sig"), "separator": separator}
    return sheet


def read_delimited(path: Path, reading: Reading) -> Sheet:
    warnings: list[str] = []
    encoding = choose_encoding(path, reading, warnings)
    previous_limit = csv.field_size_limit(limits.CELL_CHARACTERS)
    try:
        sheet = _read(path, reading, encoding, quoted=True)
    except UnicodeError as error:
        raise undecodable(path, encoding, error) from None
    except csv.Error:
        raise limits.long_cell(path.name, "of text") from None
    finally:
        csv.field_size_limit(previous_limit)
    sheet.warnings[:0] = warnings
    return sheet
