"""Each move under each prior, against enumeration.

States drawn exactly from the posterior must still follow it after a move. The draws are then
independent, so Pearson's test applies, and it applies to moves that cannot reach every state.
"""

import functools

import exact
import numba
import numpy as np
import pytest
import tiny

from microlink._kernels.random import below, stream
from microlink._kernels.references import by_reference
from microlink._sampling.differences import distinct_jumps, jumps_between
from microlink._sampling.moves.split_merge import split_merge
from microlink._sampling.moves.swap import swap
from microlink._sampling.moves.trade import trade
from microlink._sampling.repeats import Repeats
from microlink._sampling.state import derive_from_leaders
from microlink._sampling.sweep import FULL_VISIT, HOP, SHORT_VISIT, make_jumps, make_regroupings, sweep
from microlink._sampling.sweeper import NO_SURVEY, Sweeper
from microlink.priors._weights import weights_for

DRAWS = 40_000
MOVES = ["gibbs", "short gibbs", "hop", "exploring", "split-merge", "swap", "chaperones", "jump"]
TABLES = {"full": tiny.CATEGORIES, "gaps": tiny.WITH_GAPS, "mixed": tiny.MIXED}
KNOWN = {"apart": ([], [(0, 6), (3, 4)]), "together": ([(0, 3), (2, 5)], []), "both": ([(1, 4), (4, 6)], [(0, 1)])}
KNOWN["labelled"] = ([(0, 3)], [], [0, 1, -1, -1, 1, 2, -1])
KNOWN["two rules"] = ([], [], [[0, 1, -1, -1, 1, -1, -1], [-1, 3, 3, -1, -1, -1, 4]])
KNOWN["within"] = ([(0, 3)], [], [], [([0, 2, 4, 1, None, 3, 9], 2), ([5, 5, 5, None, 0, 6, 5], 1)])


@numba.njit(_nrt=False)
def _sweep_each(walk, plan, survey, pairs, jumps, gains, wanted, states, chained):
    visit, chaperone_moves, splits, swaps, jumping = wanted
    for number in range(len(states)):
        for record in range(states.shape[1]):
            walk.partition.leader[record] = states[max(number - chained, 0), record]
        derive_from_leaders(walk.partition, walk.weights.counts)
        sweep(walk, plan, survey, visit, 0.0, pairs, chaperone_moves)
        for step in range(splits + swaps):
            left = below(walk.rng, 7)
            right = (left + 1 + below(walk.rng, 6)) % 7
            if step < splits:
                split_merge(by_reference(walk), left, right)
            else:
                swap(by_reference(walk), left, right)
        if jumping:
            make_jumps(walk, jumps, gains)
        for record in range(states.shape[1]):
            states[number, record] = walk.partition.leader[record]


@functools.cache
def _model(table):
    if table == "words":  # flattened, so that the posterior has doubt to test on
        model = tiny.model_of_words().taught(np.full(3, 0.2), 0.0)
    else:
        model = tiny.model_of(TABLES[table], distortion=0.5 if table == "mixed" else 0.25)
    return model, exact.likelihoods(model, model.starting_noise())


def _moved(target, moves, states, chained=False):
    sweeper, states = Sweeper(target.records), np.array(states, np.int32)
    sweeper.plan.alone[:] *= "hop" in moves
    sweeper.plan.exploring[:] *= "exploring" in moves
    # A cache of three sizes leaves the larger ones to be worked out on the spot.
    weights = weights_for(target.prior.parameters, target.prior.table, np.zeros(0), sweeper.counts, 3)
    visit = FULL_VISIT if "gibbs" in moves else SHORT_VISIT if "short gibbs" in moves else HOP
    wanted = visit, *(4 * (move in moves) for move in ("chaperones", "split-merge", "swap", "jump"))
    walk, jumps = sweeper.walk(weights, stream("moves")), tiny.jumps_of(7)
    _sweep_each(walk, sweeper.plan, NO_SURVEY, target.pairs, jumps, np.zeros(0), wanted, states, int(chained))
    return exact.numbers(states)


def _after(move, prior, table, *, drawn_from=None, known=([], []), times=1, **options):
    model, likelihoods = _model(table)
    target = tiny.target_of(model, exact.FIXED_PRIORS[prior], constraints=tiny.constraints_of(7, *known), **options)
    weights = exact.prior_weights(exact.FIXED_PRIORS[drawn_from or prior], 7) * exact.obeying(7, *known) * times
    posterior = exact.normalised(weights * likelihoods * exact.allowed(target.records.exclusive))
    before = np.random.default_rng(1).choice(len(posterior), DRAWS, p=posterior)
    after = _moved(target, [move], np.array(exact.partitions(7))[before])
    assert (after != before).mean() > 0.01
    return exact.p_value(after, posterior)


