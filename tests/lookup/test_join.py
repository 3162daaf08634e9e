import datetime
import sqlite3
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from folders import QUICK
from small import FIRMS, ORDERS, PARTNERS

import microlink
from microlink._simulate.people import simulate_people


def _rows(left, right, **options):
    return microlink.join(left, right, quiet=True, **options)["right_row"].to_list()


@pytest.fixture(scope="module")
def register():
    """Later rows of some people, a list that lacks a fifth of them, and each later row's true partner."""
    people = simulate_people(1200, 4)
    is_first = pl.col("entity").is_first_distinct()
    later, listed = people.filter(~is_first), people.filter(is_first, pl.col("entity") % 5 > 0)
    rows = {entity: row for row, entity in enumerate(listed["entity"])}
    return later.drop("entity"), listed.drop("entity"), [rows.get(entity) for entity in later["entity"]]


def _share_right(found, truth):
    return sum(ours == theirs for ours, theirs in zip(found, truth, strict=True)) / len(truth)


def test_it_finds_the_columns_and_says_which(capsys):
    joined = microlink.join(ORDERS, FIRMS)
    assert joined.columns == ["buyer", "item", "right_row", "probability", "firm", "account"]
    assert joined["right_row"].to_list() == PARTNERS and joined.select(ORDERS.columns).equals(ORDERS)
    assert joined["account"].to_list() == [None if row is None else 101 + row for row in PARTNERS]
    assert joined["probability"].is_null().equals(joined["right_row"].is_null()) and joined["probability"].min() > 0.5
    assert "buyer=firm" in capsys.readouterr().err


@pytest.mark.parametrize("is_long", [False, True])
def test_people_are_joined_on_all_their_columns(register, is_long, monkeypatch):
    if is_long:
        monkeypatch.setattr("microlink._steps.joining.SAMPLE", 0)
    later, listed, truth = register
    assert _share_right(_rows(later, listed), truth) > 0.96


def test_a_whole_name_is_joined_to_its_parts(register):
    later, listed, truth = register
    later = later.select("birth_date", who=pl.col("first_name") + " " + pl.col("last_name"))
    assert _share_right(_rows(later, listed, on="who=first_name+last_name,birth_date"), truth) > 0.85


@pytest.mark.parametrize(
    "keys", [range(5000, 5300), [f"INV-{n:05}" for n in range(300)], [f"user{n}@mail.example" for n in range(300)]]
)
def test_a_key_that_the_user_names_is_joined_on(keys):
    keys = list(keys)
    left, right = pl.DataFrame({"key": keys[::3]}), pl.DataFrame({"key": keys[:240]})
    assert _rows(left, right, on="key") == [row if row < 240 else None for row in range(0, 300, 3)]


def test_an_inner_join_has_only_rows_with_partners():
    assert _rows(ORDERS, FIRMS, how="inner") == [row for row in PARTNERS if row is not None]


def test_one_to_one_gives_no_partner_twice():
    joined = microlink.join(ORDERS, FIRMS, one_to_one=True, quiet=True)
    assert sorted(joined["right_row"].drop_nulls()) == [0, 1, 2, 4, 7]
    assert joined.filter(right_row=0)["probability"].item() <= 0.5  # two rows fit it equally


def test_a_list_that_repeats_an_entity_gives_one_row_each(register):
    once, thrice = (microlink.join(ORDERS, pl.concat([FIRMS] * times), on="buyer=firm") for times in (1, 3))
    assert thrice.drop("probability").equals(once.drop("probability"))
    assert (thrice["probability"] - once["probability"]).abs().max() < 0.02
    later, listed, truth = register
    respelt = listed.with_columns(pl.col("address").str.head(-1))
    found = _rows(later, pl.concat([listed, respelt, listed]).with_row_index("id"))
    assert _share_right([row and row % listed.height for row in found], truth) > 0.95


def test_namesakes_share_the_probability():
    towns = pl.DataFrame({"town": ["Newport", "Ashby", *["Whitfield"] * 4, "Newport"], "code": list("abcdefg")})
    with pytest.warns(microlink.InputWarning, match="2 rows fit several namesakes"):
        joined = microlink.join(pl.DataFrame({"town": ["Ashby", "Newport", "Whitfield"]}), towns, on="town")
    assert joined["code"].to_list() == ["b", "a", None] and 0.4 < joined["probability"][1] <= 0.5


