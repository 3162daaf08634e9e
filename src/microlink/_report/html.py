"""Filling the templates. Autoescape is on, and of the user's text only JSON with no "<" is marked safe."""

import base64
import functools
import hashlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup

from microlink._report import charts, words
from microlink._report.cards import Card
from microlink._report.marks import clipped
from microlink._report.methods import methods
from microlink._report.searched import Searched
from microlink._report.subject import listed, subject_line

_MOST_BYTES = 4_800_000  # of the page with its rows, so that it is under 5 MB and can be mailed
_SEARCH = "<!-- search -->"  # its place in the page, which no escaped text can imitate
_MOST_LEVELS = 1000  # `Result.weights` has the rest


class Page(NamedTuple):
    summary: dict[str, Any]
    weights: list[dict[str, Any]]
    entity_trace: np.ndarray
    pair_trace: np.ndarray
    size_counts: np.ndarray
    true_sizes: np.ndarray | None
    columns: list[str]
    searched: Callable[[int], Searched]  # of the bytes that there is room for
    doubts: list[Card]


def asset(name: str, package: str = "microlink._report") -> str:
    return (files(package) / name).read_text("utf-8")


@functools.cache
def environment(*packages: str) -> jinja2.Environment:
    """With the report's templates, and those of some other `packages`."""
    loaders = [jinja2.PackageLoader(package, "templates") for package in (*packages, "microlink._report")]
    made = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    made.filters |= {
        "clip": clipped,
        "reading": words.reading,
        "counted": words.counted,
        "chance": words.chance,
        "disagreement": words.disagreement,
        "duplicates_range": words.duplicates_range,
        "span": words.span,
        "on_the_grouping": words.on_the_grouping,
        "on_the_range": words.on_the_range,
        "audited": words.audited,
        "listed": listed,
        "subject_line": subject_line,
        "whole_audit": words.whole_audit,
        "whole": lambda number: f"{number:,.0f}",
        "percent": lambda share, digits=0: f"{share:.{digits}%}",
    }
    return made


def _without_the_search(page: Page) -> str:
    summary, script = page.summary, asset("search.js")
    count, evaluation = summary["entities"], summary.get("evaluation")
    truth = None if page.true_sizes is None else int(page.true_sizes[1:].sum())
    return (
        environment()
        .get_template("report.html.j2")
        .render(
            page=page,
            summary=summary,
            evaluation=evaluation,
            truth=truth,
            methods=methods(summary),
            weights=page.weights[:_MOST_LEVELS],
            search=Markup(_SEARCH),
            count_chart=charts.count_histogram(page.entity_trace, (count["low"], count["high"]), truth),
            size_chart=charts.size_boxes(page.size_counts, page.true_sizes),
            traces=[
                charts.trace_plot(page.entity_trace, "Entities"),
                charts.trace_plot(page.pair_trace, "Linked pairs"),
            ],
            calibration_chart=evaluation and charts.calibration_plot(evaluation["calibration"]),
            style=Markup(asset("report.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def render_report(page: Page) -> str:
    rest = _without_the_search(page)
    rows, data = page.searched(_MOST_BYTES - len(rest.encode()))
    template = environment().get_template("search.html.j2")
    search = template.render(columns=page.columns, held=rows, rows=page.summary["records"], data=Markup(data))
    return rest.replace(_SEARCH, search)


def render_notebook(summary: dict[str, Any]) -> str:
    return environment().get_template("notebook.html.j2").render(summary=summary, headline=words.headline(summary))
