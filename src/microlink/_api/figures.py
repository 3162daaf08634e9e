"""Figures with their doubt."""

from typing import Any, NamedTuple

from microlink._report.words import about_so_many


class EntityCount(NamedTuple):
    """How many entities there are.

    Quote `range_low` to `range_high`, which allow for the model's being wrong; under `paper` they are None. `mean`,
    `sd` and the 95% interval from `low` to `high` are the model's own. `estimate` counts the point estimate's entities.
    """

    estimate: int
    mean: float
    sd: float
    low: int
    high: int
    range_low: int | None = None
    range_high: int | None = None

    def __str__(self) -> str:
        return about_so_many(self._asdict())


class Estimate(NamedTuple):
    """A quantity's `mean`, `sd`, interval and range, as in `EntityCount`. Each is an array if the quantity is."""

    mean: Any
    sd: Any
    low: Any
    high: Any
    range_low: Any = None
    range_high: Any = None
