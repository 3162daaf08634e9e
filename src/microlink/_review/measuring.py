"""What an audit's answers say of precision, recall and the entity count (after Binette and others, 2022).

The answers about a record show its true entity's size c, and how many of its fellows are true. Summed over the table,
1 / c is the entity count, and the fellows give the pairs. The grouping's own totals are known, so the sample need only
estimate how far they are out, which is a difference estimator. Nothing assumes the model.
"""

import math
from typing import Any

import numpy as np

from microlink._report.words import counted
from microlink._review.audit import said_by_pair
from microlink._run.run import Answers, AuditPlan

# Screens with all their answers, before an audit that is broken off gives figures. With fewer, most of its strata have
# one record or none, and recall fell below its interval in up to a fifth of such audits.
_FEWEST_SCREENS = 50
_FEWEST_OF_ANY = 15  # with 10, recall was outside its interval in up to 13 of 100 whole audits
_NEARLY_ALL = 0.9  # of a shorter audit's screens, whose strata were made for that number
_REPLICATES = 4000  # of the bootstrap, of which 100 lie beyond each end of an interval
_NEAREST = 2  # of a record's outsiders; the rest are further
# Matches that nobody was shown, for each that is found among the nearest and the further. With fewer, intervals missed
# on weak tables. They are a larger part of the count's error, since it is the small entities that go unseen.
_HIDDEN_IN_PAIRS = np.array([0.05, 2.0])
_HIDDEN_IN_THE_COUNT = np.array([0.23, 1.0])
_UNSEEN_ERROR = 0.5  # records of each kind of error that the sample is taken to hold, as in Jeffreys' prior
_FELLOWS, _TRUE_FELLOWS, _NEAR, _FURTHER = range(4)  # the columns of an observation


def _observed(plan: AuditPlan, answers: Answers) -> list[np.ndarray]:
    """By stratum: a row for each record that has every answer."""
    said, strata = said_by_pair(plan, answers), [list[tuple[float, ...]]() for _ in plan.strata]
    for each in plan.records:
        inside, outside = ([said.get((each.row, other)) for other in rows] for rows in (each.fellows, each.outsiders))
        if None not in inside + outside:
            true = each.fellow_count * sum(map(bool, inside)) / max(len(inside), 1)
            found = np.array(outside, float) * each.outsider_sizes
            strata[each.stratum].append((each.fellow_count, true, found[:_NEAREST].sum(), found[_NEAREST:].sum()))
    return [np.array(stratum, float).reshape(-1, 4) for stratum in strata]


def _pooled_sizes(plan: AuditPlan, seen: np.ndarray) -> np.ndarray | None:
    """A stratum with no record `seen` joins the nearest that has one, lone with lone and linked with linked."""
    sizes, is_linked = np.array(plan.strata, float), np.zeros(len(seen), bool)
    is_linked[[each.stratum for each in plan.records if each.fellow_count]] = True
    for empty in np.flatnonzero((seen == 0) & (sizes > 0)):
        alike = np.flatnonzero((seen > 0) & (is_linked == is_linked[empty]))
        if len(alike) == 0 or all(each.stratum != empty for each in plan.records):
            return None
        sizes[alike[np.argmin(np.abs(alike - empty))]] += sizes[empty]
    return sizes[seen > 0]


def _figures(plan: AuditPlan, weights: np.ndarray, observed: np.ndarray, *, with_hidden: bool = False) -> np.ndarray:
    """Entities, precision and recall, for each row of `weights`."""
    fellows, true, found = observed[:, _FELLOWS], observed[:, _TRUE_FELLOWS], observed[:, _NEAR:]
    entities, linked = plan.totals or (weights @ (1 / (1 + fellows)), weights @ fellows)
    # A record's share of an entity: with its true fellows alone, with the nearest matches too, and with all.
    shares = 1 / (1 + np.cumsum(observed[:, _TRUE_FELLOWS:], axis=1))
    change = shares[:, -1] - 1 / (1 + fellows) + (np.diff(shares) @ _HIDDEN_IN_THE_COUNT if with_hidden else 0)
    right = np.maximum(linked - weights @ (fellows - true), 0)
    matched = right + weights @ (found @ (1 + _HIDDEN_IN_PAIRS) if with_hidden else found.sum(axis=1))
    scores = (np.divide(right, whole, out=np.ones(len(right)), where=whole > 0) for whole in (linked, matched))
    return np.array([np.clip(entities + weights @ change, 1, plan.table_rows), *scores])


