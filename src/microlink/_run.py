"""A table together with its run: everything that results are computed from."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._columns.evidence import Evidence, label_codes
from microlink._executors import Threads
from microlink._fitting.fit import Fitter
from microlink._fitting.prepare import Design, Prepared, Progress, UselessFields, prepare
from microlink._model.noise import PAPER_DISTORTION_PRIOR
from microlink._options import Options
from microlink._posterior.clusters import Lists
from microlink._posterior.evaluation import candidate_coverage
from microlink._sampling.chains import Chains, start_chains
from microlink._tables.read import Table
from microlink.priors._names import build_prior

_SHARDED_FROM, _ONE_CHAIN_SHARDED_FROM = 100_000, 8_000
_EIGHT_SHARDS_FROM, _SHARD_RECORDS = 30_000, 62_500


@dataclass
class Run:
    frame: pl.DataFrame
    options: Options  # every choice, the guesses too
    facts: dict[str, Any]  # what reading and warm-up found: inputs, columns, warnings, candidate coverage
    rows: np.ndarray  # the table's row for each of the sampler's records
    run: Chains
    input_paths: tuple[Path, ...] = ()  # never to be written over

    @property
    def field_names(self) -> list[str]:
        return [column["name"] for column in self.facts["columns"] if not column["left_out"]]

    def truth(self) -> np.ndarray | None:
        """In the sampler's order."""
        return None if self.options.truth is None else label_codes(self.frame[self.options.truth])[self.rows]


def _shards(records: int, options: Options, remote: bool) -> int:
    """Never set by the number of threads, which must not change the result."""
    if options.shards is not None:
        return min(options.shards, records)
    if not remote and records < (_ONE_CHAIN_SHARDED_FROM if options.chains == 1 else _SHARDED_FROM):
        return 1
    if records < _EIGHT_SHARDS_FROM:
        return min(4, records)
    return 8 * math.ceil(records / (8 * _SHARD_RECORDS))


def _prepare(evidence: Evidence, records: int, executor: Threads, progress: Progress) -> Prepared:
    """Marks the columns that turn out to be noise as left out."""
    options = evidence.options
    beta_prior = tuple(options.distortion_prior) or (PAPER_DISTORTION_PRIOR if options.paper else None)
    while True:
        used = evidence.used
        fitter = Fitter(used, records, evidence.distortion(), beta_prior)  # type: ignore[arg-type]
        design = Design(
            prior=build_prior(options.prior, options.prior_parameters),
            paper=options.paper,
            chaperones_alone=options.sampler == "chaperones",
            shards=_shards(records, options, executor.remote),
            seed=options.seed,
            links=evidence.links(),
            kept_fields=frozenset(field for field, column in enumerate(used) if column.name in options.fields),
        )
        try:
            return prepare(fitter, evidence.exclusive, design, executor, progress)
        except UselessFields as useless:
            for field in useless.fields:
                used[field].left_out = "agrees only by chance in sure matches"


def begin_run(table: Table, evidence: Evidence, executor: Threads, progress: Progress) -> Run:
    prepared = _prepare(evidence, table.frame.height, executor, progress)
    options, used = evidence.options, evidence.used
    warnings = list(evidence.warnings)
    if prepared.drift:
        noise, grouping = (", ".join(used[field].name for field in fields) for fields in prepared.drift)
        warnings.append(
            f"A first attempt drifted: it grouped records by {grouping or 'chance'} and counted {noise} as noise. "
            "The run was started again with noise held near its defaults. Columns that describe a shared place "
            "or household can cause this; consider --ignore."
        )
    described = ("name", "kind", "left_out", "notes", "derived_from")
    facts = {
        "inputs": table.inputs,
        "columns": [
            {key: getattr(column, key) for key in described} | {"values": len(column.words)}
            for column in evidence.columns
        ],
        "warnings": warnings,
    }
    if options.truth is not None:
        lists = Lists(*prepared.candidates)
        facts["candidate_coverage"] = candidate_coverage(
            lists.owners(), lists.items, label_codes(table.frame[options.truth])
        )
    options = replace(
        options,
        shards=prepared.target.shards,
        fields={column.name: column.kind for column in evidence.columns},
        left_out={column.name: column.left_out for column in evidence.columns if column.left_out},
        depends_on=evidence.describe_links(prepared.links),
    )
    run = start_chains(
        prepared.target, prepared.reference, seed=options.seed, chains=options.chains, sweeps=options.sweeps
    )
    return Run(table.frame, options, facts, prepared.rows, run)
