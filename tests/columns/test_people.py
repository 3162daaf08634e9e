"""What people do to their records. Each case is planted in a simulated table, and judged by its own rows."""

import functools

import numpy as np
import polars as pl
import pytest

import microlink
from microlink import InputError
from microlink._simulate.people import _spoil, simulate_people

ANN = {
    "first_name": "Margaret",
    "last_name": "Quillfeather",
    "sex": "F",
    "birth_date": "1961-07-23",
    "address": "14 Larkspur Road",
    "postcode": "77120",
    "city": "Marlowe",
    "phone": "617 555 0142",
    "email": "quillfeather@post.example",
    "identifier": "481516234",
    "suffix": None,
}
CONTACTS = ["phone", "email", "identifier"]
MOVED = {"address": "902 Tanner Street", "postcode": "30417", "city": "Eastwick"}
UNKNOWN = {"identifier": None}
STRANGER = MOVED | {"first_name": "Otto", "last_name": "Lind", "sex": "M", "birth_date": "1990-02-11"}
STRANGER |= {"phone": "303 555 0911", "email": "olind@mail.example"}
CASES = {
    "a move": (True, MOVED | UNKNOWN),
    "a marriage and a move": (True, MOVED | {"last_name": "Okonkwo"}),
    "swapped names": (True, UNKNOWN | {"first_name": "Quillfeather", "last_name": "Margaret", "email": None}),
    "a nickname": (True, UNKNOWN | {"first_name": "Peggy"}),
    "an initial": (True, UNKNOWN | {"first_name": "M."}),
    "a twin": (False, UNKNOWN | {"first_name": "Beatrice", "email": "bea@mail.example"}),
    "a husband": (False, UNKNOWN | {"first_name": "Harold", "sex": "M", "birth_date": "1958-01-30"}),
    "a stranger with her identifier": (False, STRANGER),
}


@pytest.fixture(scope="module")
def table():
    return simulate_people(2000, 5, contacts=True)


def _resolve(table, sweeps=40, **options):
    return microlink.resolve(table, truth="entity", sweeps=sweeps, **options)


def _f1(result):
    return result.summary["evaluation"]["f1"]


@pytest.fixture(scope="module")
def plain(table):
    return _resolve(table)


@pytest.mark.parametrize("case", CASES)
def test_a_planted_pair(table, case):
    same, changed = CASES[case]
    planted = pl.DataFrame([ANN | {"entity": -1}, ANN | changed | {"entity": -2}]).select(table.columns)
    probability = _resolve(pl.concat([planted.cast(table.schema), table])).explain(0, 1).probability
    assert probability > 0.8 if same else probability < 0.5


def test_roles_are_found_with_and_without_headings(table, plain):
    names = ["first_name", "last_name", "birth_date", "address", "phone", "email", "identifier", "suffix"]
    roles = ["given_name", "family_name", "birth_date", "street", "phone", "email", "identifier", "suffix"]
    assert [plain.summary["settings"]["roles"][name] for name in names] == roles
    bare = _resolve(table.rename({name: f"v{place}" for place, name in enumerate(table.columns) if name != "entity"}))
    assert _f1(plain) > 0.98 and _f1(bare) > _f1(plain) - 0.01


def test_a_role_can_be_set(table):
    result = _resolve(table[:300], fields={"identifier": "phone"})
    assert result.summary["settings"]["roles"]["identifier"] == "phone"


@functools.cache
def _mean_f1_with(*contacts):
    """On one small table, five pairs of kin would decide it."""
    tables = (simulate_people(2000, seed, contacts=True) for seed in (5, 6, 7))
    return np.mean([_f1(_resolve(table.select(pl.exclude(CONTACTS), *contacts))) for table in tables])


@pytest.mark.parametrize("column", CONTACTS)
def test_a_true_column_does_no_harm(column):
    assert _mean_f1_with(column) - _mean_f1_with() > -0.005


