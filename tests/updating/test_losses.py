"""No update, removal, overwrite or kill destroys what was not plainly meant."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS, contents, ids, kills_during, leave_waiting, put_in_place, read

import microlink
from microlink import InputError
from microlink._api import update_steps
from microlink._simulate.people import simulate_people

RESOLVE = ["resolve", "all.csv", "--id", "key", "--truth", "entity", "--out", "run", *QUICK_FLAGS]


def _said(*lines):
    return pl.DataFrame(lines, ["left_id", "right_id", "match"], orient="row")


def _is_refused(command, *arguments):
    before, ended = contents(), command(*arguments)
    assert ended.status == 2 and "--force" in ended.err and contents() == before
    return ended.err


@pytest.fixture
def strangers(keyed):
    """Other people, under the run's first ids."""
    others = keyed[140:].filter(~pl.col("entity").is_in(keyed["entity"][:140].implode())).drop_nulls()
    return others.with_columns(key=keyed["key"][: others.height])


@pytest.mark.parametrize("columns", [pl.all(), ["key", "first_name", "last_name"]], ids=["whole", "names alone"])
def test_ids_that_collide_are_refused(nightly, keyed, strangers, columns):
    strangers.select(columns).write_csv("branch.csv")
    assert "someone else's" in _is_refused(nightly, "update", "run", "branch.csv")
    assert nightly("update", "run", "branch.csv", "--force").status == 0
    assert read("run/records.csv")["last_name"][0] == strangers["last_name"][0]


def test_one_stranger_among_corrections_is_refused(nightly, keyed, strangers):
    pl.concat([keyed[1:60].with_columns(city=pl.lit("Elsewhere")), strangers[0]]).write_csv("night.csv")
    assert "1 row whose id is someone else's: key '1000'" in _is_refused(nightly, "update", "run", "night.csv")


def test_a_marriage_and_a_move_are_a_correction(nightly, keyed):
    changed = {"last_name": "Quarrington", "address": "9 New Way", "postcode": "99123", "city": "Elsewhere"}
    rows = keyed[:140].drop_nulls()[:30].with_columns(**{name: pl.lit(cell) for name, cell in changed.items()})
    assert "30 replaced" in microlink.update("run", rows).summary["notices"][0]


@pytest.mark.parametrize("refit_below", [0, 10_000], ids=["local", "refitted"])
@pytest.mark.parametrize("column", ["postcode", "last_name", "entity"])
def test_a_column_that_a_file_lacks_is_kept(nightly, keyed, monkeypatch, column, refit_below):
    monkeypatch.setattr(update_steps, "_REFIT_BELOW", refit_below)
    expected = keyed[:140].with_columns(keyed[column][:140].clone().scatter([3, 4, 5], ["71001", "71002", None]))
    expected[3:6].select("key", column).write_csv("some.csv")
    ended = nightly("update", "run", "some.csv")
    assert ended.status == 0 and "count as missing" not in ended.err
    assert read("run/records.csv").select(keyed.columns).equals(expected)


def test_kept_cells_keep_their_types_and_their_order_of_day_and_month(keyed):
    born = pl.col("birth_date").str.to_date(strict=False)
    table = keyed.with_columns(born.dt.strftime("%m/%d/%Y"), paid=pl.col("key").cast(int) / 4)
    result = microlink.resolve(table, id="key", truth="entity", ignore="paid", **QUICK)
    pair = keyed.filter(born.dt.day() < 13, born.dt.day() != born.dt.month(), pl.len().over("birth_date") > 1)
    left, right = pair.sort("birth_date")["key"][:2]
    after = result.update(pl.DataFrame({"key": [left, "new"], "city": ["Elsewhere", "Ely"]}))
    assert after.records["paid"].to_list() == [*table["paid"], None]
    assert after.explain(left, right).fields.filter(field="birth_date")["comparison"].item() == "same"


def test_an_empty_column_does_not_empty_the_runs(nightly, keyed):
    keyed[:140].with_columns(address=None).write_csv("all.csv")
    assert "'address'" in _is_refused(nightly, "update", "run", "all.csv")
    assert microlink.update("run", keyed[:2].with_columns(address=None)).records["address"][:2].null_count() == 2


def test_the_wrong_list_removes_nothing(nightly, keyed, strangers):
    keyed[5:140].select("key").write_csv("to_keep.csv")
    strangers.write_csv("branch.csv")
    assert "135 of the run's 140" in _is_refused(nightly, "update", "run", "--remove", "to_keep.csv")
    assert "other people" in _is_refused(nightly, "update", "run", "--remove", "branch.csv")
    assert microlink.update("run", remove=keyed[:3]).records.height == 137
    assert nightly("update", "run", "--remove", "to_keep.csv", "--force").status == 0 and len(ids()) == 2


def test_answers_outlast_the_removal_of_a_row_that_they_name(nightly, keyed):
    said = _said(("1000", "1001", "yes"), ("1001", "1002", "yes"), ("1001", "1003", "no"))
    microlink.review("run", answers=said)
    after = microlink.update("run", remove=["1001"])
    assert ids()["1000"] == ids()["1002"] and after.summary["answers"].items() >= {"yes": 1, "no": 1}.items()
    (sheet,) = Path("run").glob("answers-*.csv")
    assert read(sheet).drop("left_row", "right_row").equals(said) and sheet.name in " ".join(after.summary["warnings"])
    microlink.update("run", keyed[1])
    assert nightly("review", "run", "--answers", sheet).status == 0 and ids()["1001"] == ids()["1000"]


