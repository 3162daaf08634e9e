"""How far the people of a home share each field. Each table has 100 homes of three."""

import math

import numpy as np
from layouts import by_role, in_groups, words
from tiny import THREADS

from microlink._fitting.kin import find_members, kin_strengths
from microlink._system.amounts import ENOUGH

HOME = np.arange(300) // 3
FAMILY, GIVEN = np.array(words(100, 1))[HOME].tolist(), words(300, 2)


def _births(seeds):
    return (np.datetime64("1950-01-01") + 61 * seeds).astype(str).tolist()


def _homes(**own):
    return in_groups(by_role(family_name=FAMILY, **own), HOME, ["family_name"])


def _kin(**own):
    layout = _homes(**own)
    return kin_strengths(layout, find_members(layout, {}, np.arange(300), THREADS))


def test_kin_share_a_surname_and_seldom_a_birthday():
    family, _, birthday = _kin(given_name=GIVEN, birth_date=_births(np.arange(300))).values()
    assert family < 0.1 and birthday > 100


def test_however_many_twins_there_seem_to_be_a_birthday_still_counts():
    assert _kin(given_name=GIVEN, birth_date=_births(HOME))[2] == ENOUGH


def test_with_no_other_name_a_given_name_does_not_depend_on_the_home():
    assert _kin(given_name=GIVEN)[1] == math.inf


def test_namesakes_and_linked_records_of_a_home_are_one_member():
    entities = np.append([0, 1, 2, 3, 3], np.arange(5, 300))
    layout = _homes(given_name=["anna", "anna", "otto", "anna", "eva", *GIVEN[5:]])
    (members,) = find_members(layout, {}, entities, THREADS).values()
    assert members[:6].tolist() == [0, 0, 2, 3, 3, 5]
