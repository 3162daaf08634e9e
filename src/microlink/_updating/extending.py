"""A run brought up to date with a small edit of its table, without fitting the model again."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from microlink._blocking.lookup import RecordIndex
from microlink._fitting.warm_up import mixed_in_chaperone_moves
from microlink._guessing.originals import MANY_COPIES
from microlink._kernels.arrays import Lists
from microlink._likelihood.bound import BoundModel
from microlink._run.index import ValueIndex, index_values
from microlink._run.run import NO_COPIES, Copies, Run
from microlink._sampling.constraints import Constraints
from microlink._sampling.moves.chaperones import any_two_of
from microlink._sampling.repeats import Repeats
from microlink._sampling.sweeper import Records
from microlink._system.amounts import ENOUGH, OVERWHELMING
from microlink._tables.filed import take_rows
from microlink._tables.read import Table
from microlink._tasks.threads import IN_TURN, Threads
from microlink._updating.binder import Binder
from microlink._updating.edits import Edit
from microlink._updating.newcomers import bind_newcomers
from microlink._updating.region import Change, find_region, to_solve

_CANDIDATES = 20  # for a new row, about what a fresh run's search keeps
_HOPELESS = 10.0  # nats below even odds
_LARGEST_REGION = 0.4  # of the table; past it, a refit costs little more


def _evidence(model: BoundModel, run: Run, left: np.ndarray, right: np.ndarray, executor: Threads) -> np.ndarray:
    """The log likelihood ratio of each pair."""

    def of_some(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        return model.scorer(run.chains.states[0].noise).pair_evidence(ours, theirs).sum(axis=1)

    return np.concatenate(executor.local(of_some, *(np.array_split(side, executor.count) for side in (left, right))))


def _partners(
    model: BoundModel, holders: Lists, run: Run, exclusive: np.ndarray, new: np.ndarray, executor: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a new record and another that might be one entity, each record's best first."""
    bags = (model.values, model.codes[new, 0]) if model.has_bag else None
    likely = RecordIndex(model, holders).likely(model.codes[new], _CANDIDATES, bags)
    left, right = new[likely.owners()], likely.items
    evidence = _evidence(model, run, left, right, executor) + model.lean
    kept = np.flatnonzero(
        (left != right)
        & ((exclusive[left] == 0) | (exclusive[left] != exclusive[right]))
        & (evidence > np.log(len(exclusive)) - _HOPELESS)
    )
    kept = kept[np.argsort(-evidence[kept], kind="stable")]
    return left[kept], right[kept]


def _lasting_copies(copies: Copies, row_now: np.ndarray, constraints: Constraints, rows: int) -> Copies:
    """In the new table of so many `rows`. One that has lost its original, or that a rule now names, needs a record."""
    now = Copies(*(row_now[side].astype(np.int32) for side in copies))
    lasts = ((now.rows | now.originals) >= 0) & ~constraints.names(rows)[now.rows]
    return Copies(now.rows[lasts], now.originals[lasts])


def _arriving_copies(
    model: BoundModel, run: Run, kinds: np.ndarray, left: np.ndarray, right: np.ndarray, stored: int
) -> Copies:
    """By record: those of the new `left` that only repeat a `stored` one, if many do, as in an export that overlaps.

    A copy has its original's entry in `kinds`.
    """
    is_same = (right < stored) & (kinds[left] == kinds[right]) & (model.codes[left] == model.codes[right]).all(axis=1)
    left, right = left[is_same], right[is_same]
    is_telling = _evidence(model, run, left, right, IN_TURN) > np.log(len(kinds)) + OVERWHELMING
    copies, first = np.unique(left[is_telling], return_index=True)
    are_many = len(copies) > max(MANY_COPIES * (len(kinds) - stored), ENOUGH)
    return Copies(copies, right[is_telling][first]) if are_many else NO_COPIES


