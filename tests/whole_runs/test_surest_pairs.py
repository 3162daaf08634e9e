"""Tables whose headings and looks mislead, and whose surest pairs do not. All are made up here."""

import itertools
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from folders import QUICK
from layouts import SYLLABLES
from stdnum import ean

import microlink
from microlink._report.subject import subject_line
from microlink._simulate.people import simulate_people

FIRST_NAMES = ["Anna", "David", "Maria", "Peter", "Susan", "James", "Laura", "Thomas", "Helen", "George"]


def _word(rng, syllables=3):
    return "".join(rng.choice(SYLLABLES, syllables)).title()


def _resolve(table, **options):
    return microlink.resolve(table, truth="entity", **QUICK | options)


def _f1(result):
    return result.summary["evaluation"]["f1"]


def _read(table, **options):
    return {row["column"]: row for row in _resolve(table, dry_run=True, **options).iter_rows(named=True)}


def _left_out(table, **options):
    return {name for name, row in _read(table, **options).items() if row["left_out"]}


def _names(table, **options):
    return [name for name, row in _read(table, **options).items() if row["names_entity"]]


def _shuffled(rows):
    return pl.DataFrame(rows).sample(fraction=1, shuffle=True, seed=1)


def _with_clutter(table, rng):
    rows = table.height
    return table.with_columns(
        updated=pl.Series(
            [str(datetime(2022, 1, 1) + timedelta(seconds=int(s))) for s in rng.integers(9e7, size=rows)]
        ),
        stage=rng.choice(["new", "open", "won", "lost"], rows),
        fee=pl.Series([f"{amount:.2f}" for amount in rng.uniform(5, 900, rows)]),
        memo=pl.Series(rng.choice(["ring again in May", "no answer on the phone", *[""] * 6], rows)).replace("", None),
    )


@pytest.mark.parametrize(("rows_each", "words"), [(2, 2), (8, 2), (3, 1)])
def test_an_exports_own_columns_are_left_out(rows_each, words):
    rng = np.random.default_rng(1)
    names = [" ".join(_word(rng, 4) for _ in range(words)) for _ in range(60)]
    table = _with_clutter(_shuffled([{"body": name, "entity": name} for name in names * rows_each]), rng)
    assert _left_out(table) == {"updated", "stage", "fee", "memo"} and _f1(_resolve(table)) > 0.97


def test_a_ledger_without_duplicates_is_not_merged_by_payee():
    rng = np.random.default_rng(2)
    payees = [f"{_word(rng)} {_word(rng)} Ltd" for _ in range(40)] * 6
    table = _with_clutter(pl.DataFrame({"payee": payees}), rng).select("payee", "fee", paid_on="updated")
    result = _resolve(table.with_row_index("entity"))
    assert result.summary["about"] == ["payee", "fee", "paid_on"] and result.entity_count.estimate > 230


def test_namesakes_without_duplicates_keep_their_addresses():
    rng = np.random.default_rng(3)
    shops = [f"{_word(rng)} {_word(rng)}" for _ in range(40)] * 2
    table = pl.DataFrame({"name": shops, "address": [f"{rng.integers(99)} {_word(rng)} Road" for _ in shops]})
    assert _left_out(table.with_row_index("entity")) == set()


def test_the_name_is_what_the_pairs_agree_in_and_not_what_the_heading_suggests():
    rng, rows = np.random.default_rng(4), []
    trades = [_word(rng) for _ in range(200)]
    for entity in range(120):
        label, town = f"{_word(rng)} {_word(rng)}", _word(rng)
        wares = [" ".join(rng.choice(trades, 3)) for _ in range(2)]
        rows += [{"product": each, "label": label, "town": town, "entity": entity} for each in wares]
    assert _names(_shuffled(rows)) == ["label"]


@pytest.fixture(scope="module")
def districts():
    """One list spells out each district's province, and the other has a code. Some names recur."""
    rng, ours, theirs = np.random.default_rng(5), [], []
    provinces = [(_word(rng), code) for code in map("".join, itertools.product("KLM", "ABCD"))]
    for number in range(150):
        name = f"{_word(rng)} {_word(rng, 2)}"
        for province, code in [provinces[(number + step) % 12] for step in range(1 + (number % 5 == 0))]:
            ours.append({"district": name, "province": province, "entity": name + code})
            theirs.append({"area": name.upper(), "prv": code, "entity": name + code})
    return [pl.DataFrame(ours), _shuffled(theirs)]


def test_values_that_stand_for_one_another_agree(districts):
    result = _resolve(districts, duplicate_free="all")
    assert result.summary["settings"]["same"] == ["district=area", "province=prv"] and _f1(result) > 0.99


def test_values_are_translated_though_a_source_repeats_rows(districts):
    ours, theirs = districts
    tables = [pl.concat([ours, ours.filter(pl.col("district").is_unique())[:40]]), theirs]
    assert "(words)" not in _read(tables)["province"]["fields"] and _f1(_resolve(tables)) == 1


