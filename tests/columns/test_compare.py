import exact
import numba
import numpy as np
import pytest
import tiny
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

from microlink._columns.spelling import edit_distance
from microlink._likelihood.values import FAR


@numba.njit(_nrt=False)
def _distance(letters, split, masks):
    return edit_distance(letters, 0, split, split, len(letters), masks)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text("abc", max_size=64), st.text("abc", max_size=90))
def test_edit_distance_agrees_with_rapidfuzz(first, second):
    masks = np.zeros(256, np.uint64)
    assert _distance(np.array(list((first + second).encode()), np.uint8), len(first), masks) == OSA.distance(
        first, second
    )
    assert not masks.any()


@pytest.mark.parametrize(
    ("kind", "first", "second", "level"),
    [
        ("text", "José  O'Neil", "jose oneil", "same"),
        ("text", "Straße 5", "STRASSE-5", "same"),
        ("text", "5th Avenue", "Fifth Avenue", "same"),
        ("text", "Margaret", "Margraet", "one typo or reordered"),
        ("text", "Berg, Anna", "Anna Berg", "one typo or reordered"),
        ("text", "Александр", "Алексанлр", "one typo or reordered"),
        ("text", "欧阳修文", "欧阳秀文", "one typo or reordered"),
        ("text", "J.", "John", "shortened or extended"),
        ("text", "Acme Trading", "Acme Trading Company Limited", "shortened or extended"),
        ("text", "Bluestone NSR", "Bluestone National Scenic River", "shortened or extended"),
        ("title", "Ashstead MS", "Ashstead Middle School", "shortened or extended"),
        ("title", "Ashstead MS", "Ashstead High School", "partly alike"),
        ("identifier", "20240121", "20240121XYZ", None),
        ("identifier", "2024-0121", "INV 2024-0121 thank you", "same number"),
        ("identifier", "1234 BCD", "1234 FGH", None),
        ("checked_identifier", "0-306-40615-2 (paperback)", "9780306406157", "same"),
        ("text", "Margaret", "Otto", None),
        ("date", "1970-03-04", "4 March 1970", "same"),
        ("date", "1970-03-04", "1976-03-04", "one digit slip"),
        ("date", "1970-03-04", "1970-04-03", "day and month swapped"),
        ("date", "1970-03-04", "1988-11-22", None),
        ("number", "1967", "1967.0", "same"),
        ("number", "1967", "1968", "next value"),
        ("number", "1967", "1907", "one digit slip"),
        ("given_name", "Robert", "Bob", "nickname or sounds alike"),
        ("given_name", "Juana", "Juanita", "nickname or sounds alike"),
        ("given_name", "Paulo", "Paulinho", "nickname or sounds alike"),
        ("given_name", "Robert", "R.", "initial"),
        ("given_name", "Иван", "Ivan", "same"),
        ("phone", "+1 (212) 555-0147", "212.555.0147", "same"),
        ("phone", "212 555 0147", "212 555 0174", "one slip"),
        ("street", "12 Oak Road", "12 Oak Rd.", "same"),
        ("street", "195 Oak Road", "173 Oak Road", "another number"),
        ("street", "Flat A, 12 Oak Road", "Flat D, 12 Oak Road", "another unit"),
    ],
)
def test_levels(kind, first, second, level):
    model = tiny.model_of(
        {kind: [first, second] + [str(year) for year in range(1950, 1960)] * (kind == "number")},
        12 if kind == "number" else 2,
    )
    a, b = model.codes[:2, 0]
    there, back = exact.level_of(model, 0, a, b), exact.level_of(model, 0, b, a)
    assert there == back
    assert (None if there == FAR else model.comparisons[0].levels[there]) == level
