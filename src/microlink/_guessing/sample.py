"""A sample of the table that holds duplicates, and its likest rows. No role is needed to find either."""

from functools import cached_property

import numpy as np
import polars as pl

from microlink._columns.bag import OTHER_CHARACTERS
from microlink._columns.fold import fold, null_where, plain_numbers
from microlink._columns.profile import spread
from microlink._columns.sources import Sources
from microlink._guessing.letters import all_cosines, letter_vectors
from microlink._guessing.pairs import Pairs, may_match, mutually_best
from microlink._system.amounts import A_THIRD, FEW, SAMPLE
from microlink._tables.filed import Frame, gathered
from microlink._tables.typed import as_text

ROWS = 1000  # every two are compared, and they hold enough pairs to give a share to a few hundredths


def _sharing_rare_cells(frame: Frame, names: list[str]) -> np.ndarray:
    """Rows in groups that share a cell which hardly any other row has. The columns take turns to give a group."""
    found, one_in = [], max(frame.height // SAMPLE, 1)
    for place, name in enumerate(names):
        text = as_text(frame[name])
        cells = pl.DataFrame({"cell": text.str.to_lowercase().hash()}).with_row_index("row")
        # The lot falls on a cell and not on a row, so that the rows which share it come together.
        cells = cells.filter(text.is_not_null(), pl.col("cell") % one_in == 0)
        found.append(cells.with_columns(column=place))
    rare = pl.concat(found).filter(pl.col("row").n_unique().over("cell").is_between(2, FEW))
    turn = pl.col("cell").rank("dense").over(pl.col("column").min().over("cell"))
    return rare.sort(turn, "cell", "row")["row"].to_numpy()


def sampled_rows(frame: Frame, names: list[str]) -> np.ndarray:
    """Rows that were drawn one by one from a large table would hold next to no pair."""
    if frame.height <= ROWS:
        return np.arange(frame.height)
    sharing = _sharing_rare_cells(frame, names)
    offered = pl.Series(np.concatenate([sharing, spread(frame.height, ROWS)])).unique(maintain_order=True)
    return np.sort(offered.head(ROWS).to_numpy())


class Sample:
    """Of the columns with these `names`. Nothing is worked out until it is asked for."""

    def __init__(self, frame: Frame, names: list[str], sources: Sources) -> None:
        self._frame, self._names, self.sources = frame, names, sources
        self._likest: dict[bool, Pairs] = {}

    @cached_property
    def rows(self) -> np.ndarray:
        return sampled_rows(self._frame, self._names)

    @cached_property
    def _cells(self) -> dict[str, pl.Series]:
        cells = {name: fold(plain_numbers(as_text(gathered(self._frame[name], self.rows)))) for name in self._names}
        return {name: null_where(words, words == "").str.head(OTHER_CHARACTERS) for name, words in cells.items()}

    def cells(self, name: str, rows: np.ndarray) -> pl.Series:
        """Folded, for some of the sample's rows."""
        return self._cells[name].gather(np.searchsorted(self.rows, rows))

    @cached_property
    def _likeness(self) -> np.ndarray:
        whole = pl.select(pl.concat_str(list(map(pl.lit, self._cells.values())), separator=" ", ignore_nulls=True))
        return all_cosines(letter_vectors(whole.to_series(), most=OTHER_CHARACTERS * len(self._names)))

    def exclusive(self, across: bool) -> np.ndarray:
        """By row: the source in which it is not paired, or 0. For pairs `across` sources that is its own."""
        return self.sources.codes + 1 if across else self.sources.exclusive

    def likest(self, *, across: bool = False) -> Pairs:
        """Rows that are each other's nearest, the furthest above their rivals first. Perhaps only `across` sources."""
        if across not in self._likest:
            self._likest[across] = self._nearest(self._likeness * may_match(self.exclusive(across)[self.rows]))
        return self._likest[across]

    def _nearest(self, likeness: np.ndarray) -> Pairs:
        left, right = mutually_best(likeness)
        rivals = np.sort(likeness, axis=1)[:, -FEW:].mean(axis=1)
        order = np.argsort((rivals[left] + rivals[right]) / 2 - likeness[left, right], kind="stable")
        return Pairs.of(self.rows[left[order]], self.rows[right[order]])

    def surest(self, *, across: bool = False) -> Pairs:
        """The first of the `likest`. Where a table has no duplicates, it has these all the same."""
        pairs = self.likest(across=across)
        return pairs.only(np.arange(int(A_THIRD * len(pairs.left))))
