"""The records with what is known and learned of their sources."""

from dataclasses import replace

import numpy as np

from microlink._columns.sources import SELDOM, Sources
from microlink._fitting.layout import Layout
from microlink._fitting.repeats import learn_repeats
from microlink._fitting.request import Request
from microlink._fitting.steps import Freed
from microlink._kernels.arrays import group
from microlink._model.model import Model
from microlink._review.answers import outranked
from microlink._run.findings import Findings
from microlink._tasks.running import Runner


def _as_fitted(rates: dict[str, float], model: Model) -> dict[str, float]:
    """A model that was fitted across sources links on a faint likeness, so these sources must seldom repeat too."""
    highest = np.nextafter(SELDOM, 0) if model.schema.across_sources else 1.0
    return {name: min(rate, float(highest)) for name, rate in rates.items()}


def with_sources(
    layout: Layout, sources: Sources, request: Request, findings: Findings, runner: Runner
) -> tuple[Layout, Freed | None]:
    """`sources` is by record. The `findings` gain the rates of repeats, and any warning."""
    earlier = later = np.zeros(0, np.int64)
    if sources.may_repeat.any():
        rates, earlier, later = learn_repeats(layout, sources, request, runner.executor, runner.progress)
        findings.repeat_rates = rates if request.model is None else _as_fitted(rates, request.model)
        sources, repeats = sources.given(findings.repeat_rates)
        schema = replace(layout.schema, across_sources=sources.are_duplicate_free)
        layout = replace(layout, schema=schema, exclusive=sources.exclusive, repeats=repeats)

    is_held = layout.exclusive[later] > 0
    earlier, later, by_row = earlier[is_held], later[is_held], np.zeros(findings.fitted_records, np.int32)
    by_row[layout.rows] = layout.exclusive
    by_row[layout.rows[later]] = 0
    by_row, findings.alerts = outranked(by_row, request.constraints)
    if np.array_equal(by_row[layout.rows], layout.exclusive):
        return layout, None
    repeated = group(np.append(earlier, later), np.append(later, earlier).astype(np.int32), len(layout.rows))
    return layout, Freed(by_row[layout.rows], repeated)
