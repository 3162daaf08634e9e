"""Format version 5, as docs/format.md describes it. These names are the format's, whatever the kernels call them."""

import dataclasses
from typing import Any

import numpy as np
import polars as pl

from microlink._arrays import Lists, offsets
from microlink._columns.bag import WORDS
from microlink._columns.roles import ROLES
from microlink._columns.roles.birth_date import BY_PARTS
from microlink._findings import findings_from
from microlink._model.model import Model
from microlink._model.noise import NoisePrior
from microlink._model.scoring import Cells, Noise
from microlink._model.values import Values
from microlink._options import make_options
from microlink._run import Answers, Run
from microlink._sampling.bonds import Bonds
from microlink._sampling.chains import Chains, start_chains
from microlink._sampling.history import History
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import Seen
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import Shard
from microlink._store.archive import Arrays
from microlink._store.validation import check_chains, check_run
from microlink.priors._base import KernelPrior

_NAMES: dict[Any, tuple[str, ...]] = {
    Cells: (
        "cell.value",
        "cell.lift",
        "cell.lift_apart",
        "value.inverse_mass",
        "field.form",
        "field.parent",
        "field.tolerance",
        "field.strict",
        "words.weight",
        "field.taught",
    ),
    Values: (
        *(
            "spelling.letters",
            "spelling.first_word",
            "spelling.first_letter",
            "spelling.word_weight",
            "spelling.alphabet",
        ),
        *("value.numbers", "value.first_tag", "value.tags", "value.tag_weight"),
    ),
    NoisePrior: ("noise_prior.weights", "noise_prior.held", "noise_prior.fixed_distortion", "noise_prior.most_fresh"),
    KernelPrior: ("prior.start", "prior.hyperparameters", "prior.size_weights"),
    Answers: ("answer.left_row", "answer.right_row", "answer.match"),
    Lists: ("known.first_apart", "known.apart"),
    Plan: (
        "tuning.first_candidate",
        "tuning.candidates",
        "tuning.proposed",
        "tuning.short_list",
        "tuning.alone",
        "tuning.exploring",
    ),
    Jumps: ("jump.first_record", "jump.records", "jump.places", "jump.tried"),
    PairProposal: ("tuning.chaperones", "tuning.first_chaperone", "tuning.chaperone_chances"),
}
_STATE = ("leaders", "prior_parameters", "noise_shares", "echo", "source_shares", "source_terms")
_ERA = ("first_record", "records", "sweeps")
COMPARISONS = {role.comparison.name: role.comparison for role in [*ROLES.values(), WORDS] if role.comparison} | {
    BY_PARTS.name: BY_PARTS
}


def _named(*groups: Any) -> Arrays:
    return {name: array for group in groups for name, array in zip(_NAMES[type(group)], group, strict=True)}


def _group(kind: Any, arrays: Arrays) -> Any:
    return kind(*(arrays[name] for name in _NAMES[kind]))


def _named_state(prefix: str, state: State) -> Arrays:
    parts = state.leaders, state.parameters, *state.noise, state.source_shares, state.source_terms
    return {f"{prefix}.{name}": array for name, array in zip(_STATE, parts, strict=True)}


def _state(prefix: str, arrays: Arrays) -> State:
    leaders, parameters, shares, echo, source_shares, source_terms = (arrays[f"{prefix}.{name}"] for name in _STATE)
    return State(leaders, parameters, Noise(shares, echo), source_shares, source_terms)


def model_arrays(run: Run) -> tuple[dict[str, Any], Arrays]:
    """What does not change while chains run."""
    target, model = run.chains.target, run.model
    records = target.records
    about = {
        "options": run.options.as_settings(),
        "findings": dataclasses.asdict(run.findings),
        "comparisons": [comparison and comparison.name for comparison in model.comparisons],
        "chaperone_moves": target.chaperone_moves,
        "shards": target.shards,
        "audit": run.audit,
    }
    arrays = {
        "row.input": run.files,
        "record.row": run.rows,
        "record.duplicate_free_source": records.exclusive,
        "source.records": target.source_records,
        "known.block": records.bonds.block,
        "known.block_size": records.bonds.size,
        "known.label": records.bonds.label,
    }
    if run.vocabulary is not None:
        words = pl.concat([pl.Series([], dtype=pl.String), *run.vocabulary])
        arrays["field.first_value"] = offsets(np.array(list(map(len, run.vocabulary)), np.int64))
        arrays["value.text"] = np.frombuffer(words.str.join("\n").item().encode(), np.uint8)
    groups = (
        model.cells,
        model.values,
        model.noise_prior,
        target.prior,
        run.answers,
        records.bonds.apart,
        records.plan,
        target.pairs,
    )
    return about, arrays | _named(*groups) | _named_state("reference", run.chains.reference)


