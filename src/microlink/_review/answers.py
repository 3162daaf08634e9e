"""Reading answers, and checking that they can all be true."""

import numpy as np
import polars as pl

from microlink._arrays import neighbourhoods
from microlink._columns.column import label_codes
from microlink._columns.fold import plain_numbers
from microlink._errors import InputError
from microlink._options import Options
from microlink._run import NO_ANSWERS, Answers
from microlink._sampling.bonds import NO_BONDS, Bonds, make_bonds
from microlink._tables.keys import rows_with_ids
from microlink._tables.read import has_column
from microlink._tables.typed import as_text

_YES, _NO = ("yes", "y", "true", "1", "match"), ("no", "n", "false", "0")
_SKIPPED = ("", "unsure", "u", "?")
_ROWS_NAMED = 12


def _rows(cells: pl.Series, records: int, name: str) -> np.ndarray:
    numbers = plain_numbers(as_text(cells).str.strip_chars()).cast(pl.Int64, strict=False)
    wrong = ~numbers.is_between(0, records - 1).fill_null(False)
    if wrong.any():
        raise InputError(
            f"{name}: {cells.name} {cells.filter(wrong)[0]!r} is no row. Rows run from 0 to {records - 1}."
        )
    return numbers.to_numpy()


def read_answers(name: str, given: pl.DataFrame, frame: pl.DataFrame, id_column: str | None) -> Answers:
    """The answered lines of a table that names pairs of `frame`'s rows. Ids outlast row numbers, so they come first."""
    match = has_column(given.columns, "match")
    by_id, by_row = (
        [has_column(given.columns, f"{side}_{key}") for side in ("left", "right")] for key in ("id", "row")
    )
    use_ids = all(by_id) and id_column is not None
    if match is None or not (use_ids or all(by_row)):
        raise InputError(
            f"{name} needs the columns left_row, right_row and match (or, in a run with --id, left_id and right_id). "
            f"It has {', '.join(given.columns[:8])}."
        )
    said = plain_numbers(as_text(given[match]).str.strip_chars().str.to_lowercase()).fill_null("")
    if len(strange := said.filter(~said.is_in([*_YES, *_NO, *_SKIPPED]))):
        raise InputError(f"{name}: match is {strange[0]!r} in one row. Write yes, no or unsure, or leave it blank.")
    given, said = given.filter(~said.is_in(_SKIPPED)), said.filter(~said.is_in(_SKIPPED))
    if use_ids:
        hints = [_rows(given[column], 1 << 62, name) if column else None for column in by_row]
        left, right = (
            rows_with_ids(frame[str(id_column)], given[str(column)], name, hint)
            for column, hint in zip(by_id, hints, strict=True)
        )
    else:
        left, right = (_rows(given[str(column)], frame.height, name) for column in by_row)
    if (left == right).any():
        raise InputError(
            f"{name} pairs row {left[left == right][0]} with itself. Each line needs two different records."
        )
    answers = Answers(np.minimum(left, right), np.maximum(left, right), said.is_in(_YES).to_numpy())
    keys = answers.left << 32 | answers.right
    if len(both := np.intersect1d(keys[answers.match], keys[~answers.match])):
        raise InputError(
            f"{name} says both yes and no of rows {both[0] >> 32} and {both[0] & 0xFFFFFFFF}. Correct one of the two."
        )
    return with_answers(NO_ANSWERS, answers)


def with_answers(earlier: Answers, later: Answers) -> Answers:
    """Each pair once. A later answer corrects an earlier one on the same pair."""
    joined = Answers(*(np.concatenate(sides) for sides in zip(earlier, later, strict=True)))
    last = len(joined.left) - 1 - np.unique((joined.left << 32 | joined.right)[::-1], return_index=True)[1]
    return Answers(*(side[np.sort(last)] for side in joined))


def _chain(left: np.ndarray, right: np.ndarray, start: int, end: int) -> str:
    """The rows through which yes answers lead from one row to another."""
    partners: dict[int, list[int]] = {}
    for a, b in zip([*left.tolist(), *right.tolist()], [*right.tolist(), *left.tolist()], strict=True):
        partners.setdefault(a, []).append(b)
    came_from, reached = {end: end}, [end]
    for row in reached:
        for other in partners[row]:
            if other not in came_from:
                came_from[other] = row
                reached.append(other)
    path = [start]
    while path[-1] != end:
        path.append(came_from[path[-1]])
    return " = ".join(map(str, path if len(path) <= _ROWS_NAMED else [*path[: _ROWS_NAMED - 1], "...", end]))


def bonds_for(answers: Answers, frame: pl.DataFrame, options: Options, exclusive: np.ndarray) -> Bonds:
    """By row. Answers that cannot all be true are refused."""
    if len(answers.left) == 0 and options.known_entity is None:
        return NO_BONDS
    n, left, right = frame.height, answers.left[answers.match], answers.right[answers.match]
    if options.known_entity is not None:
        labels = label_codes(frame[options.known_entity])
        rows = np.flatnonzero(labels >= 0)
        first = rows[np.unique(labels[rows], return_index=True)[1]]
        left, right = np.append(left, first[labels[rows]]), np.append(right, rows)
    blocks = neighbourhoods(n, left, right, n)
    apart = answers.left[~answers.match], answers.right[~answers.match]
    for a, b in zip(*(side[blocks[apart[0]] == blocks[apart[1]]].tolist() for side in apart), strict=True):
        raise InputError(
            f"The answers contradict one another: rows {a} and {b} are said to differ, but other answers make rows "
            f"{_chain(left, right, a, b)} one entity. Correct one of them."
        )
    bound = np.flatnonzero(exclusive > 0)
    keys = blocks[bound].astype(np.int64) << 32 | exclusive[bound]
    order = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(np.diff(keys[order]) == 0).tolist():
        a, b = bound[order[place : place + 2]].tolist()
        raise InputError(
            f"The answers make rows {_chain(left, right, a, b)} one entity, but rows {a} and {b} are in one "
            "duplicate-free source. Correct an answer, or drop that source from --duplicate-free."
        )
    return make_bonds(blocks, *apart)
