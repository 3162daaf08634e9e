"""The solver against enumeration, and whole solutions against the joint chains."""

import math
from dataclasses import replace
from functools import partial

import exact
import numpy as np
import polars as pl
import pytest
import tiny

import microlink
from microlink._kernels.arrays import leaders_of
from microlink._kernels.random import generator, stream
from microlink._sampling import holding
from microlink._sampling.cutting import pieces_of, sample_of
from microlink._sampling.history import SizeCounter, as_draw, flattened, restored
from microlink._sampling.holding import Held
from microlink._sampling.moves.jump import NO_JUMPS
from microlink._sampling.plan import on_short_list, owners
from microlink._sampling.sampler import starting_state
from microlink._sampling.seen import seen_in
from microlink._sampling.settling import seen_by_stretch, unsettled_records
from microlink._sampling.solver import Task, solve
from microlink._sampling.starting import start_sampling
from microlink._sampling.sweeper import Phase, Sweeper
from microlink._simulate.people import simulate_people
from microlink._steps.outcome import Outcome
from microlink._store import draws as stored
from microlink._store.archive import read_archive, write_archive
from microlink._store.snapshot import snapshot
from microlink.priors import _weights
from microlink.priors._weights import held_weights, weights_beside

UNSURE = {"ignore": ["entity", "key"]}


def _held(target, leaders, number):
    state, counts = starting_state(target), np.append(SizeCounter(leaders)(), np.zeros(40, np.int64))
    return Held(state, held_weights(target.weights(state, counts, len(counts)), generator(number)), 5)


@pytest.mark.parametrize("name", exact.FIXED_PRIORS)
def test_holding_the_prior_keeps_the_posterior(name, monkeypatch):
    """With the share of every size drawn, the auxiliary draws are a Gibbs step."""
    monkeypatch.setattr(_weights, "_COMMON_SIZE", 0)
    model, prior = tiny.model_of(tiny.CATEGORIES, 6, distortion=0.4), exact.FIXED_PRIORS[name]
    target = tiny.target_of(model, prior)
    posterior = exact.normalised(exact.prior_weights(prior, 6) * exact.likelihoods(model, model.starting_noise()))
    before, after = np.random.default_rng(2).choice(len(posterior), 3000, p=posterior), []
    sweeper = Sweeper(target.records)
    for draw, number in enumerate(before):
        leaders = np.array(exact.partitions(6)[number], np.int32)
        held = _held(target, leaders, draw)
        sweeper.load(leaders, held.state.noise)
        for step in range(3):
            sweeper.move(weights_beside(held.weights, held.weights.counts, sweeper.counts), Phase(), stream(draw, step))
        after.append(sweeper.partition.leader.copy())
    assert (exact.numbers(after) != before).mean() > 0.2
    assert exact.p_value(exact.numbers(after), posterior) > 1e-4


@pytest.mark.parametrize("is_first", [True, False], ids=["first pass", "with jumps"])
@pytest.mark.parametrize("outside", [[0, 30, 25, 22], [0, 30, 3, 0]], ids=["common sizes", "rare sizes"])
def test_a_piece_is_drawn_from_its_posterior_given_the_rest(is_first, outside):
    """A common size has its drawn share. A rare one has an urn, which holds the clusters outside the piece too."""
    model, prior = tiny.model_of(tiny.WITH_GAPS, 5, distortion=0.1), exact.FIXED_PRIORS["esc-d"]
    target, reference = tiny.target_of(model, prior), np.arange(5, dtype=np.int32)
    target.records.plan.exploring[:2] = 0.012  # calm, and so visited once a block
    sizes = np.repeat([1, *range(4)], [5, *outside])
    held = _held(target, leaders_of(np.repeat(np.arange(len(sizes)), sizes)), 1)
    rate = held.weights.parameters[_weights.OPEN] / held.weights.parameters[_weights.DAMP]

    def weight(size, count):
        urn = held.weights.pseudo_count[size] + (outside + [0, 0])[size]
        return (rate * math.exp(held.weights.log_w[size])) ** count * exact.rising(urn, count)

    weights = [
        math.prod(weight(size, count) for size, count in enumerate(np.bincount(exact.sizes(labels))) if count)
        for labels in exact.partitions(5)
    ]
    posterior = exact.normalised(np.array(weights) * exact.likelihoods(model, model.starting_noise()))
    start, jumps = (None, NO_JUMPS) if is_first else (reference, tiny.jumps_of(5))
    effort = 1, np.arange(5) > 2, 0 if is_first else 2
    solved = solve(Task(target.records, reference, [held] * 3000, 1, start, jumps, *effort, ("test",)))
    found = exact.numbers([restored(reference, draw) for draw in solved])
    assert posterior.max() < 0.97 and exact.p_value(found[::15], posterior) > 1e-4


