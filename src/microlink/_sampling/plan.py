"""Turning what warm-up saw into short lists, proposals and rates."""

import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import cut_to, sizes_of, writable
from microlink._kernels.jit import call_address, kernel
from microlink._sampling.sweep import BEING_ALONE, MOVING, Plan, Survey, share_tried

_SHORT_LIST_CHANCE = 2e-3  # below it, a candidate is left to hops
_BOLDNESS = 2  # a choice is proposed so many times as often as it was seen, in case warm-up underrated it
_LEAST_PROPOSAL = 2e-4  # of any candidate that is kept
_LEAST_STAYING_ALONE = 0.2  # a lone record's proposal; without it, one that joined could hardly come back
_NOW_AND_THEN = 0.004  # a cluster's chance, each sweep, of a move that warm-up saw no need for
_EXPLORING = 0.1  # a cluster's chance of that, for each unit of its records' chance of moving
_LEAST_EXPLORING = 1500  # records scored, which is less than a sweep's fixed cost
_MOST_EXPLORING = 0.9  # a chance, which leaves room for hops
_UNTUNED = 0.1  # a record's chance of exploring, until warm-up has seen its doubt
_CALM = 5e-4  # a record's highest chance of moving, below which the solver mostly passes it over


class _Room(NamedTuple):
    size: np.ndarray  # by leader
    fellows: np.ndarray  # by leader: how many of one record's candidates are in its cluster
    cost: np.ndarray  # by record: those that a visit scores
    peak_chance: np.ndarray  # by candidate that is kept


def empty_survey(plan: Plan, fill: float = 0.0) -> Survey:
    return Survey(np.full(len(plan.partners), fill, np.float32), np.full((len(plan.short), 2), fill, np.float32))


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
        np.require(starts, np.int64, ("C", "W")),
        np.require(partners, np.int32, ("C", "W")),
        np.zeros(len(partners), np.float32),
        np.diff(starts).astype(np.int32),
        np.zeros(n, np.float32),
        np.full(n, _UNTUNED, np.float32),
    )


@kernel
def _gather(plan: Plan, rows: np.ndarray, local: np.ndarray, kept: np.ndarray, out: Plan, edges: np.ndarray) -> None:
    """Copy the `kept` edges among `rows`. `local` counts those from 1."""
    filled = 0
    for row in range(len(rows)):
        start, out.short[row] = plan.starts[rows[row]], 0
        for edge in range(start, plan.starts[rows[row] + 1]):
            if local[plan.partners[edge]] > 0 and (len(kept) == 0 or kept[edge]):
                out.partners[filled], out.proposed[filled] = local[plan.partners[edge]] - 1, plan.proposed[edge]
                edges[filled] = edge
                out.short[row] += edge - start < plan.short[rows[row]]
                filled += 1
        out.starts[row + 1] = filled


def restrict(plan: Plan, rows: np.ndarray, kept: np.ndarray | None = None) -> tuple[Plan, np.ndarray]:
    """The plan among some records, renumbered in the order given, and where its edges came from."""
    # Zeros cost nothing until they are touched, so a piece does not pay for the whole table.
    local, rows = np.zeros(len(plan.short), np.int32), np.require(rows, np.int32, ("C", "W"))
    local[rows] = np.arange(1, len(rows) + 1, dtype=np.int32)
    edges = np.empty((plan.starts[rows + 1] - plan.starts[rows]).sum(), np.uint32)
    out = even_plan(np.zeros(len(rows) + 1, np.int64), np.empty(len(edges), np.int32))
    _gather(plan, rows, local, np.zeros(0, bool) if kept is None else kept, out, edges)
    partners, proposed, edges = (cut_to(array, out.starts[-1]) for array in (out.partners, out.proposed, edges))
    return Plan(out.starts, partners, proposed, out.short, plan.alone[rows], plan.exploring[rows]), edges


def keep_edges(plan: Plan, kept: np.ndarray) -> Plan:
    return restrict(plan, np.arange(len(plan.short), dtype=np.int32), kept)[0]


