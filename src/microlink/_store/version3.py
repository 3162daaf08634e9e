"""Format version 3, read as version 4. It had no labels that keep records apart, and kept an audit for ever."""

from typing import Any

import numpy as np

from microlink._run.run import Run
from microlink._store.archive import Arrays


def upgrade_model(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    return about, arrays | {"known.label": np.zeros(0, np.int32)}


def upgrade_chains(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    return about, arrays


def mark_outdated_audit(run: Run) -> None:
    """A removal left the figures without their plan, and an addition left the plan with too few rows."""
    if run.audit is not None and (run.audit_plan is None or run.audit_plan.table_rows != run.frame.height):
        run.audit = run.audit | {"outdated": True}