def run_from(about: dict[str, Any], arrays: Arrays, frame: pl.DataFrame) -> Run:
    """With chains that have not begun."""
    comparisons = [None if name is None else COMPARISONS[name] for name in about["comparisons"]]
    model = Model(_group(Cells, arrays), _group(Values, arrays), comparisons, _group(NoisePrior, arrays))
    bonds = Bonds(arrays["known.block"], arrays["known.block_size"], _group(Lists, arrays), arrays["known.label"])
    target = Target(
        Shard(model, arrays["record.duplicate_free_source"], _group(Plan, arrays), bonds),
        _group(KernelPrior, arrays),
        arrays["source.records"],
        _group(PairProposal, arrays),
        int(about["chaperone_moves"]),
        int(about["shards"]),
    )
    vocabulary = None
    if "value.text" in arrays:
        words, first = (
            pl.Series([arrays["value.text"].tobytes().decode()]).str.split("\n").explode(),
            arrays["field.first_value"].tolist(),
        )
        vocabulary = [words[start:end] for start, end in zip(first, first[1:], strict=False)]
    options, reference = make_options(about["options"]), _state("reference", arrays)
    unstarted = Chains(target, reference, options.seed, [], [], 0, None)
    findings, answers = findings_from(about["findings"]), _group(Answers, arrays)
    run = Run(
        frame,
        arrays["row.input"],
        options,
        findings,
        arrays["record.row"],
        unstarted,
        vocabulary,
        answers,
        audit=about["audit"],
    )
    check_run(run)
    run.chains = start_chains(target, reference, seed=options.seed, chains=options.chains, sweeps=options.sweeps)
    return run


def chain_arrays(chains: Chains) -> tuple[dict[str, Any], Arrays]:
    about: dict[str, Any] = {
        "goal": chains.goal,
        "sweeps": chains.sweeps,
        "finished": chains.finished,
        "seconds": chains.seconds,
    }
    about |= {"carried": chains.carried, "strides": [history.stride for history in chains.histories]}
    about["eras"], arrays = [[start, seen.total] for start, seen in chains.eras.items()], _named(chains.jumps)
    for start, seen in chains.eras.items():
        arrays |= {f"era{start}.{name}": array for name, array in zip(_ERA, (*seen.clusters, seen.sweeps), strict=True)}
    for chain, (state, history) in enumerate(zip(chains.states, chains.histories, strict=True)):
        arrays |= _named_state(f"chain{chain}", state) | {
            f"chain{chain}.trace": np.array(history.trace),
            f"chain{chain}.draw_sweeps": np.array(list(history.draws), np.int64),
            f"chain{chain}.draw_lengths": np.array([draw.shape[1] for draw in history.draws.values()], np.int64),
            f"chain{chain}.draws": np.concatenate([np.zeros((2, 0), np.int32), *history.draws.values()], axis=1),
            f"chain{chain}.draw_noise": np.array(list(history.noise.values())),
        }
    return about, arrays


def restore_chains(chains: Chains, about: dict[str, Any], arrays: Arrays) -> None:
    chains.goal, chains.sweeps, chains.finished = int(about["goal"]), about["sweeps"], str(about["finished"])
    chains.seconds, chains.carried = float(about["seconds"]), bool(about["carried"])
    chains.jumps = _group(Jumps, arrays)
    for start, total in about["eras"]:
        first, records, sweeps = (arrays[f"era{start}.{name}"] for name in _ERA)
        chains.eras[int(start)] = Seen(Lists(first, records), sweeps, float(total))
    for chain in range(len(chains.states)):
        sweeps, lengths, draws = (arrays[f"chain{chain}.draw{name}"] for name in ("_sweeps", "_lengths", "s"))
        if lengths.min(initial=0) < 0 or lengths.sum() != draws.shape[1]:
            raise ValueError("its draws are inconsistent")
        chains.states[chain] = _state(f"chain{chain}", arrays)
        chains.histories[chain] = History(
            int(about["strides"][chain]),
            list(arrays[f"chain{chain}.trace"]),
            dict(zip(sweeps.tolist(), np.split(draws, np.cumsum(lengths), axis=1)[:-1], strict=True)),
            dict(zip(sweeps.tolist(), arrays[f"chain{chain}.draw_noise"], strict=True)),
        )
    check_chains(chains)
