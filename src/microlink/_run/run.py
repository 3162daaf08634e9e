"""A table together with its chains: everything that results are computed from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._columns.column import label_codes
from microlink._columns.known import Known
from microlink._columns.schema import Schema
from microlink._fitting.pilot import bound_of
from microlink._likelihood.bound import BoundModel
from microlink._model.model import Model
from microlink._options.options import Options
from microlink._run.findings import Findings
from microlink._run.index import ValueIndex, index_values
from microlink._sampling.sampled import Sampled
from microlink._system import spill
from microlink._system.access import ANYONE, Audience
from microlink._system.version import VERSION
from microlink._tables.filed import Frame
from microlink._tables.read import Table


class Answers(NamedTuple):
    """Pairs of rows that are known to be one entity, or not."""

    left: np.ndarray
    right: np.ndarray
    match: np.ndarray

    def where(self, kept: np.ndarray) -> "Answers":
        return Answers(*(side[kept] for side in self))

    @property
    def keys(self) -> np.ndarray:
        """A number for each pair."""
        return self.left << 32 | self.right


NO_ANSWERS = Answers(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool))
# The kinds of step. A question that was left unsure is `PASSED_OVER` once its round has ended.
QUESTION, PASSED_OVER, AUDIT, PART, JOIN = STEP_KINDS = ("question", "passed over", "audit", "part", "join")


class Step(NamedTuple):
    """One thing that was done on a page."""

    kind: str
    rows: list[int]  # the row that was asked about, or one side of a correction
    others: list[int]  # its candidates, or the other side
    said: Answers  # none if the reviewer was unsure
    replaced: Answers  # what had been said of those pairs before

    @property
    def is_correction(self) -> bool:
        return self.kind in (PART, JOIN)


class AuditedRecord(NamedTuple):
    row: int
    fellow_count: int  # the other rows of its entity, when it was drawn
    fellows: list[int]  # those asked about
    outsiders: list[int]  # a random row of each of the nearest other entities
    outsider_sizes: list[int]
    stratum: int


class AuditPlan(NamedTuple):
    records: list[AuditedRecord]
    strata: list[float]  # how many rows each stands for
    # The audited grouping's entities, and its rows' fellows in all. Without them, the sample estimates them.
    totals: tuple[int, int] | None = None
    set_aside: Answers = NO_ANSWERS  # answers that contradict one another, which count in the audit and nowhere else

    @property
    def table_rows(self) -> int:
        return round(sum(self.strata))


class Ledger(NamedTuple):
    """The entity ids of an earlier result, by row of today's table."""

    ids: np.ndarray  # by row; -1 for a row that has come since
    lost: frozenset[int]  # the ids of rows that have been removed since
    next_id: int


class Provenance(NamedTuple):
    """What a folder must know of a run's past, to lose and expose nothing when it is written there."""

    audience: Audience = ANYONE  # of what was read since it was loaded
    home_audience: Audience = ANYONE  # of the folder that it was loaded from
    later_work: frozenset[str] = frozenset()  # as in its manifest
    waiting_when_loaded: int = 0
    lapsed: tuple[pl.DataFrame, ...] = ()  # sheets of answers whose rows have gone since it was loaded
    last_update: str = ""  # the digest of its files
    killed_update: str = ""  # the same, of one that is in the folder though its command never ended
    has_read_doubtful: bool = False  # whether its answers came from its folder's own doubtful.csv

    def having_read(self, audience: Audience, work: str | None = None) -> "Provenance":
        later_work = self.later_work if work is None else self.later_work | {work}
        return self._replace(audience=self.audience & audience, later_work=later_work)


class Copies(NamedTuple):
    """The rows that only repeat another, and so have no record."""

    rows: np.ndarray  # rising
    originals: np.ndarray  # rows too

    @classmethod
    def of(cls, originals: np.ndarray) -> "Copies":
        """From each row's original, which may be itself."""
        rows = np.flatnonzero(originals != np.arange(len(originals))).astype(np.int32)
        return cls(rows, originals[rows].astype(np.int32))

    def and_also(self, more: "Copies") -> "Copies":
        both = np.hstack([self, more])
        return Copies(*both[:, np.argsort(both[0])])