def test_a_run_keeps_its_translations_and_a_model_holds_none(districts, tmp_path):
    _resolve([districts[0], districts[1][10:]], duplicate_free="all", out=tmp_path / "run")
    run, late = microlink.load(tmp_path / "run"), districts[1][:10]
    found = run.match(late.drop("entity")).unique("row", keep="first", maintain_order=True)
    entity_of = dict(run.records.select("entity_id", "entity").iter_rows())
    assert [entity_of.get(each) for each in found["entity_id"]] == late["entity"].to_list()
    model = tmp_path / "run/model.json"
    assert not any(word in model.read_text().lower() for word in districts[0]["province"].str.to_lowercase())
    assert _f1(microlink.resolve(districts, model=model, duplicate_free="all", **QUICK)) > 0.99


def test_several_columns_together_name_a_game():
    rng = np.random.default_rng(6)
    clubs = [_word(rng) for _ in range(14)]
    games = [
        (str(date(2023, 8, 5) + timedelta(7 * int(rng.integers(30)))), *pair)
        for pair in itertools.permutations(clubs, 2)
    ]
    ours = [{"day": day, "a": f"{home} FC", "b": f"{away} FC", "entity": home + away} for day, home, away in games]
    theirs = [{"day": day, "guest": away, "host": home, "entity": home + away} for day, home, away in games]
    result = _resolve([pl.DataFrame(ours), _shuffled(theirs)])
    assert result.summary["settings"]["same"] == ["a=host", "b=guest"] and _f1(result) > 0.97
    assert "going by day, a and b." in subject_line(result.summary)


@pytest.fixture(scope="module")
def registers():
    """Two registers of the same people. The outcome goes with the exposure, and each has a date of its own."""
    rng, people = np.random.default_rng(7), simulate_people(600, 7).drop_nulls().unique("entity", maintain_order=True)
    people, exposed = people.select("first_name", "last_name", "birth_date", "entity"), rng.random(people.height) < 0.5

    def days():
        return pl.Series([str(date(2020, 1, 1) + timedelta(int(day))) for day in rng.integers(365, size=people.height)])

    ill = exposed ^ (rng.random(people.height) < 0.2)
    return [
        people.with_columns(
            exposure=np.where(exposed, "yes", "no"), enrolled=days(), smoker=np.where(exposed, "y", "n")
        ),
        people.with_columns(outcome=np.where(ill, "yes", "no"), discharged=days()),
    ]


def test_columns_that_only_look_alike_are_not_lined_up(registers):
    result = _resolve([registers[0].drop("smoker"), registers[1]], duplicate_free="all")
    assert not result.summary["settings"].get("same") and _f1(result) > 0.99
    assert set(result.summary["settings"]["left_out"]) == {"exposure", "enrolled", "outcome", "discharged"}


def test_columns_that_the_pairs_agree_in_are_lined_up_whatever_their_codes(registers):
    theirs = registers[1].with_columns(tobacco=registers[0]["smoker"].replace({"y": "1", "n": "2"}))
    read = _read([registers[0].drop("exposure"), theirs], duplicate_free="all")
    assert read["tobacco"]["fields"] == ["smoker"] and read["outcome"]["left_out"]


def test_same_overrules_the_pairs(registers):
    assert _resolve(registers, same="enrolled=discharged").summary["settings"]["same"] == ["enrolled=discharged"]


def test_a_code_that_the_pairs_share_is_an_identifier():
    rng, ours, theirs = np.random.default_rng(8), [], []
    for entity in range(100):
        code, name = f"Q{rng.integers(10**8, 10**9)}", f"srv-{entity:03}"
        ours.append({"name": name, "tag": code, "entity": entity})
        theirs.append({"host": f"{name}.office.test", "label": code if entity % 8 else None, "entity": entity})
    result = _resolve([pl.DataFrame(ours), _shuffled(theirs)])
    assert result.summary["settings"]["roles"]["tag"] == "identifier" and _f1(result) > 0.97


def test_a_date_that_varies_among_a_persons_rows_is_no_birthday():
    rng, people = np.random.default_rng(9), simulate_people(600, 9)
    visits = [str(date(1985, 1, 1) + timedelta(int(day))) for day in rng.integers(13_000, size=people.height)]
    table = people.select("entity", v1="first_name", v2="last_name", v3="address", v4=pl.Series(visits))
    assert _left_out(table) == {"v4"} and _f1(_resolve(table)) > 0.9


def test_a_whole_name_that_no_list_knows_beats_two_single_words():
    rng = np.random.default_rng(10)
    villages, trades = ([_word(rng) for _ in range(60)] for _ in range(2))
    rows = [
        {
            "v1": rng.choice(villages),
            "v2": rng.choice(trades),
            "v3": f"{_word(rng)} {_word(rng)}",
            "sex": "MF"[number % 2],
        }
        for number in range(200)
    ]
    assert _names(pl.DataFrame(rows).with_row_index("entity")) == ["v3"]


