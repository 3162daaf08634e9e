"""The pages on which an entity is found, understood and corrected."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import bottle
import numpy as np

from microlink._api.export import write_entities
from microlink._report.cards import Card, Shown
from microlink._report.cells import plain_cells
from microlink._report.html import render_report
from microlink._report.marks import clipped
from microlink._report.page import page_for
from microlink._review.corrections import joined, parted
from microlink._review.logbook import all_said, undone
from microlink._run.run import AUDIT, Run, Step
from microlink._serving.live import Moment, groups_after
from microlink._serving.web import Form, NotThere, Route, Site, download, go_to, own_address, whole_number
from microlink._system.errors import InputError

_FOUND = 40  # rows on a page of results
_MEMBERS = 1000  # rows on an entity's page
_COMPARED = 8  # rows of each entity, before a join
_CHARACTERS = 600  # of a cell, on an entity's page
_CORRECTIONS = 200  # the latest, in their list


def _card(moment: Moment, shown: Shown) -> Card:
    return moment.edition.cards.cards([shown], all_said(moment.run), _CHARACTERS)[0]


def _listed(moment: Moment, rows: np.ndarray) -> dict[str, Any]:
    """Some rows, each with the size of its entity, as the macro `found` takes them."""
    cells = {name: texts for name, texts in plain_cells(moment.run, rows).items() if any(texts)}
    lines = [
        (row, len(moment.entity_of(row)[0]), [[(clipped(texts[place]), False)] for texts in cells.values()])
        for place, row in enumerate(rows.tolist())
    ]
    return {"columns": list(cells), "lines": lines}


def overview(site: Site) -> str:
    moment = site.run.now()
    edition = moment.edition
    doubts = _listed(moment, edition.least_sure)
    return site.page("overview", moment, summary=edition.outcome.summary, doubts=doubts, address=own_address())


def find(site: Site) -> str:
    form, moment = Form(), site.run.now()
    text, run = form.text("q"), moment.run
    rows, count = moment.edition.words.find(text, _FOUND)
    number = whole_number(text.strip())
    return site.page(
        "find",
        moment,
        text=text,
        count=count,
        listed=_listed(moment, rows),
        joining=form.number("with", run.frame.height) if "with" in form else None,
        as_row=number if number in range(run.frame.height) else None,
        as_entity=None if number < 0 else moment.edition.first_row_of(number),
        hidden=[name for name in run.options.ignore if name not in (*moment.edition.columns, run.options.truth)],
    )


def _row_asked_for(form: Form, moment: Moment) -> int:
    if "id" not in form:
        return form.number("row", moment.run.frame.height)
    if (row := moment.edition.first_row_of(entity_id := form.number("id"))) is None:
        raise NotThere(f"There is no entity {entity_id}. If there was one, changes.csv says what became of it.")
    return row


def _corrections_of(run: Run, rows: np.ndarray | None = None) -> list[tuple[int, Step]]:
    """With their places, the latest first. By default, those of any row."""
    return [
        (place, step)
        for place, step in enumerate(run.steps)
        if step.is_correction and (rows is None or np.isin(step.rows + step.others, rows).any())
    ][::-1][:_CORRECTIONS]


def entity(site: Site) -> str:
    moment = site.run.now()
    row = _row_asked_for(Form(), moment)
    members, is_waiting = moment.entity_of(row)
    card = _card(moment, moment.edition.cards.around(row, members, _MEMBERS))
    # The chart that is open at first is the one most worth a look.
    least_sure = min(card.members[1:], key=lambda line: line.chance, default=next(iter(card.outsiders), None))
    return site.page(
        "entity",
        moment,
        card=card,
        is_waiting=is_waiting,
        opened=least_sure and least_sure.row,
        seen=moment.seen(members),
        corrections=_corrections_of(moment.run, members),
    )


def _correct(site: Site, make: Callable[[Moment], Run]) -> None:
    def corrected(moment: Moment) -> Moment:
        run = make(moment)
        return replace(moment, run=run, regrouped=moment.regrouped + groups_after(run.steps[-1]))

    site.run.change(corrected)


def part(site: Site) -> bottle.HTTPResponse:
    form = Form()

    def apart(moment: Moment) -> Run:
        members, _ = moment.entity_of(form.number("row", moment.run.frame.height))
        moment.check_seen(form.text("seen"), members)
        is_ticked = np.isin(members, form.numbers("ticked"))
        if is_ticked.all() or not is_ticked.any():
            raise InputError("Tick the rows that do not belong with the others, and leave at least one unticked.")
        return parted(moment.run, members[is_ticked], members[~is_ticked])

    _correct(site, apart)
    return go_to("entity", row=form.number("row"))


def _two_entities(form: Form, moment: Moment) -> tuple[list[int], list[np.ndarray]]:
    rows = [form.number(name, moment.run.frame.height) for name in ("row", "other")]
    return rows, [moment.entity_of(row)[0] for row in rows]


def compare(site: Site) -> Any:
    moment = site.run.now()
    rows, entities = _two_entities(Form(), moment)
    if rows[1] in entities[0]:
        return go_to("entity", row=rows[0])
    ours, theirs = (np.append(row, its[its != row])[:_COMPARED] for row, its in zip(rows, entities, strict=True))
    card = _card(moment, Shown(len(entities[0]), ours, theirs))
    is_waiting = any(moment.entity_of(row)[1] for row in rows)
    sizes, seen = list(map(len, entities)), moment.seen(*entities)
    return site.page("join", moment, card=card, rows=rows, sizes=sizes, seen=seen, is_waiting=is_waiting)


def join(site: Site) -> bottle.HTTPResponse:
    form = Form()

    def together(moment: Moment) -> Run:
        rows, (ours, theirs) = _two_entities(form, moment)
        moment.check_seen(form.text("seen"), ours, theirs)
        if rows[1] in ours:
            raise InputError("Those rows are in one entity already.")
        return joined(moment.run, ours, theirs)

    _correct(site, together)
    return go_to("entity", row=form.number("row"))


def corrections(site: Site) -> str:
    moment = site.run.now()
    return site.page("corrections", moment, corrections=_corrections_of(moment.run))


def undo(site: Site) -> bottle.HTTPResponse:
    form = Form()

    def without_it(moment: Moment) -> Moment:
        moment.check_seen(form.text("seen"))
        step = moment.run.steps[place := form.number("step", len(moment.run.steps))]
        regrouped = groups_after(step, is_undone=True) if step.is_correction else ()
        return replace(moment, run=undone(moment.run, place), regrouped=moment.regrouped + regrouped, reopened=step)

    step = site.run.change(without_it).reopened
    assert step is not None
    if step.is_correction:
        return go_to("entity", row=form.number("row") if "row" in form else step.others[0])
    return go_to("audit" if step.kind == AUDIT else "questions")


def take_in(site: Site) -> bottle.HTTPResponse:
    site.run.settle_soon()
    return go_to("./")


def report(site: Site) -> str:
    outcome = site.run.now().edition.outcome
    bottle.response.set_header("Content-Security-Policy", "frame-ancestors 'none'")  # the page has its own
    return render_report(page_for(outcome.posterior, outcome.entities, outcome.summary))


def merged(site: Site, suffix: str) -> bottle.HTTPResponse:
    """With every answer that has been given."""
    outcome, name = site.run.settle().edition.outcome, f"merged.{suffix}"
    with tempfile.TemporaryDirectory() as folder:
        write_entities(outcome, path := Path(folder, name))
        return download(io.BytesIO(path.read_bytes()), name)


ROUTES: list[Route] = [
    ("GET", "/find", find),
    ("GET", "/entity", entity),
    ("POST", "/part", part),
    ("GET", "/join", compare),
    ("POST", "/join", join),
    ("GET", "/corrections", corrections),
    ("POST", "/undo", undo),
    ("POST", "/take-in", take_in),
    ("GET", "/report", report),
    ("GET", "/merged.<suffix:re:xlsx|csv>", merged),
]
