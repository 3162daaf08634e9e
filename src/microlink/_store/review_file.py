"""review.json: the audit that was drawn, and answers that the results do not reflect yet."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from microlink._run.run import NO_ANSWERS, Answers, AuditedRecord, AuditPlan
from microlink._store.archive import reported_as_damage
from microlink._store.manifest import REVIEW
from microlink._store.snapshot import Snapshot
from microlink._system.access import Audience
from microlink._system.files import write_text


def _lines(answers: Answers) -> list[tuple[int, int, bool]]:
    return list(zip(*(side.tolist() for side in answers), strict=True))


def write_review(path: Path, identity: str, plan: AuditPlan | None, waiting: Answers = NO_ANSWERS) -> None:
    audit = plan and plan._asdict() | {
        "records": [record._asdict() for record in plan.records],
        "set_aside": _lines(plan.set_aside),
    }
    write_text(
        path, json.dumps({"run": identity, "audit": audit, "answers": _lines(waiting)}), Audience.in_folder(path.parent)
    )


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


def read_review(files: Snapshot, identity: str, rows: int) -> tuple[AuditPlan | None, Answers]:
    if REVIEW not in files:
        return None, NO_ANSWERS
    with reported_as_damage(files.paths[REVIEW]):
        stored = json.load(files.file(REVIEW))
        if stored["run"] != identity:
            raise ValueError("it belongs to another run")
        return stored["audit"] and _plan_from(stored["audit"], rows), _answers_from(stored["answers"], rows)