@pytest.mark.parametrize("name", exact.FIXED_PRIORS)
def test_a_size_that_no_cluster_has_weighs_the_same_whether_or_not_it_is_held(name):
    target = tiny.target_of(tiny.model_of(tiny.CATEGORIES), exact.FIXED_PRIORS[name])

    def odds_of_growing(sizes_held):
        counts = np.pad([55, 30, 25], (0, sizes_held - 3))
        whole = held_weights(target.weights(starting_state(target), counts, sizes_held), generator(1))
        odds = np.zeros(4)
        _weights._join_odds(weights_beside(whole, np.zeros(1, int), np.zeros(8, int)), odds)
        return odds

    assert odds_of_growing(3) == pytest.approx(odds_of_growing(40))


def test_draws_are_counted_as_their_partitions_would_be():
    rng = np.random.default_rng(4)
    reference, *partitions = (leaders_of(rng.integers(25, size=30)) for _ in range(3))
    partitions += [reference, leaders_of(np.where(np.arange(30) < 3, partitions[0], reference))] * 2
    draws, expected = [as_draw(leaders, reference) for leaders in partitions], {}
    for leaders, draw in zip(partitions, draws, strict=True):
        counts = np.bincount(exact.sizes(leaders))
        assert np.trim_zeros(SizeCounter(reference)(draw), "b").tolist() == [counts.sum(), *counts[1:]]
        for cluster in {*map(tuple, exact.clusters(leaders))} - {*map(tuple, exact.clusters(reference))}:
            expected[cluster] = expected.get(cluster, 0) + 1
    seen = seen_in(reference, draws)
    assert {tuple(seen.clusters.of(number)): count for number, count in enumerate(seen.sweeps)} == expected


def test_only_the_records_that_chains_disagree_on_are_unsettled():
    """One chain keeps two records out of an entity of forty, while a pair comes and goes in all."""
    rng, stretches = np.random.default_rng(1), []
    reference = np.array([0] * 40 + [40, 40, 42, 43], np.int32)
    for chain in range(4):
        partitions = np.tile(reference, (60, 1))
        partitions[:, 38:40] = 38 * (chain == 2)
        partitions[:, 41] += rng.integers(2, size=60)
        stretches += seen_by_stretch(reference, [as_draw(leaders, reference) for leaders in partitions], 4)
    assert unsettled_records(reference, stretches).tolist() == [38, 39]


def test_pieces_and_samples_hold_neighbourhoods_whole(doubtful, solving):
    chains = microlink.resolve(doubtful, sweeps=2, **UNSURE)._outcome.run.chains
    plan, leaders = chains.target.records.plan, chains.reference.leaders
    pieces, sample = pieces_of(plan, leaders, np.arange(1500, dtype=np.int32)), sample_of(plan, leaders, 0.2)
    piece_of, is_short = pieces.owners()[np.argsort(pieces.items)], on_short_list(plan)
    assert len(pieces.starts) > 2 and np.array_equal(np.sort(pieces.items), np.arange(1500))
    assert (piece_of == piece_of[leaders]).all() and (piece_of[owners(plan)] == piece_of[plan.partners])[is_short].all()
    assert 300 <= len(sample) < 340 and np.array_equal(np.flatnonzero(np.isin(leaders, leaders[sample])), sample)


def test_a_solution_has_the_joint_chains_count_and_spread(solving, monkeypatch):
    monkeypatch.setattr("microlink._sampling.starting._FEWEST_LINKS", 550)  # enough to outweigh the priors on noise
    table = simulate_people(4000, 3).select("first_name", "last_name", "sex", "city")
    joint, solved = (microlink.resolve(table, sampler=name, sweeps=250) for name in ("joint", "gibbs"))
    assert joint.summary["diagnostics"]["exact"] and not solved.summary["diagnostics"]["exact"]
    assert solved.entity_count.sd == pytest.approx(joint.entity_count.sd, rel=0.15)
    assert solved.entity_count.mean == pytest.approx(joint.entity_count.mean, abs=1.5 * joint.entity_count.sd)
    both = joint.pairs.join(solved.pairs, on=["left_row", "right_row"], how="full", coalesce=True).fill_null(0)
    assert (both["probability"] - both["probability_right"]).abs().mean() < 0.03
    counts = [draw["entity_id"].n_unique() for draw in solved.draws()]
    assert counts == solved._outcome.posterior.traces[:, :, 0].ravel().tolist()


