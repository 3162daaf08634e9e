"""The column of one table whose cells are found again in a column of another, whatever the two are called."""

import itertools

import polars as pl

from microlink._columns.fold import fold
from microlink._columns.profile import spread
from microlink._guessing.letters import letter_vectors
from microlink._guessing.sample import ROWS
from microlink._system.amounts import ENOUGH, MOST, SAMPLE, SOME
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text


def _worded(frame: Frame, names: list[str], most: int) -> dict[str, pl.Series]:
    """Some distinct cells of each column that mostly holds words."""
    columns = {}
    for name in names:
        cells = as_text(frame[name]).drop_nulls().unique(maintain_order=True)
        cells = fold(cells.gather(spread(len(cells), most))).drop_nulls()
        if cells.str.contains(r"\p{L}{2}").sum() > MOST * len(cells):
            columns[name] = cells
    return columns


def _found_again(ours: pl.Series, theirs: pl.Series) -> int:
    """How many of our cells have a near one among theirs, or 0 if next to none has."""
    vectors = letter_vectors(pl.concat([ours, theirs]))
    is_found = (vectors[: len(ours)] @ vectors[len(ours) :].T).max(axis=1).toarray() > MOST
    return int(is_found.sum()) if is_found.mean() > SOME else 0


def likest_columns(left: Frame, right: Frame, pairs: list[tuple[str, str]]) -> tuple[str, str] | None:
    """Of these `pairs`. Names win over countries and colours, since there are more of them to find."""
    ours, theirs = (
        _worded(frame, list(dict.fromkeys(pair[side] for pair in pairs)), most)
        for side, (frame, most) in enumerate([(left, ROWS // ENOUGH), (right, SAMPLE)])
    )
    found = {
        pair: _found_again(ours[pair[0]], theirs[pair[1]]) for pair in itertools.product(ours, theirs) if pair in pairs
    }
    return max((pair for pair in found if found[pair]), key=found.__getitem__, default=None)
