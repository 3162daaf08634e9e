"""What a review asks: the questions that should mend most, or the screens of an audit."""

import numpy as np
import polars as pl

from microlink._kernels.random import generator
from microlink._review.answers import with_answers
from microlink._review.audit import unanswered
from microlink._review.drawing import draw_audit
from microlink._review.questions import Asker
from microlink._review.sheet import question_table
from microlink._review.showing import Showing
from microlink._run.run import AuditPlan
from microlink._steps.outcome import Outcome
from microlink._system.errors import InputError

_QUESTIONS = 25  # a round; short, since each round chooses the next
_AUDITED_RECORDS = 200  # as many as the benchmark of audits measures


def question_count(count: int | None, audit: bool) -> int:
    if count is not None and (not hasattr(count, "__index__") or count < 1):
        raise InputError(f"--count must be a whole number from 1, not {count!r}.")
    return count or (_AUDITED_RECORDS if audit else _QUESTIONS)


def audit_plan(outcome: Outcome, count: int | None) -> AuditPlan:
    """An audit that still lacks answers goes on, unless another size is asked for. The run keeps the plan."""
    run, wanted = outcome.run, min(question_count(count, True), len(outcome.run.rows))
    answers, plan = with_answers(run.answers, run.waiting), run.audit_plan
    if plan is None or (count is not None and wanted != len(plan.records)) or len(unanswered(plan, answers)[0]) == 0:
        rng = generator(run.options.seed, "audit", len(answers.match))
        run.audit_plan = plan = draw_audit(outcome.posterior, outcome.entities, outcome.ranges, wanted, rng)
    return plan


def questions(outcome: Outcome, count: int | None, audit: bool) -> pl.DataFrame:
    run, posterior, entities = outcome.run, outcome.posterior, outcome.entities
    answers = with_answers(run.answers, run.waiting)
    if audit:
        return question_table(run, *unanswered(audit_plan(outcome, count), answers))
    asker, showing = Asker(posterior, entities, outcome.ranges), Showing(posterior, entities)
    left, right = asker.choose(question_count(count, audit), answers, np.zeros((2, 0), np.int64))
    return question_table(run, left, right, [showing.fellows(left, right), showing.fellows(right, left)])
