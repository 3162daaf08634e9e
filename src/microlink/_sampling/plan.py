"""Turning what warm-up saw into short lists, proposals and rates."""

import numpy as np

from microlink._arrays import offsets
from microlink._jit import kernel
from microlink._sampling.sweep import BEING_ALONE, MOVING, Plan, Survey

_SHORT_LIST_CHANCE = 2e-3  # below it, a candidate is left to hops
# Rare choices are proposed more often than they were seen to be taken, in case warm-up underrated them.
_BOLDNESS, _LEAST_PROPOSAL, _LEAST_STAYING_ALONE = 2, 2e-4, 0.2
_NOW_AND_THEN = 0.004  # a cluster's chance, each sweep, of a move that warm-up saw no need for
_EXPLORING = 0.1  # a cluster's chance of that, for each unit of its records' chance of moving
_LEAST_EXPLORING, _MOST_EXPLORING = 1500, 0.9  # records scored, which is less than a sweep's fixed cost; a chance
_COSTLIEST_VISIT = 256  # records scored; costlier moves are tried less often, so a sweep is linear in an entity's size
_UNTUNED = 0.1


def empty_survey(plan: Plan) -> Survey:
    return Survey(np.zeros(len(plan.partners), np.float32), np.zeros((len(plan.short), 2), np.float32))


def owners(plan: Plan) -> np.ndarray:
    """The record that each candidate belongs to."""
    return np.repeat(np.arange(len(plan.short), dtype=np.int32), np.diff(plan.starts))


def on_short_list(plan: Plan) -> np.ndarray:
    lengths = np.diff(plan.starts)
    return np.arange(len(plan.partners)) < np.repeat(plan.starts[:-1] + plan.short, lengths)


def even_plan(starts: np.ndarray, partners: np.ndarray) -> Plan:
    """For warm-up's visits: every candidate is on the short list, and nothing hops."""
    n = len(starts) - 1
    return Plan(
        np.array(starts, np.int64),
        np.require(partners, np.int32, ("C", "W")),
        np.zeros(len(partners), np.float32),
        np.diff(starts).astype(np.int32),
        np.zeros(n, np.float32),
        np.full(n, _UNTUNED, np.float32),
    )


@kernel
def _gather(plan: Plan, rows: np.ndarray, local: np.ndarray, kept: np.ndarray, out: Plan, edges: np.ndarray) -> None:
    """Copy the `kept` edges among `rows`. With no room for `edges`, they are only counted."""
    filled = 0
    for row in range(len(rows)):
        start, out.short[row] = plan.starts[rows[row]], 0
        for edge in range(start, plan.starts[rows[row] + 1]):
            if local[plan.partners[edge]] >= 0 and (len(kept) == 0 or kept[edge]):
                if len(edges):
                    out.partners[filled], out.proposed[filled] = local[plan.partners[edge]], plan.proposed[edge]
                    edges[filled] = edge
                out.short[row] += edge - start < plan.short[rows[row]]
                filled += 1
        out.starts[row + 1] = filled


def restrict(plan: Plan, rows: np.ndarray, kept: np.ndarray | None = None) -> tuple[Plan, np.ndarray]:
    """The plan among some records, renumbered in the order given, and where its edges came from."""
    local, rows = np.full(len(plan.short), -1, np.int32), rows.astype(np.int32)
    local[rows] = np.arange(len(rows))
    out = even_plan(np.zeros(len(rows) + 1), np.zeros(0))._replace(
        alone=plan.alone[rows], exploring=plan.exploring[rows]
    )
    for _ in range(2):
        edges = np.empty(out.starts[-1], np.uint32)
        out = out._replace(partners=np.empty(len(edges), np.int32), proposed=np.empty(len(edges), np.float32))
        _gather(plan, rows, local, np.zeros(0, bool) if kept is None else kept, out, edges)
    return out, edges


def keep_edges(plan: Plan, kept: np.ndarray) -> Plan:
    return restrict(plan, np.arange(len(plan.short)), kept)[0]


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

    proposed = ((np.minimum(_BOLDNESS * peak_chance, 1) + _LEAST_PROPOSAL) / fellows)[kept]
    alone = survey.doubt[:, BEING_ALONE]
    alone = np.where(
        size == 1, np.maximum(alone, _LEAST_STAYING_ALONE), np.minimum(_BOLDNESS * alone, 1) + _NOW_AND_THEN / size
    )
    cost = size + np.bincount(owner[warm], (size[plan.partners[warm]] + 1) / fellows[warm], n)
    scale = np.minimum(_COSTLIEST_VISIT / cost, 1) / (alone + np.bincount(owner[kept], proposed, n))
    exploring = (3 * _NOW_AND_THEN + _EXPLORING * np.sqrt(survey.doubt[:, MOVING])) / size
    exploring *= max(_LEAST_EXPLORING / ((exploring * cost).sum()), 1)
    tuned = Plan(
        offsets(np.bincount(owner[kept], minlength=n)),
        plan.partners[kept],
        (proposed * scale[owner[kept]]).astype(np.float32),
        np.bincount(owner[warm], minlength=n).astype(np.int32),
        (alone * scale).astype(np.float32),
        np.minimum(exploring, _MOST_EXPLORING).astype(np.float32),
    )
    return tuned, Survey(peak_chance[kept], survey.doubt)
