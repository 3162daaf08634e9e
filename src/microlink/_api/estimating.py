"""A user's statistic over a run's draws: with the linkage's doubt alone, or pooled with that of sampling."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from microlink._api.figures import Estimate
from microlink._posterior import frames
from microlink._posterior.pooling import pooled
from microlink._posterior.ranges import central
from microlink._steps.outcome import Outcome
from microlink._system.errors import InputError, warn_of
from microlink._tables.filed import in_memory

_ALIKE = "The function must return a number, or equally many numbers, for every draw."


class _Statistic:
    """The user's function, as one that gives (estimates, perhaps variances) x figure."""

    def __init__(self, function: Callable[[pl.DataFrame], Any], has_variances: bool) -> None:
        self._function, self._has_variances = function, has_variances
        self.names: list[Any] | None = None  # of the figures, if they have any

    def _figures(self, returned: Any) -> Any:
        if not hasattr(returned, "keys"):  # as a dict and a pandas Series have
            return returned
        named = dict(returned)
        self.names = self.names or list(named)
        if named.keys() != set(self.names):
            raise InputError("The function must return figures of the same names for every draw.")
        return [named[name] for name in self.names]

    def _parts(self, returned: Any) -> list[Any]:
        if hasattr(returned, "params") and hasattr(returned, "bse"):  # a fitted model of statsmodels
            return [self._figures(returned.params), self._figures(returned.bse**2)]
        if not self._has_variances:
            return [self._figures(returned)]
        if isinstance(returned, Mapping):
            return list(map(list, zip(*map(self._pair, self._figures(returned)), strict=True)))
        return list(map(self._figures, self._pair(returned)))

    @staticmethod
    def _pair(returned: Any) -> Any:
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise InputError("With variances=True, the function must return an estimate and its variance, as a pair.")
        return returned

    def of(self, tables: Iterator[pl.DataFrame], *like: np.ndarray) -> np.ndarray:
        """A row for each table. Each must have the shape of the others, and of any that it is to be `like`."""
        returned = [self._parts(self._function(table)) for table in tables]
        try:
            values = np.array([*like, *returned], float)[len(like) :]
        except (TypeError, ValueError):
            raise InputError(_ALIKE) from None
        if (values[:, 1:] < 0).any():
            raise InputError("The function returned a variance below 0. Return the estimate first, then its variance.")
        return values


def estimate(
    outcome: Outcome,
    function: Callable[[pl.DataFrame], Any],
    draws: Iterator[pl.DataFrame],
    level: float,
    variances: bool,
) -> Estimate | dict[Any, Estimate]:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    statistic, table = _Statistic(function, variances), in_memory(outcome.run.frame)
    returned = statistic.of(draws)
    values = returned[:, 0]

    def values_for(partitions: Iterator[np.ndarray]) -> np.ndarray:
        ids = map(outcome.posterior.entity_ids, partitions)
        return statistic.of((frames.drawn_frame(table, each) for each in ids), returned[0])[:, 0]

    interval, ends = central(values, level), None
    if not outcome.run.options.paper:
        try:
            ends = outcome.ranges.of_statistic(values_for, interval, level)
        except Exception as error:  # what fails on a stranger linkage still has the model's own figures
            warn_of([f"The estimate has no range, since the function failed on a table that it needs: {error!r}"])
    if returned.shape[1] == 1:
        figures = [values.mean(axis=0), values.std(axis=0), *interval, *(ends or ())]
    elif len(values) > 1:
        figures = pooled(values, returned[:, 1], level, ends)
    else:
        raise InputError("Estimates are pooled over two draws or more. Ask for more.")

    plain = float if values.ndim == (2 if statistic.names else 1) else np.asarray
    if statistic.names is None:
        return Estimate(*map(plain, figures))
    return {name: Estimate(*(plain(each[place]) for each in figures)) for place, name in enumerate(statistic.names)}
