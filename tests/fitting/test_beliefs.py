"""From roles to the prior on noise."""

import numpy as np
import pytest
import tiny

from microlink._columns.roles import ROLES
from microlink._columns.roles._role import MOVED
from microlink._likelihood.scoring import AGREES, DIFFERS, FRESH


def test_what_tells_kin_apart_has_the_tightest_bound():
    given_name, family_name, street, group = tiny.model_with_groups().noise_prior.most_fresh
    assert (
        given_name == 2 * ROLES["given_name"].noise.fresh < 0.02
        and given_name < family_name <= 0.15
        and street == group == 1
    )


def test_an_address_changes_with_the_group():
    street = tiny.model_with_groups().starting_noise().m[2]
    assert street[DIFFERS, FRESH] == pytest.approx(MOVED) and street[AGREES, FRESH] < 0.25


def test_a_level_that_a_role_lacks_has_no_weight():
    model = tiny.model_of(tiny.MIXED)
    for weights, comparison in zip(model.noise_prior.weights, model.comparisons, strict=True):
        assert np.count_nonzero(weights[AGREES, :FRESH]) == (len(comparison.levels) if comparison else 1)


def test_a_given_distortion_is_where_every_field_starts():
    model = tiny.model_of(tiny.MIXED, distortion=0.07)
    assert model.distortion(model.starting_noise()) == pytest.approx(0.07)
