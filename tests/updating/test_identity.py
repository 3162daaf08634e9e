"""A row is its source and its id, to updates, removals, answers and audits alike."""

from pathlib import Path

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS, contents, ids, read, workbook

import microlink
from microlink import InputError


def _with_keys(table, *keys):
    return table.with_columns(table["key"].clone().scatter(range(len(keys)), keys))


def _moved(rows):
    return rows.with_columns(city=pl.lit("Elsewhere"))


def _afresh(rows):
    return rows.with_columns(key=pl.int_range(pl.len()).cast(str))


@pytest.fixture(scope="module")
def odd_keys(keyed):
    return microlink.resolve(_with_keys(keyed[:100], "7", "007", "001500", "=cmd"), id="key", truth="entity", **QUICK)


@pytest.mark.parametrize("to_remove", [[["key"], [1001], [1002]], [[1001]], []], ids=["two", "one", "none"])
def test_a_removal_never_chooses_between_sheets(nightly, to_remove):
    workbook("ids.xlsx", drop=to_remove, keep=[["key"], *([key] for key in range(1003, 1140))], Sheet3=[])
    before, ended = contents(), nightly("update", "run", "--remove", "ids.xlsx")
    assert ended.status == 2 and "--sheet" in ended.err and "Sheet3" not in ended.err and contents() == before
    assert nightly("update", "run", "--remove", "ids.xlsx", "--sheet", "drop").status == 0
    assert len(ids()) == 140 - sum(row != ["key"] for row in to_remove)


def test_answers_come_from_the_one_sheet_that_has_them(nightly):
    answers = [["left_id", "right_id", "match"], [1000, 1001, "yes"]]
    workbook("two.xlsx", draft=answers, final=answers)
    assert "--sheet" in nightly("review", "run", "--answers", "two.xlsx").err
    workbook("one.xlsx", notes=[["a", "b", "c"]] * 9, final=answers)
    assert nightly("review", "run", "--answers", "one.xlsx").status == 0 and ids()["1000"] == ids()["1001"]


def test_a_removal_never_guesses_a_spelling(odd_keys):
    once = odd_keys.update(remove=["7", "'=cmd"])
    assert once.records["key"][:2].to_list() == ["007", "001500"]
    with pytest.raises(InputError, match="If '007' is meant"):
        once.update(remove=["7"])


def test_a_respelt_id_replaces_its_row_and_a_stranger_is_added(odd_keys, keyed, tmp_path):
    odd_keys.save(tmp_path / "run")
    _moved(_with_keys(read(tmp_path / "run/records.csv")[2:4], "1500")).write_csv(tmp_path / "back.csv")
    assert read(tmp_path / "back.csv")["key"].to_list() == ["1500", "'=cmd"]
    after = microlink.update(tmp_path / "run", tmp_path / "back.csv").records
    assert after["key"].equals(odd_keys.records["key"]) and after.columns == odd_keys.records.columns
    assert after["city"][2:4].to_list() == ["Elsewhere"] * 2
    assert odd_keys.update(_with_keys(keyed[150], "1500")).records["key"][[2, -1]].to_list() == ["001500", "1500"]


def test_a_wave_that_numbers_its_rows_afresh_is_added(keyed):
    first, second = (_afresh(rows).with_columns(wave=wave) for rows, wave in ((keyed[:80], 1), (keyed[80:], 2)))
    both = microlink.resolve(first, id="key", source="wave", truth="entity", **QUICK).update(second)
    assert both.records.select(first.columns).equals(pl.concat([first, second]))
    after = both.update(_moved(second[3]), remove=pl.DataFrame({"wave": ["1"], "key": ["5"]})).records
    assert after.filter(city="Elsewhere").select("wave", "key").rows() == [(2, "3")]
    assert after.filter(key="5")["wave"].to_list() == [2] and after.height == 159
    with pytest.raises(InputError, match="Add a column 'wave'"):
        both.update(remove=["5"])


@pytest.fixture
def two_files(command, keyed):
    """Both have the ids up to 39."""
    _afresh(keyed[:80]).write_csv("a.csv")
    _afresh(keyed[80:120]).write_csv("b.csv")
    command("resolve", "a.csv", "b.csv", "--id", "key", "--truth", "entity", "--out", "run", *QUICK_FLAGS)
    return command


def test_a_correction_replaces_the_one_row_that_it_can_mean(two_files):
    _moved(read("a.csv")[60]).write_csv("fix.csv")
    assert two_files("update", "run", "fix.csv").status == 0
    _moved(read("b.csv")[7]).write_csv("fix.csv")
    ended = two_files("update", "run", "fix.csv")
    assert ended.status == 2 and "Add a column 'source'" in ended.err
    read("fix.csv").with_columns(source=pl.lit("b.csv")).write_csv("fix.csv")
    Path("gone.csv").write_text("source,key\na.csv,9\n")
    assert two_files("update", "run", "fix.csv", "--remove", "gone.csv").status == 0
    records = read("run/records.csv")
    assert records.filter(city="Elsewhere").select("source", "key").rows() == [("a.csv", "60"), ("b.csv", "7")]
    assert records.filter(key="9")["source"].to_list() == ["b.csv"] and records.height == 119