LATER_WORK = {
    "answers": lambda keyed: microlink.review("run", answers=_said(("1000", "1001", "yes"))),
    "answers on the page": lambda keyed: leave_waiting("run", 0, 1, True),
    "answers that resume took in": lambda keyed: (leave_waiting("run", 0, 1, True), microlink.resume("run")),
    "updates": lambda keyed: (microlink.update("run", keyed[140:]), microlink.resume("run", sweeps=20)),
    "updates that only removed": lambda keyed: microlink.update("run", remove=["1005"]),
}


@pytest.mark.parametrize("work", LATER_WORK)
def test_an_overwrite_keeps_what_came_later(command, keyed, work):
    keyed[:140].write_csv("all.csv")
    command(*RESOLVE)
    LATER_WORK[work](keyed)
    assert f"holds {work.split()[0]} that" in _is_refused(command, *RESOLVE, "--overwrite")
    assert "Add --overwrite to replace" not in _is_refused(command, *RESOLVE)
    assert command(*RESOLVE, "--overwrite", "--force").status == 0 and ids()["1000"] != ids()["1001"]
    sheets = list(Path("run").glob("answers-*.csv"))
    assert len(sheets) == work.startswith("answers")
    for sheet in sheets:
        assert command(*RESOLVE, "--overwrite", "--known", sheet).status == 0 and ids()["1000"] == ids()["1001"]


def test_a_job_that_overwrites_each_night_goes_on(command, keyed):
    keyed.write_csv("all.csv")
    _said(("1000", "1001", "yes")).write_csv("known.csv")
    for _ in range(2):
        assert command(*RESOLVE, "--overwrite", "--known", "known.csv").status == 0
        assert command("resume", "run", "--sweeps", 20).status == command("update", "run", "all.csv").status == 0


def test_a_result_is_saved_only_over_what_it_has_seen(nightly, keyed):
    stale = microlink.load("run")
    microlink.load("run").update(keyed[140:150]).save("run", overwrite=True)
    microlink.load("run").update(keyed[150:]).save("run", overwrite=True)
    with pytest.raises(InputError, match="holds updates"):
        stale.save("run", overwrite=True)
    fresh = microlink.load("run")
    leave_waiting("run", 0, 1, True)
    with pytest.raises(InputError, match="holds answers"):
        fresh.save("run", overwrite=True)


def test_the_later_work_of_an_earlier_format_is_seen(command, keyed):
    keyed.write_csv("all.csv")
    shutil.copytree(Path(__file__).parents[1] / "saved_runs/v5_kept_up", "run")
    assert "answers and updates" in _is_refused(command, *RESOLVE, "--overwrite")
    shutil.rmtree("run")
    shutil.copytree(Path(__file__).parents[1] / "saved_runs/v5", "run")
    assert command(*RESOLVE, "--overwrite").status == 0


def test_a_kill_at_any_step_of_a_commit_loses_no_change(nightly, keyed):
    """Those before the journal all leave the old run, so the last of them stands for the rest."""
    keyed[140:].write_csv("new.csv")
    Path("gone.txt").write_text("1005\n")
    job = ["update", "run", "new.csv", "--remove", "gone.txt"]
    copies = kills_during(lambda: nightly(*job), "run")
    expected = {name: read(f"run/{name}.csv") for name in ("records", "changes")}
    journal = next(step for step, copy in enumerate(copies) if (copy / "checkpoint/staging/journal.json").exists())
    assert expected["changes"].height > 5 and len(copies) > journal + 20
    for copy in copies[journal - 1 :]:
        put_in_place(copy, "run")
        assert nightly(*job).status == 0
        assert all(read(f"run/{name}.csv").equals(table) for name, table in expected.items())
    assert nightly("update", "run", "new.csv").status == 0 and read("run/changes.csv").height == 0


def test_the_next_night_lists_the_changes_of_a_killed_one_too(nightly, keyed):
    before = set(ids().values())
    put_in_place(kills_during(lambda: microlink.update("run", keyed[140:150]), "run")[-1], "run")
    listed = microlink.update("run", keyed[150:]).changes
    assert set(listed.filter(event="new")["entity_id"].cast(str)) == set(ids().values()) - before


def test_a_guess_at_a_column_overwrites_nothing(command):
    table = simulate_people(120, 3, contacts=True).with_row_index("key")
    microlink.resolve(table, id="key", truth="entity", out="run", **QUICK)
    table.select("key", work_phone=pl.col("phone").reverse()).write_csv("work.csv")
    table.rename({"phone": "telephone"}).write_csv("renamed.csv")
    before, ended = contents(), command("update", "run", "work.csv")
    assert ended.status == 2 and "--same phone=work_phone" in ended.err and contents() == before
    assert "0 rows added, 0 replaced" in command("update", "run", "renamed.csv").out
    assert command("update", "run", "work.csv", "--same", "phone=work_phone").status == 0
    assert read("run/records.csv")["phone"].equals(table["phone"].reverse())
