"""Values that stand for one another, such as one source's Texas and another's TX."""

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._columns.fields import translated
from microlink._guessing.naming import comparable
from microlink._guessing.pairs import NO_PAIRS, Namesakes, Pairs
from microlink._guessing.sample import Sample
from microlink._kernels.arrays import neighbourhoods
from microlink._system.amounts import SOME


def _counterparts(field: Field, pairs: Pairs, sources: np.ndarray) -> pl.DataFrame:
    """Values that no source has both of, and that most pairs with either have together. With those pairs' `count`."""
    pairs = pairs.showing(field)
    is_turned = sources[pairs.left] > sources[pairs.right]
    first, second = np.where(is_turned, [pairs.right, pairs.left], [pairs.left, pairs.right])
    met = pl.DataFrame(
        {"ours": field.codes[first], "theirs": field.codes[second], "from": sources[first], "to": sources[second]}
    )
    counted = met.filter(pl.col("from") != pl.col("to")).group_by(met.columns).len("count")
    usual = counted.filter(
        2 * pl.col("count") > pl.col("count").sum().over(side, "from", "to") for side in ("ours", "theirs")
    )
    usual = usual.filter(pl.col("ours") != pl.col("theirs"))
    rows = np.flatnonzero(np.isin(field.codes, usual.select("ours", "theirs").to_numpy()))
    held = pl.DataFrame({"value": field.codes[rows], "source": sources[rows]}).unique()
    for value, source in (("ours", "to"), ("theirs", "from")):
        usual = usual.join(held, left_on=[value, source], right_on=["value", "source"], how="anti")
    return usual


def _namesakes_across(fields: list[Field], sample: Sample) -> Pairs:
    """The sample may lack a rare value, which the whole table's rare names then show."""
    names = [field for field in comparable(fields) if field.recipe.names]
    return Namesakes(names, sample.exclusive(across=True)).pairs() if names else NO_PAIRS


def with_translations_marked(fields: list[Field], sample: Sample) -> list[Field]:
    """Those in which many of the surest pairs differ only so."""
    if sample.sources.codes.max() < 1:
        return fields
    pairs = _namesakes_across(fields, sample).with_others(sample.surest(across=True))

    def differs_by_source(field: Field) -> bool:
        if field.left_out or field.recipe.names or field.recipe.custom or field.role.kind == "date":
            return False
        repeated = _counterparts(field, pairs, sample.sources.codes).filter(pl.col("count") > 1)
        return repeated["count"].sum() > SOME * len(pairs.left)

    return [field.having(translated=differs_by_source(field)) for field in fields]


def with_translations(fields: list[Field], sample: Sample) -> list[Field]:
    """Each marked field in one spelling. The rows at hand say which values those are, since a schema holds no cell."""
    if not any(field.recipe.translated for field in fields):
        return fields
    pairs = _namesakes_across(fields, sample).with_others(sample.likest(across=True))

    def in_one_spelling(field: Field) -> Field:
        found, words = _counterparts(field, pairs, sample.sources.codes), field.words
        leaders = neighbourhoods(len(words), found["ours"].to_numpy(), found["theirs"].to_numpy(), len(words))
        others = np.flatnonzero(leaders != np.arange(len(words)))
        return translated(field, dict(zip(words.gather(others), words.gather(leaders[others]), strict=True)))

    return [in_one_spelling(field) if field.recipe.translated else field for field in fields]