def test_a_legal_form_tells_namesakes_apart():
    firms = pl.concat([FIRMS, pl.DataFrame({"firm": ["Harwick Foods GmbH"], "account": [109]})])
    assert _rows(pl.DataFrame({"firm": ["HARWICK FOODS GMBH", "Harwick Foods Ltd."]}), firms) == [8, 0]


def test_pandas_keeps_its_index_and_types():
    left = ORDERS.to_pandas().astype({"item": "category"}).assign(at=pd.Timestamp("2024-01-01", tz="Europe/Paris"))
    left.index = pd.Index(list("aabcdefgh"))
    right = FIRMS.to_pandas().assign(item=True, note=pd.Series([[1]] * 8, dtype=object)).set_index("account")
    joined = microlink.join(left, right, on="buyer=firm")
    pd.testing.assert_frame_equal(joined[left.columns], left)
    assert list(joined.columns[3:]) == ["right_row", "probability", "account", "firm", "item_right", "note"]
    assert list(map(str, joined.dtypes[["right_row", "account", "item_right"]])) == ["Int64", "Int64", "boolean"]
    assert joined["account"].tolist() == [pd.NA if row is None else 101 + row for row in PARTNERS]
    assert list(microlink.join(left, FIRMS, on="buyer=firm", how="inner").index) == list("aabdegh")


def test_arrow_gives_arrow():
    joined = microlink.join(ORDERS.to_arrow(), FIRMS, on="buyer=firm", how="inner")
    assert joined.column("account").to_pylist() == [101, 102, 101, 105, 103, 101, 108]


def test_the_users_own_columns_keep_their_names():
    left, right = ORDERS.with_columns(probability=1), FIRMS.with_columns(item=2, item_right=3, right_row=4)
    assert microlink.join(left, right, on="buyer=firm").columns[2:] == [
        "probability", "right_row", "microlink_probability", "firm", "account", "item_right_right", "item_right",
        "right_row_right",
    ]  # fmt: skip


@pytest.mark.parametrize(("left", "right"), [(0, 8), (9, 0), (1, 8), (2, 1)])
def test_tables_of_one_row_or_none(left, right):
    assert _rows(ORDERS[:left], FIRMS[:right], on="buyer=firm") == [0 if right else None, *[None] * left][:left]


def test_aliases_are_obeyed():
    left = pl.DataFrame({"firm": ["The Creamery", "Oster Logistics"]})
    assert _rows(left, FIRMS) == [None, 3]
    assert _rows(left, FIRMS, aliases={"the creamery": "Calder Valley Dairies"}) == [6, 3]


def test_a_window_picks_among_a_firms_many_bills():
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(30 * month) for month in range(60)]
    bills = FIRMS.select("firm").join(pl.DataFrame({"billed": days}), how="cross")
    paid = pl.DataFrame({"payee": ["DUNMORE TEXTILES"] * 3, "paid": ["2024-02-12", "2020-01-08", "2030-01-01"]})
    assert _rows(paid, bills, on="payee=firm", within={"paid=billed": "7d"}) == [110, 60, None]