@pytest.mark.parametrize("unregistered", [True, False])
def test_a_birth_date_hangs_from_a_country_that_rounds_it(unregistered):
    table = simulate_people(4000, 5).select("first_name", "last_name", "birth_date", "entity")
    country = np.random.default_rng(1).integers(30, size=table.height)[table["entity"].cast(int)]
    rounded = pl.when(pl.lit(pl.Series(country == 0)) & unregistered).then(pl.col("birth_date").str.head(3) + "0-01-01")
    table = table.with_columns(
        birth_date=rounded.otherwise("birth_date"), country=np.char.add("land ", country.astype(str))
    )
    links = _resolve(table)._outcome.run.model.depends_on()
    assert links.get("birth_date", {}).get("parent") == ("country" if unregistered else None)


def test_a_stand_in_is_found_by_how_it_behaves(table):
    shelter = np.random.default_rng(1).random(table.height) < 0.05
    result = _resolve(table.with_columns(address=pl.when(shelter).then(pl.lit("1 Harbour Yard")).otherwise("address")))
    rows = np.flatnonzero(shelter)[:2].tolist()
    assert result.explain(*rows).fields.filter(field="address")["bits"].item() == 0


def test_sixteen_rows(table):
    few = table.filter(pl.len().over("entity") == 2).sort("entity")
    assert _f1(_resolve(few[np.arange(160).reshape(8, 20)[:, :2].ravel()])) == 1


def test_files_that_name_and_split_columns_differently(table):
    other = table[1000:].select(
        pl.concat_str("last_name", "first_name", separator=", ", ignore_nulls=True).alias("Name"),
        pl.col("birth_date").alias("DOB"),
        pl.col("postcode").alias("ZIP"),
        "entity",
    )
    first = table[:1000].select("first_name", "last_name", "birth_date", "postcode", "entity")
    result = _resolve([first, other], sweeps=200)  # many links are near even odds, and 40 sweeps leave them to chance
    assert _f1(result) > 0.85 and len(result.summary["settings"]["same"]) >= 2


def test_files_with_nothing_in_common_name_the_flag(table):
    ours, theirs = table[:300].select(a="last_name"), table[300:600].select(b="birth_date")
    with pytest.raises(InputError, match="--same"):
        microlink.resolve([ours, theirs])
    joined = microlink.resolve([ours, table[300:600].select(b="last_name")], same=["a=b"], sweeps=5)
    assert "missing" not in joined.explain(0, 300).fields["comparison"]


def test_one_person_with_most_of_the_rows(table):
    plain = table.drop("phone", "email", "identifier", "suffix")[:500]
    giant = _spoil(plain.drop_nulls()[[0] * 1500], np.random.default_rng(1))
    assert _f1(microlink.resolve(pl.concat([plain, giant]), truth="entity", sweeps=5, chains=2)) > 0.99


def test_late_dates_and_amounts_a_little_off_are_learned():
    rng = np.random.default_rng(2)
    day, amount, payee = rng.integers(17_000, 19_000, 600), rng.lognormal(6, 1, 600), rng.integers(20, size=600)

    def ledger(day, amount):
        columns = {"date": pl.Series(day).cast(pl.Date), "amount": amount.round(2), "branch": payee}
        return pl.DataFrame(columns).with_row_index("entity")

    late = ledger(day + rng.integers(4, size=600), amount * rng.uniform(0.98, 1.0, 600))
    assert _f1(_resolve([ledger(day, amount), late], duplicate_free="all")) > 0.95


def test_junior_and_senior_stay_apart(table):
    father = ANN | UNKNOWN | {"first_name": "Walter", "sex": "M", "suffix": "Sr", "birth_date": None, "entity": -1}
    planted = pl.DataFrame([father, father | {"suffix": "Jr", "email": None, "entity": -2}]).select(table.columns)
    assert _resolve(pl.concat([planted.cast(table.schema), table])).explain(0, 1).probability < 0.5