@kernel
def weigh_pairs(
    function: int, address: int, plan: Plan, run: tuple[int, int], pair: np.ndarray, out: np.ndarray
) -> None:
    """The log likelihood ratio of a `run` of records with each of their candidates. Most pairs are listed twice."""
    first = plan.starts[run[0]]
    for record in range(run[0], run[1]):
        for edge in range(plan.starts[record], plan.starts[record + 1]):
            partner, known = plan.partners[edge], -1
            if run[0] <= partner < record:
                for back in range(plan.starts[partner], plan.starts[partner + 1]):
                    known = back - first if plan.partners[back] == record else known
            pair[0], pair[1] = min(record, partner), max(record, partner)
            members = np.int64(pair.ctypes.data)
            out[edge - first] = out[known] if known >= 0 else call_address(function, address, members, 2)


@kernel
def _tune(plan: Plan, survey: Survey, leaders: np.ndarray, least_chance: float, room: _Room, out: Plan) -> None:
    """`out.exploring` is left to be scaled to the whole table's work."""
    size, fellows, filled = room.size, room.fellows, 0
    for record in range(len(leaders)):
        edges, ours = range(plan.starts[record], plan.starts[record + 1]), size[leaders[record]]
        for edge in edges:
            fellows[leaders[plan.partners[edge]]] += 1
        alone = 1.0 * survey.doubt[record, BEING_ALONE]
        alone = max(alone, _LEAST_STAYING_ALONE) if ours == 1 else min(_BOLDNESS * alone, 1.0) + _NOW_AND_THEN / ours
        cost, total = np.float64(ours), alone
        for is_short in (True, False):
            for edge in edges:
                theirs, chance = leaders[plan.partners[edge]], 1.0 * survey.peak_chance[edge]
                chance = 1.0 if theirs == leaders[record] and chance == 0 else chance
                is_warm = theirs == leaders[record] or chance >= _SHORT_LIST_CHANCE
                if is_warm == is_short and (is_warm or chance >= least_chance):
                    proposed = (min(_BOLDNESS * chance, 1.0) + _LEAST_PROPOSAL) / fellows[theirs]
                    out.partners[filled], out.proposed[filled] = plan.partners[edge], proposed
                    room.peak_chance[filled], total, filled = chance, total + proposed, filled + 1
                    if is_warm:
                        cost += (size[theirs] + 1) / fellows[theirs]
            if is_short:
                out.short[record] = filled - out.starts[record]
        scale = share_tried(cost) / total
        for edge in range(out.starts[record], filled):
            out.proposed[edge] *= scale
        for edge in edges:
            fellows[leaders[plan.partners[edge]]] = 0
        out.starts[record + 1], out.alone[record], room.cost[record] = filled, alone * scale, cost
        out.exploring[record] = (3 * _NOW_AND_THEN + _EXPLORING * math.sqrt(survey.doubt[record, MOVING])) / ours


def tuned_plan(plan: Plan, survey: Survey, leaders: np.ndarray, least_chance: float) -> tuple[Plan, Survey]:
    """Put warm candidates first, drop those below `least_chance`, and spend effort where there is doubt."""
    n, edges = len(leaders), len(plan.partners)
    room = _Room(sizes_of(leaders), np.zeros(n, np.int32), np.empty(n), np.empty(edges, np.float32))
    out = even_plan(np.zeros(n + 1, np.int64), np.empty(edges, np.int32))
    _tune(writable(plan), writable(survey), np.require(leaders, np.int32, ("C", "W")), float(least_chance), room, out)
    kept, more = out.starts[-1], max(_LEAST_EXPLORING / (out.exploring * room.cost).sum(), 1)
    tuned = out._replace(
        partners=cut_to(out.partners, kept),
        proposed=cut_to(out.proposed, kept),
        exploring=np.minimum(out.exploring * more, _MOST_EXPLORING).astype(np.float32),
    )
    return tuned, Survey(cut_to(room.peak_chance, kept), survey.doubt)


def for_the_restless(plan: Plan, leaders: np.ndarray) -> Plan:
    """Without the lists of the records in which warm-up saw next to no doubt, so that a sweep passes them over."""
    is_restless = plan.exploring * np.bincount(leaders)[leaders] > 3 * _NOW_AND_THEN + _EXPLORING * math.sqrt(_CALM)
    return keep_edges(plan, is_restless[owners(plan)])
