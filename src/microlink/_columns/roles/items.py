"""Several items in one cell, such as authors or classes. Their order does not count."""

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import fold, squeeze
from microlink._columns.roles._role import AS_LEARNED, Role, Scope, Trait
from microlink._columns.spelling import shared_tags
from microlink._likelihood.values import FAR, LevelRule, load_comparing

_SEPARATORS = r"\s*(?:[;|\n]|\*\*)\s*"


def as_set(items: pl.Series) -> pl.Series:
    """Lists of cleaned items as text that is the same in any order."""
    return items.list.eval(pl.element().filter(pl.element() != "")).list.unique().list.sort().list.join(" ")


def each_item(words: pl.Series) -> pl.Series:
    return words.str.split(" ")


def _clean(cells: DistinctCells) -> pl.Series:
    text = cells.text.str.replace_all(_SEPARATORS, ";")
    if not text.str.contains(";").any():
        text = text.str.replace_all(r"(?i),| and ", ";")
    return as_set(squeeze(fold(text, keep=";")).str.split(";"))


def _level(address: int, a: int, b: int) -> int:
    values = load_comparing(address).values
    shared, starts = shared_tags(values, a, b), values.first_tag
    overlap = 2 * shared / (starts[a + 1] - starts[a] + starts[b + 1] - starts[b])
    return 1 if overlap >= 0.7 else 2 if overlap >= 0.4 else 3 if shared else FAR


LIST = Role(
    "list",
    "text",
    LevelRule("list", ("same", "most in common", "some in common", "few in common"), _level, close=1),
    _clean,
    must_be=lambda column: (
        column.share(rf"\w\.?{_SEPARATORS}\w") > 0.3 and column.share(r"&\S+;|\. \w+ \w+ \w+ \w+ ") < 0.1
    ),
    scope=Scope.ROW,
    traits=Trait.PHRASE,
    noise=AS_LEARNED,
    tags=each_item,
)
