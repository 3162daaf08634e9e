"""Small SVG charts.

Importing Matplotlib and drawing with it would add a third to the time of a 10,000-record run.
Everything goes through `Markup.format`, which escapes text.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from markupsafe import Markup

_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 446, 14, 206
_TRACE_POINTS = 300  # a chain; the chart is hardly wider
_TRACE_CHAINS = 8  # more lines could not be told apart


def _ticks(low: float, high: float, whole: bool) -> list[float]:
    rough = (high - low) / 5
    step = next(step for factor in (1, 2, 5, 10) if (step := factor * 10.0 ** math.floor(math.log10(rough))) >= rough)
    step = max(step, 1) if whole else step
    return [step * index for index in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


class _Chart:
    def __init__(self, title: str, x: tuple[float, float], y: tuple[float, float]) -> None:
        self.title, self._x, self._y = title, x, y
        self.parts: list[Markup] = []

    def x(self, value: float) -> float:
        return round(_LEFT + (value - self._x[0]) / (self._x[1] - self._x[0]) * (_RIGHT - _LEFT), 1)

    def y(self, value: float) -> float:
        return round(_BOTTOM - (value - self._y[0]) / (self._y[1] - self._y[0]) * (_BOTTOM - _TOP), 1)

    def add(self, template: str, *values: object) -> None:
        self.parts.append(Markup(template).format(*values))

    def line(self, style: str, points: Iterable[tuple[float, float]]) -> None:
        self.add(
            '<polyline class="{}" points="{}"/>',
            style,
            " ".join(f"{self.x(x)},{self.y(y)}" for x, y in points),
        )

    def box(self, style: str, left: float, right: float, low: float, high: float) -> None:
        width, height = round(self.x(right) - self.x(left), 1), max(round(self.y(low) - self.y(high), 1), 0.5)
        self.add(
            '<rect class="{}" x="{}" y="{}" width="{}" height="{}"/>',
            style,
            self.x(left),
            self.y(high),
            width,
            height,
        )

    def dot(self, style: str, x: float, y: float, radius: float) -> None:
        self.add('<circle class="{}" cx="{}" cy="{}" r="{}"/>', style, self.x(x), self.y(y), radius)

    def axes(self, x_name: str, x_ticks: dict[float, str], y_name: str, y_ticks: dict[float, str]) -> None:
        for value, label in y_ticks.items():
            self.line("grid", [(self._x[0], value), (self._x[1], value)])
            self.add('<text x="{}" y="{}" text-anchor="end">{}</text>', _LEFT - 6, self.y(value) + 4, label)
        for value, label in x_ticks.items():
            self.add('<text x="{}" y="{}" text-anchor="middle">{}</text>', self.x(value), _BOTTOM + 17, label)
        self.add('<text x="{}" y="{}" text-anchor="middle">{}</text>', (_LEFT + _RIGHT) / 2, _HEIGHT - 6, x_name)
        self.add(
            '<text transform="translate(11,{}) rotate(-90)" text-anchor="middle">{}</text>',
            (_TOP + _BOTTOM) / 2,
            y_name,
        )

    def svg(self) -> Markup:
        frame = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>')
        return frame.format(_WIDTH, _HEIGHT, self.title, Markup("").join(self.parts))


def _counts(low: float, high: float) -> dict[float, str]:
    return {tick: f"{tick:,.0f}" for tick in _ticks(low, high, whole=True)}


def _shares(high: float) -> dict[float, str]:
    return {tick: f"{tick:.0%}" for tick in _ticks(0, max(high, 0.05), whole=False) if tick <= high}


def count_histogram(counts: np.ndarray, interval: tuple[int, int], truth: int | None) -> Markup:
    low, high = int(counts.min()), int(counts.max())
    width = math.ceil((high - low + 1) / 30)
    shares = np.bincount((counts.ravel().astype(int) - low) // width) / counts.size
    ends = [low, low + width * len(shares)] + ([] if truth is None else [truth])
    margin = max(2, 0.06 * (max(ends) - min(ends)))
    span, top = (max(min(ends) - margin, 0), max(ends) + margin), shares.max() * 1.1
    chart = _Chart("Posterior of the number of entities", span, (0, top))
    chart.axes("Number of entities", _counts(*span), "Share of draws", _shares(top))
    for place, share in enumerate(shares):
        start = low + place * width
        inside = interval[0] <= start + width - 1 and start <= interval[1]
        chart.box("bar" if inside else "bar faint", start - 0.5, start - 0.5 + 0.92 * width, 0, share)
    if truth is not None:
        chart.line("truth", [(truth, 0), (truth, top)])
    return chart.svg()


def size_boxes(size_counts: np.ndarray, truth: np.ndarray | None) -> Markup:
    """The paper's box plots, on a square-root scale so that rare sizes show beside single records."""
    highest = size_counts.max(axis=0) if truth is None else np.maximum(size_counts.max(axis=0), truth)
    largest = max(int(np.flatnonzero(highest).max()), 3)
    top = math.sqrt(highest.max()) * 1.06
    chart = _Chart("Posterior of the number of entities of each size", (0.4, largest + 0.6), (0, top))
    open_ended = size_counts.shape[1] - 1
    sizes = {
        float(size): f"{size}+" if size == open_ended else str(size)
        for size in range(largest, 0, -math.ceil(largest / 15))
    }
    levels = {float(f"{(top * share) ** 2:.1g}") // 1 for share in (0, 0.2, 0.45, 0.7, 0.9)}
    chart.axes(
        "Records in the entity",
        sizes,
        "Entities (square-root scale)",
        {math.sqrt(level): f"{level:,.0f}" for level in sorted(levels) if level <= top**2},
    )
    for size in range(1, largest + 1):
        least, lower, middle, upper, most = np.sqrt(np.quantile(size_counts[:, size], [0.025, 0.25, 0.5, 0.75, 0.975]))
        chart.line("whisker", [(size, least), (size, most)])
        chart.box("bar faint outlined", size - 0.3, size + 0.3, lower, upper)
        chart.line("whisker", [(size - 0.3, middle), (size + 0.3, middle)])
        if truth is not None:
            chart.dot("truth-dot", size, math.sqrt(truth[size]), 3)
    return chart.svg()


def trace_plot(trace: np.ndarray, name: str) -> Markup:
    span, sweeps = (trace.min() - 1, trace.max() + 1), max(trace.shape[1] - 1, 1)
    chart = _Chart(f"{name} in each sweep", (0, sweeps), span)
    chart.axes("Sweep after warm-up", _counts(0, sweeps), name, _counts(max(span[0], 0), span[1]))
    for number, chain in enumerate(trace[:_TRACE_CHAINS]):
        chart.line(f"chain chain{number % 4}", list(enumerate(chain.tolist()))[:: sweeps // _TRACE_POINTS + 1])
    return chart.svg()


def calibration_plot(bins: Sequence[dict[str, float]]) -> Markup:
    chart = _Chart("Stated against observed probability of a match", (-0.04, 1.04), (-0.05, 1.05))
    chart.axes("Probability that microlink gave", _shares(1), "Share that were true matches", _shares(1))
    chart.line("diagonal", [(0, 0), (1, 1)])
    for entry in bins:
        chart.dot(
            "bar",
            entry["stated"],
            entry["observed"],
            round(min(2.5 + 1.5 * math.log10(entry["pairs"]), 9), 1),
        )
    return chart.svg()
