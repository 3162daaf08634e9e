"""Format version 6, as docs/format.md describes it. These names are the format's, whatever the kernels call them."""

import dataclasses
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from microlink._columns.known import first_values
from microlink._kernels.arrays import Lists
from microlink._likelihood.noise import NoisePrior
from microlink._likelihood.scoring import Noise
from microlink._likelihood.values import Values
from microlink._model.as_json import Functions, model_data, model_from
from microlink._model.binding import Frequencies, bind, frequencies_of
from microlink._options.settings import make_options
from microlink._run.findings import ColumnFinding, Findings
from microlink._run.run import NO_COPIES, Answers, Copies, Run
from microlink._sampling.chains import Chains
from microlink._sampling.constraints import NO_WINDOWS, Constraints, Windows
from microlink._sampling.history import History
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.repeats import NO_REPEATS, Repeats
from microlink._sampling.sampler import State, Target
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import Records
from microlink._store.archive import Arrays
from microlink._store.validation import check_rows, check_run
from microlink._tables.filed import Frame
from microlink.priors._base import KernelPrior

_NAMES: dict[Any, tuple[str, ...]] = {
    Frequencies: ("cell.lift", "cell.lift_apart", "value.inverse_mass", "words.weight", "value.crowding"),
    Values: (
        "spelling.letters",
        "spelling.first_word",
        "spelling.first_letter",
        "spelling.word_weight",
        "spelling.alphabet",
        "value.numbers",
        "value.first_tag",
        "value.tags",
        "value.tag_weight",
    ),
    NoisePrior: ("noise_prior.weights", "noise_prior.held", "noise_prior.fixed_distortion", "noise_prior.most_fresh"),
    KernelPrior: ("prior.start", "prior.hyperparameters", "prior.size_weights"),
    Answers: ("answer.left_row", "answer.right_row", "answer.match"),
    Repeats: ("record.source", "record.repeat_cost"),
    Windows: ("known.position", "known.reach"),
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
BULK = r"(cell|value|spelling|tuning)\..*"  # the arrays of which a look-up needs only a few rows
_STATE = ("leaders", "prior_parameters", "noise_shares", "echo", "source_shares", "source_terms")


def named(*groups: Any) -> Arrays:
    return {name: array for group in groups for name, array in zip(_NAMES[type(group)], group, strict=True)}


def group_from(kind: Any, arrays: Arrays) -> Any:
    return kind(*(arrays[name] for name in _NAMES[kind]))


def named_state(prefix: str, state: State) -> Arrays:
    parts = state.leaders, state.parameters, *state.noise, state.source_shares, state.source_terms
    return {f"{prefix}.{name}": array for name, array in zip(_STATE, parts, strict=True)}


def state_from(prefix: str, arrays: Arrays) -> State:
    leaders, parameters, shares, echo, source_shares, source_terms = (arrays[f"{prefix}.{name}"] for name in _STATE)
    return State(leaders, parameters, Noise(shares, echo), source_shares, source_terms)


def model_arrays(run: Run) -> tuple[dict[str, Any], Arrays]:
    """What does not change while chains run."""
    target, bound = run.chains.target, run.bound
    records = target.records
    about = {
        "options": run.options.as_settings(),
        "findings": dataclasses.asdict(run.findings),
        "model": model_data(run.model),
        "chaperone_moves": target.chaperone_moves,
        "audit": run.audit,
    }
    text = b"\n".join(words.str.join("\n").cast(pl.Binary).item() for words in run.vocabulary if len(words))
    arrays = {
        "cell.value": bound.codes,
        "field.first_value": first_values(run.vocabulary),
        "value.text": np.frombuffer(text, np.uint8),
        "row.input": run.files,
        "record.row": run.rows,
        "record.duplicate_free_source": records.exclusive,
        "source.records": target.source_records,
        "known.block": records.constraints.must_link,
        "known.block_size": records.constraints.size,
        "known.label": records.constraints.label,
    }
    if len(run.implied.match):
        arrays["answer.implied"] = np.array([run.implied.left, run.implied.right])
    if len(run.copies.rows):
        arrays["row.copies"] = np.array(run.copies)
    if len(records.constraints.windows.reach):
        arrays |= named(records.constraints.windows)
    if len(records.repeats.source):
        arrays |= named(records.repeats)
    if isinstance(run.model.noise, NoisePrior):
        arrays |= named(run.model.noise)
    groups = (
        frequencies_of(bound),
        bound.values,
        target.prior,
        run.answers,
        records.constraints.cannot_link,
        records.plan,
        target.pairs,
    )
    return about, arrays | named(*groups) | named_state("reference", run.chains.reference)


def _vocabulary(arrays: Arrays) -> list[pl.Series]:
    words = pl.Series([str(arrays["value.text"][:].data, "utf-8")]).str.split("\n").explode()
    return [words[start:end] for start, end in pairwise(arrays["field.first_value"].tolist())]


def run_from(about: dict[str, Any], arrays: Arrays, frame: Frame, comparisons: Functions) -> Run:
    """Its chains only stand in, until stored ones are restored or new ones started.

    If its `BULK` is unread, it serves look-ups alone. Those need the vocabulary only of a bag of words.
    """
    is_whole = isinstance(arrays["cell.value"], np.ndarray)
    noise_prior = group_from(NoisePrior, arrays) if "noise_prior.weights" in arrays else None
    model = model_from(about["model"], comparisons, noise_prior)
    bound = bind(model, arrays["cell.value"], group_from(Values, arrays), group_from(Frequencies, arrays))
    windows = group_from(Windows, arrays) if "known.reach" in arrays else NO_WINDOWS
    constraints = Constraints(
        arrays["known.block"], arrays["known.block_size"], group_from(Lists, arrays), arrays["known.label"], windows
    )
    repeats = group_from(Repeats, arrays) if "record.source" in arrays else NO_REPEATS
    target = Target(
        Records(bound, arrays["record.duplicate_free_source"], group_from(Plan, arrays), constraints, repeats),
        group_from(KernelPrior, arrays),
        arrays["source.records"],
        group_from(PairProposal, arrays),
        int(about["chaperone_moves"]),
    )
    vocabulary = _vocabulary(arrays) if is_whole or model.schema.has_bag else []
    options, reference = make_options(about["options"]), state_from("reference", arrays)
    unstarted = Chains(
        target=target,
        reference=reference,
        seed=options.seed,
        states=[reference] * options.chains,
        histories=[History() for _ in range(options.chains)],
        sweeps=None,
        goal=0,
        from_both_sides=options.samples_exactly,
    )
    findings, answers = Findings(**about["findings"]), group_from(Answers, arrays)
    findings.columns = {name: ColumnFinding(*found) for name, found in findings.columns.items()}
    typical, following = arrays.get("answer.implied", np.zeros((2, 0), np.int64))
    run = Run(
        frame,
        arrays["row.input"],
        options,
        findings,
        arrays["record.row"],
        unstarted,
        model,
        vocabulary,
        answers,
        Answers(typical, following, np.ones(len(typical), bool)),
        copies=Copies(*arrays.get("row.copies", NO_COPIES)),
        audit=about["audit"],
    )
    if is_whole:
        check_run(run)
    else:
        check_rows(run)
    return run
