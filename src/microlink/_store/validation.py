"""Checks on stored arrays. Kernels do not check their indices, so nothing unchecked may reach them."""

from collections.abc import Iterable

import numpy as np

from microlink._kernels.arrays import Lists, links_in
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.noise import NoisePrior
from microlink._likelihood.scoring import DETAIL, GRADED, WORDS, Noise
from microlink._likelihood.values import EXACT, LEVELS, NO_VALUES
from microlink._run.index import Outline, ValueIndex
from microlink._run.run import Run
from microlink._sampling.chains import Chains
from microlink._sampling.constraints import Constraints
from microlink._sampling.history import ENTITIES, FIRST_DISTORTION
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.plan import owners
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import Seen
from microlink._sampling.solution import Solution
from microlink.priors._weights import FAMILY, SLOTS, TABLE


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"its {what} are inconsistent")


def _shaped(array: np.ndarray, dtype: type, *shape: int) -> bool:
    return array.dtype == dtype and array.shape == shape


def _within(array: np.ndarray, low: int, end: int) -> bool:
    return array.dtype.kind == "i" and (array.size == 0 or (low <= array.min() and array.max() < end))


def _is_an_order_of(items: np.ndarray, count: int) -> bool:
    if items.shape != (count,) or not _within(items, 0, count):
        return False
    is_there = np.zeros(count, bool)
    is_there[items] = True
    return bool(is_there.all())


def _are_offsets(starts: np.ndarray, lists: int, items: int, least: int) -> bool:
    return bool(
        _shaped(starts, np.int64, lists + 1)
        and starts[0] == 0
        and starts[-1] == items
        and (np.diff(starts) >= least).all()
    )


def _between(array: np.ndarray, low: float, high: float = np.finfo(float).max) -> bool:
    return array.dtype.kind == "f" and (
        array.size == 0 or bool(low <= float(array.min()) and float(array.max()) <= high)
    )


def _check_leaders(leaders: np.ndarray, n: int) -> None:
    valid = _shaped(leaders, np.int32, n) and _within(leaders, 0, n)
    _require(
        valid and (leaders <= np.arange(n, dtype=np.int32)).all() and (leaders[leaders] == leaders).all(), "labels"
    )


def _check_noise(noise: Noise, fields: int) -> None:
    m, echo = noise
    _require(_shaped(m, float, fields, 2, LEVELS + 1) and _shaped(echo, float, fields), "noise")
    _require(_between(m, 0) and np.allclose(m.sum(axis=2), 1) and _between(echo, 0), "noise")


def _check_state(state: State, target: Target, fields: int) -> None:
    records, sources = target.records, len(target.source_records)
    _check_leaders(state.leaders, len(records.exclusive))
    if len(records.constraints.must_link) or records.exclusive.any():
        _require(np.array_equal(records.constraints.obeyed(state.leaders, records.exclusive), state.leaders), "labels")
    _require(_shaped(state.parameters, float, SLOTS) and _between(state.parameters, 0), "parameters")
    _require(state.parameters[FAMILY] == target.prior.parameters[FAMILY] <= TABLE, "parameters")
    _check_noise(Noise(*state.noise), fields)
    _require(_shaped(state.source_shares, float, sources) and _between(state.source_shares, 0), "sources")
    _require(
        _shaped(state.source_terms, float, sources + 1 if sources else 0) and _between(state.source_terms, 0), "sources"
    )


def _hold_none_of(codes: np.ndarray, fields: Iterable[int], is_barred: np.ndarray) -> bool:
    """`is_barred` is by value."""
    is_barred = np.append(is_barred, False)
    return not (is_barred.any() and any(is_barred[codes[:, field]].any() for field in fields))


