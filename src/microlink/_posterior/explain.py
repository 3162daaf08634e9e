"""Why two records are, or are not, one entity."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from microlink._errors import InputError
from microlink._model.compare import FAR, RING_NAMES, compare
from microlink._posterior.posterior import Posterior
from microlink._tables.typed import as_text
from microlink.priors._weights import log_pair_odds, weights_for


@dataclass(frozen=True)
class Explanation:
    """`probability` is the answer. The rest weighs the two records by themselves, in bits for (+) and against (-)."""

    left_row: int
    right_row: int
    probability: float  # the share of draws in which they are one entity
    draws: int
    fields: pl.DataFrame  # field, left, right, comparison, bits
    prior_bits: float  # -inf if they are in one duplicate-free source
    pair_probability: float  # from the prior and the fields, as if no other record could join either


def find_row(posterior: Posterior, record: int | str) -> int:
    """A whole number is a row; text is a value of the --id column."""
    study = posterior.study
    if isinstance(record, str):
        if study.options.id is None:
            raise InputError(f"The run had no --id, so {record!r} names no record. Give row numbers, from 0.")
        rows = (as_text(study.frame[study.options.id]) == record).arg_true().to_list()
        if len(rows) != 1:
            raise InputError(f"{len(rows)} records have {study.options.id} {record!r}. Check it, or give row numbers.")
        return rows[0]
    if not hasattr(record, "__index__") or not 0 <= record < study.frame.height:
        raise InputError(f"There is no row {record!r}. Rows run from 0 to {study.frame.height - 1}.")
    return int(record)


def _comparison(posterior: Posterior, field: int, a: int, b: int) -> str:
    if min(a, b) < 0:
        return "missing"
    form = int(posterior.model.cells.form[field])
    level = compare(posterior.model.values, form, np.array([a]), np.array([b]))[0]
    return "same" if level == 0 else "different" if level == FAR else RING_NAMES[form][level]


def _prior_bits(posterior: Posterior, records: np.ndarray) -> float:
    first, second = posterior.exclusive[records]
    if first and first == second:
        return -math.inf
    run, odds = posterior.study.run, []
    for state in run.states:
        counts = np.bincount(np.bincount(np.delete(state.leaders, records)), minlength=len(state.leaders) + 2)
        counts[0] = counts[1:].sum()
        odds.append(log_pair_odds(weights_for(state.parameters, run.target.prior.table, state.source_terms, counts)))
    return float(np.mean(odds)) / math.log(2)


def explain(posterior: Posterior, left: int | str, right: int | str) -> Explanation:
    rows = [find_row(posterior, left), find_row(posterior, right)]
    if rows[0] == rows[1]:
        raise InputError(f"Both records are row {rows[0]}. Give two different records.")
    records, names = posterior.record_of[rows], posterior.study.field_names
    bits = posterior.scorer().pair_evidence(records[:1], records[1:])[0] / math.log(2)
    cells = [as_text(posterior.study.frame[name].gather(rows)) for name in names]
    fields = pl.DataFrame(
        {
            "field": pl.Series(names, dtype=pl.String),
            "left": pl.Series([pair[0] for pair in cells], dtype=pl.String),
            "right": pl.Series([pair[1] for pair in cells], dtype=pl.String),
            "comparison": [
                _comparison(posterior, field, *posterior.model.codes[records, field]) for field in range(len(names))
            ],
            "bits": bits,
        }
    )
    prior = _prior_bits(posterior, records)
    alone = float(np.exp2(-np.logaddexp2(0, -(prior + bits.sum()))))
    return Explanation(rows[0], rows[1], posterior.chance_together(*records), len(posterior.kept), fields, prior, alone)
