"""Questions as a table, for people who answer in a spreadsheet, and that table read back."""

import hashlib
from collections.abc import Sequence

import numpy as np
import polars as pl

from microlink._columns.fold import fold, plain_numbers
from microlink._kernels.arrays import first_where
from microlink._options.options import Options
from microlink._report.cells import shown_cells, shown_headings
from microlink._report.words import counted
from microlink._review.answers import answers_on, with_answers
from microlink._run.run import NO_ANSWERS, Answers, Run
from microlink._store.manifest import KEPT_ANSWERS
from microlink._system.errors import InputError
from microlink._tables.filed import Frame, gathered, take_rows
from microlink._tables.keys import LOOSELY, SPELLINGS, Keys, as_a_spreadsheet_saves, find_rows, key_text, keys_of
from microlink._tables.read import has_column, spare_name
from microlink._tables.sheet import Sheet
from microlink._tables.typed import as_text

HEADINGS = ("left_row", "right_row", "match", "left_id", "right_id")
_SIDES = ("left", "right")
_YES, _NO = ("yes", "y", "true", "1", "match"), ("no", "n", "false", "0")
_SKIPPED = ("", "unsure", "u", "?")


def question_table(
    run: Run, left: np.ndarray, right: np.ndarray, fellows: Sequence[list[list[str]]] = ()
) -> pl.DataFrame:
    """`fellows` may give, for each side and each of its rows, some lines on the rest of its entity."""
    columns = [
        pl.Series("left_row", left),
        pl.Series("right_row", right),
        pl.Series("match", [None] * len(left), pl.String),
    ]
    cells, headings = shown_cells(run, np.append(left, right)), shown_headings(run.frame.columns, run.options)
    for name, heading in headings.items():
        columns += [
            cells[name][: len(left)].alias(f"left_{heading}"),
            cells[name][len(left) :].alias(f"right_{heading}"),
        ]
    heading = spare_name(list(headings.values()), "fellows")
    for side, of_side in zip(_SIDES, fellows, strict=False):
        columns.append(pl.Series(f"{side}_{heading}", [" | ".join(lines) or None for lines in of_side], pl.String))
    return pl.DataFrame(columns)


def answer_table(run: Run, answers: Answers) -> pl.DataFrame:
    """As a sheet that has been filled in. Where rows have ids it shows no other cell, since it outlasts the rows."""
    table = question_table(run, answers.left, answers.right).with_columns(match=np.where(answers.match, "yes", "no"))
    if run.options.id is None:
        return table
    shown = shown_headings(run.frame.columns, run.options)
    keys = [shown[name] for name in (run.options.id, run.options.source) if name in shown]
    return pl.DataFrame([*(table[f"{side}_{key}"] for key in ["row", *keys] for side in _SIDES), table["match"]])


def name_for_answers(table: pl.DataFrame) -> str:
    """By its content, so that it never takes the place of other answers."""
    return KEPT_ANSWERS.format(hashlib.sha256(table.write_csv().encode()).hexdigest())


