"""A run saved in each format version must open whole, and go on. Never regenerate these."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import microlink
from microlink._store.manifest import FORMAT_VERSION

# The first fixtures are too small to show a model that takes a family for a person.
WITH_FAMILIES = ["families/v1", "families/v2", "families/v3", "v4", "v5"]
OURS = ["entity_id", "confidence", "group_id"]


def _f1(result):
    return result.summary["evaluation"]["f1"]


@pytest.fixture(params=WITH_FAMILIES)
def families(request, tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "saved_runs" / request.param, tmp_path / "run")


def test_an_audit_that_outlived_its_table_opens_as_out_of_date():
    """It was of 120 rows, and 40 are left."""
    folder = Path(__file__).parents[1] / "saved_runs/v3_outlived_audit"
    summary, written = microlink.load(folder).summary, json.loads((folder / "summary.json").read_text())
    assert "audit" not in summary and summary["earlier_audit"] == written["audit"] | {"outdated": True}


def test_a_bag_of_words_that_answers_had_taught_weighs_pairs_as_it_did():
    """The figures are those that the release of format 3 gave."""
    found = microlink.load(Path(__file__).parents[1] / "saved_runs/v3_taught_words").explain(68, 69)
    assert [*found.fields["bits"], found.prior_bits] == pytest.approx([9.152075, 1.188399, -13.583905])


def test_old_settings_score_as_they_did(families):
    saved = microlink.load(families)
    homes = saved.records.drop_nulls("address").group_by("address", "last_name").agg(pl.col("entity").n_unique())
    assert (homes["entity"] > 1).sum() > 20 and _f1(saved) == 1
    table = saved.records.drop(OURS, strict=False)
    assert _f1(microlink.resolve(table, config=families / "settings.toml")) > 0.98


def test_an_old_run_scores_as_it_did_after_an_update_and_keeps_its_ids(families):
    before = microlink.load(families).records
    assert _f1(microlink.resume(families, sweeps=30)) > 0.98
    for key in ("new", "newer"):
        after = microlink.update(families, before[-1].drop("entity_id", "confidence").with_columns(key=pl.lit(key)))
        assert _f1(after) > 0.98 and (after.records["entity_id"][: before.height] == before["entity_id"]).mean() > 0.98
        assert not any("settings.toml" in notice for notice in after.summary["notices"])


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_saved_run_opens_and_goes_on(version, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs" / f"v{version}", tmp_path / "run")
    result, summary = microlink.load(folder), json.loads((folder / "summary.json").read_text())
    for name in ("records", "entities", "pairs"):
        # The merged list has gained the columns that are no evidence.
        frame = getattr(result, name).select(pl.read_csv(folder / f"{name}.csv", n_rows=0).columns)
        assert frame.equals(pl.read_csv(folder / f"{name}.csv", schema=frame.schema))
    assert result.summary["entities"].items() >= summary["entities"].items()  # an earlier release gave no range
    assert len(list(result.draws())) == summary["diagnostics"]["stored_draws"]
    assert result.explain(0, 1).fields.height > 0
    assert microlink.resume(folder, sweeps=50).summary["diagnostics"]["kept_sweeps"] == 50
    replayed = microlink.resolve(result.records.drop(OURS, strict=False), config=folder / "settings.toml")
    assert replayed.summary["settings"]["fields"] == summary["settings"]["fields"]
    assert _f1(replayed) > summary["evaluation"]["f1"] - 0.05


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_saved_run_is_looked_up_in_reviewed_and_updated(version, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs" / f"v{version}", tmp_path / "run")
    before = microlink.load(folder)
    assert before.with_cost_ratio(99).entity_count.estimate >= before.entity_count.estimate
    known = before.records.drop_nulls(["first_name", "last_name", "birth_date"])[-1]
    copy = known.drop("entity_id", "confidence").with_columns(key=pl.lit("new"))
    assert microlink.match(folder, copy)["entity_id"][0] == known["entity_id"].item()
    answer = pl.DataFrame({"left_row": [2], "right_row": [3], "match": ["no"]})
    assert microlink.review(folder, answers=answer).explain(2, 3).probability == 0
    after = microlink.update(folder, copy)
    assert (after.records["entity_id"][:-1] == before.records["entity_id"]).mean() > 0.9
    assert microlink.load(folder).records.equals(after.records) and _f1(after) > 0.85


def test_a_released_model_file_is_applied():
    folder = Path(__file__).parents[1] / "saved_runs/v6"
    table = pl.read_csv(folder / "records.csv", infer_schema=False).drop(OURS)
    assert _f1(microlink.resolve(table, model=folder / "model.json", sweeps=20)) > _f1(microlink.load(folder)) - 0.02


def test_an_earlier_run_gets_a_model_file_once_it_is_fitted_again(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs/v5", tmp_path / "run")
    before = microlink.resume(folder, sweeps=30)
    assert not (folder / "model.json").exists() and before.schema["names_entity"].any() and before.weights.height
    microlink.update(folder, before.records[-1].drop(OURS).with_columns(key=pl.lit("new")))
    assert _f1(microlink.resolve(before.records.drop(OURS), model=folder / "model.json", sweeps=20)) > 0.98


def test_a_released_run_with_answers_a_rule_and_an_update_opens_whole_and_goes_on(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs/v5_kept_up", tmp_path / "run")
    saved = microlink.load(folder)
    assert saved.records.equals(pl.read_csv(folder / "records.csv", schema=saved.records.schema))
    assert saved.summary["answers"]["no"] == 2 and saved.summary["settings"]["known_apart"] == ["badge"]
    again = saved.records.drop_nulls(["badge", "phone"])[0].drop("entity_id", "confidence", "group_id", strict=False)
    after = microlink.update(folder, again.with_columns(key=pl.lit("new"), badge=pl.lit("another")))
    assert after.explain("new", again["key"][0]).probability == 0 and after.summary["answers"]["no"] == 2
    assert not any("settings.toml" in notice for notice in after.summary["notices"])


def test_a_run_with_an_index_and_added_rows_opens_whole_and_in_part(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs/v6_indexed", tmp_path / "run")
    saved = microlink.load(folder)
    assert saved.records.equals(pl.read_csv(folder / "records.csv", schema=saved.records.schema))
    last = saved.records[-3:].drop(OURS, strict=False)
    assert microlink.match(folder, last).equals(saved.match(last))
