"""How often rows are linked, by the values of a column. Rates that differ show whom a linkage leaves out."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from microlink._columns.column import label_codes
from microlink._kernels.arrays import cluster_sizes, leaders_of, row_labels
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._posterior.ranges import Ranges, central
from microlink._system.amounts import SHORT_LIST
from microlink._tables.filed import gathered
from microlink._tables.read import spare_name
from microlink._tables.typed import as_text

_LEVEL = 0.95


def linkage_rates(posterior: Posterior, entities: Entities, ranges: Ranges, name: str) -> pl.DataFrame:
    """A row is linked if its entity has a row of another source or, in a run with just one, any other row."""
    run, column = posterior.run, posterior.run.frame[name]
    sortable = column.alias("") if column.dtype.is_numeric() or column.dtype.is_temporal() else as_text(column)
    ranks = sortable.rank("dense").fill_null(len(column) + 1).to_numpy()
    _, firsts, value, rows = np.unique(ranks, return_index=True, return_inverse=True, return_counts=True)
    sources = None if run.options.source is None else label_codes(run.frame[run.options.source])

    def linked(labels: np.ndarray) -> np.ndarray:
        by_row = leaders_of(labels[posterior.record_of])
        has_sources = sources is not None and sources.max() > 0
        of_its_own = cluster_sizes(row_labels([by_row, sources])) if sources is not None and has_sources else 1
        return np.bincount(value, cluster_sizes(by_row) > of_its_own)

    def rates_for(partitions: Iterator[np.ndarray]) -> np.ndarray:
        return np.array([linked(each) / rows for each in partitions])

    stored = len(posterior.kept)
    rates = rates_for(map(posterior.leaders, range(0, stored, -(-stored // SHORT_LIST))))
    figures = {"rate": rates.mean(axis=0)} | dict(zip(("low", "high"), interval := central(rates, _LEVEL), strict=True))
    if not run.options.paper:
        figures["range_low"], figures["range_high"] = np.clip(ranges.of_statistic(rates_for, interval, _LEVEL), 0, 1)
    figures = {"rows": rows, "linked": linked(entities.number).astype(np.int64)} | figures
    return pl.DataFrame(
        [
            gathered(column, firsts),
            *(pl.Series(spare_name([name], key), each.round(4)) for key, each in figures.items()),
        ]
    )
