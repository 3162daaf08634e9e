"""Looking rows up: the predictive chance that each is a record of a known entity, or of nobody known."""

from typing import Any

import numpy as np
import polars as pl

from microlink._kernels.arrays import Lists
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._tables.filed import gathered
from microlink._tables.read import has_column
from microlink._tables.sheet import Sheet
from microlink._tables.stacking import stack
from microlink._updating.arrivals import Arrival
from microlink._updating.binder import Binder

_CANDIDATES = 10  # for a row; each is scored with its whole entity
_LEAST_LISTED = 0.001  # a smaller chance would only lengthen the list
_ROWS_AT_ONCE = 20_000  # which bounds the memory
_FOUND = {"row": pl.Int64, "entity_id": pl.Int64, "probability": pl.Float64}


class Matcher:
    def __init__(self, posterior: Posterior, entities: Entities) -> None:
        self._posterior, self._entities, self._binder = posterior, entities, Binder(posterior.run)
        self._sizes = np.diff(entities.members.starts)
        odds = posterior.log_join_odds(int(self._sizes.max()))
        # The prior all but bars a size that it has not seen. That binds the table's own sources, and not a look-up.
        self._prior = np.maximum(odds, odds[1])

    def _match(self, frame: pl.DataFrame, described: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        new, entities = self._binder.read(frame, np.zeros(frame.height, np.int32), [described]), self._entities
        likely = self._binder.index.likely(new.codes, _CANDIDATES, self._binder.bags(new))
        row, entity = np.divmod(
            np.unique(likely.owners().astype(np.int64) << 32 | entities.number[likely.items]), 1 << 32
        )
        clusters = entities.members.take(entity)
        records, local = np.unique(clusters.items, return_inverse=True)
        scorer = self._binder.beside(records, new).scorer(self._posterior.noise)
        log_odds = (
            scorer.joining_evidence(Lists(clusters.starts, local), len(records) + row)
            + self._prior[self._sizes[entity]]
        )
        total = np.zeros(frame.height)  # nobody known has odds of 1
        np.logaddexp.at(total, row, log_odds)
        chance = np.exp(log_odds - total[row])
        kept = chance >= _LEAST_LISTED
        nobody = np.arange(frame.height)
        return (
            np.append(row[kept], nobody),
            np.append(entities.ids[entity[kept]], np.full(frame.height, -1)),
            np.append(chance[kept], np.exp(-total)),
        )

    def _own_columns(self, arrival: Arrival) -> pl.DataFrame:
        """What tells the user which row is which: its id and source if it has the run's id, and else all of it."""
        options, names = self._posterior.run.options, arrival.frame.columns
        if options.id not in names:
            return arrival.given
        return pl.DataFrame([arrival.frame[name] for name in (options.id, options.source) if name in names])

    def match(self, arrivals: list[Arrival]) -> pl.DataFrame:
        """Rows are numbered on from one file to the next."""
        parts, first = [pl.DataFrame(schema=_FOUND)], 0
        for arrival in arrivals:
            for frame in arrival.compared.iter_slices(_ROWS_AT_ONCE):
                row, entity, chance = self._match(frame, arrival.described)
                order = np.lexsort((-chance, row))
                ids = pl.Series(entity[order]).scatter(np.flatnonzero(entity[order] < 0), None)
                parts.append(pl.DataFrame([first + row[order], ids, chance[order].round(6)], _FOUND, orient="col"))
                first += frame.height
        found = pl.concat(parts)
        for column in stack([Sheet("", self._own_columns(arrival)) for arrival in arrivals])[0]:
            name = column.name
            while has_column(found.columns, name):
                name = f"input_{name}"
            found = found.hstack([gathered(column, found["row"]).alias(name)])
        return found
