"""Turning what warm-up saw into short lists and visit rates."""

import numpy as np

from microlink._arrays import offsets, ranges
from microlink._jit import kernel
from microlink._sampling.sweep import FULL_VISIT, HOP_ALONE, MERGE, SHORT_VISIT, SPLIT, SWAP, Plan, Survey

_SHORT_LIST_CHANCE = 2e-3  # below it, a candidate is left to hops
# Rare choices are proposed more often than they were seen to be taken, in case warm-up underrated them.
_BOLDNESS, _LEAST_PROPOSAL, _LEAST_STAYING_ALONE = 4, 2e-4, 0.2
_NOW_AND_THEN = 0.004  # a cluster's chance, each sweep, of a move that warm-up saw no need for
_FULL_VISITS, _SMALL_CLUSTER = 0.002, 4
_UNTUNED = 0.05
_COSTLIEST_VISIT = 256  # records scored; costlier moves are tried less often, so a sweep is linear in an entity's size
# Chances of a Gibbs visit, a split and a swap, for each unit of a record's chance of moving.
_VISITS, _SPLITS, _SWAPS = 0.3, 0.05, 0.2
_REGROUPINGS, _MOST_SPLITS = 0.4, 0.5
_MIDDLING, _MIDDLING_NEED = (4, 12), 0.01  # sizes at which a cluster can hide two, and a split is still cheap
# Work beyond that, in records scored, in all and for each linked record: little beside a sweep's fixed cost.
_SPARE, _SPARE_A_LINK, _MOST_TOP_UP = 1500, 0.1, 10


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
    rates[:, [FULL_VISIT, MERGE, SPLIT, SWAP]] = 1, _UNTUNED, _UNTUNED, _UNTUNED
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
    return np.minimum(rates + need * min(spare / ((need * cost).sum() + 1), _MOST_TOP_UP), 1)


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

    moving, alone, regrouping = survey.doubt.T
    proposed = ((np.minimum(_BOLDNESS * peak_chance, 1) + _LEAST_PROPOSAL) / fellows)[kept]
    alone = np.where(
        size == 1, np.maximum(alone, _LEAST_STAYING_ALONE), np.minimum(_BOLDNESS * alone, 1) + _NOW_AND_THEN / size
    )
    total = alone + np.bincount(owner[kept], proposed, n)
    rates = np.empty((n, 6), np.float32)
    rates[:, HOP_ALONE] = alone / total
    rates[:, FULL_VISIT] = _FULL_VISITS * np.minimum(1, _SMALL_CLUSTER / size)
    spare = _SPARE + _SPARE_A_LINK * np.count_nonzero(size > 1)
    visit_cost = size + np.bincount(owner[warm], (size[plan.partners[warm]] + 1) / fellows[warm], n)
    rates[:, SHORT_VISIT] = _topped_up(_VISITS * moving, np.sqrt(moving), visit_cost, spare)
    splits = (_NOW_AND_THEN + _SPLITS * moving) / size + _REGROUPINGS * np.sqrt(regrouping)
    rates[:, SPLIT] = np.minimum(
        _topped_up(
            splits,
            np.cbrt(regrouping) + _MIDDLING_NEED * ((size >= _MIDDLING[0]) & (size <= _MIDDLING[1])),
            size**2 + visit_cost,
            spare,
        ),
        _MOST_SPLITS,
    )
    rates[:, MERGE] = np.maximum(rates[:, SPLIT], _UNTUNED * (size > 1))
    rates[:, SWAP] = (_NOW_AND_THEN + _SWAPS * moving) / size
    starts, short = offsets(np.bincount(owner[kept], minlength=n)), np.bincount(owner[warm], minlength=n)
    thinned = np.minimum(_COSTLIEST_VISIT / visit_cost, 1)
    rates[:, [SHORT_VISIT, FULL_VISIT, SWAP, HOP_ALONE]] *= thinned[:, None]
    proposed = (proposed * (thinned / total)[owner[kept]]).astype(np.float32)
    return Plan(starts, plan.partners[kept], proposed, short.astype(np.int32), rates), Survey(
        peak_chance[kept], survey.doubt
    )
