"""Filling the templates. Autoescape is on, and nothing of the user's is ever marked safe."""

import base64
import functools
import hashlib
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup, escape

from microlink._report import charts, words
from microlink._report.marks import clipped, marked_pieces
from microlink._report.methods import methods
from microlink._report.subject import subject_line

_DOUBT_BYTES = 2_500_000  # of the cards, so that the page can be mailed
_MOST_FIELDS = 400  # summary.json has the rest
_MOST_WARNINGS = 40  # likewise
_MOST_LEVELS = 1000  # `Result.weights` has the rest


class Rival(NamedTuple):
    rows: list[int]
    chance: float


class Doubt(NamedTuple):
    entity: int
    chance: float
    members: list[int]
    rivals: list[Rival]
    shown: list[int]  # rows of members, then of rivals
    cells: list[tuple[str, ...]]


class Page(NamedTuple):
    summary: dict[str, Any]
    weights: list[dict[str, Any]]
    entity_trace: np.ndarray
    pair_trace: np.ndarray
    size_counts: np.ndarray
    true_sizes: np.ndarray | None
    columns: list[str]
    label_columns: int  # leading columns that only name a record, whose differences are not marked
    doubts: list[Doubt]
    doubtful: int


def _marked(text: str, usual: str) -> Markup:
    html = ""
    for piece, differs in marked_pieces(text, usual):
        if differs:
            html += f"<mark>{escape(piece)}</mark>" if piece else '<mark class="gap"></mark>'
        else:
            html += str(escape(piece))
    return Markup(html)


def _row_list(rows: list[int]) -> str:
    listed = ", ".join(map(str, rows[:10])) + (f" and {len(rows) - 10:,} more" if len(rows) > 10 else "")
    return f"row {listed} alone" if len(rows) == 1 else f"rows {listed}"


def _asset(name: str) -> str:
    return (files("microlink._report") / name).read_text("utf-8")


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "clip": clipped,
        "row_list": _row_list,
        "reading": words.reading,
        "counted": words.counted,
        "disagreement": words.disagreement,
        "span": words.span,
        "on_the_grouping": words.on_the_grouping,
        "on_the_range": words.on_the_range,
        "audited": words.audited,
        "subject_line": subject_line,
        "whole_audit": words.whole_audit,
        "whole": lambda number: f"{number:,.0f}",
        "percent": lambda share, digits=0: f"{share:.{digits}%}",
    }
    return environment


def _cards(page: Page) -> list[dict[str, Any]]:
    """As many doubtful entities as fit the page's size limit."""
    cards, size = [], 0
    for doubt in page.doubts:
        usual = [next(filter(None, column), "") for column in zip(*doubt.cells, strict=True)]
        usual[: page.label_columns] = [""] * page.label_columns
        lines = [
            (row, row in doubt.members, list(map(_marked, cells, usual)))
            for row, cells in zip(doubt.shown, doubt.cells, strict=True)
        ]
        size += sum(len(cell.encode()) + 9 for _, _, cells in lines for cell in cells) + 250 * len(page.columns)
        if size > _DOUBT_BYTES:
            break
        cards.append({"doubt": doubt, "lines": lines})
    return cards


def render_report(page: Page) -> str:
    summary, script = page.summary, _asset("search.js")
    count, evaluation = summary["entities"], summary.get("evaluation")
    truth = None if page.true_sizes is None else int(page.true_sizes[1:].sum())
    return (
        _environment()
        .get_template("report.html.j2")
        .render(
            page=page,
            summary=summary,
            evaluation=evaluation,
            truth=truth,
            methods=methods(summary),
            fields=summary["fields"][:_MOST_FIELDS],
            weights=page.weights[:_MOST_LEVELS],
            warnings=summary["warnings"][:_MOST_WARNINGS],
            most_bits=max([field["information_bits"] for field in summary["fields"] if field["used"]] + [1]),
            cards=_cards(page),
            count_chart=charts.count_histogram(page.entity_trace, (count["low"], count["high"]), truth),
            size_chart=charts.size_boxes(page.size_counts, page.true_sizes),
            traces=[
                charts.trace_plot(page.entity_trace, "Entities"),
                charts.trace_plot(page.pair_trace, "Linked pairs"),
            ],
            calibration_chart=evaluation and charts.calibration_plot(evaluation["calibration"]),
            style=Markup(_asset("report.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def render_notebook(summary: dict[str, Any]) -> str:
    return _environment().get_template("notebook.html.j2").render(summary=summary, headline=words.headline(summary))
