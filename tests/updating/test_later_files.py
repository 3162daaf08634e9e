"""Every command reads its files in one way, whatever was said of the run's first."""

from pathlib import Path

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS, ids, read, workbook

import microlink

RESOLVE = ["--id", "key", "--truth", "entity", "--out", "run", *QUICK_FLAGS]


def _saved(table, path, encoding="utf-8", title="", **style):
    Path(path).write_bytes((title + table.write_csv(**style)).encode(encoding))
    return path


def _dated(table, pattern):
    return table.with_columns(pl.col("birth_date").str.to_date(strict=False).dt.strftime(pattern))


@pytest.mark.parametrize(
    ("flags", "style"),
    [
        (["--encoding", "cp1250"], {"encoding": "cp1250"}),
        (["--header-row", 3], {"title": "a,b,c,d,e,f,g,h,i\n\n"}),
        (["--separator", "~"], {"separator": "~"}),
    ],
    ids=["encoding", "header row", "separator"],
)
def test_a_flag_of_resolve_holds_only_for_files_that_bear_it_out(command, keyed, flags, style):
    table = keyed.with_columns(pl.col("city") + "čě")
    assert command("resolve", _saved(table[:100], "first.csv", **style), *flags, *RESOLVE).status == 0
    ended = command("update", "run", _saved(table[100:130], "alike.csv", **style), _saved(table[130:], "plain.csv"))
    assert ended.status == 0 and read("run/records.csv").select(table.columns).equals(table)


def test_a_later_file_has_its_own_order_of_day_and_month(command, keyed):
    command("resolve", _saved(_dated(keyed[:140], "%d/%m/%Y"), "first.csv"), "--date-order", "dmy", *RESOLVE)
    born = pl.col("birth_date").str.to_date(strict=False)
    either_way = keyed[:140].filter(born.dt.day() < 13, born.dt.day() != born.dt.month())[0]

    def again(rows, name, pattern, *flags):
        _saved(_dated(rows.with_columns(pl.col("key") + name), pattern), name)
        assert command("update", "run", name, *flags).status == 0

    again(either_way.vstack(keyed[140:]), "shown", "%m/%d/%Y")
    again(either_way, "said", "%m/%d/%Y", "--date-order", "mdy")
    again(either_way, "usual", "%d/%m/%Y")
    result, key = microlink.load("run"), either_way["key"][0]
    for name in ("shown", "said", "usual"):
        assert result.explain(key, key + name).fields.filter(field="birth_date")["comparison"].item() == "same"


def test_a_later_file_has_its_own_decimal_mark(keyed):
    table = keyed.with_columns(height=pl.format("{},5", pl.col("entity").cast(int) + 100))
    result = microlink.resolve(table[:140], id="key", truth="entity", decimal=",", **QUICK)
    after = result.update(table[0].with_columns(pl.col("height").str.replace(",", "."), key=pl.lit("new")))
    assert after.explain("1000", "new").fields.filter(field="height")["comparison"].item() == "same"


def test_every_command_takes_the_reading_flags(nightly, keyed):
    style = {"encoding": "utf-16-le", "separator": "~", "title": "a~b~c~d~e~f~g~h~i\n"}
    flags = ["--encoding", "utf-16-le", "--separator", "~", "--header-row", 2]
    said = pl.DataFrame({"left_id": [1000], "right_id": [1001], "match": ["yes"]})
    Path("plain.txt").write_text("1005\n1006\n1007\n")
    for arguments in (
        ["match", "run", _saved(keyed[140:], "new.csv", **style), "--out", "found.csv"],
        ["update", "run", "new.csv", "--remove", "plain.txt"],
        ["update", "run", "--remove", _saved(keyed[9].select("key", "city"), "gone.csv", **style)],
        ["review", "run", "--answers", _saved(said, "said.csv", **style)],
        ["evaluate", "new.csv", "--truth", "entity", "--predicted", "key"],
    ):
        assert (ended := nightly(*arguments, *flags)).status == 0, ended.err
    assert len(ids()) == 156 and ids()["1000"] == ids()["1001"]
    for known in ("said.csv", _saved(said, "plain.csv")):
        first = _saved(keyed[:60], "first.csv", **style)
        assert nightly("resolve", first, "--known", known, *flags, *RESOLVE, "--overwrite", "--force").status == 0
        assert ids()["1000"] == ids()["1001"]


def test_warnings_about_a_list_or_answers_are_shown_once(nightly):
    Path("gone.txt").write_text("1005\n\n1006\n")
    Path("said.csv").write_text("left_id,right_id,match\n\n1000,1001,no\n")
    assert "gone.txt: set aside as no records: 1 empty row" in nightly("update", "run", "--remove", "gone.txt").err
    ended = nightly("review", "run", "--answers", "said.csv")
    assert "said.csv: set aside as no records: 1 empty row" in ended.err and "gone.txt" not in ended.err


