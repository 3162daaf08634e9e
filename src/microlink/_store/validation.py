"""Checks on stored arrays. Kernels do not check their indices, so nothing unchecked may reach them."""

import numpy as np

from microlink._model.compare import DATE, NUMBER, RINGS
from microlink._sampling.chains import Chains
from microlink._sampling.plan import owners
from microlink._sampling.sampler import State, Target
from microlink.priors._weights import FAMILY, SLOTS, TABLE


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"its {what} are inconsistent")


def _shaped(array: np.ndarray, dtype: type, *shape: int) -> bool:
    return array.dtype == dtype and array.shape == shape


def _within(array: np.ndarray, low: int, end: int) -> bool:
    return array.dtype.kind == "i" and (array.size == 0 or (low <= array.min() and array.max() < end))


def _are_offsets(starts: np.ndarray, lists: int, items: int, least: int) -> bool:
    return bool(
        _shaped(starts, np.int64, lists + 1)
        and starts[0] == 0
        and starts[-1] == items
        and (np.diff(starts) >= least).all()
    )


def _check_leaders(leaders: np.ndarray, n: int) -> None:
    valid = _shaped(leaders, np.int32, n) and _within(leaders, 0, n)
    _require(valid and (leaders <= np.arange(n)).all() and (leaders[leaders] == leaders).all(), "labels")


def _check_state(state: State, target: Target) -> None:
    (n, fields), sources = target.records.model.codes.shape, len(target.source_records)
    _check_leaders(state.leaders, n)
    _require(_shaped(state.parameters, float, SLOTS) and np.isfinite(state.parameters).all(), "parameters")
    _require(state.parameters[FAMILY] == target.prior.parameters[FAMILY] <= TABLE, "parameters")
    _require(
        _shaped(state.noise.shares, float, fields, 2, RINGS + 1) and _shaped(state.noise.echo, float, fields),
        "noise",
    )
    _require(
        _shaped(state.source_shares, float, sources) and _shaped(state.source_terms, float, sources + (sources > 0)),
        "sources",
    )


def check_target(target: Target, reference: State, rows: np.ndarray) -> None:
    model, plan, pairs = target.records.model, target.records.plan, target.pairs
    cells, values = model.cells, model.values
    (n, fields), count, words, edges = (
        cells.codes.shape,
        len(values.alphabet),
        len(values.word_weight),
        len(plan.partners),
    )
    _require(np.array_equal(np.sort(rows), np.arange(n)) and _shaped(target.records.exclusive, np.int32, n), "rows")
    _require(_within(cells.codes, -1, count) and cells.lift.shape == (n, fields), "cells")
    _require(cells.inverse_mass.shape == (count, RINGS) and values.number.shape == (count, 2), "values")
    _require(cells.form.shape == cells.parent.shape == (fields,), "fields")
    _require(_within(cells.form, 0, NUMBER + 1) and _within(cells.parent, -1, fields), "fields")
    _require(_are_offsets(values.first_word, count, words, 1), "values")
    _require(_are_offsets(values.first_letter, words, len(values.letters), 0), "values")
    dates = cells.codes[:, cells.form == DATE]
    _require((np.diff(values.first_letter[values.first_word])[dates[dates >= 0]] == 8).all(), "dates")
    _require(_shaped(model.noise_prior.weights, float, fields, 2, RINGS + 1), "priors")
    _require(
        _shaped(model.noise_prior.fixed_distortion, float, fields) and _shaped(target.prior.hyper, float, SLOTS, 2),
        "priors",
    )
    _require(_are_offsets(plan.starts, n, edges, 0) and _within(plan.partners, 0, n), "candidates")
    _require(
        plan.proposed.shape == (edges,) and plan.rates.shape == (n, 6) and plan.short.shape == (n,),
        "candidates",
    )
    _require(
        ((plan.short >= 0) & (plan.short <= np.diff(plan.starts))).all() and (owners(plan) != plan.partners).all(),
        "candidates",
    )
    _require(
        _are_offsets(pairs.starts, len(pairs.cumulative), len(pairs.records), 2) and _within(pairs.records, 0, n),
        "pairs",
    )
    _check_state(reference, target)


def check_chains(run: Chains) -> None:
    n = len(run.reference.leaders)
    for state, history in zip(run.states, run.histories, strict=True):
        _check_state(state, run.target)
        for moved, leaders in history.draws.values():
            _require(_within(moved, 0, n) and _within(leaders, 0, n) and (leaders <= moved).all(), "draws")
