"""Figures with their doubt. The range is read by name only, so that each still unpacks to the model's own figures."""

from typing import Any, NamedTuple, Self

from microlink._report.words import about_so_many


class _WithRange:
    """For a named tuple."""

    range_low: Any = None
    range_high: Any = None

    def __new__(cls, *fields: Any, range_low: Any = None, range_high: Any = None, **named: Any) -> Self:
        made = super().__new__(cls, *fields, **named)
        made.range_low, made.range_high = range_low, range_high
        return made

    def _asdict(self) -> dict[str, Any]:
        the_range = {} if self.range_low is None else {"range_low": self.range_low, "range_high": self.range_high}
        return the_range | super()._asdict()  # type: ignore[misc]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"


class _Count(NamedTuple):
    estimate: int
    mean: float
    sd: float
    low: int
    high: int


class EntityCount(_WithRange, _Count):
    """How many entities there are.

    Quote `range_low` to `range_high`, which allow for the model's being wrong; under `paper` they are None. `mean`,
    `sd` and the 95% interval from `low` to `high` are the model's own. `estimate` counts the point estimate's entities.
    """

    def __str__(self) -> str:
        return about_so_many(self._asdict())


class _Estimate(NamedTuple):
    mean: Any
    sd: Any
    low: Any
    high: Any


class Estimate(_WithRange, _Estimate):
    """A quantity's `mean`, `sd`, interval and range, as in `EntityCount`. Each is an array if the quantity is."""
