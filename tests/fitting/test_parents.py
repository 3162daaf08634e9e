"""Which field is conditioned on which."""

import numpy as np
from layouts import by_role, in_groups, words
from tiny import THREADS

from microlink._fitting.parents import dependences_by_data, dependences_by_role, first_dependences

RNG = np.random.default_rng(1)


def _parents(layout, dependences):
    return {
        layout.fields[child].name: layout.fields[dependence.parent].name for child, dependence in dependences.items()
    }


def _drawn(values, codes):
    return [values[code] for code in codes]


def test_an_address_is_a_chain_and_sex_follows_the_given_name():
    layout = by_role(town=["York"], street=["1 Elm Way"], sex=["F"], postcode=["YO1 7HH"], given_name=["Anna"])
    dependences = dependences_by_role(layout)
    assert _parents(layout, dependences) == {"postcode": "street", "town": "postcode", "sex": "given_name"}
    assert layout.fields[dependences[0].fallback].name == "street"


def test_the_data_give_a_category_its_parent_but_never_a_given_name():
    town = RNG.integers(60, size=1500)
    layout = by_role(
        town=_drawn(words(60, 1), town),
        category=_drawn(words(6, 2), town // 10),
        given_name=_drawn(words(10, 3), town % 10),
        number=RNG.integers(40, size=1500).astype(str).tolist(),
        text=_drawn(words(20, 4), RNG.integers(20, size=1500)),
        family_name=_drawn(words(25, 5), RNG.integers(25, size=1500)),
    )
    assert _parents(layout, dependences_by_data(layout, {}, np.arange(1500), THREADS)) == {"category": "town"}


def test_before_any_link_only_a_category_or_a_place_gets_a_parent_from_the_data():
    town = RNG.integers(60, size=1500)
    layout = by_role(
        town=_drawn(words(60, 1), town),
        text=_drawn(words(6, 2), town // 10),
        number=RNG.integers(40, size=1500).astype(str).tolist(),
    )
    assert _parents(layout, dependences_by_data(layout, {}, np.arange(1500), THREADS)) == {"text": "town"}
    assert first_dependences(layout, np.arange(1500), THREADS) == {}


def test_groups_take_the_place_of_an_address_chain():
    layout = by_role(given_name=words(6, 1), street=words(6, 2), town=words(6, 3), sex=list("mfmfmf"))
    assert dependences_by_role(layout).keys() == {2, 3}
    assert dependences_by_role(in_groups(layout, [0, 0, 1, 1, 2, 2], ["street", "town"])).keys() == {3}
