"""A check of the answer, and a second reading of the table if it fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._fitting.warm_up import WarmedUp
from microlink._guessing.expecting import Expected
from microlink._run.findings import Findings
from microlink._run.run import Copies, records_by_row
from microlink._steps.reading import Job
from microlink._system.amounts import MOST


class Read(NamedTuple):
    """What is kept of a reading while its records are fitted."""

    findings: Findings
    copies: Copies
    expected: list[Expected]


class Attempt(NamedTuple):
    """A table, read in one way and fitted."""

    fitted: WarmedUp
    rows: np.ndarray  # the table's row for each record
    vocabulary: list[pl.Series]
    findings: Findings
    copies: Copies
    expected: list[Expected]

    @property
    def entities(self) -> np.ndarray:
        """By row, as the pilot left them."""
        return self.fitted.reference.leaders[records_by_row(self.rows, self.copies)]


def best_attempt(job: Job, attempt: Callable[[Job], Attempt]) -> Attempt:
    """The second reading is about the name whose rows the first left apart, as if the user had said so."""
    first = attempt(job)
    if (belied := next((each for each in first.expected if each.is_belied_by(first.entities)), None)) is None:
        return first
    second = attempt(job._replace(options=replace(job.options, about=belied.about)))
    name = " and ".join(belied.about)
    if belied.mistakes_of(second.entities) < MOST * belied.mistakes_of(first.entities):
        second.findings.notices.append(
            f"Most rows with the same {name} were at first left apart, so the table was read again, going by that."
        )
        return second
    first.findings.warnings.append(
        f"Most rows with the same {name} are left apart, since other columns differ. If those columns change "
        "from row to row of one entity, --ignore them."
    )
    return first
