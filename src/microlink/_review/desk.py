"""Where a round of questions, or an audit, stands. It all follows from the run's steps, so a restart goes on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._review.answers import answers_on
from microlink._review.audit import Screen, open_screens
from microlink._review.logbook import all_said, with_step
from microlink._review.questions import Asker
from microlink._run.run import AUDIT, NO_ANSWERS, PASSED_OVER, QUESTION, AuditPlan, Run, Step


class Desk(NamedTuple):
    done: int
    total: int
    screen: Screen | None  # None once there is no more to ask


def last_step(run: Run, kind: str) -> int | None:
    return max((place for place, step in enumerate(run.steps) if step.kind == kind), default=None)


def _unsure(run: Run, *kinds: str) -> list[Step]:
    return [step for step in run.steps if step.kind in kinds and len(step.said.match) == 0]


def unsure_pairs(run: Run) -> np.ndarray:
    """Side x pair. They are not asked about again."""
    pairs = [step.rows + step.others for step in _unsure(run, QUESTION, PASSED_OVER)]
    return np.array(pairs, np.int64).reshape(-1, 2).T


def questions_answered(run: Run) -> int:
    return sum(step.kind == QUESTION for step in run.steps)


def desk_of_questions(run: Run, asker: Asker, total: int) -> Desk:
    if (done := questions_answered(run)) >= total:
        return Desk(done, done, None)
    left, right = asker.choose(1, all_said(run), unsure_pairs(run))
    return Desk(done, total, Screen(int(left[0]), right.tolist()) if len(left) else None)


def with_the_round_ended(run: Run) -> Run:
    """The next starts from none answered."""
    kept = [step for step in run.steps if step.kind != QUESTION or len(step.said.match) == 0]
    return replace(
        run, steps=tuple(step._replace(kind=PASSED_OVER) if step.kind == QUESTION else step for step in kept)
    )


def desk_of_audit(run: Run, plan: AuditPlan) -> Desk:
    plan, passed_over = plan._replace(set_aside=NO_ANSWERS), {step.rows[0] for step in _unsure(run, AUDIT)}
    total = len(open_screens(plan, NO_ANSWERS))
    screens = [screen for screen in open_screens(plan, all_said(run)) if screen.row not in passed_over]
    return Desk(total - len(screens), total, next(iter(screens), None))


def with_reply(run: Run, kind: str, screen: Screen, same: list[int] | None) -> Run:
    """`same` is the candidates that were ticked, or None if the reviewer was unsure."""
    said, others = NO_ANSWERS, np.array(screen.others, np.int64)
    if same is not None:
        said = answers_on(np.full(len(others), screen.row), others, np.isin(others, same))
    return with_step(run, kind, [screen.row], screen.others, said)
