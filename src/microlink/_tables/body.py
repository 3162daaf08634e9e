"""The rows below a header: its records, and the totals, notes and page headings that lie between and after them."""

from collections.abc import Iterable, Iterator

from microlink._system.errors import InputError
from microlink._tables.header import Top
from microlink._tables.likeness import filled, is_heading_words
from microlink._tables.remarks import could_be_a_label, is_a_figure, is_a_note, parts_of_a_total
from microlink._tables.sheet import Reading, Row, name_key

_MOST_WAITING = 40  # rows that may still turn out to be a footer
_ROWS_NAMED = 6


class Body:
    """Sorts a file's rows as they are read, and remembers those that are no records."""

    def __init__(self, name: str, top: Top, head: list[Row], reading: Reading) -> None:
        self._name, self._top, self._likeness, self._last_row = name, top, top.likeness, reading.last_row
        self._width = len(top.headings)
        self._previous: Row = []
        above = [(number, row) for number, row in enumerate(head[: top.first_record], 1) if filled(row)]
        self._page_headings = [row for _, row in above if self._width > 1]
        self._aside = [(number, row) for number, row in above if number - 1 != top.header]
        self._empty = self._short = 0

    def _is_total(self, row: Row, is_at_the_end: bool) -> bool:
        """A firm may be called Total, so the rest of its row must bear the word out."""
        label, *figures = filled(row)
        if not (parts := parts_of_a_total(label)) or not all(map(is_a_figure, figures)):
            return False
        of_what, colon = parts[1] or parts[2], parts[3]
        if of_what and not (of_what in self._previous or is_heading_words(of_what.removesuffix("s")) or colon):
            return False
        if self._likeness.has_a_misfit(row) or colon:
            return True
        return bool(figures) and (is_at_the_end or self._likeness.has_gaps(row))

    def _is_note(self, row: Row, follows_a_gap: bool) -> bool:
        cells = filled(row)
        if is_a_note(cells[0]):
            return follows_a_gap or 2 * len(cells) <= self._width
        return self._width > 2 and cells == [row[0].strip()] and self._likeness.has_a_misfit(row)

    def could_set_aside(self, row: Row) -> bool:
        """In a file with no empty row, whatever stands around it."""
        label, *others = filled(row)
        is_total = bool(parts_of_a_total(label)) and all(map(is_a_figure, others))
        return is_total or self._is_note(row, follows_a_gap=False)

    def _footer_among(self, waiting: list[tuple[int, Row]]) -> int:
        """The row at which it begins: its first note, or the empty row before that. Or else one past the end.

        No footer reaches over a row that is filled in as records are.
        """
        gap = start = None
        for number, row in waiting:
            if not filled(row):
                gap = number
            elif self._is_total(row, is_at_the_end=True):
                gap = None
            elif self._is_note(row, follows_a_gap=bool(gap or start)):
                start = start or gap or number
            elif not self._likeness.has_gaps(row):
                gap = start = None
            elif gap and self._likeness.signs(row).is_all_headings:
                start = start or gap
        return start or waiting[-1][0] + 1

    def _is_a_remark(self, row: Row, is_at_the_end: bool) -> bool:
        return self._is_total(row, is_at_the_end) or self._is_note(row, follows_a_gap=False)

    def _refuse_a_second_table(self, number: int, row: Row) -> None:
        signs = self._likeness.signs(row)
        if signs.is_all_headings and signs.named > 1:
            raise InputError(
                f"{self._name} seems to hold a second table, from row {number} ({', '.join(filled(row))[:50]!r}). "
                "Say where the one that is meant ends with --last-row, and where it begins with --header-row."
            )

    def _sorted(self, waiting: list[tuple[int, Row]], is_at_the_end: bool) -> Iterator[Row]:
        footer, follows_a_gap = self._footer_among(waiting) if is_at_the_end else waiting[-1][0] + 1, False
        for number, row in waiting:
            if not filled(row):
                self._empty += 1
            elif self._is_a_page_heading(row):
                self._aside.append((number, row))
            elif self._last_row is not None:
                yield self._record(number, row)
            elif number >= footer or self._is_a_remark(row, is_at_the_end):
                self._aside.append((number, row))
            else:
                if follows_a_gap:
                    self._refuse_a_second_table(number, row)
                yield self._record(number, row)
            follows_a_gap = not filled(row)

    def _is_a_page_heading(self, row: Row) -> bool:
        keys = list(map(name_key, filled(row)))
        return any(keys == list(map(name_key, filled(heading))) for heading in self._page_headings)

    def _record(self, number: int, row: Row) -> Row:
        width, self._previous = self._width, row
        if len(row) == width:
            return row
        if filled(row[width:]):
            raise InputError(
                f"{self._name}: row {number} has {len(row)} cells but the table has {width} columns. Put quotation "
                "marks around cells that contain the separator, or set --separator or --header-row."
            )
        self._short += len(row) < width
        return [*row[:width], *[""] * (width - len(row))]

    def _must_wait(self, row: Row, follows_others: bool) -> bool:
        """Whether what comes after it may show that it is no record. Most rows are settled by their first cell."""
        first = next(filter(str.strip, row), None)
        if first is None or could_be_a_label(first) or row in self._page_headings:
            return True
        if follows_others:
            return not self._likeness.has_a_value(row)
        return not any(row[1:]) and self._is_note(row, follows_a_gap=False)

    def records(self, rows: Iterable[Row]) -> Iterator[Row]:
        """`rows` are those from the first record on."""
        waiting: list[tuple[int, Row]] = []
        for number, row in enumerate(rows, self._top.first_record + 1):
            if self._last_row is not None and number > self._last_row:
                break
            must_wait = self._must_wait(row, bool(waiting))
            if waiting and (not must_wait or (len(waiting) > _MOST_WAITING and filled(row))):
                yield from self._sorted(waiting, is_at_the_end=False)
                waiting = []
            if must_wait:
                waiting.append((number, row))
            else:
                yield self._record(number, row)
        if waiting:
            yield from self._sorted(waiting, is_at_the_end=True)

    def warnings(self) -> list[str]:
        named = [f"row {number} ({' '.join(filled(row))[:30]!r})" for number, row in self._aside[:_ROWS_NAMED]]
        if (more := len(self._aside) - len(named)) > 0:
            named.append(f"{more:,} more up to row {self._aside[-1][0]}")
        if self._empty:
            named.append(f"{self._empty:,} empty row{'' if self._empty == 1 else 's'}")
        advice = " If one is a record, give --header-row and --last-row." if self._aside else ""
        said = [f"{self._name}: set aside as no records: {', '.join(named)}.{advice}"] if named else []
        if self._short:
            said.append(f"{self._name}: {self._short:,} rows are short; their last cells count as missing.")
        return said