@pytest.mark.parametrize("complete", [True, False], ids=["all candidates", "few candidates"])
@pytest.mark.parametrize("table", ["full", "gaps"])
@pytest.mark.parametrize("prior", exact.FIXED_PRIORS)
@pytest.mark.parametrize("move", MOVES)
def test_a_move_keeps_the_posterior(move, prior, table, complete):
    assert _after(move, prior, table, complete=complete) > 1e-5


@pytest.mark.parametrize("move", MOVES)
def test_a_move_keeps_the_posterior_of_text_dates_and_numbers(move):
    assert _after(move, "esc-d", "mixed", complete=False) > 1e-5


@pytest.mark.parametrize("exclusive", [[1, 2, 1, 2, 1, 2, 3], [1, 0, 1, 0, 1, 0, 0]], ids=["all", "one"])
@pytest.mark.parametrize("prior", ["esc-d", "py"])
@pytest.mark.parametrize("move", MOVES)
def test_a_move_respects_duplicate_free_sources(move, prior, exclusive):
    assert _after(move, prior, "gaps", exclusive=exclusive, complete=False) > 1e-5


SOURCES, RATES = np.array([0, 1, 0, 1, 0, 2, 2], np.int32), np.array([0.1, 0.3, 1.0])
REPEATS = Repeats(SOURCES, -np.log(RATES)[SOURCES])


@pytest.mark.parametrize("exclusive", [None, [1, 2, 0, 0, 1, 0, 0]], ids=["all freed", "some freed"])
@pytest.mark.parametrize("prior", ["esc-d", "py"])
@pytest.mark.parametrize("move", MOVES)
def test_a_move_keeps_the_posterior_where_sources_seldom_repeat(move, prior, exclusive):
    times = exact.chances_of_repeats(SOURCES, RATES)
    assert _after(move, prior, "gaps", times=times, repeats=REPEATS, exclusive=exclusive, complete=False) > 1e-5


def test_the_check_notices_another_rate_of_repeats():
    assert (
        _after("gibbs", "esc-d", "gaps", times=exact.chances_of_repeats(SOURCES, RATES**0.5), repeats=REPEATS) < 1e-20
    )


@numba.njit(_nrt=False)
def _trade_each(walk, plan, no_peaks, states):
    for number in range(len(states)):
        for record in range(7):
            walk.partition.leader[record] = states[number, record]
        derive_from_leaders(walk.partition, walk.weights.counts)
        for record in range(7):
            partners = plan.partners[plan.starts[record] : plan.starts[record + 1]]
            if len(partners) and walk.exclusive[record]:
                trade(by_reference(walk), record, partners, no_peaks)
        for record in range(7):
            states[number, record] = walk.partition.leader[record]


@pytest.mark.parametrize("complete", [True, False], ids=["all candidates", "few candidates"])
@pytest.mark.parametrize("exclusive", [[1, 2, 1, 2, 1, 2, 3], [1, 0, 1, 0, 1, 0, 0]], ids=["all", "one"])
@pytest.mark.parametrize("prior", ["esc-d", "py"])
def test_trading_partners_keeps_the_posterior(prior, exclusive, complete):
    (model, likelihoods), prior = _model("gaps"), exact.FIXED_PRIORS[prior]
    target = tiny.target_of(model, prior, exclusive=exclusive, complete=complete)
    sweeper = Sweeper(target.records)
    weights = weights_for(target.prior.parameters, target.prior.table, np.zeros(0), sweeper.counts)
    posterior = exact.normalised(exact.prior_weights(prior, 7) * likelihoods * exact.allowed(exclusive))
    before = np.random.default_rng(1).choice(len(posterior), 5 * DRAWS, p=posterior)
    states = np.array(exact.partitions(7), np.int32)[before]
    _trade_each(sweeper.walk(weights, stream("trade")), sweeper.plan, NO_SURVEY.peak_chance, states)
    assert (exact.numbers(states) != before).mean() > 0.01
    assert exact.p_value(exact.numbers(states), posterior) > 1e-5


@pytest.mark.parametrize("move", MOVES)
def test_a_move_keeps_the_posterior_of_words(move):
    assert _after(move, "esc-d", "words", complete=False) > 1e-5


