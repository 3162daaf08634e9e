"""The columns of --known-entity and --known-apart: which rows they join, and which they keep apart.

A rule is obeyed without question. So it sees through spellings of one value, and a placeholder says nothing.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells, conventions_for
from microlink._columns.dates import DateStyle, without_placeholders
from microlink._columns.fold import fold, null_where, squeeze, without_rounded
from microlink._columns.profile import distinct_cells, profile_of
from microlink._columns.roles import ROLES
from microlink._columns.roles.identifier import clean_code
from microlink._columns.roles.phone import whole_numbers
from microlink._guessing.choices import Choice, role_alone
from microlink._kernels.arrays import leaders_of, neighbourhoods, row_labels
from microlink._options.options import Options
from microlink._system.amounts import ENOUGH
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text

_SHORT_NUMBER = r"^-?(\d\pP?){1,7}$"  # in which a mark is no ornament: 1.5 is not 15
_CASED_KEY = r"^\w*(\d\w*(\p{Lu}\w*\p{Ll}|\p{Ll}\w*\p{Lu})|\p{Ll}\w*\p{Lu}\w*\d)\w*$"  # such as 0015Gv7qJ


def _codes(cells: DistinctCells) -> pl.Series:
    """Without case, spaces, marks and leading zeros, except where the column shows that they tell values apart."""
    text = without_rounded(cells.text).str.replace(r"^(-?\d+)\.0$", "$1")
    if cells.share(text.str.contains(_CASED_KEY)) > 0.5:
        return text
    parts = fold(text.str.replace_all(r"\s", ""), keep="+#").str.replace(r"^0+(\d)", "$1")
    found = pl.DataFrame({"text": text, "parts": parts, "code": squeeze(parts)})
    marked = pl.col("parts").filter(pl.col("parts") != pl.col("code"))
    return found.select(
        pl.when(pl.col("text").str.contains(_SHORT_NUMBER))
        .then(pl.col("text").str.replace(r"^0+(\d)", "$1"))
        .when(marked.n_unique().over("code") > 1)  # 1204-11 beside 12041-1
        .then("parts")
        .otherwise("code")
    ).to_series()


def _without_stand_ins(codes: pl.Series, cells: DistinctCells, given: pl.Series) -> pl.Series:
    """0, -1 and 99999 stand for no value, unless they are among running numbers, and no commoner than the others."""
    numbers = given.str.extract(r"^(-?\d{1,18})(\.0)?$").cast(pl.Int64)
    is_doubtful = (cells.text.is_null() | (numbers <= 0) | (codes == "0")).fill_null(False)
    most_rows = cells.counts.filter(~is_doubtful).max() or 0
    is_running = (numbers >= 0) & (numbers + 1).is_in(numbers.filter(~is_doubtful).implode())
    is_real = (is_doubtful & is_running & (cells.counts <= most_rows)).fill_null(False)
    return numbers.cast(pl.String).zip_with(is_real, null_where(codes, is_doubtful | (codes == "")))


def rule_labels(column: pl.Series, options: Options) -> np.ndarray:
    """By row: a number for its cleaned value, or -1."""
    read = column.name, as_text(column), np.zeros(len(column), np.int32), conventions_for(options, []), DateStyle()
    profile, (cells, given, rows) = profile_of(*read), distinct_cells(*read)
    values, role = _codes(cells), role_alone(profile, Choice())
    if profile.kind == "date":
        values = without_placeholders(cells.dates().fill_null(values))
    elif role == "phone":
        values = whole_numbers(cells.text)
    elif role == "email":
        values = ROLES[role].clean(cells)
    elif role == "checked_identifier":
        values = ROLES[role].clean(cells).fill_null(clean_code(cells.text))
    labels = _without_stand_ins(values, cells, given).rank("dense").cast(pl.Int32).fill_null(0).to_numpy()
    return np.append(labels, np.int32(0))[rows] - 1


class Rules(NamedTuple):
    """By row."""

    together: np.ndarray  # the first row that it must be with, which may be itself
    labels: np.ndarray  # row x column of --known-apart
    clashes: np.ndarray  # the first row that --known-entity would join it with, where --known-apart forbids it; or -1

    def among(self, rows: np.ndarray) -> np.ndarray:
        """What they say of these rows, in a form that is the same wherever the rows stand."""
        labels = [np.where(label >= 0, leaders_of(label), -1) for label in self.labels[rows].T]
        return np.array([leaders_of(self.together[rows]), *labels])


def _joined(labelled: list[np.ndarray], n: int) -> np.ndarray:
    together = np.arange(n, dtype=np.int32)
    for labels in labelled:
        rows = np.flatnonzero(labels >= 0)
        together = neighbourhoods(n, rows[leaders_of(labels[rows])], rows, n, together)
    return leaders_of(together)


def read_rules(frame: Frame, options: Options) -> Rules:
    """Where the two kinds clash, rows are joined only if they agree in every column that keeps rows apart."""
    n, joining = frame.height, [rule_labels(frame[name], options) for name in options.known_entity]
    parting = [rule_labels(frame[name], options) for name in options.known_apart]
    together, is_clashing = _joined(joining, n), np.zeros(n, bool)
    for labels in parting:
        highest = np.full(n, -1, np.int32)
        np.maximum.at(highest, together, labels)
        is_clashing[together[(labels >= 0) & (labels != highest[together])]] = True
    is_clashing = is_clashing[together]
    clashes = np.where(is_clashing, together, -1)
    if is_clashing.any():
        sides = [np.where(is_clashing, labels, -1) for labels in parting]
        together = _joined([np.where(labels >= 0, row_labels([labels, *sides]), -1) for labels in joining], n)
    return Rules(together, np.array(parting, np.int32).reshape(-1, n).T, clashes)


def clash_warnings(frame: Frame, options: Options) -> list[str]:
    if not (options.known_entity and options.known_apart):
        return []
    clashes = read_rules(frame, options).clashes
    if len(firsts := np.unique(clashes[clashes >= 0])) == 0:
        return []
    listed = [", ".join(map(str, np.flatnonzero(clashes == first)[:ENOUGH])) for first in firsts[:ENOUGH]]
    if len(firsts) > ENOUGH:
        listed.append(f"and {len(firsts) - ENOUGH:,} more such sets")
    return [
        f"Two rules clash: these rows share their {' or '.join(options.known_entity)}, but differ in "
        f"{' or '.join(options.known_apart)}. Those that differ are kept apart: rows {'; '.join(listed)}."
    ]