def test_a_survey_is_not_named_by_its_places():
    rng = np.random.default_rng(13)
    counties = [f"{_word(rng)} County" for _ in range(80)]
    people = pl.DataFrame({name: rng.integers(20, size=300) for name in "abcd"}).with_row_index("entity")
    people = people.with_columns(county=rng.choice(counties, 300), sex=rng.choice(["M", "F"], 300))
    assert _names(pl.concat([people, people[:100]])) == []


def test_a_survey_without_duplicates_is_not_named_by_its_one_long_word():
    rng = np.random.default_rng(14)
    provinces = [_word(rng, 6) for _ in range(40)]
    table = pl.DataFrame({name: rng.integers(6, size=400) for name in "abcd"} | {"v": rng.choice(provinces, 400)})
    assert _names(table.with_row_index("entity")) == []


def test_a_home_in_any_language_does_not_name_those_who_live_there():
    rng, rows = np.random.default_rng(11), []
    for home in range(80):
        address, family = f"{home + 1} {_word(rng)} {_word(rng, 2)}", _word(rng, 2)
        rows += [{"v1": address, "v2": f"{family} {_word(rng, 2)}"} for _ in range(3)]
    table = pl.DataFrame(rows).with_row_index("entity")
    assert _names(pl.concat([table, table[::9]])) == ["v2"]


@pytest.mark.parametrize("endings", [["High School", "Junior School"], ["County"], ["Ltd", "Inc"]])
@pytest.mark.parametrize("heading", ["contact", "principal"])
def test_bodies_that_bear_or_list_a_persons_name_are_no_people(endings, heading):
    bodies = [f"{name} {ending}" for name in FIRST_NAMES for ending in endings]
    heads = [f"{FIRST_NAMES[place % 10]} {['Smith', 'Jones', 'Brown'][place % 3]}" for place in range(len(bodies))]
    read = _read(pl.DataFrame({"body": bodies, heading: heads}).with_row_index("entity"))
    assert read["body"]["names_entity"] and "full_name" not in (read["body"]["role"], read[heading]["role"])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_very_small_form_finds_those_who_sent_it_twice(seed):
    surnames = ["Abbot", "Baines", "Clarke", "Dunn", "Ellis", "Frost", "Grant", "Hale", "Irwin", "Irwin"]
    people = [
        (f"{first} {last}", f"{last.lower()}@post.test") for first, last in zip(FIRST_NAMES, surnames, strict=True)
    ]
    entities = [*range(10), 1, 4, 6]
    rows = [
        {"Sent": f"2024-03-{1 + 2 * place:02} 10:15:00", "Name": people[entity][0], "Email": people[entity][1]}
        | {"Workshop": ["Pottery", "Weaving", "Printing", "Carving"][place % 4], "entity": entity}
        for place, entity in enumerate(entities)
    ]
    assert _f1(microlink.resolve(pl.DataFrame(rows), truth="entity", seed=seed)) == 1


@pytest.fixture(scope="module")
def stock():
    """A supplier cuts each name short and drops its vowels, so that little of it is left."""
    rng, ours, theirs = np.random.default_rng(12), [], []
    for brand, ware, size in itertools.product(
        [_word(rng) for _ in range(25)], ["Tomato Ketchup", "Tomato Passata", "Orange Marmalade"], ["250g", "750g"]
    ):
        code = str(rng.integers(10**11, 10**12))
        row = {"barcode": code + ean.calc_check_digit(code), "entity": code}
        ours.append(row | {"name": f"{brand} {ware} {size}"})
        theirs.append(row | {"name": " ".join([brand[:5], *(word[:3] for word in ware.split()), size]).upper()})
    return [pl.DataFrame(ours), _shuffled(theirs).with_columns(pl.col("name").str.replace_all("[AEIOU]", ""))]


def test_a_reading_that_leaves_rows_of_one_barcode_apart_is_replaced(stock, tmp_path):
    assert _names(stock) == ["barcode", "name"]
    result = _resolve(stock, out=tmp_path / "run")
    assert _f1(result) > 0.99 and result.summary["about"] == ["barcode"]
    assert "read again" in " ".join(result.summary["notices"])
    again = microlink.resolve(stock, config=tmp_path / "run/settings.toml")
    assert again.records["entity_id"].equals(result.records["entity_id"])


def test_a_second_reading_that_is_no_better_is_dropped_with_a_warning(stock, monkeypatch):
    monkeypatch.setattr("microlink._guessing.expecting.Expected.mistakes_of", lambda *_: 1)
    summary = _resolve(stock).summary
    assert summary["about"] == ["barcode", "name"] and "same barcode are left apart" in " ".join(summary["warnings"])


def test_about_is_never_second_guessed(stock):
    assert _resolve(stock, about="barcode,name").summary["about"] == ["barcode", "name"]
