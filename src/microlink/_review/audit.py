"""An audit that is under way: what it still asks, which answers it sets aside, and how it outlasts a removal."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import group
from microlink._review.answers import in_a_contradiction, renumbered, with_answers, without
from microlink._run.run import NO_ANSWERS, Answers, AuditedRecord, AuditPlan, Run


class Screen(NamedTuple):
    """A row, and others that may be the same."""

    row: int
    others: list[int]

    @property
    def rows(self) -> list[int]:
        return [self.row, *self.others]


def said_by_pair(plan: AuditPlan, answers: Answers) -> dict[tuple[int, int], bool]:
    """With each pair either way round."""
    left, right, match = (side.tolist() for side in with_answers(plan.set_aside, answers))
    return dict(zip(zip(left + right, right + left, strict=True), match * 2, strict=True))


def open_screens(plan: AuditPlan, answers: Answers) -> list[Screen]:
    """In the plan's order, so that an audit which is broken off is still a random sample.

    Candidates are in the table's order, which does not betray the model's view of them.
    """
    said = said_by_pair(plan, answers)
    screens = (
        Screen(each.row, sorted(other for other in each.fellows + each.outsiders if (each.row, other) not in said))
        for each in plan.records
    )
    return [screen for screen in screens if screen.others]


def unanswered(plan: AuditPlan, answers: Answers) -> tuple[np.ndarray, np.ndarray]:
    """The same as pairs of rows, each once."""
    pairs = {
        (min(row, other), max(row, other)): None for row, others in open_screens(plan, answers) for other in others
    }
    left, right = np.array(list(pairs), np.int64).reshape(-1, 2).T
    return left, right


def sorted_out(run: Run, new: Answers) -> tuple[Answers, Answers]:
    """All the answers to be obeyed, and the `new` ones of the audit that contradict others.

    An audit measures, and so is not refused for what it finds.
    """
    answers = with_answers(without(run.answers, run.withdrawn), new)
    if run.audit_plan is None or len(new.match) == 0:
        return answers, NO_ANSWERS
    left, right = unanswered(run.audit_plan._replace(set_aside=NO_ANSWERS), NO_ANSWERS)
    of_the_audit = np.intersect1d(left << 32 | right, new.keys)
    is_aside = np.isin(answers.keys, of_the_audit)
    is_aside &= in_a_contradiction(answers, run.table, run.options)
    return answers.where(~is_aside), answers.where(is_aside)


def totals_of(sizes: np.ndarray) -> tuple[int, int]:
    """`AuditPlan.totals`, for entities of these sizes."""
    return int(np.count_nonzero(sizes)), int(sizes @ (sizes - 1))


def carried_plan(plan: AuditPlan, now: np.ndarray, entities: np.ndarray, originals: np.ndarray) -> AuditPlan | None:
    """The audit of the rows that are left, of which those drawn are still a random sample. None if none of them is.

    `now` is each old row's number now, or -1, and `entities` its entity before. Where a row that was to be asked
    about has gone, another of its entity takes its place. Only the `originals`, in rising order, are audited.
    """
    audited = originals[: plan.table_rows]  # later rows came since
    entities = np.unique(entities, return_inverse=True)[1]
    sizes, left = np.bincount(entities[audited], minlength=entities.max() + 1), audited[now[audited] >= 0]
    members = group(entities[left], left, len(sizes))
    lost = (sizes - np.diff(members.starts)).tolist()

    def carried(each: AuditedRecord) -> AuditedRecord:
        fellow_count = max(each.fellow_count - lost[entities[each.row]], 0)
        fellows = [row for row in each.fellows if now[row] >= 0]
        fellows += [row for row in members.of(entities[each.row]).tolist() if row not in (each.row, *fellows)]
        outsiders = {
            row if now[row] >= 0 else int(members.of(entities[row])[0]): max(size - lost[entities[row]], 1)
            for row, size in zip(each.outsiders, each.outsider_sizes, strict=True)
            if len(members.of(entities[row]))
        }
        outsiders.pop(each.row, None)  # answers may have joined the two entities since
        fellows = fellows[: min(fellow_count, len(each.fellows))]
        return AuditedRecord(
            int(now[each.row]),
            fellow_count if fellows else 0,
            now[fellows].tolist(),
            now[list(outsiders)].tolist(),
            list(outsiders.values()),
            each.stratum,
        )

    if not (records := [carried(each) for each in plan.records if now[each.row] >= 0]):
        return None
    # Nobody knows the strata of the rows that have gone, so each shrinks as its sample has.
    before, after = (
        np.bincount([each.stratum for each in drawn], None, len(plan.strata)) for drawn in (plan.records, records)
    )
    strata = np.array(plan.strata) * after / np.maximum(before, 1)
    lost_entities, lost_fellows = np.subtract(totals_of(sizes), totals_of(np.diff(members.starts))).tolist()
    totals = plan.totals and (plan.totals[0] - lost_entities, plan.totals[1] - lost_fellows)
    return AuditPlan(records, (strata * len(left) / strata.sum()).tolist(), totals, renumbered(plan.set_aside, now))
