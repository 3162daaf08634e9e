"""Each role by itself: a column that it is recognised in, and how close it finds two cells."""

import exact
import numpy as np
import polars as pl
import pytest
import tiny

from microlink._columns.cleaning import Conventions
from microlink._columns.dates import DateStyle
from microlink._columns.profile import profile_of
from microlink._columns.roles import ROLES
from microlink._guessing.recognise import role_by_itself
from microlink._likelihood.values import FAR

# By role: a heading, and cells between bars.
COLUMNS = {
    "email": ("v1", "ann@example.org|bo.lind@example.com|cy@example.net"),
    "checked_identifier": ("isbn", "978-0-306-40615-7|0-19-852663-6|9783161484100"),
    "identifier": ("ssn", "481516234|902337415|673120958"),
    "website": ("homepage", "www.example.org|https://example.com/about|example.net"),
    "phone": ("tel", "0113 496 0147|0161 496 0733|020 7946 0321"),
    "birth_date": ("dob", "1961-03-04|1988-11-22|1975-07-19"),
    "birth_part": ("birth_year", "1961|1988|1975|1949"),
    "coordinate": ("latitude", "53.7997|53.4808|51.5072"),
    "house_number": ("house_number", "12|80|3|14a"),
    "postcode": ("zip", "77120|30417|10012"),
    "street": ("address", "12 Oak Road|80 Canal Street|3 Mill Lane"),
    "town": ("city", "Leeds|York|Bath"),
    "region": ("state", "|".join(["Ohio", "Iowa", "Utah"] * 4)),
    "suffix": ("suffix", "Jr|Sr|III"),
    "sex": ("gender", "F|M|F"),
    "middle_name": ("middle_name", "Ann|J|Lee"),
    "given_name": ("forename", "Margaret|Priya|Robert"),
    "family_name": ("surname", "O'Neil|Raman|Chen"),
    "organisation": ("company", "Harwick Foods Ltd|Dunmore Textiles|Oster Logistics Inc"),
    "full_name": ("full_name", "Margaret O'Neil|Priya Raman|Robert Chen"),
    "title": ("title", "A history of the kettle|Lamps and how to mend them|The glass teapot"),
    "description": ("description", "boils a litre in a minute, and then turns itself off|a lamp with a long arm"),
    "list": ("v1", "Berg; Lind; Chen|Raman; Ayala|Quill; Lopez; Giron"),
    "quantity": ("size", "1kg|500 g|750ml"),
    "amount": ("price", "20.50|1,299.00|7.25"),
    "event_date": ("paid", "2024-03-04|2024-03-09|2024-05-21"),
    "text": ("v1", "zorvik|quandle|mibbet"),
    "number": ("v1", "|".join(map(str, range(100, 400, 3)))),
    "category": ("v1", "|".join("abc" * 20)),
}
# By role: two cells, and their level, or None if they are wholly different.
PAIRS = {
    "email": [("Ann.Berg@Example.org", "ann.berg@example.org", "same"), ("ann@example.org", "otto@example.net", None)],
    "checked_identifier": [("0-306-40615-2", "9780306406157", "same"), ("9780306406157", "9780306406158", "one slip")],
    "identifier": [("481-51-6234", "481516234", "same"), ("481516234", "485116234", "one slip")],
    "website": [("www.example.org", "https://example.org/", "same"), ("example.org", "sample.org", None)],
    "phone": [("0113 496 0147", "0113-496-0147", "same"), ("0113 496 0147", "020 7946 0321", None)],
    "birth_date": [("1961-03-04", "1961-04-03", "day and month swapped"), ("1961-03-04", "1988-11-22", None)],
    "birth_part": [("1961", "1963", "2 apart"), ("1961", "1965", "3 to 5 apart"), ("1961", "1988", None)],
    "house_number": [("14A", "14 a", "same")],
    "postcode": [("LS1 4AP", "ls14ap", "same"), ("77120", "30417", None)],
    "street": [("3 Mill Lane", "3 Mill Ln", "same"), ("3 Mill Lane", "80 Canal Street", None)],
    "town": [("Leeds", "LEEDS", "same"), ("Sheffield", "Shefield", "one typo or reordered")],
    "region": [("Ohio", "OHIO", "same"), ("Ohio", "Vermont", None)],
    "suffix": [("Jr.", "Junior", "same"), ("Jr", "Sr", None)],
    "sex": [("F", "female", "same"), ("F", "M", None)],
    "middle_name": [("James", "J", "initial"), ("James", "K", None)],
    "given_name": [("William", "Bill", "nickname or sounds alike"), ("William", "Otto", None)],
    "family_name": [("O'Neil", "ONEIL", "same"), ("Raman", "Ramen", "one typo or reordered")],
    "organisation": [("Harwick Foods", "Harwik Foods", "one typo or reordered"), ("Harwick Foods", "Oster", None)],
    "full_name": [("Robert Chen", "Chen Robert", "one typo or reordered"), ("Robert Chen", "Priya Dalmia", None)],
    "title": [("The Long Winter Road 2", "The Long Winter Road 3", "another number")],
    "description": [("a lamp with a long arm", "A lamp, with a long arm.", "same")],
    "list": [("Berg; Lind; Chen", "Chen; Berg; Lind; Quill", "most in common"), ("Berg; Lind", "Chen; Quill", None)],
    "quantity": [("1kg", "1000 g", "same"), ("1kg", "2kg", None)],
    "amount": [("249.00", "271.35", "within 12%"), ("249.00", "1873.55", None)],
    "event_date": [("2024-02-28", "2024-03-01", "2 to 4 days apart"), ("2024-12-31", "2025-01-01", "a day apart")],
    "category": [("north", "North", "same"), ("north", "norht", None)],
}
JOINED = {"coordinate"}  # its field is made of two columns, and has a test below
PLAIN = {"text", "date", "number"}  # test_compare.py has their levels


def _level(role, first, second):
    model = tiny.model_of({role: [first, second]}, 2)
    a, b = model.codes[:, 0]
    assert min(a, b) >= 0
    if a == b:
        return "same"
    level = exact.level_of(model, 0, a, b)
    return None if level == FAR else model.comparisons[0].levels[level]


def test_no_role_is_forgotten():
    assert (
        set(COLUMNS) | {"date"} == set(PAIRS) | JOINED | PLAIN == set(ROLES) - {"custom"}
    )  # a date is always some event's


@pytest.mark.parametrize("role", COLUMNS)
def test_a_role_is_recognised(role):
    heading, cells = COLUMNS[role]
    cells = pl.Series(heading, cells.split("|"))
    assert (
        role_by_itself(profile_of(heading, cells, np.zeros(len(cells), np.int32), Conventions(), DateStyle())) == role
    )


@pytest.mark.parametrize(
    ("role", "first", "second", "level"), [(role, *pair) for role in PAIRS for pair in PAIRS[role]]
)
def test_a_role_finds_cells_as_close_as_they_are(role, first, second, level):
    assert _level(role, first, second) == _level(role, second, first) == level


@pytest.mark.parametrize(("north", "level"), [(0.0001, "within 25 m"), (0.005, "within 1,000 m"), (1, None)])
def test_positions_are_compared_in_metres(north, level):
    joined = ROLES["coordinate"].join([pl.Series(["53.8", str(53.8 + north)]), pl.Series(["-1.55"] * 2)])
    assert _level("coordinate", *joined) == level