def check_model(model: BoundModel) -> None:
    cells, values, n, fields = model.cells, model.values, len(model.codes), len(model.comparisons)
    count, words = len(values.alphabet), len(values.word_weight)
    _require(
        all(ours.dtype == due.dtype and ours.ndim == due.ndim for ours, due in zip(values, NO_VALUES, strict=True)),
        "values",
    )
    _require(_shaped(cells.codes, np.int32, n, fields) and _within(cells.codes, -1, count), "cells")
    for lift in (cells.lift, cells.lift_apart):
        _require(_shaped(lift, np.float32, n, fields) and _between(lift, 1e-30), "cells")
    _require(_shaped(cells.inverse_mass, np.float32, count, LEVELS) and np.isfinite(cells.inverse_mass).all(), "values")
    _require(
        values.number.shape == (count, 2) and not np.isnan(values.number).any() and _between(values.word_weight, 0),
        "values",
    )
    _require(len(cells.form) == fields and (cells.parent != np.arange(fields)).all(), "fields")
    rated = np.flatnonzero(cells.form != DETAIL)
    _require(_hold_none_of(cells.codes, rated, cells.inverse_mass[:, EXACT] < 1e-30), "values")
    _require(
        all(
            form == DETAIL or (each is not None) == (form >= GRADED)
            for each, form in zip(model.comparisons, cells.form, strict=True)
        ),
        "fields",
    )
    _require(
        [bool(each and each.name.startswith("words")) for each in model.comparisons] == (cells.form == WORDS).tolist(),
        "fields",
    )
    _require(
        cells.curve.ndim == 1 and _between(cells.curve, 0) and (len(cells.curve) or WORDS not in cells.form), "fields"
    )
    _require(
        _are_offsets(values.first_word, count, words, 1)
        and _are_offsets(values.first_letter, words, len(values.letters), 0),
        "values",
    )
    _require(
        _are_offsets(values.first_tag, count, len(values.tags), 0) and values.tag_weight.shape == values.tags.shape,
        "values",
    )
    dates = [field for field, each in enumerate(model.comparisons) if each and each.name.endswith("date")]
    _require(_hold_none_of(cells.codes, dates, np.diff(values.first_letter[values.first_word]) != 8), "dates")
    _require(_shaped(cells.crowding, np.float32, count) and np.isfinite(cells.crowding).all(), "values")
    _require(cells.powers.shape in ((0,), (fields,)) and _between(cells.powers, 0), "fields")
    _require(np.isfinite(cells.lean).all(), "fields")


def _check_noise_prior(prior: NoisePrior, fields: int) -> None:
    _require(_shaped(prior.weights, float, fields, 2, LEVELS + 1) and _between(prior.weights, 0), "priors")
    _require(_shaped(prior.firmness, float, fields, 2) and _between(prior.firmness, 0), "priors")
    _require(_shaped(prior.most_fresh, float, fields) and _between(prior.most_fresh, 1e-6, 1), "priors")
    _require(
        _shaped(prior.fixed_distortion, float, fields) and _between(np.nan_to_num(prior.fixed_distortion), 0, 1),
        "priors",
    )


def _check_constraints(constraints: Constraints, n: int) -> None:
    bound = len(constraints.must_link)
    if bound:
        _check_leaders(constraints.must_link, n)
    _require(
        _shaped(constraints.size, np.int32, bound)
        and (constraints.size == np.bincount(constraints.must_link)[constraints.must_link]).all(),
        "answers",
    )
    _require(
        _are_offsets(constraints.cannot_link.starts, bound, len(constraints.cannot_link.items), 0)
        and _within(constraints.cannot_link.items, 0, n),
        "answers",
    )
    rules = constraints.label.shape[1]
    _require(_shaped(constraints.label, np.int32, bound if rules else 0, rules), "answers")
    position, reach = constraints.windows
    _require(
        _shaped(reach, np.float64, len(reach)) and _shaped(position, np.float64, n if len(reach) else 0, len(reach)),
        "answers",
    )


