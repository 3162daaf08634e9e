"""Why two records are, or are not, one entity."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.bag import weighty_words
from microlink._kernels.arrays import renumbered
from microlink._likelihood.scoring import LIKENESS_STEPS, WORDS
from microlink._likelihood.values import EXACT, FAR, Comparer
from microlink._posterior.posterior import Posterior
from microlink._system.errors import InputError
from microlink._tables.keys import find_id
from microlink._tables.typed import as_text


@dataclass(frozen=True)
class Explanation:
    """`probability` is the answer. The rest weighs the two records by themselves, in bits for (+) and against (-)."""

    left_row: int
    right_row: int
    probability: float  # the share of kept sweeps in which they are one entity
    draws: int
    fields: pl.DataFrame  # field, left, right, comparison, bits
    prior_bits: float  # -inf if they are in one duplicate-free source
    pair_probability: float  # from the prior and the fields, as if no other record could join either


def find_row(posterior: Posterior, record: int | str) -> int:
    """A whole number is a row; text is a value of the --id column."""
    run = posterior.run
    if isinstance(record, str):
        if run.options.id is None:
            raise InputError(f"The run has no id column, so {record!r} names no record. Give row numbers, from 0.")
        row, count = find_id(run.frame[run.options.id], record)
        if count != 1:
            holders = f"{count} records have" if count else "No record has"
            raise InputError(f"{holders} {run.options.id} {record!r}. Check it, or give row numbers.")
        return row
    if not hasattr(record, "__index__") or not 0 <= record < run.frame.height:
        raise InputError(f"There is no row {record!r}. Rows run from 0 to {run.frame.height - 1}.")
    return int(record)


class Evidence(NamedTuple):
    """Pair x field."""

    bits: np.ndarray
    levels: np.ndarray  # of the comparison, or -1 where a record has no value


def evidence_of(posterior: Posterior, left: np.ndarray, right: np.ndarray) -> Evidence:
    """For pairs of records."""
    records, (left, right) = renumbered(np.array([left, right], np.int64), len(posterior.exclusive))
    bound = posterior.bound.subset(records, own_values=True)
    bits = bound.scorer(posterior.noise).pair_evidence(left, right) / math.log(2)
    ours, theirs, levels, comparer = (
        bound.codes[left],
        bound.codes[right],
        np.full(bits.shape, -1),
        Comparer(bound.values),
    )
    for field, comparison in enumerate(bound.comparisons):
        known = (ours[:, field] | theirs[:, field]) >= 0
        levels[known, field] = comparer.levels(comparison, ours[known, field], theirs[known, field])
    return Evidence(bits, levels)


def comparison_in_words(posterior: Posterior, field: int, level: int) -> str:
    comparison = posterior.bound.comparisons[field]
    if level < 0:
        return "missing"
    if posterior.bound.cells.form[field] == WORDS:
        return f"{1 - level / LIKENESS_STEPS:.0%} alike"
    return "same" if level == EXACT else "different" if level == FAR or comparison is None else comparison.levels[level]


def _with_words(posterior: Posterior, field: int, level: int, records: np.ndarray) -> str:
    """The comparison, and for a bag the words that count most."""
    said = [comparison_in_words(posterior, field, level)]
    if level >= 0 and posterior.bound.cells.form[field] == WORDS:
        shared, *own = weighty_words(posterior.run.vocabulary[field], *posterior.bound.codes[records, field].tolist())
        if shared:
            said.append(f"for: {' '.join(shared)}")
        if any(own):
            said.append(f"against: {' / '.join(' '.join(words) for words in own if words)}")
    return "; ".join(said)


def prior_bits(posterior: Posterior, first: int, second: int) -> float:
    """For two records, before their cells are seen."""
    ours, theirs = posterior.exclusive[[first, second]]
    if ours and ours == theirs and first != second:
        return -math.inf
    cost = posterior.run.chains.target.records.repeats.cost_of_pair(first, second)
    return (posterior.log_pair_odds - cost) / math.log(2)


def explain(posterior: Posterior, left: int | str, right: int | str) -> Explanation:
    rows = [find_row(posterior, left), find_row(posterior, right)]
    if rows[0] == rows[1]:
        raise InputError(f"Both records are row {rows[0]}. Give two different records.")
    records, recipes = posterior.record_of[rows], posterior.run.schema.fields
    (bits,), (levels,) = evidence_of(posterior, records[:1], records[1:])

    def cells(row: int) -> pl.Series:
        frame = posterior.run.frame.slice(row, 1)
        shown = [recipe.inputs[0].columns if recipe.is_bag else recipe.columns for recipe in recipes]
        shown = [names[:0] if recipe.is_label else names for recipe, names in zip(recipes, shown, strict=True)]
        parts = [filter(None, (as_text(frame[name]).item() for name in names)) for names in shown]
        return pl.Series([" | ".join(part) or None for part in parts], dtype=pl.String)

    comparisons = [_with_words(posterior, field, level, records) for field, level in enumerate(levels.tolist())]
    fields = pl.DataFrame(
        {
            "field": pl.Series([recipe.name for recipe in recipes], dtype=pl.String),
            "left": cells(rows[0]),
            "right": cells(rows[1]),
            "comparison": pl.Series(comparisons, dtype=pl.String),
            "bits": bits,
        }
    )
    prior = prior_bits(posterior, *records)
    alone = float(np.exp2(-np.logaddexp2(0, -(prior + bits.sum()))))
    chance = float(posterior.chances_with(records[0], records[1:])[0])
    return Explanation(rows[0], rows[1], chance, round(posterior.seen.total), fields, prior, alone)
