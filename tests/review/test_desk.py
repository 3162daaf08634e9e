"""What a reviewer is shown."""

import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink._report.marks import marked_pieces
from microlink._review.showing import Showing


@pytest.fixture(scope="module")
def result(people):
    """Rows 0 to 4 are one person, and 5 to 9 another. Row 1 has the same values as row 0, written otherwise."""
    alone = people.filter(pl.len().over("entity") == 1).drop_nulls()
    first, second = alone[0], alone[-1]
    shouted = first.with_columns(pl.col("first_name").str.to_uppercase(), last_name=pl.col("last_name") + " .")
    table = pl.concat([first, shouted, *[first] * 3, *[second] * 5, people.filter(pl.len().over("entity") > 1)])
    return microlink.resolve(table.with_columns(entity="secret" + pl.col("entity").cast(str)), truth="entity", **QUICK)


def _showing(result):
    return Showing(result._outcome.posterior, result._outcome.entities)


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
    _, same, other = _showing(result).cells(0, [1, 5])[1]
    assert _marks(same) == [] and len(_marks(other)) >= 3


def test_the_rest_of_each_entity_is_shown_without_the_truth(result):
    fellows = _showing(result).fellows(np.array([0, 5]), np.array([5, 0]))
    for lines, row in zip(fellows, (2, 6), strict=True):
        assert lines[0] == "Its entity has 4 other rows:" and result.records["last_name"][row] in lines[-1]
    assert "secret" not in str(fellows) + str(_showing(result).cells(0, [5]))


def test_no_sheet_shows_a_column_that_is_ignored(people):
    table = people.with_columns(entity="secret" + pl.col("entity").cast(str)).with_row_index("key")
    result = microlink.resolve(table, ignore=["entity", "key"], id="key", **QUICK)
    for sheet in (result.questions(5), result.questions(20, audit=True), result.doubtful):
        assert sheet.height and "left_id" in sheet.columns and "secret" not in sheet.write_csv()
