"""What is known of names, units and codes, each on a few cells."""

import numpy as np
import polars as pl
import pytest
import tiny
from folders import QUICK

import microlink
from microlink._columns.bag import WORDS
from microlink._columns.cleaning import Conventions
from microlink._columns.column import read_field
from microlink._columns.legal_forms import bare_names, legal_form
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles.full_name import name_parts
from microlink._columns.roles.quantity import quantities
from microlink._columns.stand_ins import find_stand_ins
from microlink._simulate.people import simulate_people


def _fields(*tables):
    fields = tiny.read_as_a_run_would(list(tables), ignore=["entity"])[1].values()
    return {field.role.name: field for field in fields if not field.left_out}


def test_quantities_are_in_one_unit():
    cells = ["Rice 1kg", "RICE, 1,000 g", "Milk 1.5 L", "Milk 150cl", "Cola 6 x 330ml", "Flour 0,5 kg", "Route 66"]
    assert quantities(pl.Series(cells)).to_list() == ["1000g", "1000g", "1500ml", "1500ml", "6x330ml", "500g", None]


@pytest.mark.parametrize(
    ("given", "bare", "form"),
    [
        ("Harwick Foods Limited", "harwick foods", "ltd"),
        ("Nowak Meble Sp. z o.o.", "nowak meble", "spzoo"),
        ("Rossi Tessuti S.r.l.", "rossi tessuti", "srl"),
        ("Weber Holz Gesellschaft mit beschränkter Haftung", "weber holz", "gmbh"),
        ("Société anonyme Dubois Frères", "dubois freres", "sa"),
        ("ООО Ромашка", "ромашка", "ооо"),
        ("SQ *HARWICK FOODS #4221", "harwick foods", None),
        ("John Harwick", "john harwick", "person"),
        ("Limited", "limited", None),
    ],
)
def test_a_firms_name_without_what_surrounds_it(given, bare, form):
    assert (bare_names(pl.Series([given])).item(), legal_form(pl.Series([given])).item()) == (bare, form)


@pytest.mark.parametrize(
    ("role", "spellings"),
    [
        ("title", ["The Paper Orchard II", "Paper Orchard II, The", "The Paper Orchard, Part Two"]),
        ("street", ["Gartenstraße 7", "Garten-Strasse 7", "Gartenstr. 7"]),
    ],
)
def test_spellings_of_one_value(role, spellings):
    assert len(tiny.field_of(role, spellings, role).words) == 1


def test_a_patronymic_shows_that_the_surname_comes_first():
    parts = name_parts(pl.Series(["Петров Иван Сергеевич", "Ivan Petrovich"]))
    assert parts["given_name"].to_list() == ["иван", "ivan"] and parts["family_name"].to_list() == [
        "петров",
        "petrovich",
    ]


def test_initials_show_that_the_surname_comes_first():
    parts = name_parts(pl.Series(["Berg A. M.", "Berg, A.M.", "A. M. Berg", "BERG.A.M"]))
    assert set(parts.select("given_name", "middle_name", "family_name").rows()) == {("a", "m", "berg")}
    assert name_parts(pl.Series(["Anna B."])).select("given_name", "family_name").row(0) == ("anna", "b")


def test_a_stand_in_is_no_given_name():
    assert tiny.field_of("name", ["Baby Boy", "INFANT GIRL", "Twin A", "Boyd"], "given_name").codes.tolist() == [
        -1
    ] * 3 + [0]


def test_an_acronym_is_like_its_name():
    names = ["National Fund for Rural Health", "NFRH", "NFRA", "Office of Coastal Works", "Harbour Pilots Guild"]
    result = microlink.resolve(pl.DataFrame({"organisation": names}), **QUICK)
    assert result.explain(0, 1).fields["bits"][0] > result.explain(0, 2).fields["bits"][0] + 3


@pytest.fixture(scope="module")
def born():
    table = simulate_people(600, 1).select("first_name", "last_name", "birth_date", "entity").drop_nulls()
    return (
        table.with_columns(pl.col("birth_date").str.to_date(strict=False))
        .drop_nulls()
        .filter(pl.col("birth_date").dt.year().is_between(1930, 2020))
    )


def test_an_age_is_read_against_its_rows_date(born):
    year = pl.Series([2030, 2040] * born.height)[: born.height]
    table = born.with_columns(census_year=year, age=year - pl.col("birth_date").dt.year()).drop("birth_date")
    assert _fields(table)["birth_part"].cells().cast(int).to_list() == born["birth_date"].dt.year().to_list()


def test_a_date_in_three_columns_is_lined_up_with_one(born):
    date = pl.col("birth_date").dt
    parts = born.with_columns(d=date.day(), m=date.month(), y=date.year()).drop("birth_date")
    cells = _fields(born, parts)["birth_date"].cells()
    assert cells[born.height :].to_list() == cells[: born.height].to_list() and cells.null_count() == 0


@pytest.mark.parametrize(("code", "stand_ins"), [("2024-{:04}", ["pending"]), ("x{:x}", [])])
def test_a_word_among_numbers_is_no_identifier(code, stand_ins):
    cells = [code.format(7 * number) for number in range(40)] + ["Pending"] * 2
    assert find_stand_ins(tiny.field_of("reference", cells, "identifier"), []) == stand_ins


def test_words_in_brackets_after_a_name_count_with_the_rest():
    songs = pl.DataFrame({"title": ["Amber (Live) [Mono]", "(Untitled)"], "artist": ["Quill", "Quill"]})
    recipe = Recipe("bag", WORDS.name, [Input(["title"]), Input(["artist"])])
    bags = read_field(songs, recipe, np.zeros(2, np.int32), Conventions())
    assert bags.cells().to_list() == ["amber | live mono quill", "untitled | quill"]
