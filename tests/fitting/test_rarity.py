"""What an agreement is worth, on tables small enough to count by hand."""

import numpy as np
import pytest
import tiny
from layouts import by_role, nearness_of, request_for

from microlink._likelihood.scoring import CATEGORY, GRADED, LATENT
from microlink._likelihood.values import EXACT
from microlink._model.model import Dependence
from microlink._system.amounts import FAR_MORE


def test_a_surname_that_one_record_alone_shows_is_still_common_in_its_home():
    """Kin could have had it, or a slip of it, from that record."""
    model = tiny.model_with_groups()
    burg = 4
    assert model.cells.lift[burg, 1] < model.cells.lift_apart[burg, 1]


def _cells(layout, dependences):
    return tiny.fitted(
        layout, nearness_of(layout), np.arange(len(layout.codes)), dependences, request_for(layout)
    ).cells


def test_a_category_is_worth_one_over_its_share():
    cells = _cells(by_role(category=list("aaab")), {})
    assert cells.form.tolist() == [LATENT] and cells.inverse_mass[:, EXACT] == pytest.approx([4 / 3, 4])


def test_a_parent_makes_its_usual_value_cheap_and_another_only_somewhat_dear():
    layout = by_role(town=["Leeds"] * 50 + ["York"] * 50, category=["west"] * 49 + ["north"] * 51)
    cells = _cells(layout, {1: Dependence(0, 0.1)})
    assert cells.form.tolist() == [GRADED, CATEGORY] and cells.parent.tolist() == [-1, 0]
    usual, odd_one = cells.lift[[0, 49], 1]
    assert usual == pytest.approx(0.5, abs=0.03) and odd_one == FAR_MORE