def test_new_rows_never_replace_another_sources(two_files, keyed):
    _afresh(keyed[120:150]).write_csv("c.csv")
    pl.concat([read("b.csv"), _with_keys(keyed[155], "40")]).write_csv("b.csv")
    ended = two_files("update", "run", "c.csv", "b.csv")
    assert "31 rows added, 0 replaced" in ended.out and "did not look like corrections" in ended.err
    assert dict(read("run/records.csv")["source"].value_counts().rows()) == {"a.csv": 80, "b.csv": 41, "c.csv": 30}


def test_answers_name_a_shared_id_by_its_source_after_a_removal(two_files):
    sheet = pl.DataFrame({"left_id": [5], "right_id": [5], "left_row": [5], "right_row": [85], "match": ["yes"]})
    microlink.update("run", remove=["70"])
    sheet = sheet.with_columns(left_source=pl.lit("a.csv"), right_source=pl.lit("b.csv"))
    assert microlink.review("run", answers=sheet).records.filter(key="5")["entity_id"].n_unique() == 1


def test_each_nights_file_is_duplicate_free_by_itself(command, keyed):
    people = keyed.drop_nulls().unique("entity", keep="first", maintain_order=True)
    people[:50].write_csv("register.csv")
    people[50:55].write_csv("night.csv")
    flags = ["--id", "key", "--truth", "entity", "--duplicate-free", "all", "--out", "run", *QUICK_FLAGS]
    command("resolve", "register.csv", "night.csv", *flags)
    _with_keys(people[50:52], "again").write_csv("night.csv")
    assert command("update", "run", "night.csv").status == 0
    assert ids()["again"] == ids()[people["key"][50]] and len(ids()) == 56
    _moved(read("night.csv")[0]).write_csv("night.csv")
    people[:50].vstack(people[56]).write_csv("register.csv")
    assert "1 row added, 1 replaced" in command("update", "run", "night.csv", "register.csv").out
    assert read("run/records.csv")["source"][-2:].to_list() == ["night.csv (2)", "register.csv"]


def test_rows_with_no_id_are_added_once(nightly, keyed):
    _with_keys(keyed[[150, 150, 151]], None, None, None).write_csv("blank.csv")
    assert "cannot be replaced or removed" in nightly("update", "run", "blank.csv").err
    assert nightly("update", "run", "blank.csv").status == 0 and read("run/records.csv").height == 143


def test_a_file_in_another_order_is_the_same_file(keyed):
    table = keyed.drop("key", "entity")
    result = microlink.resolve(table[:80], **QUICK).update(table[80:90])
    for again in (table[80:90], table[:80], table[:90]):
        with pytest.raises(InputError, match="taken in already"):
            result.update(again.reverse())


def test_a_sheet_outlives_removals_and_strangers(nightly, keyed):
    nightly("review", "run", "--export", "ask.csv", "--count", 8)
    sheet = read("ask.csv").with_columns(match=pl.lit("no"))
    _with_keys(keyed.drop_nulls()[-1], sheet["left_id"][1]).write_csv("stranger.csv")
    microlink.update("run", "stranger.csv", remove=[sheet["left_id"][0]], force=True)
    sheet.write_csv("ask.csv")
    ended = nightly("review", "run", "--answers", "ask.csv")
    kept = sheet.filter(~pl.any_horizontal(pl.col("left_id", "right_id").is_in(sheet["left_id"][:2].implode())))
    assert 2 <= (gone := 8 - kept.height) < 8
    assert ended.status == 0 and f"{gone} answers passed over" in ended.err and "row numbers" not in ended.err
    run = microlink.load("run")._outcome.run
    asked = zip(*(run.frame["key"].gather(side) for side in run.answers[:2]), strict=True)
    assert list(asked) == kept.select("left_id", "right_id").rows()


def test_a_blank_row_number_beside_good_ids_is_no_matter(nightly):
    Path("said.csv").write_text("left_row,right_row,left_id,right_id,match\n,1,1000,1001,yes\n")
    assert nightly("review", "run", "--answers", "said.csv").status == 0 and ids()["1000"] == ids()["1001"]


def test_a_yes_outlives_a_correction_but_not_a_stranger(nightly, keyed):
    microlink.review("run", answers=pl.DataFrame({"left_id": ["1000"], "right_id": ["1001"], "match": ["yes"]}))
    assert microlink.update("run", _moved(keyed[0])).summary["answers"]["yes"] == 1 and ids()["1000"] == ids()["1001"]
    after = microlink.update("run", _with_keys(keyed.drop_nulls()[-1], "1000"), force=True)
    assert ids()["1000"] != ids()["1001"] and "1 answer no longer held" in " ".join(after.summary["warnings"])


def test_a_pending_audit_goes_on_among_the_rows_that_are_left(nightly, keyed):
    nightly("review", "run", "--audit", "--count", 80, "--export", "audit.csv")
    left = microlink.update("run", remove=keyed["key"][:140:2].to_list()).records
    truth = dict(keyed.select("key", "entity").rows())

    def answered(sheet):
        same = sheet["left_id"].replace(truth) == sheet["right_id"].replace(truth)
        return microlink.review("run", answers=sheet.with_columns(match=same)).summary

    assert "more screens" in " ".join(answered(read("audit.csv"))["warnings"])
    audit = answered(microlink.load("run").questions(audit=True))["audit"]
    assert audit["table_records"] == 70 and audit["entities"]["high"] <= 70
    assert audit["entities"]["low"] <= left["entity"].n_unique() <= audit["entities"]["high"]
