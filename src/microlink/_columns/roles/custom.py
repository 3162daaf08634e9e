"""A column that the user's own function compares. Its cells are not cleaned, since the function knows them best."""

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.roles._role import Role
from microlink._options.options import CUSTOM


def _on_one_line(cells: DistinctCells) -> pl.Series:
    return cells.text.str.replace_all(r"\s+", " ")


CUSTOM_ROLE = Role(CUSTOM, CUSTOM, None, _on_one_line)
