"""What a review asks: the questions that should mend most, or the screens of an audit."""

from dataclasses import replace

import polars as pl

from microlink._kernels.random import generator
from microlink._review.answers import with_answers
from microlink._review.audit import unanswered
from microlink._review.desk import desk_of_audit, unsure_pairs
from microlink._review.drawing import draw_audit
from microlink._review.logbook import all_said
from microlink._review.questions import Asker
from microlink._review.sheet import question_table
from microlink._review.showing import Showing
from microlink._run.run import AUDIT, Run
from microlink._steps.outcome import Outcome
from microlink._system.errors import InputError

_QUESTIONS = 25  # a round; short, since each round chooses the next
_AUDITED_RECORDS = 200  # as many as the benchmark of audits measures


def question_count(count: int | None, audit: bool) -> int:
    if count is not None and (not hasattr(count, "__index__") or count < 1):
        raise InputError(f"--count must be a whole number from 1, not {count!r}.")
    return count or (_AUDITED_RECORDS if audit else _QUESTIONS)


def _audit_size(run: Run, count: int | None) -> int:
    return min(question_count(count, True), len(run.rows))


def is_to_be_drawn(run: Run, count: int | None) -> bool:
    """An audit goes on until all its answers are taken in, unless another size is asked for."""
    wanted, plan = _audit_size(run, count), run.audit_plan
    if plan is None or (count is not None and wanted != len(plan.records)):
        return True
    return desk_of_audit(run, plan).screen is None and not run.pending


def with_an_audit(outcome: Outcome, count: int | None) -> Run:
    if not is_to_be_drawn(run := outcome.run, count):
        return run
    rng = generator(run.options.seed, "audit", len(with_answers(run.answers, run.waiting).match))
    plan = draw_audit(outcome.posterior, outcome.entities, outcome.ranges, _audit_size(run, count), rng)
    return replace(run, audit_plan=plan, steps=tuple(step for step in run.steps if step.kind != AUDIT))


def questions(outcome: Outcome, count: int | None, audit: bool) -> pl.DataFrame:
    """The run keeps an audit that is drawn."""
    run, posterior, entities = outcome.run, outcome.posterior, outcome.entities
    if audit:
        drawn = with_an_audit(outcome, count)
        assert drawn.audit_plan is not None
        run.audit_plan, run.steps = drawn.audit_plan, drawn.steps
        return question_table(run, *unanswered(drawn.audit_plan, all_said(run)))
    asker, showing = Asker(posterior, entities, outcome.ranges), Showing(posterior, entities)
    left, right = asker.choose(question_count(count, audit), all_said(run), unsure_pairs(run))
    return question_table(run, left, right, [showing.fellows(left, right), showing.fellows(right, left)])
