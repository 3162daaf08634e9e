"""From a table and options to a run that is ready to sample."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microlink._api.resolve_room import check_room
from microlink._api.running import Runner
from microlink._columns.column import label_codes
from microlink._columns.dates import DateStyle
from microlink._columns.evidence import Evidence, gather_evidence
from microlink._fitting.dependence import Link
from microlink._fitting.layout import Layout, encode
from microlink._fitting.request import Request
from microlink._fitting.steps import arranged, fit, with_levels
from microlink._model.noise import PAPER_DISTORTION_PRIOR
from microlink._options.options import Options
from microlink._posterior.evaluation import candidate_coverage
from microlink._review.answers import bonds_for, outranked
from microlink._run.findings import Findings, describe_columns
from microlink._run.run import NO_ANSWERS, Answers, Run
from microlink._sampling.starting import start_sampling
from microlink._system.errors import InputError, unknown_name
from microlink._tables.read import Table
from microlink._tables.write_xlsx import check_fits_xlsx
from microlink._tasks.threads import Threads
from microlink.priors._names import build_prior


class _Accepted(NamedTuple):
    """An input that has passed every check."""

    options: Options  # with columns named as the table names them
    findings: Findings  # so far
    layout: Layout
    request: Request


def _distortion(evidence: Evidence) -> np.ndarray:
    """For each used field, that of its first column; NaN where it is learned."""
    given, columns = evidence.options.distortion or [math.nan], list(evidence.roles)
    if len(given) not in (1, len(columns)):
        raise InputError(
            f"--distortion has {len(given)} values for {len(columns)} columns ({', '.join(columns)}). "
            "Give one value, or one for each."
        )
    by_column = dict(zip(columns, np.broadcast_to(np.array(given, float), len(columns)), strict=True))
    return np.array(
        [
            math.nan if field.role.name == "words" or field.recipe.is_label else by_column[field.recipe.columns[0]]
            for field in evidence.used
        ],
        float,
    )


def _links(evidence: Evidence) -> dict[int, Link] | None:
    if evidence.options.depends_on is None:
        return None
    known = {name.casefold() for name in [*evidence.roles, *(field.name for field in evidence.fields)]}
    place, links = {field.name.casefold(): number for number, field in enumerate(evidence.used)}, {}

    def find(name: object) -> int | None:
        if str(name).casefold() not in known:
            raise unknown_name("column", str(name), [field.name for field in evidence.fields])
        return place.get(str(name).casefold())

    for name, given in evidence.options.depends_on.items():
        child, parent = find(name), find(given["parent"])
        if child is not None and parent is not None:
            links[child] = Link(parent, given.get("strength", 1.0), given.get("class_strength", math.inf))
            if (fallback := find(given.get("fallback", name))) not in (None, child):
                links[child] = links[child]._replace(
                    fallback=fallback or 0, fallback_strength=given.get("fallback_strength", 1.0)
                )
    for field in links:
        for _ in links:
            field = links[field].parent if field in links else field
        if field in links:
            raise InputError(f"depends_on runs in a circle through {evidence.used[field].name!r}. Remove one entry.")
    return links


def _describe_links(links: dict[int, Link], names: list[str]) -> dict[str, dict[str, Any]]:
    """The reverse of `_links`."""
    described = {}
    for child, link in sorted(links.items()):
        entry = {"parent": names[link.parent], "strength": link.strength, "class_strength": link.class_strength}
        if link.fallback >= 0:
            entry |= {"fallback": names[link.fallback], "fallback_strength": link.fallback_strength}
        described[names[child]] = entry
    return described


def _accept(
    table: Table,
    options: Options,
    answers: Answers,
    implied: Answers,
    executor: Threads,
    styles: dict[str, DateStyle] | None,
) -> _Accepted:
    if options.format == "xlsx":
        check_fits_xlsx(table.frame)
    evidence = gather_evidence(table, options, executor, styles)
    options, records = evidence.options, table.frame.height
    bonds = bonds_for(answers, table.frame, options, implied)
    exclusive, of_repeats = outranked(evidence.exclusive, bonds)
    request = Request(
        prior=build_prior(options.prior, options.prior_parameters),
        fits_alpha=options.prior == "esc-d" and not options.paper and "alpha" not in options.prior_parameters,
        distortion=_distortion(evidence),
        beta_prior=tuple(options.distortion_prior) or (PAPER_DISTORTION_PRIOR if options.paper else None),
        paper=options.paper,
        chaperones_alone=options.sampler == "chaperones",
        shards=min(options.shards or 1, records),
        seed=options.seed,
        links=_links(evidence),
        bonds=bonds,
        answers=answers,
        may_repeat=evidence.may_repeat,
    )
    request.prior._for_kernels(records)  # which refuses a prior that no posterior can have
    findings = Findings(
        inputs=table.inputs,
        columns=describe_columns(evidence),
        fields=[],
        same=evidence.same,
        depends_on={},
        warnings=evidence.warnings,
        fitted_records=records,
        file_column=table.file_column,
        other_names=evidence.other_names,
        alerts=of_repeats,
    )
    return _Accepted(options, findings, encode(evidence.used, exclusive, executor), request)


def begin_run(
    table: Table,
    options: Options,
    answers: Answers,
    runner: Runner,
    styles: dict[str, DateStyle] | None = None,
    start: np.ndarray | None = None,
    implied: Answers = NO_ANSWERS,
    out: Path | None = None,
) -> Run:
    """An earlier run may give the `styles` of each field's dates, labels by row to `start`, and `implied` answers."""
    executor, progress = runner.executor, runner.progress
    options, findings, layout, request = _accept(table, options, answers, implied, executor, styles)
    check_room(len(layout.codes), len(layout.fields), out, is_remote=executor.remote)
    layout = arranged(layout, request, executor, progress)
    if options.truth is not None:
        truth = label_codes(table.frame[options.truth])[layout.rows]
        findings.candidate_coverage = candidate_coverage(layout.candidates, truth)
        del truth
    layout, nearness = with_levels(layout, options.seed, executor, progress)
    target, reference, links = fit(layout, nearness, replace(request, start=start), executor, progress)
    rows, used = layout.rows, layout.fields
    del layout, nearness
    findings.fields = [field.recipe for field in used]
    findings.depends_on = _describe_links(links, findings.field_names)
    chains = start_sampling(target, reference, **options.sampling)
    return Run(
        table.frame, table.files, options, findings, rows, chains, [field.words for field in used], answers, implied
    )
