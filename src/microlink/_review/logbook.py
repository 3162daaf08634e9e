"""What has been done on the pages, step by step, so that it outlasts a restart and can be undone.

Nothing is sampled here. A step only changes which answers wait to be taken in, and which to be taken out.
"""

from dataclasses import replace

import numpy as np

from microlink._review.answers import constraints_for, end_to_end, passed_on, renumbered, with_answers, without
from microlink._review.audit import sorted_out
from microlink._run.run import NO_ANSWERS, Answers, Run, Step
from microlink._system.errors import InputError


def corrected(steps: tuple[Step, ...]) -> Answers:
    """The answers that came from corrections. People correct only errors, so these would teach the model wrongly."""
    return end_to_end(*(step.said for step in steps if step.is_correction))


def _set_aside(run: Run) -> Answers:
    return run.audit_plan.set_aside if run.audit_plan else NO_ANSWERS


def all_said(run: Run) -> Answers:
    """Every answer that stands, whether it is obeyed, waits, or counts in an audit alone."""
    return with_answers(without(with_answers(_set_aside(run), run.answers), run.withdrawn), run.waiting)


def _having(run: Run, steps: tuple[Step, ...], said: Answers) -> Run:
    """The run in which just these answers stand."""
    settled = with_answers(without(_set_aside(run), corrected(steps)), run.answers)
    is_settled = np.isin(said.keys * 2 + said.match, settled.keys * 2 + settled.match)
    withdrawn = without(with_answers(_set_aside(run), run.answers), said)
    return replace(run, steps=steps, waiting=said.where(~is_settled), withdrawn=withdrawn)


def _checked(run: Run) -> Run:
    constraints_for(sorted_out(run, run.waiting)[0], run.table, run.options)
    return run


def with_step(run: Run, kind: str, rows: list[int], others: list[int], said: Answers) -> Run:
    """Refused if the answers could not then all be true."""
    before = all_said(run)
    step = Step(kind, rows, others, said, before.where(np.isin(before.keys, said.keys)))
    return _checked(_having(run, (*run.steps, step), with_answers(before, said)))


def undone(run: Run, place: int) -> Run:
    """Without one of its steps, and with any answers back that the step had replaced."""
    step, later, said = run.steps[place], run.steps[place + 1 :], all_said(run)
    if any(np.isin(each.said.keys, step.said.keys).any() for each in later):
        raise InputError("A later correction is about the same rows. Undo that one first.")
    answers = with_answers(without(said, step.said), step.replaced)
    return _checked(_having(run, run.steps[:place] + later, answers))


def rebased(run: Run, newer: Run) -> Run:
    """`newer` has taken in an earlier state of `run`. It is given the steps that were made meanwhile."""
    is_same_audit = newer.audit_plan and run.audit_plan and newer.audit_plan.records is run.audit_plan.records
    newer = replace(newer, audit_plan=newer.audit_plan if is_same_audit else run.audit_plan)
    return _having(newer, run.steps, all_said(run))


def carried_steps(steps: tuple[Step, ...], now: np.ndarray) -> tuple[Step, ...]:
    """After an update. `now` is each old row's number now, or -1. A step goes once either of its sides has gone."""
    carried, is_gone = [], now < 0
    for step in steps:
        rows, others = (now[side][~is_gone[side]].tolist() for side in (step.rows, step.others))
        if rows and others:
            said = passed_on(step.said, is_gone) if len(rows + others) < len(step.rows + step.others) else step.said
            carried.append(Step(step.kind, rows, others, renumbered(said, now), renumbered(step.replaced, now)))
    return tuple(carried)
