"""One warm-up, and the pilot and windows that it is made of, on a few hundred people."""

from dataclasses import replace

import numpy as np
import pytest
import tiny
from layouts import as_read, by_role, nearness_of, quietly, request_for, true_entities, words
from tiny import THREADS

from microlink._fitting.parents import dependences_by_role
from microlink._fitting.pilot import _carry_over, _screened, run_pilot
from microlink._fitting.schedule import CLIMB, Window
from microlink._fitting.warm_up import _distrust_unknown_fields, alpha_for, make_target, warm_up
from microlink._fitting.windows import cautious, run_window
from microlink._kernels.arrays import links_in
from microlink._likelihood.scoring import AGREES, FRESH
from microlink._model.model import Dependence
from microlink._posterior.evaluation import score_labels
from microlink._sampling import apart, cutting
from microlink._sampling.plan import empty_survey, even_plan
from microlink._sampling.sampler import starting_state
from microlink._sampling.sweeper import Records


@pytest.fixture(scope="module")
def layout(people):
    return as_read(people)


@pytest.fixture(scope="module")
def target(layout, people):
    """Fitted to the truth, with every candidate."""
    request = request_for(layout)
    model = tiny.fitted(layout, nearness_of(layout), true_entities(people), dependences_by_role(layout), request)
    return make_target(Records(model, layout.exclusive, even_plan(*layout.candidates)), layout.codes, request)


def _f1(state, people):
    return score_labels(state.leaders, true_entities(people))["f1"]


def _warm_up(layout, **asked):
    return warm_up(layout, nearness_of(layout), request_for(layout, **asked), THREADS, quietly)


def test_warm_up_ends_near_the_truth(layout, people):
    assert _f1(_warm_up(layout).reference, people) > 0.9


def test_given_links_are_the_ones_that_warm_up_ends_with(layout):
    model, target, _ = _warm_up(layout, dependences={1: Dependence(0, 5.0)})
    dependences = {place: field.dependence for place, field in enumerate(model.fields) if field.dependence}
    assert dependences == {1: Dependence(0, 5.0)} and np.flatnonzero(
        target.records.likelihood.cells.parent >= 0
    ).tolist() == [1]


def test_alpha_is_the_square_of_a_records_fellows_and_at_least_one():
    assert alpha_for(np.arange(20) // 5 * 5) == 16 and alpha_for(np.arange(20)) == 1


def test_the_pilot_drops_hopeless_candidates_but_leaves_each_linked_record_a_way_back(target):
    tuned, state = run_pilot(target, starting_state(target), None, THREADS, 1, quietly)
    plan, leaders = tuned.records.plan, state.leaders
    assert len(plan.partners) < len(target.records.plan.partners) / 2
    for record in np.flatnonzero(np.bincount(leaders)[leaders] > 1):
        assert leaders[record] in leaders[plan.partners[plan.starts[record] :][: plan.short[record]]]


def test_a_hopeless_candidate_is_kept_while_it_is_in_the_records_cluster(target):
    state, last = starting_state(target), target.records.plan.partners[target.records.plan.starts[1] - 1]

    def first_records_candidates():
        plan = _screened(target, state, THREADS)[0].records.plan
        return plan.partners[: plan.starts[1]]

    assert last not in first_records_candidates()
    state.leaders[last] = 0
    assert last in first_records_candidates()


def test_the_pilot_says_which_refit_is_the_last(target):
    told = []
    run_pilot(target, starting_state(target), lambda model, _, last: told.append(last) or model, THREADS, 1, quietly)
    assert len(told) > 1 and told == [False] * (len(told) - 1) + [True]


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_window_links_the_records_and_notes_the_chances_that_it_saw(target, people, monkeypatch, in_pieces):
    monkeypatch.setattr(apart, "_APART_FROM", 0 if in_pieces else 10**6)
    monkeypatch.setattr(cutting, "_SETS_A_PIECE", 4)
    state, plan = starting_state(target), target.records.plan
    left = np.repeat(np.arange(300), np.diff(plan.starts))
    is_true = true_entities(people)[left] == true_entities(people)[plan.partners]
    seen = empty_survey(plan)._replace(peak_chance=is_true.astype(np.float32) / 1000)
    seen = run_window(target, state, seen, Window("climb", [CLIMB] * 2), THREADS, 1)
    assert links_in(state.leaders) > 50 and _f1(state, people) > 0.85
    assert np.median(seen.peak_chance[is_true]) > 0.9 and np.median(seen.peak_chance[~is_true]) < 1e-6


def test_caution_raises_a_rate_from_nothing_and_by_less_where_links_are_many(target):
    def raised(scale):
        state = replace(starting_state(target), leaders=np.arange(300, dtype=np.int32) // 2 * 2)
        state.noise.m[:, :, FRESH] = 0
        cautious(state, target.records.likelihood, scale)
        assert state.noise.m.sum(axis=2) == pytest.approx(1)
        return state.noise.m[:, AGREES, FRESH]

    assert (raised(1) > 1e-3).all() and (raised(100) < raised(1) / 10).all()


def test_a_field_starts_as_noisy_as_it_is_where_the_others_are_sure():
    twice = {role: words(100, seed) * 2 for seed, role in enumerate(["given_name", "family_name", "town"])}
    layout = by_role(**twice, category=[str(value) for value in np.random.default_rng(1).integers(20, size=200)])
    model = tiny.fitted(layout, nearness_of(layout), np.arange(200), {}, request_for(layout))
    noise, before = model.starting_noise(), model.starting_noise().m[:, AGREES, FRESH]
    _distrust_unknown_fields(layout, model, noise)
    assert noise.m[:3, AGREES, FRESH] == pytest.approx(before[:3])
    assert before[3] < 0.2 and noise.m[3, AGREES, FRESH] > 0.6


def test_a_refit_keeps_the_noise_of_each_field_whose_prior_is_the_same(target):
    before = target.records.likelihood
    weights, learned = before.noise_prior.weights.copy(), before.starting_noise()
    weights[1] *= 2
    learned.m[:] = 1 / learned.m.shape[2]
    after = replace(before, noise=before.noise_prior._replace(weights=weights))
    carried = _carry_over(learned, before, after).m
    assert np.array_equal(carried[0], learned.m[0]) and np.array_equal(carried[1], after.starting_noise().m[1])
