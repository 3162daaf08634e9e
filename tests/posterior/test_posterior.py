"""What is computed from draws, against brute force."""

import itertools

import exact
import numpy as np
import polars as pl
import pytest
import tiny

import microlink
from microlink._posterior.clusters import affinities, record_pairs, take_census
from microlink._posterior.estimate import confidence, point_estimate
from microlink._posterior.evaluation import calibration, error_rates
from microlink._sampling.history import as_draw
from microlink._sampling.seen import seen_in

N = 6
PARTITIONS = np.array(exact.partitions(N), np.int32)


def _draws(seed, exclusive):
    rng = np.random.default_rng(seed)
    favourites = rng.choice(np.flatnonzero(exact.allowed(exclusive)), 4)
    labels = PARTITIONS[rng.choice(favourites, 50, p=rng.dirichlet(np.ones(4)))]
    reference = labels[0] if seed % 2 else rng.choice(PARTITIONS)
    return labels, take_census(reference, seen_in(reference, [as_draw(row, reference) for row in labels]))


def _together(labels):
    return labels[..., :, None] == labels[..., None, :]


@pytest.mark.parametrize("seed", range(20))
def test_pair_chances_and_confidence_are_shares_of_draws(seed):
    labels, census = _draws(seed, [0] * N)
    found = np.eye(N)
    first, second, chance = record_pairs(census, affinities(census), 0)
    np.add.at(found, (np.append(first, second), np.append(second, first)), np.tile(chance, 2))
    assert found == pytest.approx(_together(labels).mean(axis=0))
    assert confidence(census, labels[0]) == pytest.approx((_together(labels) == _together(labels[0])).all(2).mean(0))


@pytest.mark.parametrize("cost_ratio", [0.3, 1, 4])
@pytest.mark.parametrize("exclusive", [[0] * N, [1, 1, 1, 2, 2, 0]])
def test_the_estimate_has_the_least_expected_loss(cost_ratio, exclusive):
    """It is a local search, so a rare miss is allowed; a broken constraint never is."""
    allowed, misses = exact.allowed(exclusive), 0
    for seed in range(40):
        labels, census = _draws(seed, exclusive)
        chances, linked = _together(labels).mean(axis=0), _together(PARTITIONS)
        losses = np.where(linked, cost_ratio * (1 - chances), chances).sum(axis=(1, 2))
        estimate = point_estimate(census, affinities(census), np.array(exclusive), cost_ratio)
        number = exact.numbers([exact.canonical(estimate)])[0]
        assert allowed[number]
        misses += losses[number] > losses[allowed].min() + 1e-9
    assert misses <= 2


def test_the_estimate_keeps_differently_labelled_records_apart():
    """So cheap a false link would join them, through a record that has been seen with each."""
    draws = np.array([[0, 0, 2], [0, 1, 1]], np.int32)
    census = take_census(draws[0], seen_in(draws[0], [as_draw(row, draws[0]) for row in draws]))
    free, bound, by_the_second_rule = (
        point_estimate(census, affinities(census), np.zeros(3, int), 0.01, tiny.constraints_of(3, [], [], labels))
        for labels in ([5, -1, 5], [5, -1, 6], [[5, -1, 5], [1, -1, 2]])
    )
    assert len(set(free)) == 1 and len(set(bound)) == 2 and bound[0] != bound[2]
    assert by_the_second_rule.tolist() == bound.tolist()
    window = tiny.constraints_of(3, [], [], [], [([0, 1, 2], 1)])
    assert point_estimate(census, affinities(census), np.zeros(3, int), 0.01, window).tolist() == bound.tolist()


def test_scores_follow_their_definitions():
    found, real = np.random.default_rng(1).integers(6, size=(2, 25))
    pairs = list(itertools.combinations(range(25), 2))
    ours, theirs = ({(i, j) for i, j in pairs if labels[i] == labels[j]} for labels in (found, real))
    scores = microlink.evaluate(pl.DataFrame({"entity_id": found, "truth": real}), truth="truth")
    assert scores["fnr"] == pytest.approx(len(theirs - ours) / len(theirs))
    assert scores["fdr"] == pytest.approx(len(ours - theirs) / len(ours))
    assert scores["f1"] == pytest.approx(2 * len(ours & theirs) / (len(ours) + len(theirs)))
    shared = (_together(found) & _together(real)).sum(axis=1)
    assert scores["bcubed_precision"] == pytest.approx(np.mean(shared / _together(found).sum(axis=1)))
    assert scores["bcubed_recall"] == pytest.approx(np.mean(shared / _together(real).sum(axis=1)))
    assert error_rates([found], real)[0] == pytest.approx([scores["fnr"], scores["fdr"]])


def test_calibration_weights_bins_by_count():
    error, bins = calibration(np.array([0.15, 0.15, 0.15, 1.0]), np.array([True, False, False, True]))
    assert error == pytest.approx(0.75 * (1 / 3 - 0.15))
    assert [entry["pairs"] for entry in bins] == [3, 1]


def test_a_records_chances_are_those_of_the_listed_pairs(unsure):
    posterior, pairs = unsure._outcome.posterior, unsure.pairs
    listed = {(left, right): chance for left, right, chance in pairs[:, :3].rows()}
    assert sum(0.1 < chance < 0.9 for chance in listed.values()) > 50
    for row in range(0, len(posterior.record_of), 7):
        chances = posterior.chances_with(posterior.record_of[row], posterior.record_of)
        found = {(row, other): chances[other] for other in np.flatnonzero(chances >= 0.01) if other > row}
        assert found == pytest.approx({pair: chance for pair, chance in listed.items() if pair[0] == row}, abs=1e-6)
