import datetime
import sqlite3
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from folders import QUICK
from small import CONTACTS

import microlink
from microlink._simulate.people import simulate_people

TOLD = {"known_entity": "person", "known_apart": "person", "ignore": "spent", **QUICK}


def _merged(table=CONTACTS, **options):
    return microlink.resolve(table, **TOLD, **options).entities


def test_what_changes_takes_its_latest_value_and_no_phone_or_email_is_lost():
    merged = _merged()
    assert set(CONTACTS.columns) < set(merged.columns)
    assert merged.drop("entity_id", "confidence", "system").row(0, named=True) == {
        "size": 4,
        "person": 1,
        "name": "Ada Stone",
        "phone": "07700 900202",
        "other_phone": "07700 900101",
        "email": "ADA@OLD.EXAMPLE",
        "other_email": "ada@new.example",
        "street": "90 Quay Road",
        "postcode": None,  # the old one is another address's
        "spent": "0.1",
        "updated": "2025-02-02",
    }
    assert merged["phone", "other_phone", "email", "postcode"].row(2) == (
        "0161 496 0733",
        None,
        "joan@mail.example",
        "B2 3EF",
    )


def test_without_dates_the_likeliest_value_is_kept():
    assert _merged(CONTACTS.drop("updated"))["phone", "other_phone"].row(0) == ("07700 900101", "07700 900202")


def test_an_amount_that_looks_like_a_placeholder_is_a_value():
    table = CONTACTS.with_columns(spent=pl.Series(["10", "5", "7", "99999", "3", "8", "0"]))
    assert _merged(table)["spent"].to_list() == ["99999", "3", "0"]


def test_a_slip_is_no_new_surname():
    table = pl.concat([CONTACTS, CONTACTS[-1].with_columns(name=pl.lit("Joan Whitlokc"), updated=pl.lit("2026-01-01"))])
    assert _merged(table)["name"][2] == "Joan Whitlock"


@pytest.mark.parametrize(
    ("column", "rule", "kept"),
    [
        ("spent", "sum", [10.3, 999, 1205.5]),
        ("spent", "max", ["10", "999", "1,200.50"]),
        ("updated", "min", ["2021-03-01", "2023-05-05", "2020-01-01"]),
        ("email", "all", ["ada@old.example; ada@new.example", "ravi@mail.example", "joan@mail.example"]),
        ("phone", "best", ["07700 900101", "0113 496 0147", "0161 496 0733"]),
        ("postcode", "latest:updated", ["LS1 4AB", "M1 2CD", "B2 3EF"]),
        ("system", "latest", ["shop", "crm", "crm"]),
        ("spent", "source:shop", ["0.1", "999", "5"]),
    ],
)
def test_each_rule(column, rule, kept):
    assert _merged(source="system", keep={column: rule})[column].to_list() == kept


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("name=sum", "cannot add 'Ada Finch'"),
        ("phone=newest", "There is no --keep rule"),
        ("phone=latest:name", "needs dates"),
        ("phone=source:crm", "needs sources"),
        ("phone=source", "source:NAME"),
        ("fone=all", "Did you mean 'phone'?"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused_before_the_run(command, rule, said):
    CONTACTS.write_csv("contacts.csv")
    ended = command("resolve", "contacts.csv", "--keep", rule)
    assert ended.status == 2 and said in ended.err and not Path("microlink-out").exists()


def test_a_table_without_duplicates_is_its_own_merged_list():
    table = CONTACTS.unique("person", keep="first", maintain_order=True)
    assert _merged(table, keep={"street": "all", "spent": "max"}).select(table.columns).equals(table)


def test_a_run_first_says_what_it_found_and_where_the_list_is(command):
    CONTACTS.write_csv("contacts.csv")
    said = command("resolve", "contacts.csv", "--known-entity", "person", "--out", "run").out
    assert said.splitlines()[0] == "Found 4 duplicates among 7 rows. The merged list of 3 is in run/entities.csv."


def test_rules_last_through_an_update_and_can_be_changed(command):
    microlink.resolve(CONTACTS[:-1], keep={"spent": "sum"}, out="run", **TOLD)
    microlink.update("run", CONTACTS[-1])
    assert command("update", "run", "--keep", "system=all").status == 0
    assert pl.read_csv("run/entities.csv")["spent", "system"].row(2) == (1205.5, "shop; crm")
    assert command("export", "run", "sqlite:///out.db", "--table", "t", "--entities", "--keep", "spent=min").status == 0
    with sqlite3.connect("out.db") as database:
        assert database.execute("select spent, system from t").fetchall()[2] == ("5", "shop; crm")
    database.close()


def test_the_workbook_has_three_sheets_with_numbers_and_dates_typed(command):
    table = CONTACTS.with_columns(
        born=pl.Series(["13/04/1980"] * 4 + ["01/02/1990", "unknown", "05/06/1970"]),
        seen=pl.lit("03/04/2020"),  # which could be in March
        till=pl.Series(["007", "12", "13", "14", "15", "16", "17"]),
        note=pl.lit("=1+1"),
    )
    table.write_csv("contacts.csv")
    microlink.resolve("contacts.csv", out="run", **TOLD)
    assert command("export", "run", "list.xlsx", "--entities").status == 0
    book = openpyxl.load_workbook("list.xlsx")
    assert book.sheetnames == ["Merged list", "Rows", "Doubtful pairs"]
    (headings, *_, last), rows = book["Merged list"].values, list(book["Rows"].values)
    cells = dict(zip(headings, last, strict=True))
    assert (cells["size"], cells["spent"], cells["phone"], cells["till"]) == (2, 1200.5, "0161 496 0733", "17")
    assert (cells["updated"], cells["born"]) == (datetime.datetime(2023, 9, 30), datetime.datetime(1970, 6, 5))
    assert cells["seen"] == "03/04/2020" and len(rows) == 8 and "unknown" in rows[6]
    assert {cell.data_type for row in book["Rows"] for cell in row if cell.value == "=1+1"} == {"s"}


@pytest.mark.parametrize(
    ("given", "merged"),
    [
        ([("{last}", "{first}"), ("{first}", "{last}")], ("{first}", "{last}")),
        ([("{last}", "{first}"), ("{first}x", "{last}")], ("{first}x", "{last}")),
        ([("{last}", "{first}"), ("{first}", "{last}"), ("{first}", "{spaced}")], ("{first}", "{last}")),
        ([("{last}", None), ("{first}", "{last}")], ("{first}", "{last}")),
        ([("{last}", "N/A"), ("{first}", "{last}")], ("{first}", "{last}")),
    ],
)
def test_a_name_is_taken_from_a_row_that_has_it_in_its_own_column(given, merged):
    names, people = ["first_name", "last_name"], simulate_people(3000, 2).drop("entity")
    first, last = (people[name].drop_nulls().mode().min() for name in names)

    def spelled(cells):
        return tuple(cell and cell.format(first=first, last=last, spaced=" ".join(last)) for cell in cells)

    rows = pl.DataFrame(map(spelled, given), names, orient="row").with_columns(person=1)
    table = pl.concat([rows, people], how="diagonal")
    assert microlink.resolve(table, known_entity="person", **QUICK).entities[names].row(0) == spelled(merged)