@pytest.mark.parametrize("known", KNOWN)
@pytest.mark.parametrize("prior", ["esc-d", "py"])
@pytest.mark.parametrize("move", MOVES)
def test_a_move_obeys_known_answers(move, prior, known):
    """Blocks are carried in every sweep, so `carry` is tested beside each other move."""
    assert _after(move, prior, "gaps", known=KNOWN[known], complete=False) > 1e-5


@pytest.mark.parametrize("known", KNOWN)
def test_a_chain_finds_the_posterior_given_known_answers(known):
    (model, likelihoods), prior = _model("gaps"), exact.FIXED_PRIORS["esc-d"]
    target = tiny.target_of(model, prior, constraints=tiny.constraints_of(7, *KNOWN[known]))
    posterior = exact.normalised(exact.prior_weights(prior, 7) * likelihoods * exact.obeying(7, *KNOWN[known]))
    found = _moved(target, ["gibbs"], np.tile(target.records.constraints.blocks(7), (60_000, 1)), chained=True)
    assert exact.p_value(found[100::30], posterior) > 1e-5


@pytest.mark.parametrize("move", [move for move in MOVES if move != "swap"])
def test_the_check_notices_another_posterior(move):
    assert _after(move, "esc-nb", "full", drawn_from="esc-d") < 1e-20


@pytest.mark.parametrize("table", ["full", "gaps"])
@pytest.mark.parametrize("prior", exact.FIXED_PRIORS)
@pytest.mark.parametrize(
    ("moves", "complete"),
    [(["gibbs"], True), (["split-merge"], True), (["hop"], True), (["chaperones"], False), (MOVES[2:], False)],
    ids=["gibbs", "split-merge", "hop", "chaperones", "all with few candidates"],
)
def test_a_chain_from_single_records_finds_the_posterior(moves, complete, prior, table):
    model, likelihoods = _model(table)
    target = tiny.target_of(model, exact.FIXED_PRIORS[prior], complete=complete)
    if complete:
        target.records.plan.short[:] = 6
    posterior = exact.normalised(exact.prior_weights(exact.FIXED_PRIORS[prior], 7) * likelihoods)
    found = _moved(target, moves, np.tile(np.arange(7), (120_000, 1)), chained=True)
    assert exact.p_value(found[100::60], posterior) > 1e-5
    assert exact.distance(found, posterior) < 0.07


def test_the_jumps_between_two_partitions_lead_from_one_to_the_other_and_are_weighed_exactly():
    (model, likelihoods), prior = _model("gaps"), exact.FIXED_PRIORS["esc-d"]
    target, log_posterior = tiny.target_of(model, prior), np.log(exact.prior_weights(prior, 7) * likelihoods)
    sweeper, partitions, checked = Sweeper(target.records), np.array(exact.partitions(7), np.int32), 0
    for ours, theirs in np.random.default_rng(3).integers(len(partitions), size=(200, 2)):
        jumps = jumps_between(partitions[ours], partitions[theirs])
        back = jumps_between(partitions[theirs], partitions[ours])
        assert len(back.tried) == len(distinct_jumps([jumps, jumps]).tried) == len(jumps.tried)
        for start in (ours, theirs) if len(jumps.tried) == 1 else ():
            sweeper.load(partitions[start], model.starting_noise())
            weights = weights_for(target.prior.parameters, target.prior.table, np.zeros(0), sweeper.counts)
            assert sweeper.gains(weights, jumps) == pytest.approx(
                [log_posterior[theirs] - log_posterior[ours]], abs=1e-5
            )
            checked += 1
    assert checked > 100


@pytest.mark.parametrize("prior", ["esc-d", "esc-nb", "py"])
def test_regrouping_along_jumps_keeps_the_posterior(prior):
    (model, likelihoods), prior = _model("gaps"), exact.FIXED_PRIORS[prior]
    target, jumps, rng = tiny.target_of(model, prior), tiny.jumps_of(7), stream("regrouping")
    sweeper, numbers = Sweeper(target.records), np.arange(len(jumps.tried))
    walk = sweeper.walk(weights_for(target.prior.parameters, target.prior.table, np.zeros(0), sweeper.counts), rng)
    posterior = exact.normalised(exact.prior_weights(prior, 7) * likelihoods)
    before = np.random.default_rng(1).choice(len(posterior), DRAWS // 2, p=posterior)
    states = np.array(exact.partitions(7), np.int32)[before]
    for leaders in states:
        sweeper.load(leaders)
        make_regroupings(walk, jumps, numbers, 4)
        leaders[:] = sweeper.partition.leader
    assert (exact.numbers(states) != before).mean() > 0.1
    assert exact.p_value(exact.numbers(states), posterior) > 1e-5