def _bootstrap(strata: list[np.ndarray], sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bayesian bootstrap weights, and the observations, to which each stratum adds imagined errors.

    Those are shared out among the lone strata, and again among the linked, by what a record stands for in each.
    """
    rng, weights, observations = np.random.default_rng(0), [], []
    stands_for = sizes / list(map(len, strata))
    usual = np.array([observed[:, _FELLOWS].mean() for observed in strata])
    for observed, size, weight, fellows in zip(strata, sizes, stands_for, usual, strict=True):
        imagined = np.array([(fellows, 0, 0, 0), (fellows, fellows, fellows, 0)] if fellows else [(0, 0, 1, 0)])
        unseen = _UNSEEN_ERROR * weight / stands_for[(usual > 0) == (fellows > 0)].sum()
        counts = np.append(np.ones(len(observed)), np.full(len(imagined), unseen))
        weights.append(size * rng.dirichlet(counts, _REPLICATES))
        observations += [observed, imagined]
    return np.hstack(weights), np.vstack(observations)


def _hopeful_bootstrap(strata: list[np.ndarray], sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same with no imagined error. Each stratum adds half a faultless record.

    Otherwise a stratum whose few records all have errors would be sure of them.
    """
    rng, weights, observations = np.random.default_rng(0), [], []
    for observed, size in zip(strata, sizes, strict=True):
        fellows = observed[:, _FELLOWS].mean()
        counts = np.append(np.ones(len(observed)), _UNSEEN_ERROR)
        weights.append(size * rng.dirichlet(counts, _REPLICATES))
        observations += [observed, np.array([(fellows, fellows, 0, 0)])]
    return np.hstack(weights), np.vstack(observations)


def _screens_needed(plan: AuditPlan) -> int:
    least = min(_FEWEST_OF_ANY, plan.table_rows)
    return min(max(math.ceil(_NEARLY_ALL * len(plan.records)), least), _FEWEST_SCREENS)


def screens_lacking(plan: AuditPlan, answers: Answers) -> int:
    """For an audit that has no figures."""
    return max(_screens_needed(plan) - sum(map(len, _observed(plan, answers))), 1)


def audit_shortfall(plan: AuditPlan, answers: Answers) -> list[str]:
    """A warning, for an audit that has no figures."""
    done = sum(map(len, _observed(plan, answers)))
    more = counted(screens_lacking(plan, answers), "more screen")
    is_too_short = len(plan.records) < _screens_needed(plan)
    way_on = f"Draw a longer one with `microlink review DIR --audit --count {_FEWEST_SCREENS}`."
    return [
        f"The audit gives no figures yet: with {counted(done, 'screen')} answered, it needs {more}. "
        + (way_on if is_too_short else "Go on with `microlink review DIR --audit`.")
    ]


def audit_figures(plan: AuditPlan, answers: Answers) -> dict[str, Any] | None:
    """What summary.json says of the audit. None until enough records, both lone and linked, have all answers."""
    strata = _observed(plan, answers)
    seen = np.array(list(map(len, strata)))
    if seen.sum() < _screens_needed(plan) or (sizes := _pooled_sizes(plan, seen)) is None:
        return None
    strata, seen = list(filter(len, strata)), seen[seen > 0]
    mean = _figures(plan, np.repeat(sizes / seen, seen)[None], np.vstack(strata))[:, 0]
    drawn = _bootstrap(strata, sizes)
    low = np.minimum(np.quantile(_figures(plan, *drawn, with_hidden=True), 0.025, axis=1), mean)
    high = np.maximum(np.quantile(_figures(plan, *drawn), 0.975, axis=1), mean)
    high[1:] = np.maximum(high, np.quantile(_figures(plan, *_hopeful_bootstrap(strata, sizes)), 0.975, axis=1))[1:]
    low[0], high[0] = np.floor(low[0]), np.ceil(high[0])  # entities come whole
    ends = np.column_stack([mean, low, high]).round(4).tolist()
    figures = {
        name: dict(zip(("mean", "low", "high"), its, strict=True))
        for name, its in zip(("entities", "precision", "recall"), ends, strict=True)
    }
    return figures | {"records": int(seen.sum()), "drawn": len(plan.records), "table_records": plan.table_rows}
