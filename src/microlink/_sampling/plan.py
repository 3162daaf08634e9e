"""Turning what warm-up saw into short lists and visit rates."""

import numpy as np

from microlink._jit import kernel
from microlink._model.model import offsets, ranges
from microlink._sampling.sweep import FULL_VISIT, HOP_ALONE, MERGE, SHORT_VISIT, SPLIT, SWAP, Plan, Survey

_SHORT_LIST_CHANCE = 2e-3
_BOLDNESS, _LEAST_PROPOSAL = 4, 2e-4


def empty_survey(plan: Plan) -> Survey:
    return Survey(np.zeros(len(plan.partners), np.float32), np.zeros((len(plan.short), 3), np.float32))


def owners(plan: Plan) -> np.ndarray:
    """The record that each candidate belongs to."""
    return np.repeat(np.arange(len(plan.short), dtype=np.int32), np.diff(plan.starts))


def on_short_list(plan: Plan) -> np.ndarray:
    lengths = np.diff(plan.starts)
    return np.arange(len(plan.partners)) < np.repeat(plan.starts[:-1] + plan.short, lengths)


def even_plan(starts: np.ndarray, partners: np.ndarray) -> Plan:
    """Every record visited every sweep, with all its candidates."""
    rates = np.zeros((len(starts) - 1, 6), np.float32)
    rates[:, [FULL_VISIT, MERGE, SPLIT, SWAP]] = 1, 0.05, 0.05, 0.05
    return Plan(
        starts.astype(np.int64),
        partners.astype(np.int32),
        np.zeros(len(partners), np.float32),
        np.diff(starts).astype(np.int32),
        rates,
    )


def keep_edges(plan: Plan, kept: np.ndarray) -> Plan:
    owner, n = owners(plan), len(plan.short)
    short = np.bincount(owner[kept & on_short_list(plan)], minlength=n).astype(np.int32)
    return Plan(
        offsets(np.bincount(owner[kept], minlength=n)),
        plan.partners[kept],
        plan.proposed[kept],
        short,
        plan.rates,
    )


def restrict(plan: Plan, rows: np.ndarray) -> tuple[Plan, np.ndarray]:
    """The plan among some records, renumbered in the order given, and where its edges came from."""
    local = np.full(len(plan.short), -1, np.int32)
    local[rows] = np.arange(len(rows))
    lengths = np.diff(plan.starts)[rows]
    edges = ranges(plan.starts[rows], lengths)
    whole = Plan(
        offsets(lengths), local[plan.partners[edges]], plan.proposed[edges], plan.short[rows], plan.rates[rows]
    )
    inside = whole.partners >= 0
    return keep_edges(whole, inside), edges[inside]


@kernel
def _count_fellows(plan: Plan, leaders: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    """For each candidate, how many on the same list share its cluster."""
    for record in range(len(plan.short)):
        edges = range(plan.starts[record], plan.starts[record + 1])
        for edge in edges:
            seen[leaders[plan.partners[edge]]] += 1
        for edge in edges:
            out[edge] = seen[leaders[plan.partners[edge]]]
        for edge in edges:
            seen[leaders[plan.partners[edge]]] = 0


def _topped_up(rates: np.ndarray, need: np.ndarray, cost: np.ndarray, spare: float) -> np.ndarray:
    """Spend `spare` work on further visits, in proportion to `need`."""
    return np.minimum(rates + need * min(spare / ((need * cost).sum() + 1), 10), 1)


def tuned_plan(plan: Plan, survey: Survey, leaders: np.ndarray, least_chance: float) -> tuple[Plan, Survey]:
    """Put warm candidates first, drop those below `least_chance`, and spend effort where there is doubt."""
    n, owner = len(leaders), owners(plan)
    size = np.bincount(leaders, minlength=n)[leaders]
    together = leaders[owner] == leaders[plan.partners]
    peak_chance = np.where(together & (survey.peak_chance == 0), np.float32(1), survey.peak_chance)
    warm = together | (peak_chance >= _SHORT_LIST_CHANCE)
    kept = np.flatnonzero(warm | (peak_chance >= least_chance))
    kept = kept[np.argsort(2 * owner[kept].astype(np.int64) + ~warm[kept], kind="stable")]
    fellows = np.empty(len(owner), np.float32)
    _count_fellows(plan, leaders, np.zeros(n, np.int32), fellows)

    # Rare choices are proposed more often than they were seen to be taken, in case warm-up underrated them.
    moving, alone, regrouping = survey.doubt.T
    proposed = ((np.minimum(_BOLDNESS * peak_chance, 1) + _LEAST_PROPOSAL) / fellows)[kept]
    alone = np.where(size == 1, np.maximum(alone, 0.2), np.minimum(_BOLDNESS * alone, 1) + 0.004 / size)
    total = alone + np.bincount(owner[kept], proposed, n)
    rates = np.empty((n, 6), np.float32)
    rates[:, HOP_ALONE] = alone / total
    rates[:, FULL_VISIT] = 0.002 * np.minimum(1, 4 / size)
    spare = 1500 + 0.1 * np.count_nonzero(size > 1)  # little beside what every sweep costs anyway
    visit_cost = size + np.bincount(owner[warm], (size[plan.partners[warm]] + 1) / fellows[warm], n)
    rates[:, SHORT_VISIT] = _topped_up(0.3 * moving, np.sqrt(moving), visit_cost, spare)
    splits = (0.004 + 0.05 * moving) / size + 0.4 * np.sqrt(regrouping)
    rates[:, SPLIT] = np.minimum(
        _topped_up(splits, np.cbrt(regrouping) + 0.01 * ((size > 3) & (size <= 12)), size**2 + visit_cost, spare), 0.5
    )
    rates[:, MERGE] = np.maximum(rates[:, SPLIT], 0.05 * (size > 1))
    rates[:, SWAP] = (0.004 + 0.2 * moving) / size
    starts, short = offsets(np.bincount(owner[kept], minlength=n)), np.bincount(owner[warm], minlength=n)
    proposed = (proposed / total[owner[kept]]).astype(np.float32)
    return Plan(starts, plan.partners[kept], proposed, short.astype(np.int32), rates), Survey(
        peak_chance[kept], survey.doubt
    )
