"""A change is one diff, and what it does not touch lasts."""

import datetime
import decimal
import stat
import threading
import tomllib
from pathlib import Path

import polars as pl
import pytest
from folders import QUICK, contents, ids, leave_waiting, read

import microlink
from microlink._api import update_steps
from microlink._report.html import render_report
from microlink._report.page import page_for
from microlink._store.folder import Folder


def _lone_rows():
    return read("run/records.csv").with_row_index().filter(pl.len().over("entity_id") == 1)


@pytest.mark.parametrize(
    "arguments", [["update", "run", "new.csv"], ["resume", "run", "--sweeps", 40], ["resume", "run"]], ids=str
)
def test_changes_has_the_merges_of_waiting_answers(nightly, keyed, arguments):
    lone = _lone_rows()[:2]
    leave_waiting("run", *lone["index"], True)
    keyed[140:142].write_csv("new.csv")
    assert nightly(*arguments).status == 0
    assert ("merged", lone["entity_id"][1], lone["entity_id"][0]) in read("run/changes.csv").rows()


def test_answers_that_wait_in_a_run_with_no_results_yet_are_taken_in(command, keyed, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("microlink.pipeline.commit", interrupt)
        microlink.resolve(keyed[:60], id="key", truth="entity", out="run", **QUICK)
    leave_waiting("run", 0, 1, True)
    assert command("resume", "run").status == 0 and ids()["1000"] == ids()["1001"]


def test_changes_are_since_the_folder_was_written(nightly, keyed):
    lone = _lone_rows()
    result = microlink.load("run")
    for first in (0, 2):
        result = result.update(remove=[lone["key"][first]]).update(remove=[lone["key"][first + 1]])
        result.save("run", overwrite=True)
        retired, merged = (read("run/changes.csv").filter(event=event)["entity_id"] for event in ("retired", "merged"))
        assert [gone for gone in retired if gone not in merged] == lone["entity_id"][first : first + 2].to_list()


def test_an_audit_does_not_outlive_its_table(keyed):
    result = microlink.resolve(keyed[:140], id="key", truth="entity", **QUICK | {"report": True})
    sheet = result.questions(30, audit=True)
    audited = result.with_answers(
        sheet.with_columns(match=keyed["entity"][sheet["left_row"]] == keyed["entity"][sheet["right_row"]])
    )
    assert audited.update(remove=[]).summary["audit"] == audited.summary["audit"]
    after = audited.update(remove=keyed["key"][:100].to_list())
    page = render_report(page_for(after._outcome.posterior, after._outcome.entities, after.summary))
    assert "audit" not in after.summary and after.summary["earlier_audit"]["outdated"]
    assert f"{40 - after.entity_count.range_high} to {40 - after.entity_count.range_low}</b>." in page
    assert "among 40 rows" in page and "Out of date" in page


@pytest.fixture(scope="module")
def typed(keyed):
    number = pl.col("key").cast(int)
    return keyed.with_columns(
        number.cast(pl.Int32),
        pl.col("birth_date").str.to_date(strict=False),
        pl.col("sex").cast(pl.Categorical),
        paid=pl.Series([decimal.Decimal(row) / 4 for row in range(160)]),
        share=number / 7,
        member=number % 2 == 0,
        seen=pl.lit(datetime.datetime(2020, 1, 2, 3, 4, 5, 600)),
        zoned=pl.lit(datetime.datetime(2020, 6, 2, 3)).dt.replace_time_zone("Europe/Rome"),
        tags=pl.concat_list(pl.col("city"), pl.lit("it's")),
    )


def test_types_outlast_a_csv_file(typed, tmp_path):
    flags = {"id": "key", "truth": "entity", "ignore": typed.columns[9:], **QUICK}
    microlink.resolve(typed, out=tmp_path / "all", **flags)
    before, text = microlink.resolve(typed[:140], **flags), read(tmp_path / "all/records.csv").select(typed.columns)
    after = before.update(text)
    assert after.records.select(typed.columns).equals(typed) and after.records.schema == before.records.schema
    assert "20 rows added, 0 replaced" in after.summary["notices"][0]
    european = text[140:].with_columns(birth_date=typed["birth_date"][140:].dt.strftime("%d.%m.%Y"))
    assert before.update(european).records["birth_date"].equals(typed["birth_date"])
    odd = before.update(text[150].with_columns(key=pl.lit("5000000000"), paid=pl.lit("0.125")))
    assert odd.records.select("key", "paid").row(-1) == (5_000_000_000, "0.125")
    assert "'paid' is now text" in " ".join(odd.summary["warnings"])


def test_file_modes_last(nightly, keyed):
    def modes():
        return {path: stat.S_IMODE(path.stat().st_mode) for path in contents()}

    for path in contents():
        path.chmod(0o640 if path.name == "pairs.csv" else 0o600)
    expected = modes() | {Path("run/changes.csv"): 0o600}
    microlink.update("run", keyed[140:])
    assert modes() == expected
    microlink.resume("run", sweeps=20)
    assert modes() == expected


def _edit(old, new):
    path = Path("run/settings.toml")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_update_applies_edited_settings_and_other_commands_keep_them(nightly, keyed):
    _edit("min_probability = 0.01", "# Ann asked for this\nmin_probability = 0.6")
    _edit("[left_out]", '[left_out]\nsex = "not wanted"')
    _edit('city = "town"', 'city = "text"')
    edited = Path("run/settings.toml").read_text()
    Path("said.csv").write_text("left_row,right_row,match\n0,1,no\n")
    for arguments in (["review", "run", "--answers", "said.csv"], ["resume", "run"]):
        assert "microlink update" in nightly(*arguments).err and Path("run/settings.toml").read_text() == edited
    for rows in (keyed[140:150], keyed[150:]):
        result, text = microlink.update("run", rows), Path("run/settings.toml").read_text()
        fields = {field["name"]: field for field in result.summary["fields"]}
        assert (
            not fields["sex"]["used"] and fields["city"]["role"] == "text" and result.pairs["probability"].min() >= 0.6
        )
        assert tomllib.loads(text)["min_probability"] == 0.6 and "# Ann asked for this" in text
    _edit("min_probability = 0.6", "min_probability = ")
    before, ended = contents(), nightly("update", "run", "--remove", "said.csv")
    assert ended.status == 2 and "cannot be applied" in ended.err and contents() == before


def test_a_full_refresh_works_and_a_large_removal_is_warned_of(nightly, keyed):
    before = ids()
    keyed[:140].with_columns(pl.col("entity") + "x").write_csv("all.csv")
    ended = nightly("update", "run", "all.csv")
    assert ended.status == 0 and "140 replaced and 0 removed" in ended.out
    assert sum(before[key] == entity for key, entity in ids().items()) >= 137
    for keys, warned in ((keyed["key"][:28], False), (keyed["key"][28:51], True)):
        assert warned == any("fifth" in each for each in microlink.update("run", remove=keys).summary["warnings"])


def test_a_row_with_only_an_id_blocks_no_refit(nightly, keyed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(update_steps, "_REFIT_BELOW", 0)
        microlink.update("run", pl.DataFrame({"key": ["bare"], "city": [None]}))
    assert "fitted again" in " ".join(microlink.update("run", keyed[140:]).summary["notices"]) and len(ids()) == 161


def test_a_duplicate_free_source_may_lose_all_its_rows(keyed):
    table = keyed[:80].with_columns(wave=pl.Series(["a"] + ["b"] * 79))
    result = microlink.resolve(table, id="key", truth="entity", source="wave", duplicate_free="a", **QUICK)
    assert result.update(remove=["1000"]).records.height == 79


def test_a_quiet_night_changes_nothing_but_the_list_of_changes(nightly, keyed):
    microlink.update("run", keyed[140:])
    assert read("run/changes.csv").height > 0
    before = contents()
    for name, text in (("void.csv", ""), ("void.jsonl", ""), ("head.csv", keyed[:0].write_csv()), ("key.txt", "key\n")):
        Path(name).write_text(text)
    keyed[:0].write_parquet("void.parquet")
    keyed.reverse().write_csv("same.csv")
    for arguments in (
        *(["void.csv"], ["void.jsonl"], ["head.csv", "void.parquet"], ["same.csv"], ["run/records.csv"]),
        *(["--remove", "void.csv"], ["--remove", "key.txt"], ["head.csv", "--remove", "head.csv"]),
    ):
        ended = nightly("update", "run", *arguments)
        assert ended.status == 0 and "0 rows added, 0 replaced and 0 removed" in ended.out, ended.err
    assert {path.name for path, data in contents().items() if before[path] != data} == {"changes.csv", "run.json"}
    assert read("run/changes.csv").height == 0 and microlink.update("run", remove=["1000"]).records.height == 159
    assert nightly("match", "run", "head.csv", "--out", "found.csv").status == 0 and read("found.csv").height == 0


def test_a_dry_run_says_what_would_change(nightly, keyed):
    keyed[138:143].with_columns(city=pl.lit("Elsewhere")).write_csv("new.csv")
    keyed["key"][:30].to_frame().write_csv("gone.csv")
    before, ended = contents(), nightly("update", "run", "new.csv", "--remove", "gone.csv", "--dry-run")
    assert ended.status == 0 and contents() == before and "more than a fifth" in ended.err
    assert "3 rows would be added, 2 replaced and 30 removed" in ended.out
    assert "Add: key '1140', '1141', '1142'\nReplace: key '1138', '1139'\nRemove: key '1000'" in ended.out


@pytest.mark.all_cores
def test_a_reader_sees_the_old_run_or_the_new(nightly, keyed):
    results = [microlink.load("run"), microlink.load("run").update(keyed[140:])]
    seen, done = [], threading.Event()

    def write():
        for turn in range(16):
            results[turn % 2].save("run", overwrite=True, force=True)
        done.set()

    writer = threading.Thread(target=write)
    writer.start()
    while writer.is_alive():
        seen += [microlink.load("run").records.height, read("run/records.csv").height]
    assert done.is_set() and set(seen) == {140, 160}


@pytest.mark.parametrize("step", range(0, 14, 2))
def test_a_commit_between_any_two_files_is_noticed(nightly, keyed, monkeypatch, step):
    newer, calls, real = microlink.load("run").with_cost_ratio(9), iter(range(10**6)), Folder.committed_path

    def interrupted(folder, name):
        path = real(folder, name)
        if next(calls) == step:
            newer.save("run", overwrite=True)
        return path

    monkeypatch.setattr(Folder, "committed_path", interrupted)
    assert microlink.load("run").records.height == 140


def test_questions_are_exported_without_writing_to_the_run(nightly):
    with Folder("run").locked():
        before = contents()
        assert nightly("review", "run", "--export", "ask.csv").status == 0 and contents() == before
    assert "already there" in nightly("review", "run", "--export", "ask.csv").err


def test_no_file_that_a_command_read_is_written_over(nightly, keyed):
    keyed[140:].write_csv("new.csv")
    Path("gone.csv").write_text("1000\n")
    Path("said.csv").write_text("left_row,right_row,match\n0,1,no\n")
    keyed[:3].write_csv("who.csv")
    nightly("update", "run", "new.csv", "--remove", "gone.csv")
    nightly("review", "run", "--answers", "said.csv")
    for name in ("new.csv", "gone.csv", "said.csv", "run/records.csv"):
        for arguments in (["match", "run", "who.csv", "--out"], ["export", "run"]):
            assert "would be replaced" in nightly(*arguments, name, "--overwrite").err


def test_export_writes_the_records_to_a_file(nightly):
    assert nightly("export", "run", "out.csv").status == nightly("export", "run", "out.parquet").status == 0
    assert Path("out.csv").read_bytes() == Path("run/records.csv").read_bytes()
    assert pl.read_parquet("out.parquet").equals(microlink.load("run").records)
    assert "--overwrite" in nightly("export", "run", "out.csv").err
    Path("out.csv").chmod(0o600)
    assert nightly("export", "run", "out.csv", "--overwrite").status == 0
    assert stat.S_IMODE(Path("out.csv").stat().st_mode) == 0o600
