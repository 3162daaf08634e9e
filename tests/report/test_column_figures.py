"""What is said of each column."""

import itertools

import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink


def _counted(records, name):
    groups = records.drop_nulls(name).group_by("entity_id").agg(name)[name].to_list()
    return np.mean([first != second for cells in groups for first, second in itertools.combinations(cells, 2)])


def test_disagreement_is_counted_within_entities(result):
    fields = {field["name"]: field for field in result.summary["fields"]}
    for name in ("first_name", "last_name", "city"):
        assert fields[name]["disagreement"] == pytest.approx(_counted(result.records, name), abs=1e-5) != 0


def test_columns_that_make_one_field_each_have_their_own_rate(people):
    parts = pl.col("address").str.extract_groups(r"^(?<house_number>\d+) (?<street>.*)$").struct.unnest()
    result = microlink.resolve(people.with_columns(parts).drop("address"), ignore="entity", **QUICK)
    assert ["house_number", "street"] in [field.columns for field in result._outcome.run.schema.fields]
    rates = {field["name"]: field.get("disagreement") for field in result.summary["fields"]}
    assert rates["house_number"] == pytest.approx(_counted(result.records, "house_number"), abs=1e-5)
    assert rates["house_number"] < rates["street"]


def test_a_postcode_beside_words_is_not_called_noise():
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("abdegiklmnoprstu"), 7)).title() for _ in range(400)]
    firms = [(f"{words[i]} {words[200 + i]} Ltd", f"{rng.integers(10000, 99999)}") for i in range(200)]
    again = [(name.removesuffix(" Ltd"), "55501" if i < 3 else code) for i, (name, code) in enumerate(firms[:100])]
    result = microlink.resolve(pl.DataFrame(firms + again, ["company", "postcode"], orient="row"), **QUICK)
    postcode = result.summary["fields"][1]
    assert "words" in [field.role for field in result._outcome.run.schema.fields]
    assert postcode["disagreement"] == pytest.approx(_counted(result.records, "postcode"), abs=1e-5)
    assert postcode["distortion"] == pytest.approx(postcode["disagreement"]) and postcode["distortion"] <= 0.03


def test_with_no_links_there_is_no_rate(people):
    result = microlink.resolve(people.unique("entity", keep="first", maintain_order=True)[:1], **QUICK)
    assert all(field.get("disagreement") is None for field in result.summary["fields"]) and result._repr_html_()
