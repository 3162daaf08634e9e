"""The pages of questions and of an audit."""

from dataclasses import replace
from typing import Any, NamedTuple

import bottle
import numpy as np

from microlink._api.review_questions import is_to_be_drawn, question_count, with_an_audit
from microlink._review.audit import Screen
from microlink._review.desk import (
    Desk,
    desk_of_audit,
    desk_of_questions,
    last_step,
    questions_answered,
    with_reply,
    with_the_round_ended,
)
from microlink._review.logbook import all_said
from microlink._review.measuring import audit_figures, screens_lacking
from microlink._run.run import AUDIT, QUESTION
from microlink._serving.live import Moment
from microlink._serving.web import Form, Route, Site, go_to
from microlink._system.errors import InputError

_PAGES = {QUESTION: "questions", AUDIT: "audit"}
_REPLIES = ("yes", "no", "next", "unsure", "finish")


class _ToConfirm(NamedTuple):
    said: str
    joins: list[str]  # of large entities, which it would make


def _desk(site: Site, moment: Moment, kind: str) -> Desk:
    run, again = moment.run, moment.reopened
    if kind == AUDIT:
        return desk_of_audit(run, run.audit_plan) if run.audit_plan else Desk(0, 0, None)
    if again is not None and again.kind == kind:  # the model may have changed since, and would choose another
        done = questions_answered(run)
        return Desk(done, max(site.questions, done + 1), Screen(again.rows[0], again.others))
    return desk_of_questions(run, moment.edition.asker, site.questions)


def _estimate(moment: Moment) -> dict[str, Any]:
    plan, said = moment.run.audit_plan, all_said(moment.run)
    figures = plan and audit_figures(plan, said)
    return {"figures": figures, "lacking": screens_lacking(plan, said) if plan and not figures else 0}


def _screen(site: Site, moment: Moment, kind: str, desk: Desk, ticked: list[int], doubt: _ToConfirm | None) -> str:
    showing, shown = moment.edition.showing, dict[str, Any]()
    if desk.screen is not None:
        shown["columns"], shown["cells"] = showing.cells(*desk.screen)
        if kind == QUESTION:  # an audit must not know how the model has grouped its rows
            shown["fellows"] = showing.fellows(np.array(desk.screen.rows), np.array(desk.screen.rows[::-1]))
    if kind == AUDIT:
        shown |= _estimate(moment)
    shown |= {"seen": moment.seen(), "numbering": moment.numbering, "last": last_step(moment.run, kind)}
    return site.page(_PAGES[kind], desk=desk, ticked=ticked, to_confirm=doubt, **shown)


def _show(site: Site, kind: str) -> str:
    moment = site.run.now()
    desk, again = _desk(site, moment, kind), moment.reopened
    was_same = again.said.where(again.said.match) if again and again.kind == kind else None
    ticked = [] if was_same is None else np.append(was_same.left, was_same.right).tolist()
    return _screen(site, moment, kind, desk, ticked, None)


def _finished(site: Site, kind: str) -> str:
    """It replies only once the results are written, so that the page can say so."""
    moment = site.run.settle()
    if kind == QUESTION:
        site.run.change(lambda now: replace(now, run=with_the_round_ended(now.run)))
    shown = _estimate(moment) if kind == AUDIT else {"figures": None, "lacking": 0}
    page = site.page("finished", summary=moment.edition.outcome.summary, **shown)
    if site.finished is not None:
        site.finished.set()
    return page


def _reply(site: Site, kind: str) -> Any:
    """To finish in the middle of a screen keeps its ticks, and leaves its other candidates open."""
    form, moment = Form(), site.run.now()
    is_confirmed, rows = "confirmed" in form, moment.run.frame.height
    said = form.text("confirmed" if is_confirmed else "said")
    if said == "finish" and "ticked" not in form:
        return _finished(site, kind)
    moment.check_seen(form.text("seen"))
    screen = Screen(form.number("row", rows), form.numbers("other", rows))
    has_its_rows = len(screen.others) == 1 if kind == QUESTION else len(screen.others) > 0
    if said not in _REPLIES or not has_its_rows or screen.row in screen.others:
        raise InputError("That is no question. Load the page again.")
    ticked = screen.others if said == "yes" else [row for row in form.numbers("ticked") if row in screen.others]
    same = None if said == "unsure" else ticked
    joins = moment.edition.showing.large_joins(np.full(len(same or []), screen.row), np.array(same or [], np.int64))
    if joins and not is_confirmed:
        desk = _desk(site, moment, kind)._replace(screen=screen)
        return _screen(site, moment, kind, desk, ticked, _ToConfirm(said, joins))

    def answered(now: Moment) -> Moment:
        now.check_seen(form.text("seen"))
        asked = screen._replace(others=ticked) if said == "finish" else screen
        return replace(now, run=with_reply(now.run, kind, asked, same))

    site.run.change(answered)
    return _finished(site, kind) if said == "finish" else go_to(_PAGES[kind])


def draw_an_audit(site: Site, count: int | None) -> None:
    """One that is under way goes on. A new one is of the result with all its answers, so those are taken in first."""
    run = site.run.now().run
    if is_to_be_drawn(run, count):
        site.run.settle()
    site.run.change(lambda now: replace(now, run=with_an_audit(now.edition.outcome.with_steps_of(now.run), count)))


def _draw(site: Site) -> bottle.HTTPResponse:
    count = question_count(Form().number("count"), True)
    site.run.settle()  # an audit is not over until its answers are taken in
    draw_an_audit(site, count)
    return go_to("audit")


ROUTES: list[Route] = [
    ("GET", "/questions", lambda site: _show(site, QUESTION)),
    ("POST", "/questions", lambda site: _reply(site, QUESTION)),
    ("GET", "/audit", lambda site: _show(site, AUDIT)),
    ("POST", "/audit", lambda site: _reply(site, AUDIT)),
    ("POST", "/draw", _draw),
]
