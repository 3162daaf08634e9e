"""Saving and loading a run's stored files."""

import hashlib
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._likelihood.bound import BoundModel
from microlink._model.as_json import Functions
from microlink._run.index import Outline
from microlink._run.run import Ledger, Provenance, Run
from microlink._sampling.sampled import Sampled
from microlink._sampling.starting import start_sampling
from microlink._store import version1, version2, version3, version4, version5
from microlink._store.archive import Arrays, read_archive, reported_as_damage, write_archive
from microlink._store.checksums import WRONG, allow_only
from microlink._store.commit import Staging
from microlink._store.draws import DRAWS, chain_arrays, sampled_from
from microlink._store.folder import Checkpoint
from microlink._store.format import BULK, model_arrays, run_from
from microlink._store.index_file import read_index, read_outline
from microlink._store.manifest import CHAINS, IDS, INDEX, MODEL, REVIEW, TABLE, UNREPORTED, damaged, file_digest
from microlink._store.review_file import read_review, write_review
from microlink._store.snapshot import Snapshot
from microlink._store.validation import check_model
from microlink._system.access import Audience
from microlink._system.files import atomic, write_failure
from microlink._system.open_file import drop_mapped_pages
from microlink._tables.filed import FiledFrame, Frame, batches, open_parquet, with_rows, write_parquet

Where = Callable[[str], Path]  # from a stored file's name
_ADDED_ROWS = "table.added"
_MAPPED = rf"{BULK}|(record|row)\..*"
_EARLIER_FORMATS = [version1, version2, version3, version4, version5]  # each is read as the next


def _packed(frame: pl.DataFrame, identity: str) -> memoryview:
    packed = io.BytesIO()
    frame.write_parquet(packed, metadata={"microlink.run": identity})
    return packed.getbuffer()


def _save_table(frame: Frame, path: Path, identity: str) -> Arrays:
    """A few rows that were added to a large table are not worth its being packed again. They go with the model."""
    with atomic(path, Audience.in_folder(path.parent)) as file:
        if not isinstance(frame, FiledFrame):
            file.write(_packed(frame, identity))
        elif (source := frame.only_file()) is not None:
            file.writelines(source.blocks())
            if (added := frame.added_rows()).height:
                return {_ADDED_ROWS: np.frombuffer(_packed(added, identity), np.uint8)}
        else:
            write_parquet(batches(frame), file, path)
    return {}


def save_model(where: Where, identity: str, run: Run) -> None:
    added, (about, arrays) = _save_table(run.frame, where(TABLE), identity), model_arrays(run)
    write_archive(where(MODEL), identity, about | {"table_sha256": file_digest(where(TABLE))}, arrays | added)


def save_chains(where: Where, identity: str, chains: Sampled) -> None:
    try:
        where(INDEX).unlink(missing_ok=True)  # first, since it is of the draws that are about to go
    except OSError as error:
        raise write_failure(where(INDEX), error) from None
    write_archive(where(CHAINS), identity, *chain_arrays(chains))


def save_ledger(where: Where, identity: str, ledger: Ledger) -> None:
    write_archive(where(IDS), identity, {"next_id": ledger.next_id}, {"row.entity_id": ledger.ids})


def save_unreported(where: Where, identity: str, ledger: Ledger, update: str) -> None:
    """The ids that changes.csv starts from. They stay only if the command is killed before it ends."""
    about = {"next_id": ledger.next_id, "lost": sorted(ledger.lost), "update": update}
    write_archive(where(UNREPORTED), identity, about, {"row.entity_id": ledger.ids})


def save_run(staging: Staging, identity: str, run: Run) -> None:
    """All that is stored, for one commit. Its model may have been staged ahead."""
    if not staging.stored(MODEL).exists():
        save_model(staging.stored, identity, run)
    save_chains(staging.stored, identity, run.chains)
    if run.audit_plan is not None or run.pending or run.steps:
        write_review(staging.stored(REVIEW), identity, run)
    if run.ledger is not None:
        save_ledger(staging.stored, identity, run.ledger)


def _ledger(about: dict[str, Any], arrays: Arrays, rows: int) -> Ledger:
    ids, next_id = arrays["row.entity_id"], int(about["next_id"])
    if ids.dtype != np.int64 or ids.shape != (rows,) or ids.min() < 0 or ids.max() >= next_id:
        raise ValueError("its ids are inconsistent")
    return Ledger(ids, frozenset(), next_id)