def test_held_counts_vary_more_than_the_samples_by_the_root_of_the_tables_size(doubtful, monkeypatch):
    fit = microlink.resolve(doubtful, sweeps=60, quiet=True, **UNSURE)._outcome.run.chains
    counter, kept = SizeCounter(fit.reference.leaders), fit.kept_by_chain()[0]
    centre = flattened(fit.reference.noise), 9 * np.append(counter(), 0)
    monkeypatch.setattr(holding, "_whole_mean", lambda *_: centre)
    monkeypatch.setattr(holding, "_held", lambda _, __, sources, *place: list(sources))
    table = replace(fit.reference, leaders=np.arange(9 * len(doubtful), dtype=np.int32))
    held = holding.held_as_fitted(fit, fit.target, table, holding.BLOCK * len(kept), tiny.THREADS)[0]
    alone = [counter(fit.histories[0].draws[sweep])[1] for sweep in kept]
    assert np.std(alone) > 0 and np.std([each.counts[1] for each in held]) == pytest.approx(3 * np.std(alone), rel=0.05)


def _same(first, second):
    return (
        first.pairs.equals(second.pairs)
        and first.records["confidence"].equals(second.records["confidence"])
        and (first.summary["diagnostics"] == second.summary["diagnostics"])
    )


@pytest.mark.all_cores
def test_a_solution_is_the_same_however_it_is_cut_and_stored(doubtful, solving, monkeypatch, tmp_path):
    monkeypatch.setattr("microlink._sampling.settling._IMMATERIAL", 0.01)  # so that there are later passes
    whole = microlink.resolve(doubtful, threads=3, **UNSURE)._outcome.run.chains
    cut = start = start_sampling(whole.target, whole.reference, seed=whole.seed, chains=4, sweeps=None, exactly=False)
    while not cut.finished:
        before = cut.milestone
        while cut.milestone == before:
            cut.advance(tiny.THREADS, 150, lambda: False)
        write_archive(tmp_path / "chains", "run", *stored.chain_arrays(cut))
        with snapshot(["chains"], tmp_path.joinpath) as files:
            cut = read_archive(files, "chains", "run", partial(stored.sampled_from, start))
    assert whole.passes > 1 and np.array_equal(cut.traces(), whole.traces())
    assert np.array_equal(cut.seen().sweeps, whole.seen().sweeps) and np.array_equal(cut.unsettled, whole.unsettled)


def test_a_solution_that_is_cut_short_or_extended_ends_as_an_unbroken_one(doubtful, solving, tmp_path):
    short = microlink.resolve(doubtful, sweeps=20, max_time=1e-6, out=tmp_path / "short", **UNSURE)
    assert short.summary["diagnostics"]["stopped"] == "early" and short.entity_count.sd > 0
    assert _same(short, microlink.load(tmp_path / "short"))
    for sweeps in (20, 300):
        resumed = microlink.resume(tmp_path / "short", sweeps=sweeps)
        assert _same(resumed, microlink.resolve(doubtful, sweeps=sweeps, **UNSURE))
        assert resumed.summary["diagnostics"]["kept_sweeps"] == sweeps


@pytest.mark.parametrize("way", ["joint", "solved"])
def test_two_answers_change_only_their_neighbourhoods(way, request):
    if way == "solved":
        request.getfixturevalue("solving")
    before = microlink.resolve(simulate_people(2000, 5).drop("entity", "address"))
    asked = before.questions(2).with_columns(match=pl.Series(["yes", "no"]))
    after = before.with_answers(asked)
    assert before.summary["diagnostics"]["converged"] and after.summary["diagnostics"]["converged"]
    assert after.summary["diagnostics"]["rhat"] == before.summary["diagnostics"]["rhat"]
    assert [after.explain(*rows).probability for rows in asked.select("left_row", "right_row").rows()] == [1, 0]
    assert 0 < before.pairs.join(after.pairs, on=before.pairs.columns, how="anti").height < 0.1 * before.pairs.height


def test_unsettled_rows_are_counted_listed_and_few_do_not_condemn_the_run(people, tmp_path):
    result = microlink.resolve(people.with_row_index("key", 100), id="key", ignore="entity")
    for count, converged in ((3, True), (30, False), (0, True)):
        result._outcome.run.chains.unsettled = np.argsort(result._outcome.run.rows)[:count].astype(np.int32)
        microlink.Result(Outcome(result._outcome.run)).save(tmp_path, overwrite=True)
        summary = microlink.load(tmp_path).summary
        assert (summary["diagnostics"]["unsettled_rows"], summary["diagnostics"]["converged"]) == (count, converged)
        assert (f"agree on {count} rows" in " ".join(summary["notices" if converged else "warnings"])) == (count > 0)
        assert (tmp_path / "unsettled.csv").exists() == (count > 0)
        if count:
            assert pl.read_csv(tmp_path / "unsettled.csv")["id"].to_list() == list(range(100, 100 + count))
