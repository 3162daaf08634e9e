"""Names that stand alone or are run together, judged by the rest of their table or of a run."""

import numpy as np
import polars as pl
import pytest
import tiny

import microlink
from microlink._columns.counted import CountedFields
from microlink._columns.name_places import names_in_place
from microlink._simulate.people import simulate_people

PARTS = ("given_name", "middle_name", "family_name")
WHOLE = [
    ("odalys", None, "bergqvist"),
    ("kashi", "nath", "pandey"),
    ("paul", "a", "lee"),
    ("henry", None, "james"),
    ("tavish", None, "odalys"),
]


def _fields(names):
    return [tiny.field_of(role, cells, role) for role, cells in zip(PARTS, zip(*names, strict=True), strict=True)]


def _placed(names):
    placed = {field.name: field.cells() for field in names_in_place(*_fields(names), None)}
    return pl.DataFrame(placed).select(PARTS).rows()


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        (("bergqvist", None, None), (None, None, "bergqvist")),
        (("odalysbergqvist", None, None), ("odalys", None, "bergqvist")),
        (("odalys bergqvist", None, None), ("odalys", None, "bergqvist")),
        (("kashinath", None, "pandey"), ("kashi", "nath", "pandey")),
    ],
)
def test_a_name_is_parted_as_others_are(name, parts):
    assert _placed([*WHOLE, name]) == [*WHOLE, parts]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(("odalys", None, None), id="as often a given name"),
        pytest.param(("james", None, None), id="a listed given name"),
        pytest.param(("tavishbergqvist", None, None), id="parts that no row has together"),
        pytest.param(("zlee", None, None), id="a short surname at its end"),
        pytest.param(("paula", None, "lee"), id="an initial at its end"),
        pytest.param(("kashinath", None, "lee"), id="another surname"),
    ],
)
def test_a_name_stays_as_it_is(name):
    assert _placed([*WHOLE, name]) == [*WHOLE, name]


def test_a_list_of_given_names_keeps_one_that_is_more_often_a_surname():
    whole, lone = [*WHOLE, ("kashi", None, "odalys")], [(name, None, None) for name in ("odalys", "tavish", "kashi")]
    assert _placed(whole + lone[:1])[-1] == (None, None, "odalys")
    assert _placed(whole + lone) == whole + lone


def test_rows_are_counted_as_a_plain_count_would():
    rng = np.random.default_rng(1)
    names = [tuple(row) for row in rng.choice(np.array(["ab", "cd", "ef", None]), (60, 3))]
    asked = [tuple(row) for row in rng.choice(["ab", "cd", "ef", "gh"], (60, 3)).tolist()]
    cells = dict(zip(PARTS, map(pl.Series, zip(*asked, strict=True)), strict=True))
    expected = list(map(names.count, asked))
    assert CountedFields(_fields(names)).rows_with(cells).tolist() == expected and max(expected) > 1


def test_a_later_row_is_parted_as_the_run_s_own_are():
    people = simulate_people(300, 1).select("first_name", "last_name", "birth_date")
    odalys = {"first_name": "Odalys", "last_name": "Bergqvist", "birth_date": "1961-07-23"}
    result = microlink.resolve(pl.concat([pl.DataFrame([odalys]).cast(people.schema), people]), sweeps=20)
    for name in ("odalysbergqvist", "Bergqvist"):
        best = result.match({"first_name": name, "birth_date": odalys["birth_date"]}).row(0, named=True)
        assert best["entity_id"] == result.records["entity_id"][0] and best["probability"] > 0.9
