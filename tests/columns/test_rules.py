"""--known-entity and --known-apart."""

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS, read

import microlink
from microlink._api import update_steps
from microlink._guessing.rules import rule_labels
from microlink._options.options import Options


def _groups(*cells):
    """A letter for each value, and a dot for none."""
    labels = rule_labels(pl.Series("code", cells), Options()).tolist()
    letters = dict(zip(dict.fromkeys(label for label in labels if label >= 0), "abcdefghij", strict=False))
    return "".join(letters.get(label, ".") for label in labels)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["DE811907980", "de 811 907 980", "DE-811907980", "DE811907981"], "aaab"),
        (["K17", "N/A", "N/A", "0", "0", "000", "unknown", "-", None], "a........"),
        (["078-05-1120", "78051120", "078051120.0", "999-99-9999"], "aaa."),
        (["0", "0", "1", "1", "2", "-1", "-1"], "aabbc.."),
        (["0", "0", "0", "1", "2"], "...ab"),
        (["1204-1111", "12041-111", "1.5", "15", "A+", "A-"], "abcdef"),
        (["0015000Gv7qJ", "0015000Gv7qj", "0015000Gv7qJ"], "aba"),
        (["1970-03-24", "24 March 1970", "1970-03-25", "1900-01-01"], "aab."),
        (["+44 113 496 0147", "0113 496 0147", "0114 496 0147"], "aab"),
        (["Jo.Ann@x.example", "jo.ann@X.example", "joann@x.example"], "aab"),
        (["4.47912E+11", "4.47912E+11", "447912000001"], "..a"),
        ([None, None], ".."),
    ],
)
def test_a_rule_sees_cleaned_values(cells, expected):
    assert _groups(*cells) == expected


@pytest.fixture
def copies(people):
    """Its first six rows are three pairs of copies."""
    return pl.concat([people.drop_nulls()[[0, 0, 1, 1, 2, 2]], people[200:]]).drop("entity")


def _with(table, **columns):
    return table.with_columns(
        pl.Series(name, cells + [None] * (table.height - len(cells))) for name, cells in columns.items()
    )


def test_rules_that_are_given_twice_add_up(command, copies):
    _with(copies, tax=["t1", "t2", "t3", "t3"], land=["x", "x", "x", "y"]).write_csv("t.csv")
    assert (
        command("resolve", "t.csv", "--known-apart", "tax", "--known-apart", "land", "--out", "a", *QUICK_FLAGS).status
        == 0
    )
    ids = read("a/records.csv")["entity_id"]
    assert ids[0] != ids[1] and ids[2] != ids[3] and ids[4] == ids[5]
    command("resolve", "t.csv", "--known-entity", "tax", "--known-entity", "land", "--out", "b", *QUICK_FLAGS)
    assert read("b/records.csv")["entity_id"][:4].n_unique() == 1


@pytest.mark.parametrize(
    "flags", [["--id", "a", "--id", "b"], ["--known", "a", "--known", "b"], ["--field", "a=text", "--field", "a=date"]]
)
def test_any_other_flag_is_refused_twice(command, people_csv, flags):
    ended = command("resolve", people_csv, *flags)
    assert ended.status == 2 and flags[0] in ended.err and "Keep" in ended.err


def test_rules_that_clash_keep_the_rows_apart_and_list_them(copies):
    table = _with(copies, client=["c1", "c1", "c1", "c2", "c2"], tax=["t1", "t2", "t1"])
    result = microlink.resolve(table, known_entity="client", known_apart="tax", **QUICK)
    ids = result.records["entity_id"]
    assert ids[0] == ids[2] != ids[1] and ids[3] == ids[4]
    assert any("clash" in warning and "rows 0, 1, 2." in warning for warning in result.summary["warnings"])


def test_a_clash_that_an_update_brings_is_listed(copies, monkeypatch):
    monkeypatch.setattr(update_steps, "_REFIT_BELOW", 0)
    table = _with(copies, client=["c1", "c1"], tax=["t1", "t1"])
    after = microlink.resolve(table, known_entity="client", known_apart="tax", **QUICK).update(
        table[0].with_columns(tax=pl.lit("t2"))
    )
    assert after.records["entity_id"][0] != after.records["entity_id"][-1] and "clash" in " ".join(
        after.summary["warnings"]
    )
