"""The pairs that a table is read from, and what is measured on them."""

import numpy as np
import polars as pl
import pytest

from microlink._columns.column import Field, number_values
from microlink._columns.recipe import Input, Recipe
from microlink._columns.sources import Sources
from microlink._guessing import sample
from microlink._guessing.agreement import agreement, foretelling
from microlink._guessing.pairs import Lookalikes, Namesakes, Pairs
from microlink._simulate.people import simulate_people


def _field(cells, role="text", name="field"):
    return Field(
        Recipe(name, role, [Input([name])]), *number_values(pl.Series(cells).cast(pl.String).str.to_lowercase())
    )


def _sample_of(table):
    nothing = np.zeros(table.height, np.int32)
    return sample.Sample(
        table, [name for name in table.columns if name != "entity"], Sources(nothing, nothing, nothing)
    )


def test_a_large_tables_sample_is_small_and_holds_duplicates():
    """A thousand rows drawn one by one from these would hold about five pairs."""
    table = simulate_people(60_000, 1)
    drawn = _sample_of(table)
    pairs, entity = drawn.surest(), table["entity"].to_numpy()
    assert len(drawn.rows) == sample.ROWS and len(pairs.left) > 80
    assert np.mean(entity[pairs.left] == entity[pairs.right]) > 0.9


def test_lasting_is_agreement_beyond_chance():
    rng = np.random.default_rng(1)
    ours = rng.integers(4, size=900)
    theirs = np.where(rng.random(900) < 0.6, ours, rng.integers(4, size=900))
    found = agreement(_field(np.append(ours, theirs), "category"), Pairs.of(np.arange(900), np.arange(900, 1800)))
    assert found.chance == pytest.approx(0.25, abs=0.04) and found.lasting == pytest.approx(0.6, abs=0.06)


def test_a_large_entity_counts_as_one_name():
    names = ["giant"] * 500 + [f"name {number}" for number in range(20)] * 2
    varying = _field([0] * 500 + list(range(1, 41)), "category")
    assert agreement(varying, Namesakes([_field(names)]).pairs(varying)).seen == pytest.approx(1 / 21)


def test_a_name_that_a_duplicate_free_source_has_twice_pairs_nobody():
    pairs = Namesakes([_field(["ash", "ash", "ash", "elm", "elm"])], np.array([1, 1, 2, 1, 2])).pairs()
    assert sorted([*pairs.left, *pairs.right]) == [3, 4]


def test_foretelling_sees_through_other_codes():
    rng = np.random.default_rng(2)
    ours = rng.integers(6, size=300)
    assert foretelling(ours, 10 - ours, 600).lasting == 1
    assert abs(foretelling(ours, rng.integers(6, size=300), 600).lasting) < 0.05
    assert foretelling(np.arange(300), np.arange(300), 600) is None


def test_a_field_does_not_choose_the_pairs_that_judge_it():
    """Three copies of one figure would make sure pairs, but any two are not enough."""
    rng = np.random.default_rng(3)
    figure = rng.permutation(np.arange(300) // 4)
    copies = [_field(figure, "category", name) for name in "abc"]
    lookalikes = Lookalikes(copies, [], np.arange(300), np.zeros(300, int))
    assert len(lookalikes.without(_field(figure, "category", "other")).left) >= 75
    assert len(lookalikes.without(copies[0]).left) == 0
