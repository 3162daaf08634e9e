"""Ranges, and the shifted draws that they come from."""

import pickle

import exact
import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink._kernels.arrays import leaders_of, links_in, pairs_in
from microlink._posterior.evaluation import score_labels
from microlink._posterior.ranges import share_of_pairs_cut, with_links_cut
from microlink._posterior.shifted import shifted


def _entities(table):
    return table["entity_id"].n_unique()


def test_shifted_chains_have_the_posterior_of_shifted_odds():
    rng, partitions, weights = np.random.default_rng(0), np.array(exact.partitions(5), np.int32), {}
    chances = exact.normalised(
        np.array(
            [
                np.prod(
                    [weights.setdefault(cluster, rng.lognormal(1 - len(cluster))) for cluster in exact.clusters(each)]
                )
                for each in partitions.tolist()
            ]
        )
    )
    links, shifts = np.array(list(map(links_in, partitions))), (-1.0, 1.0)
    chains = np.array(list(shifted(iter(rng.choice(partitions, 30_000, p=chances)), shifts, rng)))
    for place, nats in enumerate(shifts):
        found = exact.numbers(chains[:, place])
        assert exact.distance(found, exact.normalised(chances * np.exp(nats * links))) < 0.035
        assert exact.distance(found, chances) > 0.2


@pytest.mark.parametrize("size", [2, 3, 40])
def test_cut_links_part_as_many_pairs_as_reckoned(size):
    leaders = leaders_of(np.arange(120_000) // size)
    count = round(0.02 * links_in(leaders))
    cut = with_links_cut(leaders, count, np.random.default_rng(size))
    assert links_in(cut) == links_in(leaders) - count and (leaders[cut] == leaders).all()
    assert 1 - pairs_in(cut) / pairs_in(leaders) == pytest.approx(share_of_pairs_cut(leaders, 0.02), rel=0.08)


def test_the_range_holds_a_truth_that_the_model_cannot_see(people):
    """One person's second row has nothing in common with the first."""
    once = people.unique("entity", keep="first", maintain_order=True).drop_nulls("last_name")[:101]
    table = pl.concat([once, once.with_columns(pl.col("last_name") + "e")])[:-1]
    count = microlink.resolve(table, ignore="entity", **QUICK).entity_count
    assert count.range_low <= 100 < count.low and count.high < count.range_high <= 115


def test_doubt_widens_the_range_on_both_sides(unsure):
    count, scores = unsure.entity_count, unsure.summary["evaluation"]
    assert count.range_low + 4 * count.sd < count.low and count.high < count.range_high - 4 * count.sd
    assert count.range_low <= scores["true_entities"] <= count.range_high


def test_expected_scores_are_those_against_the_draws(unsure):
    ours = unsure.records["entity_id"].to_numpy()
    against = [score_labels(ours, draw["entity_id"].to_numpy()) for draw in unsure.draws()]
    for name, figure in unsure.summary["expected"].items():
        assert figure["mean"] == pytest.approx(np.mean([each[name] for each in against]), abs=0.01)
        assert figure["range_low"] < figure["low"] < figure["high"] < figure["range_high"] <= 1
        assert figure["range_low"] < unsure.summary["evaluation"][name] < figure["range_high"]


def test_a_statistic_gets_the_counts_kind_of_range(unsure):
    count, found = unsure.entity_count, unsure.estimate(lambda table: [_entities(table), -_entities(table), len(table)])
    assert found.range_low.tolist() == pytest.approx([count.range_low, -count.range_high, 1500], abs=1)
    assert found.range_high.tolist() == pytest.approx([count.range_high, -count.range_low, 1500], abs=1)
    assert count.range_low < unsure.estimate(_entities, level=0.5).range_low < count.low


def test_a_function_that_fails_on_the_ranges_tables_keeps_its_interval(unsure):
    def picky(table):
        return {count: count for count in range(unsure.entity_count.high + 50)}[_entities(table)]

    with pytest.warns(microlink.InputWarning, match="no range"):
        found = unsure.estimate(picky)
    assert found[:4] == unsure.estimate(_entities)[:4] and found.range_low is None


def test_figures_are_named_tuples_that_end_with_the_range(unsure):
    count, estimate = unsure.entity_count, unsure.estimate(_entities, draws=5)
    assert tuple(estimate) == (
        estimate.mean,
        estimate.sd,
        estimate.low,
        estimate.high,
        estimate.range_low,
        estimate.range_high,
    )
    assert count._asdict() == unsure.summary["entities"]
    assert pickle.loads(pickle.dumps(count)) == count
    assert str(count).endswith(f"(range {count.range_low:,} to {count.range_high:,})") and str(count) in repr(unsure)


def test_the_command_and_the_report_lead_with_the_range_but_not_under_paper(command, people_csv, tmp_path):
    said = command("resolve", people_csv, "--ignore", "entity", "--sweeps", 20, "--out", "ours").out
    count = microlink.load("ours").entity_count
    assert f"(range {count.range_low} to {count.range_high})" in said.splitlines()[1] and "expected precision" in said
    assert f"<b>{300 - count.range_high} to {300 - count.range_low}</b>" in (tmp_path / "ours/report.html").read_text()
    said = command("resolve", people_csv, "--ignore", "entity", "--sweeps", 20, "--out", "theirs", "--paper").out
    result = microlink.load("theirs")
    assert "95% interval" in said.splitlines()[1] and "range" not in (said + str(result.summary["expected"])).lower()
    assert "range_low" not in result.summary["entities"] and result.estimate(_entities, draws=3).range_low is None
