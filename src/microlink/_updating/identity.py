"""Which stored rows an update replaces or removes. `_tables/keys.py` has the rule; here are its doubtful cases.

Where a key does not settle it, a row is only replaced by one that resembles it, and is never removed.
"""

from functools import cached_property

import numpy as np
import polars as pl

from microlink._kernels.arrays import first_where
from microlink._report.words import counted
from microlink._run.run import Run
from microlink._system.errors import InputError
from microlink._tables.filed import only, take_rows
from microlink._tables.keys import EXACT, LOOSELY, SPELLINGS, Keys, all_holders, find_rows, holders, keys_of, tally
from microlink._tables.read import has_column
from microlink._tables.sheet import Sheet
from microlink._updating.arrivals import Arrival
from microlink._updating.binder import Binder

_CORRECTIONS = 0.5  # of the rows whose ids other sources have, that must resemble those rows for the file to mend them


class Identities:
    def __init__(self, run: Run) -> None:
        self._run, self._id, self._source = run, str(run.options.id), run.options.source
        self.warnings: list[str] = []

    @cached_property
    def stored(self) -> Keys:
        return keys_of(self._run.frame, self._id, self._source)

    @cached_property
    def _binder(self) -> Binder:
        return Binder(self._run)

    def _alike(self, arrival: Arrival, met: pl.DataFrame) -> pl.DataFrame:
        """Those where the line of the file could be the stored row, corrected."""
        if met.height == 0:
            return met
        cells = take_rows(arrival.compared, met["line"])
        return met.filter(self._binder.evidence(met["row"].to_numpy(), cells, arrival.described).sum(axis=1) >= 0)

    def are_strangers(self, arrival: Arrival, lines: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether each line of the file is someone else than the stored row beside it.

        Its own cells must speak against one entity, and so must most of what names it, so that a new surname,
        address and phone are still a correction.
        """
        fields = self._run.schema.fields
        is_given = np.array([bool(set(recipe.columns) & set(arrival.compared.columns)) for recipe in fields], bool)
        if len(lines) == 0 or not is_given.any():
            return np.zeros(len(lines), bool)
        kept = [name for name in arrival.lacking if name not in arrival.compared.columns]
        cells = take_rows(arrival.compared, lines).hstack(take_rows(only(self._run.frame, kept), rows))
        evidence = self._binder.evidence(rows, cells, arrival.described)
        naming = [place for place, recipe in enumerate(fields) if recipe.names] or list(range(len(fields)))
        return (evidence[:, is_given].sum(axis=1) < 0) & (np.sign(evidence[:, naming]).sum(axis=1) < 0)

    def _shared(self, name: str, wanted: Keys, line: int, count: int) -> InputError:
        if self._source is not None and wanted.sources[line] is None:
            fix = f"Add a column {self._source!r} that says each row's source."
        else:
            fix = "Give those rows ids of their own, and resolve the table again."
        return InputError(f"{name}: {count} rows of the run could be {self._id} {wanted.named(line)}. {fix}")

    def _with_respelt(self, arrival: Arrival, wanted: Keys, met: pl.DataFrame) -> pl.DataFrame:
        """Add the rows whose ids a spreadsheet may have changed, if the file does not also have them as they are."""
        loose = holders(self.stored, wanted, LOOSELY).join(met, on="line", how="anti").join(met, on="row", how="anti")
        loose = pl.concat([loose.filter(pl.col("rows") > 1), self._alike(arrival, loose.filter(rows=1))])
        if len(loose):
            line, row, _ = loose.row(0)
            self.warnings.append(
                f"{arrival.name}: {counted(loose['line'].n_unique(), 'id')} taken for the run's in another spelling, "
                f"such as {wanted.ids[line]!r} for {self.stored.ids[row]!r}."
            )
        return pl.concat([met, loose])

    def _in_their_sources(self, arrival: Arrival, wanted: Keys, met: pl.DataFrame) -> pl.DataFrame:
        """A row that states no source is its file's. Another source's row is its own only in a file of corrections."""
        from_this_file = self.stored.sources.gather(met["row"]).str.contains(
            rf"^{pl.escape_regex(arrival.name)}( \(\d+\))?$"
        )
        is_own = wanted.sources.gather(met["line"]).is_not_null() | from_this_file.fill_null(True)
        own = met.filter(is_own)
        others = met.join(own, on="line", how="anti")
        lines = others["line"].n_unique()
        # A row that resembles several is one entity's in each wave, and corrects none of them.
        if self._alike(arrival, others)["line"].is_unique().sum() >= _CORRECTIONS * lines:
            return pl.concat([own, others])
        self.warnings.append(
            f"{arrival.name}: {counted(lines, 'row')} with an id of another source's, such as "
            f"{wanted.ids[others['line'][0]]!r}, did not look like corrections, and replaced nothing. To settle that, "
            f"add a column {self._source!r} that says each row's source."
        )
        return own

    def replaced_by(self, arrival: Arrival) -> np.ndarray:
        """For each of the file's rows, the stored row that it is, or -1."""
        if self._id not in arrival.frame.columns:
            raise InputError(
                f"{arrival.name} has no column {self._id!r}, which holds the run's ids. "
                f"Add it, or name its counterpart with --same {self._id}=COLUMN."
            )
        wanted = keys_of(arrival.frame, self._id, self._source)
        met = self._with_respelt(arrival, wanted, all_holders(self.stored, wanted, EXACT))
        if self._source is not None:
            met = self._in_their_sources(arrival, wanted, met)
        found = tally(met, arrival.frame.height)
        if (line := first_where(found.holders > 1)) is not None:
            raise self._shared(arrival.name, wanted, line, found.holders[line])
        return found.rows

    def removed_by(self, listed: Sheet) -> np.ndarray:
        """For each of the list's lines, the stored row, or -1 if it is blank.

        The list has a column named as the run's id, or only one column. A column of sources counts too.
        """
        frame = listed.frame
        if frame.height == 0:
            return np.zeros(0, np.int64)
        source = self._source and has_column(frame.columns, self._source)
        column = has_column(frame.columns, self._id) or (frame.columns[0] if frame.width == 1 and not source else None)
        if column is None:
            raise InputError(f"{listed.name} needs a column {self._id!r} of the ids to remove, or one id a line.")
        wanted = keys_of(frame, column, source)
        found = find_rows(self.stored, wanted, EXACT)
        if (line := first_where((found.rows < 0) & wanted.ids.is_not_null().to_numpy())) is not None:
            if found.holders[line]:
                raise self._shared(listed.name, wanted, line, found.holders[line])
            near = find_rows(self.stored, wanted.take(np.array([line])), SPELLINGS).rows[0]
            fix = "Take it off the list." if near < 0 else f"If {self.stored.ids[int(near)]!r} is meant, spell it so."
            raise InputError(
                f"{listed.name}: no record has {self._id} {wanted.named(line)}. {fix} Nothing was removed."
            )
        return found.rows
