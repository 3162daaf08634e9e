"""Why two records are, or are not, one entity."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from microlink._columns.bag import weighty_words
from microlink._likelihood.scoring import LIKENESS_STEPS, WORDS
from microlink._likelihood.values import EXACT, FAR, Comparer
from microlink._posterior.posterior import Posterior
from microlink._system.errors import InputError
from microlink._tables.keys import SPELLINGS, Keys, find_rows, keys_of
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
        found = find_rows(keys_of(run.frame, run.options.id, None), Keys.of(pl.Series([record])), SPELLINGS)
        if (count := found.holders[0]) != 1:
            holders = f"{count} records have" if count else "No record has"
            raise InputError(f"{holders} {run.options.id} {record!r}. Check it, or give row numbers.")
        return int(found.rows[0])
    if not hasattr(record, "__index__") or not 0 <= record < run.frame.height:
        raise InputError(f"There is no row {record!r}. Rows run from 0 to {run.frame.height - 1}.")
    return int(record)


def _words(posterior: Posterior, field: int, codes: np.ndarray, steps: int) -> str:
    shared, *own = weighty_words(posterior.run.vocabulary[field], *codes.tolist())
    said = [f"{1 - steps / LIKENESS_STEPS:.0%} alike"]
    if shared:
        said.append(f"for: {' '.join(shared)}")
    if any(own):
        said.append(f"against: {' / '.join(' '.join(words) for words in own if words)}")
    return "; ".join(said)


def _comparison(posterior: Posterior, field: int, codes: np.ndarray) -> str:
    if codes.min() < 0:
        return "missing"
    comparison = posterior.bound.comparisons[field]
    level = int(Comparer(posterior.bound.values).levels(comparison, codes[:1], codes[1:])[0])
    if posterior.bound.cells.form[field] == WORDS:
        return _words(posterior, field, codes, level)
    return "same" if level == EXACT else "different" if level == FAR or comparison is None else comparison.levels[level]


def _prior_bits(posterior: Posterior, records: np.ndarray) -> float:
    first, second = posterior.exclusive[records]
    if first and first == second and records[0] != records[1]:
        return -math.inf
    return (posterior.log_pair_odds() - posterior.run.chains.target.records.repeats.cost_of_pair(*records)) / math.log(
        2
    )


def explain(posterior: Posterior, left: int | str, right: int | str) -> Explanation:
    rows = [find_row(posterior, left), find_row(posterior, right)]
    if rows[0] == rows[1]:
        raise InputError(f"Both records are row {rows[0]}. Give two different records.")
    records, recipes = posterior.record_of[rows], posterior.run.schema.fields
    bits = posterior.scorer().pair_evidence(records[:1], records[1:])[0] / math.log(2)

    def cells(row: int) -> pl.Series:
        frame = posterior.run.frame.slice(row, 1)
        shown = [recipe.inputs[0].columns if recipe.is_bag else recipe.columns for recipe in recipes]
        shown = [names[:0] if recipe.is_label else names for recipe, names in zip(recipes, shown, strict=True)]
        parts = [filter(None, (as_text(frame[name]).item() for name in names)) for names in shown]
        return pl.Series([" | ".join(part) or None for part in parts], dtype=pl.String)

    comparisons = [
        _comparison(posterior, field, posterior.bound.codes[records, field]) for field in range(len(recipes))
    ]
    fields = pl.DataFrame(
        {
            "field": pl.Series([recipe.name for recipe in recipes], dtype=pl.String),
            "left": cells(rows[0]),
            "right": cells(rows[1]),
            "comparison": pl.Series(comparisons, dtype=pl.String),
            "bits": bits,
        }
    )
    prior = _prior_bits(posterior, records)
    alone = float(np.exp2(-np.logaddexp2(0, -(prior + bits.sum()))))
    return Explanation(
        rows[0], rows[1], posterior.chance_together(*records), round(posterior.seen.total), fields, prior, alone
    )
