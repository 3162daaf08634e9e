"""How columns are read, left out and conditioned."""

import numpy as np
import polars as pl
import pytest
import tiny

import microlink
from microlink._simulate.people import simulate_people


def _read(cells):
    return tiny.field_of("c", cells, "date" if "-" in cells[0] else "text")


def _fields(result):
    return {field["name"]: field for field in result.summary["fields"]}


@pytest.fixture(scope="module")
def table():
    return simulate_people(3000, 2)


@pytest.fixture(scope="module")
def plain(table):
    return microlink.resolve(table, truth="entity", sweeps=30)


def test_people_are_found_with_no_settings(plain):
    scores, fields = plain.summary["evaluation"], _fields(plain)
    assert scores["f1"] > 0.97 and scores["candidate_coverage"] > 0.99
    assert [fields[name]["kind"] for name in ("first_name", "sex", "birth_date")] == ["text", "category", "date"]
    assert (
        fields["city"]["depends_on"] == "(group)"
        and plain.summary["settings"]["depends_on"]["city"]["parent"] == "postcode"
    )
    assert fields["birth_date"]["distortion"] < 0.2


@pytest.mark.parametrize(
    ("added", "left_out"),
    [
        (pl.col("last_name").str.to_uppercase(), "a copy of last_name"),
        (pl.lit("x"), "the same in every row"),
        (pl.format("row-{}", pl.int_range(pl.len())), "a row key"),
        (pl.concat_str("first_name", "last_name", separator=" ", ignore_nulls=True), "adds nothing to"),
        (pl.col("birth_date").str.head(4), "adds nothing to birth_date"),
        (pl.Series(np.random.default_rng(1).integers(50, size=3000)), ""),
    ],
    ids=["copy", "constant", "row key", "full name", "year", "noise"],
)
def test_a_useless_column_changes_little(table, plain, added, left_out):
    result = microlink.resolve(table.with_columns(added=added), truth="entity", sweeps=30)
    assert _fields(result)["added"]["left_out"].startswith(left_out)
    assert result.summary["evaluation"]["f1"] == pytest.approx(plain.summary["evaluation"]["f1"], abs=0.01)


def test_a_column_of_noise_does_not_hide_duplicates_with_little_evidence(table):
    few = table.select("first_name", "birth_date", "entity")[:1000]
    tokens = [
        "".join(letters).rstrip("a") for letters in np.random.default_rng(1).choice(list("abcdefghijklmnop"), (1000, 8))
    ]
    results = [
        microlink.resolve(data, truth="entity", sweeps=20) for data in (few, few.with_columns(token=pl.Series(tokens)))
    ]
    before, after = (result.summary["evaluation"]["f1"] for result in results)
    assert before > 0.7 and after == pytest.approx(before, abs=0.02)


def test_a_shared_identifier_is_used(table):
    numbers = np.random.default_rng(1).integers(10**8, 10**9, table.height)[table["entity"]]
    result = microlink.resolve(table.select("sex", "city", "entity", tax=numbers), truth="entity", sweeps=30)
    assert result.summary["evaluation"]["f1"] > 0.95


def test_a_table_without_duplicates_is_left_alone(table):
    singles = table.unique("entity", keep="first", maintain_order=True).drop("entity")
    assert microlink.resolve(singles, sweeps=30).entity_count.estimate >= 0.995 * singles.height


def test_the_truth_never_reaches_inference(people):
    shuffled = people.with_columns(pl.col("entity").shuffle(1))
    results = [microlink.resolve(table, truth="entity", sweeps=20) for table in (people, shuffled)]
    results.append(microlink.resolve(people.drop("entity"), sweeps=20))
    assert results[0].pairs.equals(results[1].pairs) and results[0].pairs.equals(results[2].pairs)


def test_a_kind_can_be_overridden(people):
    result = microlink.resolve(people, ignore="entity", fields={"First_Name": "category"}, sweeps=5)
    assert _fields(result)["first_name"]["kind"] == "category"


@pytest.mark.parametrize(
    ("cells", "placeholder"),
    [
        (["1970-03-04", "1988-11-22"], "1900-01-01"),
        (["Ann", "Otto"], "Unknown"),
        (["481516", "234200"], "000000"),
        (["1", "2"], "NA"),
    ],
)
def test_placeholders_count_as_missing(cells, placeholder):
    assert (_read([*cells, placeholder, placeholder]).codes >= 0).tolist() == [True, True, False, False]


def test_na_and_null_are_also_names():
    assert (_read(["Ann", "Na", "Otto", "Null", "Kim", "NULL"]).codes >= 0).tolist() == [True] * 5 + [False]