class _Side:
    """What a sheet's lines say of their left or their right record."""

    def __init__(self, sheet: Sheet, side: str, frame: Frame, options: Options) -> None:
        self._name, self._frame, self._options, self._lines = sheet.name, frame, options, sheet.frame.height
        headings = [(None, "row"), *shown_headings(frame.columns, options).items()]
        found = {name: has_column(sheet.frame.columns, f"{side}_{heading}") for name, heading in headings}
        self._cells = {name: sheet.frame[column] for name, column in found.items() if name and column}
        self._numbers = sheet.frame[column] if (column := found[None]) else None
        self.has_ids, self.has_numbers = options.id in self._cells, self._numbers is not None

    def _numbered(self) -> np.ndarray:
        """-1 for what is no row's number."""
        if self._numbers is None:
            return np.full(self._lines, -1)
        numbers = plain_numbers(as_text(self._numbers).str.strip_chars()).cast(pl.Int64, strict=False).fill_null(-1)
        return np.where(numbers.is_between(0, self._frame.height - 1), numbers, -1)

    def _shown_as_they_are(self, rows: np.ndarray) -> np.ndarray:
        """The rows, but -1 where most words on the line are another record's. A spreadsheet respells all but words."""
        lead = np.zeros(self._lines, np.int64)
        for name in self._cells.keys() - {self._options.id, self._options.source}:
            ours, theirs = as_text(gathered(self._frame[name], np.maximum(rows, 0))), as_text(self._cells[name])
            are_words = (ours.str.contains(r"\p{L}{2}") & theirs.str.contains(r"\p{L}{2}")).fill_null(False).to_numpy()
            lead += are_words * np.where(fold(ours).eq_missing(fold(theirs)), 1, -1)
        return np.where(lead >= 0, rows, -1)

    def rows_by_number(self) -> np.ndarray:
        rows = self._numbered()
        if (line := first_where(rows < 0)) is not None:
            assert self._numbers is not None
            raise InputError(
                f"{self._name}: {self._numbers.name} {self._numbers[line] or ''!r} is no row. "
                f"Rows run from 0 to {self._frame.height - 1}."
            )
        return self._shown_as_they_are(rows)

    def rows_by_key(self) -> np.ndarray:
        """A line's row number only tells apart ids that are shared or respelt, since a removal changes it."""
        id_column, source = str(self._options.id), self._options.source
        stored, wanted = keys_of(self._frame, id_column, source), Keys.of(self._cells[id_column])
        if source in self._cells:  # a spreadsheet may have made a date of it, and then it says nothing
            stated, known = key_text(self._cells[source]), as_a_spreadsheet_saves(stored.sources.unique())
            is_known = as_a_spreadsheet_saves(stated).is_in(known.implode())
            wanted = wanted._replace(sources=stated) if is_known.any() else wanted
        numbered = self._numbered()
        there = stored.take(np.maximum(numbered, 0))
        has_key = LOOSELY.stored(there.ids).eq_missing(LOOSELY.wanted(wanted.ids)) & (
            as_a_spreadsheet_saves(there.sources) == as_a_spreadsheet_saves(wanted.sources)
        ).fill_null(True)
        hinted, found = self._shown_as_they_are(np.where(has_key, numbered, -1)), find_rows(stored, wanted, SPELLINGS)
        if (line := first_where((found.holders > 1) & (numbered < 0))) is not None:
            how = "row numbers" if source is None else f"left_{source} and right_{source}, or row numbers"
            raise InputError(
                f"{self._name}: {found.holders[line]} records have {id_column} {wanted.named(line)}. Give {how} too."
            )
        return np.where(hinted >= 0, hinted, self._shown_as_they_are(found.rows))

    def named(self, line: int) -> str:
        if self.has_ids:
            return f"{self._options.id} {key_text(self._cells[str(self._options.id)])[line]!r}"
        return f"row {self._numbered()[line]}"


def read_answers(sheet: Sheet, frame: Frame, options: Options) -> tuple[Answers, list[str]]:
    """The answered lines of a table that names pairs of `frame`'s rows, and warnings.

    Ids outlast row numbers, so they come first. A line about a record that has gone is passed over.
    """
    name, match = sheet.name, has_column(sheet.frame.columns, "match")
    said = as_text(sheet.frame[match]) if match else pl.Series([""] * sheet.frame.height, dtype=pl.String)
    said = plain_numbers(said.str.strip_chars().str.to_lowercase()).fill_null("")
    is_answered = ~said.is_in(_SKIPPED)
    answered, said = Sheet(name, take_rows(sheet.frame, is_answered.arg_true())), said.filter(is_answered)
    sides = [_Side(answered, side, frame, options) for side in _SIDES]
    by_key = all(side.has_ids for side in sides)
    if match is None or not (by_key or all(side.has_numbers for side in sides)):
        raise InputError(
            f"{name} needs the columns left_row, right_row and match (or, in a run with ids, left_id and right_id). "
            f"It has {', '.join(sheet.frame.columns[:8])}."
        )
    if len(strange := said.filter(~said.is_in([*_YES, *_NO]))):
        raise InputError(f"{name}: match is {strange[0]!r} in one row. Write yes, no or unsure, or leave it blank.")
    left, right = (side.rows_by_key() if by_key else side.rows_by_number() for side in sides)
    is_there, warnings = (left >= 0) & (right >= 0), list(sheet.warnings)
    if len(gone := np.flatnonzero(~is_there).tolist()):
        problem = f"no record is {sides[int(left[gone[0]] >= 0)].named(gone[0])} as the sheet has it"
        if not is_there.any():
            raise InputError(f"{name}: {problem}, and no other answer can be taken in. Check the ids, or ask anew.")
        warnings.append(
            f"{name}: {counted(len(gone), 'answer')} passed over, since records have gone or are no longer the same; "
            f"for one, {problem}."
        )
    left, right = left[is_there], right[is_there]
    if (left == right).any():
        raise InputError(
            f"{name} pairs row {left[left == right][0]} with itself. Each line needs two different records."
        )
    answers = answers_on(left, right, said.is_in(_YES).to_numpy()[is_there])
    if len(both := np.intersect1d(answers.keys[answers.match], answers.keys[~answers.match])):
        raise InputError(
            f"{name} says both yes and no of rows {both[0] >> 32} and {both[0] & 0xFFFFFFFF}. Correct one of the two."
        )
    return with_answers(NO_ANSWERS, answers), warnings