NO_COPIES = Copies.of(np.zeros(0, np.int32))


def records_by_row(rows: np.ndarray, copies: Copies) -> np.ndarray:
    """`rows` is by record. A copy has its original's."""
    records = np.empty(len(rows) + len(copies.rows), np.int32)
    records[rows] = np.arange(len(rows), dtype=np.int32)
    records[copies.rows] = records[copies.originals]
    return records


@dataclass
class Run:
    frame: Frame
    files: np.ndarray  # by row: which input it came from
    options: Options
    findings: Findings
    rows: np.ndarray  # the table's row for each of the sampler's records
    chains: Sampled
    model: Model
    vocabulary: list[pl.Series]  # each field's cleaned values
    answers: Answers = NO_ANSWERS
    implied: Answers = NO_ANSWERS  # a row that was answered for its entity, and each row that follows it
    waiting: Answers = NO_ANSWERS  # given on the page, and not yet taken in
    withdrawn: Answers = NO_ANSWERS  # undone on the page, and not yet taken out
    steps: tuple[Step, ...] = ()
    copies: Copies = NO_COPIES
    ledger: Ledger | None = None
    written: dict[str, Ledger] = field(default_factory=dict)  # what folders hold of it, by their runs' identities
    audit: dict[str, Any] | None = None  # what summary.json says of the last audit
    audit_plan: AuditPlan | None = None
    input_paths: tuple[Path, ...] = field(default=())  # never to be written over
    provenance: Provenance = Provenance()
    index: ValueIndex | None = None  # once it has been made or loaded

    @property
    def audience(self) -> Audience:
        return self.provenance.audience & self.provenance.home_audience

    @property
    def pending(self) -> int:
        """How many answers the draws do not reflect yet."""
        return len(self.waiting.match) + len(self.withdrawn.match)

    @property
    def table(self) -> Table:
        return Table(self.frame, self.files, self.findings.file_column, self.findings.inputs, [], {})

    @property
    def schema(self) -> Schema:
        return self.model.schema

    @property
    def bound(self) -> BoundModel:
        return bound_of(self.chains.target)

    @cached_property
    def truth(self) -> np.ndarray | None:
        """By row."""
        return None if self.options.truth is None else label_codes(self.frame[self.options.truth])

    @cached_property
    def record_of(self) -> np.ndarray:
        return records_by_row(self.rows, self.copies)

    def indexed(self) -> ValueIndex:
        self.index = self.index or index_values(self.bound, self.vocabulary, self.schema.group)
        return self.index

    def spill(self) -> None:
        """Move a large model to files, once little of it will be read again. It then takes memory only meanwhile.

        Its cache of comparisons goes in any case.
        """
        bound, records, least = self.bound, self.chains.target.records, spill.IN_MEMORY_BYTES // 4
        bound.forget_levels()
        if bound.codes.nbytes <= spill.IN_MEMORY_BYTES:
            return
        bound.cells, bound.values = spill.spilled((bound.cells, bound.values), least)
        records.plan, self.index = spill.spilled((records.plan, self.index), least)

    def known(self) -> Known:
        index, findings = self.indexed(), self.findings
        return Known(self.schema, index.spellings, index.holders, findings.stand_ins, findings.translations, self.bound)

    def exclusive_by_row(self) -> np.ndarray:
        return self.chains.target.records.exclusive[self.record_of]

    def choices(self) -> Options:
        """The options that would make the same choices again."""
        made = self.schema.as_settings(self.options.roles)
        return replace(self.options, sweeps=self.chains.sweeps, depends_on=self.model.depends_on(), **made)

    def settings(self) -> dict[str, Any]:
        """As settings.toml has them. Two guesses are listed twice, so that an edit to them shows."""
        guessed = {}
        if not self.options.about:
            guessed["about"] = self.schema.about
        if self.options.shared is None:
            guessed["shared"] = self.schema.shared
        return {"version": VERSION} | self.choices().as_settings() | guessed | {"guessed": guessed}
