"""--aliases and --within, from a run's start through all that is done with it later."""

import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from folders import QUICK
from small import FIRMS

import microlink
from microlink._columns.aliases import spelt_out
from microlink._columns.windows import read_windows
from microlink._options.options import Options
from microlink._simulate.people import simulate_people
from microlink._tables.read import read_table
from microlink._tables.sheet import Reading


@pytest.mark.parametrize(
    ("cell", "read"),
    [
        ("Oak hs", "Oak High School"),
        ("Oak H.S. (east)", "Oak High School (east)"),
        ("Oak HS-2, Months", "Oak High School-2, Months"),
        ("Oak High School", "Oak High School"),
        ("Oak  High", "Oak High School"),
        ("BIG  BLUE Ltd", "IBM Ltd"),
        ("ÖBB", "Bundesbahnen"),
        ("hs@mail.example", "hs@mail.example"),
        ("A.B.  and $1", "A.B.  and $1"),
        (None, None),
    ],
)
def test_an_alias_is_a_whole_word_in_any_case(cell, read):
    aliases = {"HS": "High School", "High": "High School", "big blue": "IBM", "öbb": "Bundesbahnen"}
    assert spelt_out(pl.Series([cell], dtype=pl.String), aliases).item() == read


def test_aliases_are_kept_with_the_run(command):
    firms = pl.concat([FIRMS.select("firm"), pl.DataFrame({"firm": ["The Creamery"]})])
    (
        firms.write_csv("firms.csv"),
        Path("aliases.csv").write_text("The Creamery,Calder Valley Dairies\nHF,Harwick Foods\n"),
    )
    assert microlink.resolve(firms).records["entity_id"][8] == 8
    assert command("resolve", "firms.csv", "--aliases", "aliases.csv", "--out", "run").status == 0
    Path("aliases.csv").unlink()
    saved = microlink.load("run")
    assert [saved.match({"firm": "HF"})["right_row"][0] for _ in range(3)] == [0] * 3
    records = microlink.update("run", pl.DataFrame({"firm": ["hf"]})).records
    assert records[-2:, :2].rows() == [("The Creamery", 6), ("hf", 0)]
    for again in ({"config": "run/settings.toml"}, {"model": "run/model.json"}):
        assert microlink.resolve("firms.csv", **again).records["entity_id"][8] == 6


@pytest.mark.parametrize(("text", "said"), [("a,b,c\n", "two columns"), ("HS,High School\nHS,Hospital\n", "Keep one")])
def test_a_bad_file_of_aliases_is_refused(command, people_csv, text, said):
    Path("aliases.csv").write_text(text)
    assert said in command("resolve", people_csv, "--aliases", "aliases.csv").err


@pytest.mark.parametrize(
    ("cells", "width", "allowed"),
    [
        (["2024-01-31 01:00", "1 March 2024", "2024-03-02", None], "30d", [True, False, True]),
        (["2024-01-01 23:30", "2024-01-02 1:30 am", "2024-01-02T01:31:00", "2024-01-01 11:00 PM"], "2h", [1, 0, 1]),
        ([0.2, 0.3, 0.31, 0.1], 0.1, [True, False, True]),
        (["999", "£1,000.00", "0", "n/a"], "1", [True, False, True]),
        ([datetime.date(2024, 1, day) for day in (8, 15, 16, 1)], datetime.timedelta(7), [True, False, True]),
    ],
)
def test_a_window_takes_in_its_own_edge(cells, width, allowed):
    windows = read_windows(read_table([pl.DataFrame({"at": cells})], Reading()), Options(within={"at": width}))
    assert windows.allow(np.zeros(3, int), np.arange(1, 4)).tolist() == allowed


@pytest.fixture(scope="module")
def visits():
    """Everyone twice, and some more often. The rows of a person are 20 days apart, but for each third person's 100."""
    people = simulate_people(300, 5)
    people = pl.concat([people, people.unique("entity", keep="first", maintain_order=True)])
    days = pl.int_range(pl.len()).over("entity") * pl.when(pl.col("entity") % 3 == 0).then(100).otherwise(20)
    return people.with_columns(seen=pl.date(2024, 1, 1) + pl.duration(days=days + pl.col("entity")))


def _widest(table):
    return table.group_by("entity_id").agg((pl.max("seen") - pl.min("seen")).dt.total_days())["seen"].max()


def test_no_draw_and_no_grouping_links_rows_beyond_the_window(visits):
    result = microlink.resolve(visits, ignore=["entity", "seen"], within="seen=30d", sweeps=60)
    assert {_widest(table) for table in [result.with_cost_ratio(0.01).records, *result.draws(30)]} == {20}
    pairs = result.records.filter(pl.len().over("entity") == 2, pl.col("entity") % 3 > 0)
    assert pairs["entity_id"].n_unique() == pairs["entity"].n_unique() > 30


@pytest.mark.parametrize("refit_below", [0, 10_000])
def test_updates_and_look_ups_obey_it(visits, tmp_path, monkeypatch, refit_below):
    monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", refit_below)
    microlink.resolve(visits[:-12], ignore="entity", within={"seen": "30d"}, out=tmp_path / "run", **QUICK)
    alone = microlink.load(tmp_path / "run").records.with_row_index().filter(pl.len().over("entity") == 1)[0]
    later = pl.concat([visits[alone["index"]].with_columns(pl.col("seen") + pl.duration(days=n)) for n in (30, 31)])
    found = microlink.match(tmp_path / "run", later).unique("row", keep="first", maintain_order=True)
    assert found["right_row"].to_list() == [alone["index"][0], None]
    result = microlink.update(tmp_path / "run", visits[-12:])
    assert _widest(result.records) == 20 and ("fitted again" in str(result.summary["notices"])) == bool(refit_below)


def test_an_answer_against_the_window_is_refused(visits):
    rows = visits.with_row_index().filter(pl.col("entity") == 0)["index"]
    known = pl.DataFrame({"left_row": [rows[0]], "right_row": [rows[1]], "match": ["yes"]})
    with pytest.raises(microlink.InputError, match="never links rows that are so far apart in seen"):
        microlink.resolve(visits, ignore="entity", within={"seen": "30d"}, known=known)


@pytest.mark.parametrize(
    ("rule", "said"),
    [("seen=30", "give a unit"), ("city=3d", "give no unit"), ("seen=3m", "a unit of"), ("sen=1d", "'seen'?")],
)
def test_a_window_that_cannot_hold_is_refused(visits, rule, said):
    with pytest.raises(microlink.InputError, match=said):
        microlink.resolve(visits, within=rule)
