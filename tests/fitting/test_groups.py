"""Whether a table has a level above its entities. Each has 150 people, with two rows each."""

import numpy as np
import pytest
from layouts import by_role, nearness_of, quietly, request_for, words
from tiny import THREADS

from microlink._fitting.groups import _by_majority, _has_kin, find_groups
from microlink._kernels.arrays import leaders_of

PERSON = np.arange(300) // 2
HOME = PERSON // 3


def _by(labels, values):
    return [values[label] for label in labels]


def _with_groups(**shared):
    births = [f"{1900 + person % 100}-{1 + person % 12:02}-{1 + person % 28:02}" for person in range(150)]
    layout = by_role(given_name=_by(PERSON, words(150, 1)), birth_date=_by(PERSON, births), **shared)
    return find_groups(layout, nearness_of(layout), request_for(layout), THREADS, quietly)[0]


def _homes(home):
    streets = [f"{number + 1} {name} road" for number, name in enumerate(words(150, 3))]
    return {"family_name": _by(home, words(150, 2)), "street": _by(home, streets), "town": _by(home, words(150, 4))}


def _phones(labels):
    return _by(labels, [f"+44 {number}" for number in np.random.default_rng(1).integers(10**9, 10**10, 150)])


def test_families_are_found_as_the_last_field():
    layout = _with_groups(**_homes(HOME))
    assert layout.schema.group == 5 and np.array_equal(leaders_of(layout.local(5)), leaders_of(HOME))


def test_people_who_live_alone_have_no_groups():
    assert _with_groups(**_homes(PERSON)).schema.group is None


def test_a_surname_alone_cannot_tell_homes_apart():
    assert _with_groups(family_name=_homes(HOME)["family_name"]).schema.group is None


@pytest.mark.parametrize(("sharing", "has_groups"), [(HOME, True), (PERSON, False)], ids=["a home's", "a person's"])
def test_a_phone_tells_homes_apart_only_if_kin_share_it(sharing, has_groups):
    phones = [
        None if person % 3 and not has_groups else phone for person, phone in zip(HOME, _phones(sharing), strict=True)
    ]
    layout = _with_groups(family_name=_homes(HOME)["family_name"], town=_by(HOME // 3, words(20, 4)), phone=phones)
    assert (layout.schema.group is not None) == has_groups


@pytest.mark.parametrize(("sources", "are_kin"), [([0, 0], True), ([1, 2], False)], ids=["one file", "two files"])
def test_rows_that_differ_across_duplicate_free_files_may_be_one_person(sources, are_kin):
    layout = by_role(sources * 150, given_name=words(300, 1), family_name=_by(PERSON, words(150, 2)))
    assert _has_kin(layout, [0], PERSON) == are_kin


def test_groups_have_the_links_that_most_draws_have():
    draws = np.array([[0, 0, 0, 3, 4], [0, 0, 2, 3, 3], [0, 1, 2, 3, 3], [0, 0, 2, 2, 4], [0, 0, 2, 3, 3]], np.int32)
    assert _by_majority(draws).tolist() == [0, 0, 2, 3, 3]
