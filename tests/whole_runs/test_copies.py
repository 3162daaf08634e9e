"""Rows that only repeat another, as after a double import."""

import exact
import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink._guessing.originals import times_written
from microlink._simulate.people import simulate_people


@pytest.fixture(scope="module")
def table():
    """No two of its rows are the same, however they are cleaned."""
    people = simulate_people(520, 6, contacts=True)
    return people.unique(["first_name", "last_name", "birth_date"], maintain_order=True)


def _resolve(table, **options):
    return microlink.resolve(table, truth="entity", **QUICK | options)


def _entities(result):
    return exact.canonical(result.records["entity_id"])


@pytest.mark.parametrize(("counts", "times"), [([2, 2, 4, 6], 2), ([3] * 99 + [1], 3), ([1, 2, 2, 2], 1), ([1] * 9, 1)])
def test_a_table_was_written_as_often_as_divides_nearly_every_count(counts, times):
    assert times_written(np.array(counts)) == times


@pytest.mark.parametrize("again", [1.0, 0.5])
def test_a_second_export_changes_no_link(table, again):
    repeated = int(again * table.height)
    once, twice = _resolve(table), _resolve(pl.concat([table, table[:repeated]]))
    assert twice.summary["copies"] == repeated and once.summary["copies"] == 0
    assert _entities(twice) == _entities(once) + _entities(once)[:repeated]
    assert twice.entity_count.mean == pytest.approx(once.entity_count.mean, abs=1)


def test_copies_may_differ_in_the_rows_own_columns(table):
    exports = pl.concat([table, table]).with_row_index("record_no", 1001)
    assert _resolve(exports).summary["copies"] == table.height


@pytest.mark.parametrize("times", [300, 50_000])
@pytest.mark.parametrize(
    "columns", [[pl.all()], ["first_name", "last_name", "birth_date", "entity"]], ids=["rich", "thin"]
)
def test_one_row_that_floods_the_table_costs_the_others_nothing(table, columns, times):
    table = table.select(columns).sort(pl.any_horizontal(pl.all().is_null()), maintain_order=True)
    flooded = _resolve(pl.concat([table, table[[0] * times]]).with_row_index("record_no"))
    assert _entities(flooded) == _entities(_resolve(table)) + (0,) * times


def test_a_flood_of_empty_rows_is_no_entity(table):
    empty = table.clear(3000).with_columns(entity=pl.int_range(10_000, 13_000, dtype=table["entity"].dtype))
    assert _resolve(pl.concat([table, empty]), sweeps=2).summary["copies"] == 0


def test_identical_rows_that_hold_little_are_evidence_and_no_copies():
    thin = simulate_people(4000, 3).select("first_name", "last_name", "sex", "city", "entity")
    assert thin.is_duplicated().sum() > 1000 and _resolve(thin, sweeps=2).summary["copies"] == 0


def test_the_papers_model_has_no_copies(table):
    assert _resolve(pl.concat([table, table]), paper=True).summary["copies"] == 0


def test_the_posterior_with_copies_is_that_of_the_originals_by_enumeration():
    originals = pl.DataFrame({"a": list("xxxyyzw"), "b": list("ppqrrst"), "c": list("mmmnnov"), "d": list("efeghik")})
    prior = exact.FIXED_PRIORS["esc-d"]
    result = microlink.resolve(
        pl.concat([originals, originals]), prior=prior, distortion=0.25, sampler="joint", sweeps=6000, chains=2
    )
    run = result._outcome.run
    assert sorted(run.rows) == list(range(7))
    likelihoods = exact.likelihoods(run.bound, run.bound.starting_noise())
    by_record = exact.pair_chances(exact.normalised(exact.prior_weights(prior, 7) * likelihoods), 7)
    records = np.tile(np.argsort(run.rows), 2)
    expected, found = by_record[np.ix_(records, records)], np.eye(14)
    left, right, chance = result.pairs.select("left_row", "right_row", "probability").get_columns()
    found[left, right] = found[right, left] = chance
    assert np.abs(found - expected).max() < 0.06 and np.sum((expected > 0.2) & (expected < 0.8)) > 20


@pytest.mark.parametrize("refits", [True, False])
def test_an_update_with_an_overlapping_export_undoes_no_link(table, monkeypatch, refits):
    monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", 10**6 * refits)
    january = _resolve(pl.concat([table, table[:200]]))
    after = january.update(table[200 : 500 if refits else 260])
    assert _entities(after)[: table.height] == _entities(january)[: table.height]
    assert after.entity_count.estimate == january.entity_count.estimate
    # A row with many gaps holds too little to be taken for a copy by itself.
    assert after.summary["copies"] - 200 > 0.8 * (after.records.height - january.records.height)


def test_an_answer_parts_a_copy_from_its_original(table, tmp_path):
    _resolve(pl.concat([table, table]), out=tmp_path)
    assert microlink.load(tmp_path).explain(3, table.height + 3).probability == 1
    answer = pl.DataFrame({"left_row": [3], "right_row": [table.height + 3], "match": ["no"]})
    after = microlink.review(tmp_path, answers=answer)
    assert after.explain(3, table.height + 3).probability == 0 and after.explain(4, table.height + 4).probability == 1


def test_a_copy_outlasts_the_removal_of_its_original(table):
    keyed = pl.concat([table, table]).with_row_index("key")
    before = _resolve(keyed, id="key", sweeps=400)  # one link has a chance of 0.6, which a few draws could lose
    after = before.update(remove=keyed[:3].select("key"))
    assert after.records["entity_id"].equals(before.records["entity_id"][3:])


def test_a_run_with_no_links_claims_no_recall(table):
    summary = _resolve(table.unique("entity", maintain_order=True)[:150]).summary
    assert summary["evaluation"]["entities"] == 150
    assert {*summary["expected"]["recall"].values(), *summary["expected"]["precision"].values()} == {None}