def check_rows(run: Run) -> None:
    """All that a look-up uses whole. What it takes from the rest must pass `check_model`."""
    target, n, height, fields = run.chains.target, len(run.rows), run.frame.height, len(run.schema.fields)
    exclusive = target.records.exclusive
    _require(run.bound.codes.shape == (n, fields) and run.chains.reference.leaders.shape == (n,), "cells")
    if isinstance(run.bound.noise, NoisePrior):
        _check_noise_prior(run.bound.noise, fields)
    else:
        _check_noise(run.bound.noise, fields)
    _check_constraints(target.records.constraints, n)
    _require(_is_an_order_of(np.append(run.rows, run.copies.rows), height), "rows")
    copies, originals = run.copies
    _require(
        run.files.shape == (height,) and _within(originals, 0, height) and not np.isin(originals, copies).any(), "rows"
    )
    source, cost = target.records.repeats
    _require(_shaped(source, np.int32, len(cost) and n) and _shaped(cost, float, len(source)), "sources")
    _require(_between(cost, 0), "sources")
    _require(all(_within(rows, 0, height) for rows in (*run.answers[:2], *run.implied[:2])), "answers")
    _require(_shaped(exclusive, np.int32, n) and _within(exclusive, 0, n + 1), "sources")


def check_run(run: Run) -> None:
    check_rows(run)
    check_model(run.bound)
    target, n, fields = run.chains.target, len(run.rows), len(run.schema.fields)
    plan, pairs, exclusive = target.records.plan, target.pairs, target.records.exclusive
    _require(sum(map(len, run.vocabulary)) == len(run.bound.values.alphabet), "values")
    _require(
        len(target.source_records) == 0 or np.array_equal(target.source_records, np.bincount(exclusive)), "sources"
    )
    _require(_shaped(target.prior.hyper, float, SLOTS, 2) and _between(target.prior.hyper, 0), "priors")
    _require(_are_offsets(plan.starts, n, len(plan.partners), 0) and _within(plan.partners, 0, n), "candidates")
    _require(plan.proposed.shape == plan.partners.shape and plan.short.shape == (n,), "candidates")
    _require(_shaped(plan.alone, np.float32, n) and _shaped(plan.exploring, np.float32, n), "candidates")
    _require(all(_between(chances, 0, 1.001) for chances in (plan.proposed, plan.alone, plan.exploring)), "candidates")
    _require(
        ((plan.short >= 0) & (plan.short <= np.diff(plan.starts))).all() and (owners(plan) != plan.partners).all(),
        "candidates",
    )
    _require(
        _are_offsets(pairs.starts, len(pairs.cumulative), len(pairs.records), 2) and _within(pairs.records, 0, n),
        "pairs",
    )
    _require(_between(np.diff(pairs.cumulative, prepend=0), 0), "pairs")
    _check_state(run.chains.reference, target, fields)


def _are_clusters(lists: Lists, count: int, n: int) -> bool:
    """Whether there are `count` lists of records, each rising."""
    if not (
        _are_offsets(lists.starts, count, len(lists.items), 1) and _shaped(lists.items, np.int32, len(lists.items))
    ):
        return False
    return _within(lists.items, 0, n) and bool(((np.diff(lists.items) > 0) | (np.diff(lists.owners()) > 0)).all())


def _check_jumps(jumps: Jumps, n: int) -> None:
    lists, count = Lists(jumps.starts, jumps.records), len(jumps.tried)
    _require(_are_clusters(lists, count, n) and _shaped(jumps.places, np.int32, len(jumps.records), 2), "jumps")
    _require(_shaped(jumps.tried, np.float32, count, 2) and _between(jumps.tried, 0, 1), "jumps")
    _require(_within(jumps.places, 0, n + 1), "jumps")


def check_sample(records: np.ndarray, leaders: np.ndarray) -> None:
    """That they are in rising order, and hold whole clusters."""
    _require(_are_clusters(Lists(np.array([0, len(records)]), records), 1, len(leaders)), "pieces")
    _require(np.array_equal(np.flatnonzero(np.isin(leaders, leaders[records])), records), "pieces")


