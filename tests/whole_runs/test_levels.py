"""Tables with a level above the entity, or below it. All are made up here."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from folders import QUICK
from layouts import SYLLABLES
from stdnum import ean

import microlink
from microlink._columns.known_names import GIVEN, _lists
from microlink._fitting import groups
from microlink._simulate.people import simulate_people


def _word(rng):
    return "".join(rng.choice(SYLLABLES, 3)).title()


def _resolve(table, **options):
    return microlink.resolve(table, truth="entity", **QUICK | options)


def _f1(result):
    return result.summary["evaluation"]["f1"]


def _agreement(table, first, second):
    return microlink.evaluate(table, truth=first, predicted=second)["f1"]


def _with_repeats(rows, rng, restyle=dict):
    """A quarter of the rows are there twice."""
    rows = [row | {"entity": entity} for entity, row in enumerate(rows)]
    rows += [restyle(row) for row in rows if rng.random() < 0.25]
    return pl.DataFrame(rows).sample(fraction=1, shuffle=True, seed=1)


@pytest.fixture(scope="module")
def invoices():
    """Each vendor has a standing charge, so only the number and the date tell its invoices apart."""
    rng = np.random.default_rng(1)
    vendors = [
        (f"{_word(rng)} {_word(rng)} Ltd", rng.integers(10_000, 90_000), rng.integers(50, 900)) for _ in range(40)
    ]
    rows = [
        {"vendor": name, "invoice_no": f"INV-{first + month}", "date": f"2023-{month:02}-05", "amount": f"{charge}.00"}
        for name, first, charge in vendors
        for month in range(1, 9)
    ]
    return _with_repeats(
        rows, rng, lambda row: row | {"invoice_no": row["invoice_no"][4:], "vendor": row["vendor"].upper()}
    )


def test_invoices_are_found_within_their_vendors(invoices, command):
    invoices.write_csv("invoices.csv")
    ended = command("resolve", "invoices.csv", "--truth", "entity", "--sweeps", 10, "--out", "run")
    result = microlink.load("run")
    assert _f1(result) > 0.97 and result.summary["about"] == ["vendor", "invoice_no"]
    assert "about the same thing, going by vendor and invoice_no." in ended.out and "use --about vendor." in ended.out
    records = pl.read_csv("run/records.csv").with_columns(pl.col("vendor").str.to_uppercase())
    assert records.columns[-3:] == ["entity_id", "confidence", "group_id"]
    assert _agreement(records, "vendor", "group_id") > 0.97


def test_about_finds_the_other_level(invoices):
    result = _resolve(invoices.with_columns(entity=pl.col("vendor").str.to_uppercase()), about="vendor")
    assert _f1(result) > 0.97 and result.summary["about"] == ["vendor"] and "group_id" not in result.records


def test_about_refuses_what_is_no_evidence(invoices):
    for options, said in [({"ignore": "vendor"}, "no evidence"), ({"paper": True}, "--paper")]:
        with pytest.raises(microlink.InputError, match=said):
            microlink.resolve(invoices, about="vendor", **options)


@pytest.mark.parametrize("with_codes", [True, False])
def test_sizes_and_flavours_of_a_line_stay_apart(with_codes):
    rng, rows = np.random.default_rng(2), []
    for brand in (_word(rng) for _ in range(30)):
        for flavour, kilos in ((flavour, kilos) for flavour in ("Mango", "Peach", "Cherry") for kilos in (1, 2)):
            code = str(rng.integers(10**11, 10**12))
            rows.append(
                {"product": f"{brand} {flavour} Yoghurt {kilos}kg", "barcode": code + ean.calc_check_digit(code)}
            )
    table = _with_repeats(rows, rng, lambda row: row | {"product": row["product"].upper().replace("KG", "000 g")})
    assert _f1(_resolve(table if with_codes else table.drop("barcode"))) > 0.95


def test_a_mothers_columns_belong_to_the_group():
    rng, mothers = np.random.default_rng(3), simulate_people(400, 3).drop_nulls().unique("entity", maintain_order=True)
    names = simulate_people(3000, 4)["first_name"].drop_nulls()
    rows = [
        {
            "child_first_name": names[int(rng.integers(len(names)))],
            "child_birth_date": str(date(2001 + 3 * child, 1, 1) + timedelta(int(rng.integers(1000)))),
            "mother_first_name": mother["first_name"],
            "mother_last_name": mother["last_name"],
            "mother_birth_date": mother["birth_date"],
            "mother_ssn": f"{100 + mother['entity']}-45-{7919 * mother['entity'] % 9000 + 1000}",
        }
        for mother in mothers.iter_rows(named=True)
        for child in range(rng.integers(1, 4))
    ]
    result = _resolve(_with_repeats(rows, rng))
    assert _f1(result) > 0.97 and result.summary["about"] == ["child_first_name", "child_birth_date"]
    assert _agreement(result.records, "mother_ssn", "group_id") > 0.97


@pytest.fixture(scope="module")
def residents():
    return simulate_people(1200, 5)


def test_people_with_no_headings_birth_date_or_sex_are_still_people(residents):
    headed = residents.drop("sex", "birth_date")
    bare = headed.rename({name: f"v{place}" for place, name in enumerate(headed.columns[:-1])})
    assert _f1(_resolve(bare)) > max(_f1(_resolve(headed)) - 0.05, 0.88)


def test_an_entity_is_in_one_group_and_homes_are_the_other_level(residents):
    result = _resolve(residents)
    assert result.records.group_by("entity_id").agg(pl.col("group_id").n_unique())["group_id"].max() == 1
    assert result.summary["other_levels"] == [["address"]]
    homes = _resolve(residents, about="address").records.hstack([result.records["group_id"].alias("home")])
    assert _agreement(homes, "home", "entity_id") > 0.8


def test_a_households_number_is_read_again_as_no_persons(residents):
    """It is issued anew at each visit, so it varies among one person's rows."""
    numbers = np.random.default_rng(1).integers(10**7, 10**7 + 10**6, residents.height // 3)
    table = residents.with_columns(patient_id=np.resize(numbers, residents.height))
    result = _resolve(table)
    assert result.summary["settings"]["roles"].get("patient_id") is None and _f1(result) > 0.98


def test_listed_given_names_stay_names_among_many_twins():
    people = simulate_people(2400, 5).drop_nulls().unique("entity", maintain_order=True)
    names = _lists()[GIVEN][0].filter(_lists()[GIVEN][0].str.contains("^[a-z]{4,}$")).sort().shuffle(1)
    people = people.select(v1=names[: people.height], v2="last_name", birth_date="birth_date", entity="entity")
    twins = people[:150].with_columns(v1=names[-150:], entity=-1 - pl.col("entity"))
    table = pl.concat([people, people[150:300], twins])
    assert _resolve(table).summary["settings"]["roles"]["v1"] == "given_name"


def test_half_a_name_leaves_no_column_out(residents):
    table = residents.select("first_name", "entity", code=pl.col("entity") % 97, batch=pl.col("entity") % 89)
    common = residents["first_name"].drop_nulls().unique().sort()[:20]
    result = _resolve(table.with_columns(first_name=common.gather(table["entity"] % 20)))
    assert all(field["used"] for field in result.summary["fields"]) and _f1(result) > 0.9


def test_a_party_beside_a_surname_is_read_again_as_no_given_name(residents):
    rng = np.random.default_rng(1)
    parties = rng.choice([_word(rng) for _ in range(60)], residents.height)
    result = _resolve(residents.select("last_name", pl.Series("party", parties), "birth_date", "address", "entity"))
    assert "party" not in result.summary["about"] and _f1(result) > 0.9


def test_a_rows_own_columns_do_not_split_a_small_entity():
    rng = np.random.default_rng(4)
    rows = [
        {
            "organisation": name,
            "agency": f"Office of {SYLLABLES[rng.integers(12)]}",
            "year": rng.integers(2000, 2020),
            "entity": name,
        }
        for name in (f"{_word(rng)} {_word(rng)} Trust" for _ in range(150))
        for _ in range(rng.integers(1, 5))
    ]
    result = _resolve(pl.DataFrame(rows))
    assert _f1(result) > 0.97 and set(result.summary["settings"]["left_out"]) == {"agency", "year"}


def test_authors_are_found_when_asked_for_and_told_apart_by_their_company():
    """Each name is two authors', who have co-authors of their own."""
    rng, rows = np.random.default_rng(5), []
    for entity in range(80):
        name = ["John", "Mary", "David", "Susan"][entity // 2 % 4] + " " + SYLLABLES[entity // 2].title() + "ford"
        circle = [f"{_word(rng)} {_word(rng)}" for _ in range(4)]
        for _ in range(10):
            title, authors = " ".join(_word(rng) for _ in range(5)), "; ".join(rng.choice(circle, 1))
            rows.append(
                {"name": name, "title": title, "coauthors": f"{authors}; {circle[0]}; {_word(rng)}", "entity": entity}
            )
    untold = _resolve(pl.DataFrame(rows)).summary
    assert sorted([untold["about"], *untold["other_levels"]]) == [["name"], ["title"]]
    assert _f1(_resolve(pl.DataFrame(rows), about="name")) > 0.9


def test_new_rows_are_placed_in_groups(residents, monkeypatch):
    """Without a refit, a new relative must not pass for a known one, nor a new family for one person."""
    monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", 0)
    before = _resolve(residents[:1100])
    known = before.records.drop_nulls()[0]
    others = {"first_name": ["Odile", "Tancred"], "birth_date": ["1931-02-03", "2011-10-09"]}
    kin = known[[0, 0]].select(residents.columns).with_columns(*map(pl.Series, others, others.values()))
    family = kin.with_columns(last_name=pl.lit("Quill"), address=pl.lit("7 Yew Way"), postcode=pl.lit("99991"))
    family = family.with_columns(
        first_name=pl.Series(["Ines", "Bruno"]), birth_date=pl.Series(["1950-05-06", "1979-07-08"])
    )
    found = before.match(pl.concat([known.select(residents.columns), kin])).unique(
        "row", keep="first", maintain_order=True
    )
    assert found["entity_id"].to_list() == [known["entity_id"].item(), None, None]
    after = before.update(pl.concat([kin, family, family[:1]]))
    assert not any("fitted again" in notice for notice in after.summary["notices"])
    entities, groups = (after.records[name].to_list() for name in ("entity_id", "group_id"))
    assert len(set(entities[-5:])) == 4 and entities[-1] == entities[-3] and not set(entities[-5:]) & set(entities[:-5])
    home = groups[entities.index(known["entity_id"].item())]
    assert groups[-5:] == [home, home, *[max(groups)] * 3]


def test_a_column_that_each_source_spells_its_own_way_is_not_the_rows():
    rng, rows = np.random.default_rng(6), []
    journals = [(_word(rng), _word(rng)) for _ in range(5)]
    for entity in range(150):
        title = " ".join(_word(rng) for _ in range(5))
        rows += [
            {
                "title": title,
                "journal": spelt,
                "shelf": str(rng.choice(["upper", "middle", "lower", "back"])),
                "entity": entity,
            }
            for spelt in journals[entity % 5]
        ]
    left_out = {field["name"]: bool(field.get("left_out")) for field in _resolve(pl.DataFrame(rows)).summary["fields"]}
    assert left_out == {"title": False, "journal": False, "shelf": True}


def test_a_few_couples_who_share_their_contacts_stay_apart():
    """They are too few to count, but a wrong name seldom comes with a wrong sex."""
    people = simulate_people(3000, 7, contacts=True).drop_nulls(["first_name", "sex", "phone", "email"])
    people = people.unique("address", keep="first", maintain_order=True).unique("entity", maintain_order=True)[:400]
    people = people.unique("phone", maintain_order=True).select("first_name", "last_name", "sex", "phone", "email")
    spouses = people[:8].with_columns(
        first_name=people["first_name"][-16:-8], sex=pl.col("sex").replace({"M": "F", "F": "M"})
    )
    table = pl.concat([people, spouses]).with_row_index("entity")
    records = _resolve(pl.concat([table, table[100:200]])).records
    couples = pl.concat([records[:8], records[len(people) : len(table)]])
    assert (couples["entity_id"].n_unique(), couples["group_id"].n_unique()) == (16, 8)


def test_a_region_is_no_group(residents):
    """Namesakes of one region are strangers, so they must not be weighed as a family."""
    rng = np.random.default_rng(7)
    regions = rng.integers(4, size=residents["entity"].max() + 1)[residents["entity"]]
    of_the_region = {f"trait_{place}": regions * 7 + rng.integers(7, size=residents.height) for place in range(6)}
    table = residents.select("first_name", "last_name", "entity").with_columns(**of_the_region)
    assert "group_id" not in _resolve(table).records


def test_a_title_names_the_rows_that_are_no_persons(residents):
    """Episodes of a series share all but their titles."""
    rng = np.random.default_rng(8)
    episodes = [
        {"title": f"{_word(rng)} {_word(rng)}", "studio": studio, "released": f"{1980 + series}-03-0{1 + number}"}
        for series, studio in enumerate(_word(rng) for _ in range(40))
        for number in range(5)
    ]
    people = residents[:500].select("first_name", "last_name", "birth_date", entity=-1 - pl.col("entity"))
    result = _resolve(pl.concat([people, _with_repeats(episodes, rng)], how="diagonal_relaxed"))
    titled = result.records.drop_nulls("title")
    assert "title" in result.summary["about"] and _agreement(titled, "entity", "entity_id") > 0.97
    assert all(field.get("depends_on") != "title" for field in result.summary["fields"])


def test_groups_are_not_sought_where_rows_that_share_a_home_are_plainly_duplicates(monkeypatch):
    monkeypatch.setattr(groups, "SMALL_SAMPLE", 50)
    searches, warm_up = [], groups.warm_up
    monkeypatch.setattr(groups, "warm_up", lambda *given, **named: searches.append(1) or warm_up(*given, **named))
    families = simulate_people(1500, 1)
    alone = families.drop_nulls().unique("postcode", keep="first", maintain_order=True)
    alone = pl.concat([alone, alone.with_columns(pl.col("first_name") + "e")])
    assert "groups" not in microlink.resolve(alone, ignore="entity", sweeps=2).summary and not searches
    assert microlink.resolve(families, ignore="entity", sweeps=2).summary["groups"] and searches


def test_a_handful_of_rows_has_its_duplicates_found_and_its_couple_kept_apart():
    rows = [
        ("Nora Quill", "nora@mail.example", "07700 900123", "4 Mill Lane"),
        ("Owen Quill", "owen@mail.example", "07700 900123", "4 Mill Lane"),
        ("Ravi Menon", "ravi@work.example", "07700 900456", "7 Park Row"),
        ("RAVI MENON", None, "07700 900456", None),
    ]
    table = pl.DataFrame(rows, ["name", "email", "phone", "address"], orient="row")
    assert microlink.resolve(table).records["entity_id"].to_list() == [0, 1, 2, 2]


def test_in_a_small_table_a_third_row_is_weighed_alike_whatever_the_pilot_made_of_it(people):
    """The third row has only the name, so the pilots of some seeds link it and others do not."""
    table = people.select("first_name", "last_name", "city", "postcode")[:40]
    rows = [("Odile", "Vantour", "Leeds", "LS1 4AB")] * 2 + [("Odile", "Vantour", None, "ZZ9 9ZZ")]
    table = pl.concat([pl.DataFrame(rows, table.columns, orient="row"), table])
    weights = [microlink.resolve(table, seed=seed, sweeps=10).explain(0, 2).fields["bits"][0] for seed in range(1, 7)]
    assert max(weights) - min(weights) < 0.5
