"""How a table is read: shown before a run, saved with it, and open to edits."""

import json
import logging
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import tomli_w
from folders import QUICK, QUICK_FLAGS

import microlink


def _settings(folder="run"):
    return tomllib.loads(Path(folder, "settings.toml").read_text())


def test_a_dry_run_gives_the_runs_schema_and_samples_nothing(people, result, monkeypatch):
    monkeypatch.setattr("microlink.pipeline.block", None)
    schema = microlink.resolve(people.with_row_index("key"), id="key", truth="entity", dry_run=True)
    assert schema.equals(result.schema) and schema["column"].to_list() == ["key", *people.columns]
    assert schema.filter(column="last_name").row(0)[1:] == (
        *("evidence", "family_name", "text"),
        *(True, True, ["last_name"], None),
    )
    assert schema.filter(pl.col("use") != "evidence")["column", "use"].rows() == [("key", "id"), ("entity", "truth")]


def test_the_command_prints_the_schema_and_writes_nothing(command, people):
    people.with_columns(country=pl.lit("NL")).write_csv("people.csv")
    ended = command("resolve", "people.csv", "--ignore", "entity", "--dry-run")
    lines = {line.split()[0]: line for line in ended.out.splitlines() if line}
    assert "names the entity" in lines["first_name"] and "the same in every row" in lines["country"]
    as_json = json.loads(command("resolve", "people.csv", "--ignore", "entity", "--dry-run", "--json").out)
    assert as_json[0]["role"] == "given_name" and [path.name for path in Path().iterdir()] == ["people.csv"]


def test_the_schema_says_which_sources_repeat(people):
    schema = microlink.link(people[:100], people[100:], ignore="entity", dry_run=True)
    assert schema.filter(column="source")["use"].item() == "source, nearly duplicate-free"


def test_settings_hold_the_guesses_and_replay_as_guesses(people, tmp_path):
    first = microlink.resolve(people, truth="entity", out=tmp_path, **QUICK)
    settings = _settings(tmp_path)
    assert settings["version"] == microlink.__version__ and settings["about"] == first.summary["about"] != []
    assert settings["shared"] == first.summary["groups"]["columns"]
    again = microlink.resolve(people, config=tmp_path / "settings.toml")
    assert again.pairs.equals(first.pairs) and again.summary["settings"] == first.summary["settings"]


@pytest.mark.parametrize(
    ("edit", "holds"),
    [
        ({"about": ["address"]}, lambda summary: summary["about"] == ["address"]),
        ({"shared": []}, lambda summary: "groups" not in summary),
    ],
    ids=["about", "shared"],
)
def test_an_edited_guess_is_obeyed_by_a_replay_and_by_an_update(nightly, keyed, edit, holds):
    assert not holds(microlink.load("run").summary)
    Path("run/settings.toml").write_text(tomli_w.dumps(_settings() | edit))
    assert holds(microlink.resolve(keyed[:140], config="run/settings.toml").summary)
    assert holds(microlink.update("run").summary) and _settings().items() >= edit.items()


def test_weights_are_those_that_the_entities_show(result):
    weights, records = result.weights, result.records.with_row_index()
    assert weights.group_by("field").agg(pl.col("m", "u").sum())["m", "u"].to_numpy() == pytest.approx(1)
    assert weights["bits"].to_numpy() == pytest.approx(np.log2(weights["m"] / weights["u"]))
    pairs = (
        records.drop_nulls("sex")
        .join(records.drop_nulls("sex"), how="cross")
        .filter(pl.col("index") < pl.col("index_right"))
    )
    agree = pairs.group_by(match=pl.col("entity_id") == pl.col("entity_id_right")).agg(
        (pl.col("sex") == pl.col("sex_right")).mean()
    )
    m, u = weights.filter(field="sex", level="same")["m", "u"].row(0)
    assert m == pytest.approx(agree.filter("match")["sex"].item(), abs=0.03)
    assert u == pytest.approx(agree.filter(~pl.col("match"))["sex"].item(), abs=1e-4)
    # Its group all but fixes it, which must not hide that matches mostly agree.
    assert weights.filter(field="address", level="same")["m"].item() > 0.5


def test_the_report_has_the_weights(result, tmp_path):
    result.save(tmp_path)
    bits = result.weights.filter(field="birth_date", level="same")["bits"].item()
    assert f">{bits:+.1f}<" in (tmp_path / "report.html").read_text().partition("Match weights")[2]


def test_stages_are_logged_once_each_and_only_on_request(people, caplog, capsys):
    with caplog.at_level(logging.INFO, "microlink"):
        microlink.resolve(people, ignore="entity", **QUICK)
    stages = [record.args[0] for record in caplog.records if record.args[0] != "Compiling"]
    assert stages[0] == "Reading" and stages[-1] == "Summarising" and len(stages) == len(set(stages)) > 5
    assert capsys.readouterr() == ("", "")


def test_json_is_the_summary_and_all_that_is_printed(command, people):
    people[:100].with_row_index("key").write_csv("people.csv")
    people[100:110].with_row_index("key", 100).write_csv("more.csv")
    for arguments in (
        ["resolve", "people.csv", "--id", "key", "--truth", "entity", "--out", "run", *QUICK_FLAGS],
        ["resume", "run"],
        ["update", "run", "more.csv"],
    ):
        assert json.loads(command(*arguments, "--json").out) == json.loads(Path("run/summary.json").read_text())


def test_a_misspelt_keyword_is_refused(people):
    with pytest.raises(TypeError, match="'sweep'"):
        microlink.resolve(people, sweep=3)