def _unreported(about: dict[str, Any], arrays: Arrays, rows: int) -> tuple[Ledger, str]:
    if (ids := arrays["row.entity_id"]).dtype != np.int64 or ids.shape != (rows,):
        raise ValueError("its ids are inconsistent")
    return Ledger(ids, frozenset(map(int, about["lost"])), int(about["next_id"])), str(about["update"])


def _stored_run(checkpoint: Checkpoint, files: Snapshot, comparisons: Functions, unread: str = "") -> Run:
    """With its table, its model and what was done on its pages, and as yet no chains."""
    manifest = checkpoint.manifest
    identity = None if manifest.format_version == 1 else manifest.run
    about, arrays = read_archive(files, MODEL, identity, lambda *stored: stored, mapped=_MAPPED, unread=unread)
    if TABLE not in files or hashlib.file_digest(files.file(TABLE), "sha256").hexdigest() != about.get("table_sha256"):
        raise damaged(files.paths[TABLE], WRONG)
    frame = open_parquet(files.file(TABLE))
    with reported_as_damage(files.paths[MODEL]):
        if _ADDED_ROWS in arrays:
            frame = with_rows(frame, pl.read_parquet(arrays[_ADDED_ROWS].tobytes()))
        for earlier in _EARLIER_FORMATS[manifest.format_version - 1 :]:
            about, arrays = earlier.upgrade_model(about, arrays)
        run = run_from(about, arrays, frame, comparisons)
    drop_mapped_pages()
    run.audit_plan, run.waiting, run.withdrawn, run.steps = read_review(files, manifest.run, frame.height)
    run.input_paths = checkpoint.input_paths()
    run.provenance = Provenance(
        home_audience=checkpoint.audience(),
        later_work=frozenset(checkpoint.later_work()),
        waiting_when_loaded=run.pending,
    )
    return run


def _vet(path: Path, part: BoundModel) -> None:
    with reported_as_damage(path):
        check_model(part)


def load_in_outline(checkpoint: Checkpoint, files: Snapshot, comparisons: Functions) -> tuple[Run, Outline]:
    """For look-ups in a run that has an index. Its bulk is read and checked as it is needed, and its draws never."""
    run, identity = _stored_run(checkpoint, files, comparisons, unread=BULK), checkpoint.manifest.run
    run.bound.vet, run.index = partial(_vet, files.paths[MODEL]), read_index(files, identity, run)
    allow_only(run.bound.codes, range(-1, len(run.bound.values.alphabet)))
    return run, read_outline(files, identity, run)


def load_run(checkpoint: Checkpoint, files: Snapshot, comparisons: Functions = None) -> Run:
    """`files` are the checkpoint's, as they all stood at one moment."""
    manifest, run = checkpoint.manifest, _stored_run(checkpoint, files, comparisons)
    is_old, upgrades = manifest.format_version == 1, _EARLIER_FORMATS[manifest.format_version - 1 :]
    identity, frame = None if is_old else manifest.run, run.frame
    if is_old and len(run.findings.inputs) > 1:
        run.findings.file_column = frame.columns[-1]

    def restore(*stored: Any) -> None:
        for earlier in upgrades:
            stored = earlier.upgrade_chains(*stored)
        run.chains = sampled_from(run.chains, *stored)

    if CHAINS in files:
        read_archive(files, CHAINS, identity, restore, mapped=DRAWS)
    else:
        run.chains = start_sampling(run.chains.target, run.chains.reference, **run.options.sampling)
    if not is_old and (manifest.outputs or IDS in files):
        run.ledger = read_archive(files, IDS, identity, partial(_ledger, rows=frame.height))
        run.written[manifest.run] = run.ledger
    if INDEX in files:
        run.index = read_index(files, manifest.run, run)
    if version5 in upgrades:
        version5.recover_vocabulary(run)
        version5.complete_solution(run)
    if version3 in upgrades:
        version3.mark_outdated_audit(run)
    if UNREPORTED in files:
        unreported, update = read_archive(files, UNREPORTED, identity, partial(_unreported, rows=frame.height))
        run.written[manifest.run], run.provenance = unreported, run.provenance._replace(killed_update=update)
    return run
