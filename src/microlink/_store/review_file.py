"""review.json: the audit that was drawn, and answers that the results do not reflect yet."""

import json
from pathlib import Path

import numpy as np

from microlink._files import write_text
from microlink._run import NO_ANSWERS, Answers, AuditedRecord, AuditPlan
from microlink._store.archive import reported_as_damage
from microlink._store.manifest import REVIEW
from microlink._store.snapshot import Snapshot


def write_review(path: Path, identity: str, plan: AuditPlan | None, waiting: Answers = NO_ANSWERS) -> None:
    audit = plan and {"records": [record._asdict() for record in plan.records], "strata": plan.strata}
    write_text(
        path,
        json.dumps(
            {"run": identity, "audit": audit, "answers": list(zip(*(side.tolist() for side in waiting), strict=True))}
        ),
    )


def read_review(files: Snapshot, identity: str, rows: int) -> tuple[AuditPlan | None, Answers]:
    if REVIEW not in files:
        return None, NO_ANSWERS
    with reported_as_damage(files.paths[REVIEW]):
        stored = json.load(files.file(REVIEW))
        if stored["run"] != identity:
            raise ValueError("it belongs to another run")
        audit, (left, right, match) = stored["audit"], np.array(stored["answers"], np.int64).reshape(-1, 3).T
        plan = audit and AuditPlan([AuditedRecord(**record) for record in audit["records"]], audit["strata"])
        named = [
            *left,
            *right,
            *(row for each in (plan.records if plan else []) for row in (each.row, *each.fellows, *each.outsiders)),
        ]
        if not all(0 <= row < rows for row in named) or (left >= right).any():
            raise ValueError("its rows are inconsistent")
        return plan, Answers(left, right, match > 0)
