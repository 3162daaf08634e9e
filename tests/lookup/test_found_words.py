import numpy as np
import polars as pl
import pytest

from microlink._lookup.names import Names
from microlink._lookup.words import INITIAL, LACKING, MISSPELT, RUN_TOGETHER, SAME, SHORTENED, words_of
from microlink._system.trained import TRAINED


@pytest.mark.parametrize(
    ("ours", "theirs", "our_ways", "their_ways"),
    [
        ("oak hs", "oak high school", [SAME, SHORTENED], [SAME, SHORTENED, SHORTENED]),
        ("mt pleasnt elem", "mount pleasant elementary", [SHORTENED, MISSPELT, SHORTENED], None),
        ("air lines", "airlines", [RUN_TOGETHER] * 2, [RUN_TOGETHER]),
        ("n valley", "north valley", [INITIAL, SAME], None),
        ("ps 1280", "ps 1820", [SAME, LACKING], None),
        ("bank", "bank bank", [SAME], [SAME, LACKING]),
        ("boa", "bank of america", [SHORTENED], [SHORTENED] * 3),
        ("| only other", "other |", [LACKING, SAME], [SAME]),
    ],
)
def test_how_each_word_is_found(ours, theirs, our_ways, their_ways):
    words = words_of(pl.Series([ours, theirs]))
    ways = words.ways_found(np.array([0]), np.array([1]))[:, 0]
    assert [ways[side][words.is_word[side]].tolist() for side in (0, 1)] == [our_ways, their_ways or our_ways]


def test_the_bags_of_one_entity_are_no_rivals():
    bags = pl.Series(["oak grove farm |", "oak grove farms |", "oak hill farm |"])
    compared = Names(bags, np.array([0, 0, 1])).compare(pl.Series(["oak grove farms |"]), together=False)
    assert compared.listed.tolist() == [1, 2]


def test_every_figure_has_a_trained_weight():
    figures = Names(pl.Series(["oak |"])).compare(pl.Series(["oaks |"]), together=True).figures
    assert [list(weights) for weights in TRAINED["look-ups"].values()] == [list(figures)] * 4
