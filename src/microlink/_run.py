"""A table together with its chains: everything that results are computed from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._columns.column import label_codes
from microlink._findings import Findings
from microlink._model.model import Model
from microlink._options import Options
from microlink._sampling.sampled import Sampled
from microlink._tables.filed import Frame


class Answers(NamedTuple):
    """Pairs of rows that are known to be one entity, or not."""

    left: np.ndarray
    right: np.ndarray
    match: np.ndarray


NO_ANSWERS = Answers(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool))


class AuditedRecord(NamedTuple):
    row: int
    fellow_count: int  # the other rows of its entity, when it was drawn
    fellows: list[int]  # those asked about
    outsiders: list[int]  # a random row of each of the nearest other entities
    outsider_sizes: list[int]
    drawn_as_linked: bool = False  # it has no fellows only since they were removed

    @property
    def stratum(self) -> int:
        return int(self.fellow_count > 0 or self.drawn_as_linked)


class AuditPlan(NamedTuple):
    records: list[AuditedRecord]
    strata: list[int]  # how many rows were alone, and how many linked


class Ledger(NamedTuple):
    """The entity ids of an earlier result, by row of today's table."""

    ids: np.ndarray  # by row; -1 for a row that has come since
    lost: frozenset[int]  # the ids of rows that have been removed since
    next_id: int


@dataclass
class Run:
    frame: Frame
    files: np.ndarray  # by row: which input it came from
    options: Options
    findings: Findings
    rows: np.ndarray  # the table's row for each of the sampler's records
    chains: Sampled
    vocabulary: list[pl.Series] | None = None  # each field's cleaned values; a run of format version 1 has none
    answers: Answers = NO_ANSWERS
    waiting: Answers = NO_ANSWERS  # given on the page, and not yet taken in
    ledger: Ledger | None = None
    written: dict[str, Ledger] = field(default_factory=dict)  # what folders hold of it, by their runs' identities
    audit: dict[str, Any] | None = None  # what summary.json says of the last audit
    audit_plan: AuditPlan | None = None
    input_paths: tuple[Path, ...] = field(default=())  # never to be written over

    @property
    def model(self) -> Model:
        model = self.chains.target.records.likelihood
        assert isinstance(model, Model)
        return model

    @cached_property
    def truth(self) -> np.ndarray | None:
        """By row."""
        return None if self.options.truth is None else label_codes(self.frame[self.options.truth])

    def choices(self) -> Options:
        """Every choice, the guesses too."""
        return self.findings.replayed(
            replace(self.options, sweeps=self.chains.sweeps, shards=self.chains.target.shards)
        )

    def settings(self) -> dict[str, Any]:
        return self.choices().as_settings()
