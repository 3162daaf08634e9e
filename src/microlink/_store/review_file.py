"""review.json: the audit that was drawn, the steps made on the pages, and what the results do not reflect yet."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from microlink._run.run import NO_ANSWERS, STEP_KINDS, Answers, AuditedRecord, AuditPlan, Run, Step
from microlink._store.archive import reported_as_damage
from microlink._store.manifest import REVIEW
from microlink._store.snapshot import Snapshot
from microlink._system.access import Audience
from microlink._system.files import write_text


def _lines(answers: Answers) -> list[tuple[int, int, bool]]:
    return list(zip(*(side.tolist() for side in answers), strict=True))


def write_review(path: Path, identity: str, run: Run) -> None:
    plan = run.audit_plan
    audit = plan and plan._asdict() | {
        "records": [record._asdict() for record in plan.records],
        "set_aside": _lines(plan.set_aside),
    }
    stored = {
        "run": identity,
        "audit": audit,
        "answers": _lines(run.waiting),
        "withdrawn": _lines(run.withdrawn),
        "steps": [
            step._asdict() | {"said": _lines(step.said), "replaced": _lines(step.replaced)} for step in run.steps
        ],
    }
    write_text(path, json.dumps(stored), Audience.in_folder(path.parent))


def _answers_from(lines: list[list[int]], rows: int) -> Answers:
    left, right, match = np.array(lines, np.int64).reshape(-1, 3).T
    if ((left < 0) | (left >= right) | (right >= rows)).any():
        raise ValueError("its rows are inconsistent")
    return Answers(left, right, match > 0)


def _record_from(stored: dict[str, Any]) -> AuditedRecord:
    """Up to format 4 there were two strata: lone rows, and linked ones."""
    was_linked = stored.pop("drawn_as_linked", False) or stored["fellow_count"] > 0
    stored.setdefault("stratum", int(was_linked))
    return AuditedRecord(**stored)


def _plan_from(stored: dict[str, Any], rows: int) -> AuditPlan:
    records, strata, totals = list(map(_record_from, stored["records"])), stored["strata"], stored.get("totals")
    named = [row for each in records for row in (each.row, *each.fellows, *each.outsiders)]
    if not all(0 <= row < rows for row in named) or not all(0 <= each.stratum < len(strata) for each in records):
        raise ValueError("its rows are inconsistent")
    return AuditPlan(records, strata, totals and tuple(totals), _answers_from(stored.get("set_aside", []), rows))


def _step_from(stored: dict[str, Any], rows: int) -> Step:
    sides = [list(map(int, stored[side])) for side in ("rows", "others")]
    if stored["kind"] not in STEP_KINDS or not all(side and min(side) >= 0 and max(side) < rows for side in sides):
        raise ValueError("its steps are inconsistent")
    said, replaced = (_answers_from(stored[name], rows) for name in ("said", "replaced"))
    return Step(stored["kind"], sides[0], sides[1], said, replaced)


def read_review(
    files: Snapshot, identity: str, rows: int
) -> tuple[AuditPlan | None, Answers, Answers, tuple[Step, ...]]:
    """The audit, the answers that wait, those that are withdrawn, and the steps. Format 5 has only the first two."""
    if REVIEW not in files:
        return None, NO_ANSWERS, NO_ANSWERS, ()
    with reported_as_damage(files.paths[REVIEW]):
        stored = json.load(files.file(REVIEW))
        if stored["run"] != identity:
            raise ValueError("it belongs to another run")
        return (
            stored["audit"] and _plan_from(stored["audit"], rows),
            _answers_from(stored["answers"], rows),
            _answers_from(stored.get("withdrawn", []), rows),
            tuple(_step_from(step, rows) for step in stored.get("steps", [])),
        )
