"""A plain kind says how a column is compared, and not what the table is about."""

import polars as pl
import pytest
from folders import QUICK

import microlink

NAMES = {"first_name": "text", "last_name": "text"}
KINDS = NAMES | {"sex": "category", "birth_date": "date", "address": "text", "postcode": "text", "city": "category"}


def _read_as(result):
    return {field["name"]: (field["role"], field["kind"]) for field in result.summary["fields"]}


@pytest.mark.parametrize(
    ("fields", "least"),
    [(NAMES, 0.98), (KINDS, 0.98), (dict.fromkeys(KINDS, "text"), 0.98), (dict.fromkeys(NAMES, "category"), 0.92)],
    ids=["names", "all", "all as text", "names as categories"],
)
def test_people_stay_people(people, fields, least, tmp_path):
    """As categories, names lose their typos. The first release scored 0.93 to 0.98 with them, on such tables."""
    result = microlink.resolve(people, truth="entity", fields=fields, out=tmp_path, **QUICK)
    assert result.summary["evaluation"]["f1"] > least
    assert _read_as(result)["first_name"] == ("given_name", fields["first_name"])
    assert microlink.resolve(people, config=tmp_path / "settings.toml").pairs.equals(result.pairs)
    assert _read_as(microlink.update(tmp_path, people[:2])) == _read_as(result)


def test_people_with_no_birth_date_or_no_headings_stay_people(people):
    undated = people.drop("birth_date")
    told, untold = (microlink.resolve(undated, truth="entity", fields=fields, **QUICK) for fields in (NAMES, None))
    assert told.pairs.equals(untold.pairs)
    blank = {name: f"v{place}" for place, name in enumerate(KINDS)}
    fields = {blank[name]: kind for name, kind in KINDS.items()}
    result = microlink.resolve(people.rename(blank), truth="entity", fields=fields, **QUICK)
    assert result.summary["evaluation"]["f1"] > 0.98


def test_a_house_number_stays_part_of_its_address(people):
    parts = pl.col("address").str.splitn(" ", 2).struct.rename_fields(["house_number", "street"])
    table = people.with_columns(parts).unnest("address")
    told, untold = (
        microlink.resolve(table, ignore="entity", fields=fields, **QUICK)
        for fields in ({"house_number": "number"}, None)
    )
    assert told.pairs.equals(untold.pairs)


def test_a_plain_kind_still_undoes_a_guess(people):
    table = people.select("last_name", "sex", party=pl.format("Union{}", pl.col("last_name").str.reverse()).shuffle(1))
    guessed, told = (microlink.resolve(table, fields=fields, **QUICK) for fields in (None, {"party": "text"}))
    assert _read_as(guessed)["party"][0] == "given_name" and _read_as(told)["party"][0] == "text"


def test_a_plain_role_in_the_settings_is_taken_as_given(people, tmp_path):
    (tmp_path / "plain.toml").write_text('[roles]\ncity = "text"')
    result = microlink.resolve(people, ignore="entity", config=tmp_path / "plain.toml", **QUICK)
    assert _read_as(result)["city"] == _read_as(result.update(people[:2]))["city"] == ("text", "text")