def _check_seen(seen: Seen, n: int) -> None:
    _require(
        _are_clusters(seen.clusters, len(seen.sweeps), n) and _between(seen.sweeps, 0, 1.001 * seen.total),
        "adaptation windows",
    )


def check_index(index: ValueIndex, run: Run) -> None:
    fields, values = len(run.schema.fields), len(run.bound.values.alphabet)
    (first, keys, by_key), (masses, crowding, information) = index.spellings, index.typical
    _require(_are_offsets(first, fields, values, 0) and _shaped(index.holders.starts, np.int64, values + 1), "values")
    _require(_shaped(keys, np.uint64, values) and _shaped(by_key, np.int32, values), "values")
    _require(masses.shape == (fields, LEVELS) and crowding.shape == information.shape == (fields,), "fields")


def check_outline(outline: Outline, run: Run) -> None:
    (number, ids, members), n = outline.grouping, len(run.rows)
    _require(_shaped(number, np.int32, n) and _within(number, 0, len(ids)) and ids.dtype == np.int64, "entities")
    _require(_are_offsets(members.starts, len(ids), n, 1) and _within(members.items, 0, n), "entities")
    _require(_shaped(outline.join_odds, float, np.diff(members.starts).max() + 1), "entities")
    _check_seen(outline.seen, n)
    _check_noise(outline.noise, len(run.schema.fields))


def check_chains(chains: Chains) -> None:
    _check_jumps(chains.jumps, len(chains.reference.leaders))
    for seen in chains.adaptation_windows.values():
        _check_seen(seen, len(chains.reference.leaders))
    _check_draws(chains)


def check_solution(solution: Solution) -> None:
    leaders, pieces = solution.reference.leaders, solution.pieces
    n, count = len(leaders), len(pieces.starts) - 1
    _check_seen(solution.counted, n)
    _check_draws(solution)
    _require(_are_clusters(pieces, count, n) and solution.thinning > 0, "pieces")
    _require(solution.finished or solution.fit is not None, "pieces")
    if count == 0:
        return
    piece_of = np.full(n, -1, np.int32)
    piece_of[pieces.items] = pieces.owners()
    draws = (draw for history in solution.histories for draw in history.draws.values())
    _require(np.array_equal(piece_of, piece_of[leaders]), "pieces")
    _require(all(np.array_equal(piece_of[moved], piece_of[led_by]) for moved, led_by in draws), "pieces")


def _check_draws(chains: Sampled) -> None:
    reference = chains.reference
    n, fields = len(reference.leaders), len(Noise(*reference.noise).echo)
    entities = n - links_in(reference.leaders)
    _require(chains.unsettled.ndim == 1 and _within(chains.unsettled, 0, n), "marks")
    for state, history in zip(chains.states, chains.histories, strict=True):
        _check_state(state, chains.target, fields)
        trace = np.array(history.trace).reshape(len(history.trace), FIRST_DISTORTION + fields)
        _require(
            _between(trace, 0) and _between(trace[:, ENTITIES], 1, n) and _between(trace[:, FIRST_DISTORTION:], 0, 1),
            "traces",
        )
        _require(history.stride > 0 and list(history.draws) == list(range(0, len(trace), history.stride)), "draws")
        for sweep, (moved, leaders) in history.draws.items():
            _require(moved.dtype == np.int32 and (np.diff(np.sort(moved, kind="stable")) != 0).all(), "draws")
            _require(_within(moved, 0, n) and _within(leaders, 0, n) and (leaders <= moved).all(), "draws")
            gained = np.count_nonzero(leaders == moved) - np.count_nonzero(reference.leaders[moved] == moved)
            _require(trace[sweep, ENTITIES] - gained == entities, "draws")
            _require(
                history.noise[sweep].shape == (fields * (2 * LEVELS + 3),) and _between(history.noise[sweep], 0),
                "draws",
            )
