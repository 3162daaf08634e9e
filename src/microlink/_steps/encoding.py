"""From a job to its schema and its encoded rows. An input that gets through here has passed every check."""

import math
from typing import NamedTuple

import numpy as np

from microlink._columns.column import Field
from microlink._columns.keeping import check_keeping
from microlink._columns.reader import Reader
from microlink._columns.schema import Schema
from microlink._columns.sources import Sources, carried_columns, key_warnings, sources_of
from microlink._columns.windows import check_windows
from microlink._fitting.request import Request
from microlink._guessing.guess import guess_schema
from microlink._guessing.lineup import columns_in, parse_same
from microlink._guessing.rules import clash_warnings
from microlink._guessing.sample import Sample
from microlink._likelihood.noise import PAPER_DISTORTION_PRIOR
from microlink._model.model import dependences_from
from microlink._options.options import Options
from microlink._review.answers import constraints_for, without
from microlink._run.findings import Findings, describe_columns
from microlink._run.run import NO_ANSWERS
from microlink._sampling.constraints import Constraints
from microlink._steps.applying import check_suits, on_empty_fields, refuse_misfits, schema_for_rows
from microlink._steps.reading import Job
from microlink._system.errors import InputError
from microlink._tables.filed import from_columns, gathered
from microlink._tables.read import Table
from microlink._tables.write_xlsx import check_fits_xlsx
from microlink._tasks.threads import Threads
from microlink.priors._names import build_prior


class Opened(NamedTuple):
    """A job's table, ready to be cleaned."""

    reader: Reader
    sources: Sources
    names: list[str]  # the columns that may be evidence
    sample: Sample
    warnings: list[str]

    def among(self, rows: np.ndarray, job: Job) -> "Opened":
        table, sources = job.table, self.sources.among(rows)
        frame = from_columns((gathered(table.frame[name], rows) for name in self.names), table.frame)
        reader = Reader(frame, table.files[rows], table.inputs, job.options, self.reader.executor)
        return self._replace(reader=reader, sources=sources, sample=Sample(reader.frame, self.names, sources))


def opened_table(job: Job, executor: Threads) -> Opened:
    table, options = job.table, job.options
    if options.format == "xlsx":
        check_fits_xlsx(table.frame)
    if job.refit is None:
        check_windows(table, options)
        check_keeping(table, options)
    reader = Reader(table.frame, table.files, table.inputs, options, executor)
    sources = sources_of(reader.frame, table.files, options, strict=job.refit is None)
    carried, earlier = carried_columns(options, table)
    warnings = key_warnings(options, reader.frame, sources.codes) + clash_warnings(reader.frame, options)
    if earlier:
        warnings.append(
            f"What looks like an earlier result is not evidence: {', '.join(earlier)}. --field would make it so."
        )
    names = [name for name in table.frame.columns if name not in carried and name not in earlier]
    return Opened(reader, sources, names, Sample(reader.frame, names, sources), table.warnings + warnings)


def schema_of(job: Job, opened: Opened) -> Schema:
    """The given model's, or else a guess."""
    if job.model is None:
        earlier = job.refit and job.refit.schema
        return guess_schema(opened.reader, opened.names, job.options, opened.sample, job.comparisons, earlier)
    if job.refit is None:
        check_suits(job.model, opened.names, job.options)
    return schema_for_rows(job.model, opened.sources, job.options)


def _check_comparable(table: Table, files: np.ndarray, fields: list[Field]) -> None:
    if files.max() == 0:
        return
    holding = [set(np.unique(files[field.codes >= 0]).tolist()) for field in fields if not field.recipe.is_bag]
    for number, described in enumerate(table.inputs):
        if number in files and not any(number in some and len(some) > 1 for some in holding):
            own = [field.name for field, some in zip(fields[-len(holding) :], holding, strict=True) if number in some]
            raise InputError(
                f"{described['name']} has nothing to compare with the other inputs: no column of theirs lines up with "
                f"its {', '.join(own[:8]) or 'empty columns'}. Say which are the same with --same THEIRS=OURS."
            )


def findings_of(job: Job, opened: Opened, schema: Schema, fields: list[Field]) -> Findings:
    table, warnings = job.table, list(opened.warnings)
    if job.refit is None:
        _check_comparable(table, opened.reader.files, fields)
    if job.model is not None and job.refit is None:
        refuse_misfits(fields, job.options)
        warnings += on_empty_fields(schema, fields, job.options)
    columns = [column.name for column in schema.columns]
    lined_up = columns_in(parse_same(schema.same, columns))
    for name, absent in table.absent.items():
        if absent := [column for column in absent if column not in lined_up]:
            warnings.append(f"{name} has no column {', '.join(absent[:8])}; those cells count as missing.")
    return Findings(
        inputs=table.inputs,
        columns=describe_columns(schema, fields),
        stand_ins={field.name: field.stand_ins for field in fields if field.stand_ins},
        translations={field.name: field.translations for field in fields if field.translations},
        warnings=warnings,
        fitted_records=table.frame.height,
        file_column=table.file_column,
    )


def _distortion(schema: Schema, options: Options) -> np.ndarray:
    """For each field, that of its first column; NaN where it is learned."""
    given, columns = options.distortion or [math.nan], [column.name for column in schema.columns]
    if len(given) not in (1, len(columns)):
        raise InputError(
            f"--distortion has {len(given)} values for {len(columns)} columns ({', '.join(columns)}). "
            "Give one value, or one for each."
        )
    by_column = dict(zip(columns, np.broadcast_to(np.array(given, float), len(columns)), strict=True))
    return np.array(
        [math.nan if each.is_bag or each.is_label else by_column[each.columns[0]] for each in schema.fields], float
    )


def constraints_of(job: Job) -> Constraints:
    implied = NO_ANSWERS if job.refit is None else job.refit.implied
    return constraints_for(job.answers, job.table, job.options, implied)


def request_for(job: Job, schema: Schema, constraints: Constraints) -> Request:
    options, model, refit = job.options, job.model, job.refit
    parameters = options.prior_parameters | ({} if model is None else model.prior)
    request = Request(
        prior=build_prior(options.prior, parameters),
        fits_alpha=options.prior == "esc-d" and not options.paper and "alpha" not in parameters,
        distortion=_distortion(schema, options),
        beta_prior=tuple(options.distortion_prior) or (PAPER_DISTORTION_PRIOR if options.paper else None),
        paper=options.paper,
        chaperones_alone=options.sampler == "chaperones",
        seed=options.seed,
        dependences=None if options.depends_on is None else dependences_from(options.depends_on, schema),
        constraints=constraints,
        answers=job.answers if refit is None else without(job.answers, refit.corrected),
        start=None if refit is None else refit.entities,
        model=model,
    )
    request.prior._for_kernels(job.table.frame.height)  # which refuses a prior that no posterior can have
    return request
