"""A study on disk, as docs/format.md describes it: Parquet, JSON and plain arrays, and no pickle."""

import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._files import atomic
from microlink._model.compare import Values
from microlink._model.likelihood import Cells, Noise
from microlink._model.model import Model
from microlink._model.noise import NoisePrior
from microlink._options import make_options
from microlink._run import Run
from microlink._sampling.chains import Chains, start_chains
from microlink._sampling.history import History
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.sampler import State, Target
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import Shard
from microlink._store.folder import Folder, damaged, file_digest
from microlink._store.validation import check_chains, check_target
from microlink._tables.write import write_table
from microlink.priors._base import KernelPrior

Arrays = dict[str, np.ndarray]
_STORED_AS = {"proposed": "appeal"}
_STATE_ARRAYS = ("leaders", "parameters", "source_shares", "source_terms")


def _flat(prefix: str, group: Any) -> Arrays:
    return {f"{prefix}.{_STORED_AS.get(name, name)}": array for name, array in group._asdict().items()}


def _grouped(kind: Any, prefix: str, arrays: Arrays) -> Any:
    return kind(*(arrays[f"{prefix}.{_STORED_AS.get(name, name)}"] for name in kind._fields))


def _flat_state(prefix: str, state: State) -> Arrays:
    return {f"{prefix}.{name}": getattr(state, name) for name in _STATE_ARRAYS} | _flat(prefix, state.noise)


def _state(prefix: str, arrays: Arrays) -> State:
    return State(noise=_grouped(Noise, prefix, arrays), **{name: arrays[f"{prefix}.{name}"] for name in _STATE_ARRAYS})


def _write(path: Path, about: dict[str, Any], arrays: Arrays) -> None:
    with atomic(path) as file:
        np.savez(file, allow_pickle=False, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)


def _read(path: Path, build: Callable[[dict[str, Any], Arrays], Any]) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()) or archive.testzip():
                raise ValueError("a checksum is wrong")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        return build(json.loads(arrays["about"].tobytes()), arrays)
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise damaged(path, error) from None


def save_model(folder: Folder, study: Run) -> None:
    """What never changes once warm-up is over."""
    write_table(study.frame, folder.table)
    target = study.run.target
    records, model = target.records, target.records.model
    about = {
        "options": study.options.as_settings(),
        "facts": study.facts,
        "table_sha256": file_digest(folder.table),
        "chaperone_moves": target.chaperone_moves,
        "shards": target.shards,
    }
    arrays = {"rows": study.rows, "exclusive": records.exclusive, "source_records": target.source_records}
    groups = {
        "cells": model.cells,
        "values": model.values,
        "noise_prior": model.noise_prior,
        "plan": records.plan,
    }
    for prefix, group in (groups | {"prior": target.prior, "pairs": target.pairs}).items():
        arrays |= _flat(prefix, group)
    _write(folder.model, about, arrays | _flat_state("reference", study.run.reference))


def save_chains(folder: Folder, run: Chains) -> None:
    about = {"goal": run.goal, "sweeps": run.sweeps, "finished": run.finished, "seconds": run.seconds}
    arrays: Arrays = {"strides": np.array([history.stride for history in run.histories])}
    for chain, (state, history) in enumerate(zip(run.states, run.histories, strict=True)):
        arrays |= _flat_state(f"chain{chain}", state) | {
            f"chain{chain}.trace": np.array(history.trace),
            f"chain{chain}.draw_sweeps": np.array(list(history.draws), np.int64),
            f"chain{chain}.draw_lengths": np.array([draw.shape[1] for draw in history.draws.values()], np.int64),
            f"chain{chain}.draws": np.concatenate([np.zeros((2, 0), np.int32), *history.draws.values()], axis=1),
            f"chain{chain}.draw_noise": np.array(list(history.noise.values())),
        }
    _write(folder.chains, about, arrays)


def _study(about: dict[str, Any], arrays: Arrays) -> Run:
    model = Model(
        _grouped(Cells, "cells", arrays),
        _grouped(Values, "values", arrays),
        _grouped(NoisePrior, "noise_prior", arrays),
    )
    target = Target(
        Shard(model, arrays["exclusive"], _grouped(Plan, "plan", arrays)),
        _grouped(KernelPrior, "prior", arrays),
        arrays["source_records"],
        _grouped(PairProposal, "pairs", arrays),
        int(about["chaperone_moves"]),
        int(about["shards"]),
    )
    options, reference = make_options(about["options"]), _state("reference", arrays)
    check_target(target, reference, arrays["rows"])
    run = start_chains(target, reference, seed=options.seed, chains=options.chains, sweeps=options.sweeps)
    return Run(pl.DataFrame(), options, about["facts"] | {"table_sha256": about["table_sha256"]}, arrays["rows"], run)


def _restore_chains(run: Chains, about: dict[str, Any], arrays: Arrays) -> None:
    run.goal, run.sweeps, run.finished, run.seconds = (about[key] for key in ("goal", "sweeps", "finished", "seconds"))
    for chain in range(len(run.states)):
        sweeps, lengths = (arrays[f"chain{chain}.draw_{name}"] for name in ("sweeps", "lengths"))
        draws = np.split(arrays[f"chain{chain}.draws"], np.cumsum(lengths), axis=1)[:-1]
        run.states[chain] = _state(f"chain{chain}", arrays)
        run.histories[chain] = History(
            int(arrays["strides"][chain]),
            list(arrays[f"chain{chain}.trace"]),
            dict(zip(sweeps.tolist(), draws, strict=True)),
            dict(zip(sweeps.tolist(), arrays[f"chain{chain}.draw_noise"], strict=True)),
        )
    check_chains(run)


def load_run(folder: Folder) -> Run:
    study: Run = _read(folder.model, _study)
    if not folder.table.is_file() or file_digest(folder.table) != study.facts.pop("table_sha256"):
        raise damaged(folder.table, "its checksum is wrong")
    study.frame = pl.read_parquet(folder.table, glob=False, hive_partitioning=False)
    if folder.chains.exists():
        _read(folder.chains, lambda about, arrays: _restore_chains(study.run, about, arrays))
    return study
