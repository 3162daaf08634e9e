from pathlib import Path

import openpyxl
import polars as pl

import microlink


def _filled(path, count=3):
    sheet = pl.read_csv(path, infer_schema=False)
    sheet = sheet.with_columns(match=pl.when(pl.int_range(pl.len()) < count).then(pl.lit("no")), mine=pl.lit("a note"))
    sheet.write_csv(path)
    return Path(path).read_bytes()


def test_pairs_stand_side_by_side_with_the_most_doubtful_first(unsure):
    sheet, records = unsure.doubtful, unsure.records
    assert sheet.height > 20 and (sheet["probability"] - 0.5).abs().is_sorted() and "left_entity" not in sheet.columns
    left, right = (records[sheet[side]] for side in ("left_row", "right_row"))
    assert (sheet["verdict"] == "same").to_list() == (left["entity_id"] == right["entity_id"]).to_list()
    assert sheet["right_city"].to_list() == right["city"].to_list()
    assert sheet.join(unsure.pairs, on=["left_row", "right_row", "probability"]).height == sheet.height


def test_filled_in_where_it_is_it_is_a_sheet_of_answers(unsure, command):
    unsure.save("run")
    filled = _filled("run/doubtful.csv")
    ended = command("review", "run", "--answers", "run/doubtful.csv")
    assert "3 new answers taken in" in ended.out and "written in" not in ended.err
    after = pl.read_csv("run/doubtful.csv")
    assert after.join(unsure.doubtful[:3], on=["left_row", "right_row"]).is_empty() and after["match"].count() == 0
    assert [path.read_bytes() for path in Path("run").glob("answers-*.csv")] == [filled]


def test_another_command_loses_nothing_that_was_written_in_it(unsure, command):
    unsure.save("run")
    filled, ended = _filled("run/doubtful.csv"), command("update", "run", "--cost-ratio", 3)
    (kept,) = Path("run").glob("answers-*.csv")
    assert kept.read_bytes() == filled and f"microlink review run --answers {kept}" in ended.err
    assert microlink.review("run", answers=kept).summary["answers"]["no"] == 3


def test_the_workbooks_sheet_takes_answers_too(unsure, command):
    unsure.save("run")
    microlink.export("run", "list.xlsx", entities=True)
    book = openpyxl.load_workbook("list.xlsx")
    book["Doubtful pairs"]["E2"] = "yes"
    book.save("list.xlsx")
    assert microlink.review("run", answers="list.xlsx").summary["answers"]["yes"] == 1
