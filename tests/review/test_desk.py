"""What a reviewer is shown, and when they are asked again."""

import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink._report.marks import marked_pieces
from microlink._review.audit import Screen
from microlink._review.desk import Desk
from microlink._review.showing import Showing


@pytest.fixture(scope="module")
def result(people):
    """Rows 0 to 4 are one person, and 5 to 9 another. Row 1 has the same values as row 0, written otherwise."""
    alone = people.filter(pl.len().over("entity") == 1).drop_nulls()
    first, second = alone[0], alone[-1]
    shouted = first.with_columns(pl.col("first_name").str.to_uppercase(), last_name=pl.col("last_name") + " .")
    table = pl.concat([first, shouted, *[first] * 3, *[second] * 5, people.filter(pl.len().over("entity") > 1)])
    return microlink.resolve(table.with_columns(entity="secret" + pl.col("entity").cast(str)), truth="entity", **QUICK)


def _desk(result, screen, kept, **kind):
    showing = Showing(result._outcome.posterior, result._outcome.entities)
    return Desk(result._outcome.run, showing, lambda *_: screen, 3, kept.append, **kind)


def _marks(cells):
    return [text for pieces in cells for text, differs in pieces if differs]


@pytest.mark.parametrize(
    ("text", "usual", "marked"),
    [
        ("JOSÉ O'NEIL", "Jose O Neil", []),
        ("MARGARET", "Margarat", ["E"]),
        ("1.5", "15", ["1.5"]),
        ("-500", "500", ["-500"]),
    ],
)
def test_case_and_accents_are_no_difference(text, usual, marked):
    assert _marks([marked_pieces(text, usual)]) == marked


def test_only_differences_that_outlast_cleaning_are_marked(result):
    _, same, other = _desk(result, Screen(0, [1, 5]), [], is_audit=True).view()["cells"]
    assert _marks(same) == [] and len(_marks(other)) >= 3


def test_a_review_shows_the_rest_of_each_entity_and_an_audit_does_not(result):
    view = _desk(result, Screen(0, [5]), []).view()
    for lines, row in zip(view["fellows"], (2, 6), strict=True):
        assert lines[0] == "Its entity has 4 other rows:" and result.records["last_name"][row] in lines[-1]
    assert "secret" not in str(view) and "fellows" not in _desk(result, Screen(0, [5]), [], is_audit=True).view()


def test_a_yes_that_joins_two_large_entities_must_be_given_twice(result):
    desk = _desk(result, Screen(0, [5]), kept := [])
    for _ in range(2):
        with pytest.raises(microlink.InputError, match="entities of 5 and 5 rows"):
            desk.answer([0, 5], [5])
        assert desk.answers().match.tolist() == []
        desk.answer([0, 5], [5])
        assert kept[-1].match.tolist() == [True]
        desk.undo()
    desk.answer([0, 5], [])
    _desk(result, Screen(0, [2]), kept).answer([0, 2], [2])
    assert [answers.match.tolist() for answers in kept[-2:]] == [[False], [True]]
