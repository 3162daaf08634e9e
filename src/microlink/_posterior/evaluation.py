"""Scores against known entities."""

from collections.abc import Iterable

import numpy as np

from microlink._kernels.arrays import Lists, firsts, leaders_of, pairs_among, pairs_in, pairs_in_both
from microlink._system.amounts import AT_ONCE

_BINS = 10  # the usual number for calibration error


def _ratio(part: float, whole: float) -> float:
    """With nothing to find, nothing was missed."""
    return float(part / whole) if whole else 1.0


def _harmonic(first: float, second: float) -> float:
    return 2 * first * second / (first + second) if first + second else 0.0


def score_labels(labels: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Both are whole numbers from 0."""
    found, real = np.bincount(labels), np.bincount(truth)
    keys, overlaps = np.unique(labels.astype(np.int64) * len(real) + truth, return_counts=True)
    precision, recall = (
        _ratio(pairs_among(overlaps), pairs_among(found)),
        _ratio(pairs_among(overlaps), pairs_among(real)),
    )
    cubed_precision = float((overlaps**2 / found[keys // len(real)]).sum() / len(labels))
    cubed_recall = float((overlaps**2 / real[keys % len(real)]).sum() / len(labels))
    entities, true_entities = int(np.count_nonzero(found)), int(np.count_nonzero(real))
    return {
        "precision": precision,
        "recall": recall,
        "f1": _harmonic(precision, recall),
        "fnr": 1 - recall,
        "fdr": 1 - precision,
        "bcubed_precision": cubed_precision,
        "bcubed_recall": cubed_recall,
        "bcubed_f1": _harmonic(cubed_precision, cubed_recall),
        "entities": entities,
        "true_entities": true_entities,
        "entity_count_error": (entities - true_entities) / true_entities,
    }


def error_rates(draws: Iterable[np.ndarray], truth: np.ndarray, fixed: np.ndarray | None = None) -> np.ndarray:
    """FNR and FDR of each draw, as a row.

    `truth` may go on past the draws, for items that have these `fixed` labels in all, and are never with the others.
    """

    def pairs(labels: np.ndarray, real: np.ndarray) -> np.ndarray:
        """Those that are correct, and all."""
        return np.array([pairs_in_both(leaders := leaders_of(labels), real), pairs_in(leaders)])

    drawn, true_pairs = len(truth) - (0 if fixed is None else len(fixed)), pairs_among(np.bincount(truth))
    always, real = 0 if fixed is None else pairs(fixed, leaders_of(truth[drawn:])), leaders_of(truth[:drawn])
    found = (always + pairs(labels, real) for labels in draws)
    return np.array([(1 - _ratio(correct, true_pairs), 1 - _ratio(correct, linked)) for correct, linked in found])


def calibration(chance: np.ndarray, is_true: np.ndarray) -> tuple[float, list[dict[str, float]]]:
    """The count-weighted gap between stated and observed shares, over equal-width bins, and the bins."""
    which = np.minimum((chance * _BINS).astype(int), _BINS - 1)
    counts, stated, observed = (np.bincount(which, weights, _BINS) for weights in (None, chance, is_true))
    bins = [
        {"pairs": int(count), "stated": float(said / count), "observed": float(seen / count)}
        for count, said, seen in zip(counts, stated, observed, strict=True)
        if count
    ]
    return float(np.abs(stated - observed).sum() / max(len(chance), 1)), bins


def candidate_coverage(candidates: Lists, truth: np.ndarray) -> float:
    """The share of true pairs in which one record lists the other."""
    keys = [np.zeros(0, np.int64)]
    for start in range(0, len(truth), AT_ONCE):
        listed = candidates.take(np.arange(start, min(start + AT_ONCE, len(truth))))
        owner, partner = start + listed.owners(), listed.items
        hit = (truth[owner] == truth[partner]) & (truth[owner] >= 0)
        keys.append(np.minimum(owner, partner)[hit].astype(np.int64) << 32 | np.maximum(owner, partner)[hit])
    return _ratio(len(firsts(leaders_of(np.concatenate(keys)))), pairs_among(np.bincount(truth[truth >= 0])))