def test_the_command_reads_sheets_and_databases(command):
    with xlsxwriter.Workbook("both.xlsx") as book:
        ORDERS.write_excel(book, "orders")
        FIRMS.with_columns(note=pl.lit("@SUM(A1)")).write_excel(book, "firms")
    ended = command("join", "both.xlsx", "both.xlsx", "--sheet", "orders", "--right-sheet", "firms")
    assert ended.out.splitlines() == [
        "7 of 9 rows have a partner. The joined table is in joined.csv.",
        "Joined on buyer=firm. To choose other columns, use --on.",
    ]
    assert pl.read_csv("joined.csv")["note"][0] == "'@SUM(A1)"
    with sqlite3.connect("shop.db") as database:
        ORDERS.to_pandas().to_sql("orders", database, index=False)
        FIRMS.to_pandas().to_sql("firms", database, index=False)
    database.close()
    url = "sqlite:///shop.db"
    assert command("join", url, url, "--table", "orders", "--right-table", "firms", "--out", "j.parquet").status == 0
    assert pl.read_parquet("j.parquet")["right_row"].to_list() == PARTNERS
    assert Path("j.parquet").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--on", "buyer=frim"], "Did you mean 'firm'?"),
        (["--on", "buyer"], "There is no column 'buyer'"),
        (["--on", "a=b=c"], "a column of each table"),
        (["--on", "buyer=firm,item=firm"], "in two of its pairs"),
        (["--how", "outer"], "left, inner"),
        (["--out", "firms.csv", "--overwrite"], "is an input"),
        (["--out", "aliases.csv", "--aliases", "aliases.csv", "--overwrite"], "is an input"),
        (["--within", "account=3"], "orders.csv has no column 'account'"),
        (["--ignore", "buyer,item"], "--on LEFT=RIGHT"),
    ],
)
def test_bad_input_is_refused_with_its_fix(command, flags, said):
    ORDERS.write_csv("orders.csv"), FIRMS.write_csv("firms.csv"), Path("aliases.csv").write_text("a,b\n")
    ended = command("join", "orders.csv", "firms.csv", *flags)
    assert ended.status == 2 and said in ended.err and not Path("joined.csv").exists()


def test_match_is_the_same_look_up_and_names_the_stored_row():
    found = microlink.resolve(FIRMS, id="account", **QUICK).match(ORDERS, same="firm=buyer")
    best = found.unique("row", keep="first", maintain_order=True)
    assert best["right_row"].to_list() == PARTNERS
    assert best["right_id"].to_list() == [None if row is None else 101 + row for row in PARTNERS]


def test_many_rows_teach_match_what_a_list_without_duplicates_could_not(register):
    """The list alone cannot show that a balance changes from one row of a person to the next."""
    later, listed, truth = register
    later, listed = (
        side.select("first_name", "last_name", "birth_date").with_columns(
            pl.Series(name, pl.int_range(side.height, eager=True).hash(seed) % 40).cast(str) + "x"
            for seed, name in enumerate(["tariff", "branch", "band"], side.height)
        )
        for side in (later, listed)
    )
    found = microlink.resolve(listed, **QUICK).match(later).unique("row", keep="first", maintain_order=True)
    assert _share_right(found["right_row"], truth) > _share_right(_rows(later, listed), truth) - 0.02 > 0.85


def test_a_column_that_only_shares_its_heading_is_left_out(capsys):
    """Each buyer has orders in every region, so some order always agrees with the firm's."""
    regions = pl.DataFrame({"region": ["north", "south", "east", "west"]})
    left, right = ORDERS.join(regions, how="cross"), FIRMS.hstack(pl.concat([regions] * 2))
    assert microlink.join(left, right)["right_row"].to_list() == [row for row in PARTNERS for _ in range(4)]
    assert "region" not in capsys.readouterr().err


def test_a_name_is_looked_up_alone_as_it_is_among_a_few():
    run, rows = microlink.resolve(FIRMS, id="account", **QUICK), ORDERS.select(firm="buyer").drop_nulls()
    batch = run.match(rows).drop("row")
    assert pl.concat([run.match(row).drop("row") for row in rows.to_dicts()]).equals(batch)


@pytest.mark.parametrize("on", [None, {"^b.*$": "*"}, [("^b.*$", "*")]])
def test_a_heading_is_never_a_pattern(on):
    joined = microlink.join(ORDERS.rename({"buyer": "^b.*$"}), FIRMS.rename({"firm": "*"}), on, "inner", quiet=True)
    assert joined.columns[::4] == ["^b.*$", "*"] and joined.height == 7


def test_a_heading_may_have_a_comma_on_either_side():
    left = pl.DataFrame({"Name, short": ["LOCKHEED MARTIN", "Boing Co", "Cargill"]})
    right = pl.DataFrame({"Firm, in full": ["The Boeing Company", "Lockheed Martin Corp", "Pfizer Inc."]})
    assert microlink.join(left, right, on={"Name, short": "Firm, in full"})["right_row"].to_list() == [1, 0, None]