def _bound(
    run: Run, table: Table, kept: np.ndarray, new_rows: np.ndarray, executor: Threads
) -> tuple[BoundModel, list[pl.Series], ValueIndex]:
    """The model of the `kept` records and then the new rows, its values by field, and their index."""
    newcomers = Binder(run).read(take_rows(table.frame, new_rows), table.files[new_rows], table.inputs)
    fields = np.arange(len(run.vocabulary), dtype=np.uint16)
    field_of = np.repeat(np.tile(fields, 2), [len(words) for words in (*run.vocabulary, *newcomers.words)])
    model, used = bind_newcomers(run.model, run.bound, kept, newcomers, field_of, executor)
    words = pl.concat([*run.vocabulary, *newcomers.words]).gather(used)
    first = np.searchsorted(field_of[used], np.arange(len(fields) + 1)).tolist()
    vocabulary = [words[start:end] for start, end in pairwise(first)]
    return model, vocabulary, index_values(model, vocabulary, run.schema.group, executor)


def extended(
    run: Run, edit: Edit, exclusive: np.ndarray, repeats: Repeats, constraints: Constraints, executor: Threads
) -> Run | None:
    """Sources, repeats and constraints are by row of the new table. None if the edit reaches too far."""
    table = edit.table
    row_now = np.full(run.frame.height, -1, np.int32)
    row_now[edit.was[~edit.changed]] = np.flatnonzero(~edit.changed)
    rows, is_new = row_now[run.rows], np.ones(table.frame.height, bool)
    kept, copies = np.flatnonzero(rows >= 0), _lasting_copies(run.copies, row_now, constraints, table.frame.height)
    is_new[rows[kept]] = is_new[copies.rows] = False
    new_rows = np.flatnonzero(is_new)
    rows = np.append(rows[kept], new_rows.astype(np.int32))

    model, vocabulary, index = _bound(run, table, kept, new_rows, executor)
    left, right = _partners(model, index.holders, run, exclusive[rows], np.arange(len(kept), len(rows)), executor)
    kinds = constraints.windows.labels(table.frame.height)[rows]
    is_held = ((exclusive > 0) | constraints.names(table.frame.height) | run.options.paper)[rows]
    kinds[len(kept) :][is_held[len(kept) :]] = -1  # a new row that a source or a rule holds is never a copy
    arriving = _arriving_copies(model, run, kinds, left, right, len(kept))
    if len(arriving.rows):  # they get no record, so the rest are bound again
        copies = copies.and_also(Copies(rows[arriving.rows], rows[arriving.originals]))
        rows = np.delete(rows, arriving.rows)
        del model, vocabulary, index
        model, vocabulary, index = _bound(run, table, kept, rows[len(kept) :], executor)
        left, right = _partners(model, index.holders, run, exclusive[rows], np.arange(len(kept), len(rows)), executor)

    now, n = np.full(len(run.rows), -1, np.int32), len(rows)
    now[kept] = np.arange(len(kept), dtype=np.int32)
    exclusive, constraints, new = exclusive[rows], constraints.among(rows), np.arange(len(kept), n)
    bound = (
        np.append(constraints.must_link[new], constraints.cannot_link.take(new).items)
        if len(constraints.must_link)
        else new
    )
    # The last record is touched in any case, so that the region is never empty.
    touched = np.unique(np.concatenate([[n - 1], new, right, bound]))
    change = Change(now, len(new), touched, (np.append(left, right), np.append(right, left)))
    region = find_region(run.chains, change)
    if len(region.records) > _LARGEST_REGION * n:
        return None
    before = run.chains.target
    target = replace(
        before,
        records=Records(model, exclusive, before.records.plan, constraints, repeats.among(rows)),
        source_records=np.bincount(exclusive) if len(before.source_records) else before.source_records,
        pairs=any_two_of(n),
        chaperone_moves=mixed_in_chaperone_moves(n),
    )
    changed = replace(
        run,
        frame=table.frame,
        files=table.files,
        findings=replace(run.findings, inputs=table.inputs),
        rows=rows,
        chains=replace(run.chains, target=target),
        vocabulary=vocabulary,
        copies=copies,
        index=index,
    )
    del index
    spilling, chains = executor.aside(changed.spill), to_solve(run.chains, target, change, region)
    spilling.result()
    return replace(changed, chains=chains)