def _found(path="found.csv"):
    best = read(path).unique("row", keep="first")
    return sum(entity == ids()[key] for key, entity in best.select("key", "entity_id").iter_rows())


def test_match_lines_columns_up_warns_and_carries_the_id(nightly, keyed):
    renamed = keyed[:140].rename({"first_name": "forename", "last_name": "zz", "birth_date": "DOB"})
    Path("who.csv").write_text(renamed.drop("sex").write_csv().replace("\n", "\n\n", 2))
    ended = nightly("match", "run", "who.csv", "--out", "found.csv", "--quiet")
    assert all(said in ended.err for said in ("zz is taken for the run's last_name", "no column sex", "empty rows"))
    assert read("found.csv").columns == ["row", "entity_id", "probability", "key", "right_row", "right_id"]
    assert _found() >= 138


def test_match_carries_every_column_of_a_file_with_no_id(nightly, keyed):
    whole_names = (
        keyed[:140].drop_nulls().select("birth_date", row="key", name=pl.format("{} {}", "first_name", "last_name"))
    )
    with pytest.warns(microlink.InputWarning, match="has no column sex"):
        found = microlink.match("run", whole_names, same="name=first_name+last_name").unique("row", keep="first")
    assert found.columns[3:] == ["birth_date", "input_row", "name", "right_row", "right_id"]
    assert (found["input_row"].replace(ids()) == found["entity_id"].cast(str)).mean() > 0.95


def test_an_update_lines_columns_up(nightly, keyed):
    keyed[140:150].rename({"key": "nr", "last_name": "surname", "city": "q"}).write_csv("new.csv")
    assert "--same key=" in nightly("update", "run", "new.csv").err
    assert nightly("update", "run", "new.csv", "--same", "nr=key", "--same", "city=q").status == 0
    assert read("run/records.csv").drop("entity_id", "confidence", "group_id").equals(keyed[:150])
    again = (
        keyed[:140]
        .drop_nulls()[:8]
        .select("birth_date", "entity", pl.col("key") + "b", z=pl.format("{} {}", "first_name", "last_name"))
    )
    after = microlink.update("run", again, same="z=first_name+last_name")
    assert after.summary["settings"]["same"] == ["first_name+last_name=z"]
    assert all(ids()[key] == ids()[key[:-1]] for key in again["key"])


def test_a_sheet_that_resolve_was_given_is_preferred_where_there_is_one(command, keyed):
    rows = [keyed.columns, *keyed.rows()]
    workbook("first.xlsx", old=rows, people=rows[:101])
    workbook("alike.xlsx", old=rows, people=rows[:1] + rows[101:111])
    workbook("other.xlsx", new=rows[:1] + rows[111:121])
    command("resolve", "first.xlsx", "--sheet", "people", *RESOLVE)
    assert "20 rows added, 0 replaced" in command("update", "run", "alike.xlsx", "other.xlsx").out


@pytest.mark.parametrize(
    "arguments",
    [
        ["update", "run", "--remove"],
        ["update", "run", "new.csv", "--remove"],
        ["review", "run", "--answers"],
        ["review", "run", "--export"],
        ["resolve", "new.csv", "--known"],
        ["resolve", "new.csv", "--out"],
        ["resolve", "new.csv", "--config"],
        ["match", "run", "new.csv", "--out"],
        ["evaluate", "--truth", "entity"],
        ["export", "run"],
        ["resume"],
        ["simulate", "people", "--out"],
        ["resolve", "new.csv", "--seed"],
    ],
    ids=" ".join,
)
def test_no_password_is_printed_wherever_a_url_is_given(nightly, keyed, arguments):
    """None of these has a table to read, so none connects."""
    keyed[140:].write_csv("new.csv")
    ended = nightly(*arguments, "postgresql://ann:hunter2@127.0.0.1/people")
    assert ended.status == 2 and "hunter2" not in ended.out + ended.err and not list(Path().glob("postgres*"))


def test_one_row_is_looked_up_as_it_would_be_in_a_batch(keyed):
    """From the second look-up on, a cell that the run has seen is not cleaned again."""
    run, rows = microlink.resolve(keyed[:140], id="key", truth="entity", sweeps=10), keyed[130:].drop("entity")
    batch = run.match(rows).select("key", "entity_id", "probability")
    assert pl.concat([run.match(row).select(batch.columns) for row in rows.to_dicts()]).equals(batch)
    assert len(run._matcher._binder._stored_cells._known) > 5
