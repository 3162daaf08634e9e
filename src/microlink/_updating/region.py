"""Solving only where a change reaches, and carrying the stored draws over everywhere else.

Each stored draw keeps its parameters and its clusters outside the region, and is joined to a fresh draw of the region.
What the change would say about the parameters is left out until the next fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._blocking.lists import merge_lists
from microlink._fitting.pilot import bound_of, run_pilot
from microlink._fitting.schedule import MENDING
from microlink._kernels.arrays import Lists, group, leaders_of, offsets, places_among
from microlink._likelihood.scoring import Noise
from microlink._sampling.apart import standing_for
from microlink._sampling.history import ENTITIES, PAIRS, History, SizeCounter
from microlink._sampling.holding import held_as_before
from microlink._sampling.neighbourhoods import ever_together
from microlink._sampling.plan import even_plan, owners, restrict
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import Seen
from microlink._sampling.solution import Solution
from microlink._sampling.sweep import Plan
from microlink._system.spill import Spill
from microlink._tasks.threads import IN_TURN


class Change(NamedTuple):
    now: np.ndarray  # by old record: its number now, or -1 if it has gone. Those that stay keep their order
    added: int  # records, which come last
    touched: np.ndarray  # records now that the change bears on directly, the new ones among them
    candidates: tuple[np.ndarray, np.ndarray]  # touched records, and a touched partner for each that the old plan lacks


class Region(NamedTuple):
    was_in: np.ndarray  # by old record
    records: np.ndarray  # those in it now
    outside: Seen  # what the old draws held of the other records, as those are numbered now


def find_region(old: Sampled, change: Change) -> Region:
    """The records that are touched, and all that were ever in one cluster with those or with one that has gone."""
    seen = old.seen()
    groups = ever_together(old.reference.leaders, seen)
    is_touched = np.zeros(len(change.now) + change.added + 1, bool)
    is_touched[change.touched] = is_touched[-1] = True  # the last stands for those that have gone
    is_reached = np.zeros(len(groups), bool)
    is_reached[groups[is_touched[change.now]]] = True
    was_in = is_reached[groups]
    records = np.union1d(change.touched, change.now[was_in & (change.now >= 0)]).astype(np.int32)
    return Region(was_in, records, seen.among(~was_in).renumbered(change.now))


def _carried_plan(plan: Plan, change: Change) -> Plan:
    kept = plan if change.now.min() >= 0 else restrict(plan, np.flatnonzero(change.now >= 0))[0]
    added = even_plan(np.zeros(change.added + 1, np.int64), np.zeros(0))
    return Plan(
        np.append(kept.starts, np.full(len(added.short), kept.starts[-1])),
        kept.partners,
        kept.proposed,
        np.append(kept.short, added.short),
        np.append(kept.alone, added.alone),
        np.append(kept.exploring, added.exploring),
    )


def _with_region(plan: Plan, region: np.ndarray, tuned: Plan) -> Plan:
    """The whole table's plan, in which the region's records have their new lists."""
    lengths, replaced = np.diff(plan.starts), Lists(plan.starts, plan.partners).places(region)
    lengths[region] = np.diff(tuned.starts)
    starts = offsets(lengths)
    places = (starts[region] - tuned.starts[:-1])[owners(tuned)]  # among the candidates that stay
    short, alone, exploring = plan.short.copy(), plan.alone.copy(), plan.exploring.copy()
    short[region], alone[region], exploring[region] = tuned.short, tuned.alone, tuned.exploring
    return Plan(
        starts,
        np.insert(np.delete(plan.partners, replaced), places, region[tuned.partners]),
        np.insert(np.delete(plan.proposed, replaced), places, tuned.proposed),
        short,
        alone,
        exploring,
    )


def _carried_leaders(leaders: np.ndarray, change: Change) -> np.ndarray:
    """An old partition among the records now. The new ones are alone."""
    return leaders_of(np.append(leaders[change.now >= 0], len(leaders) + np.arange(change.added, dtype=np.int32)))


def _carried_histories(old: Sampled, change: Change, region: Region, reference: np.ndarray) -> list[History]:
    """The stored draws, in which the region now stands as in the new `reference`."""
    histories, spill, counter = [], Spill(), SizeCounter(old.reference.leaders)
    totals_now, now = SizeCounter(reference).totals(), change.now.astype(np.int32)
    for before, sweeps in zip(old.histories, old.kept_by_chain(), strict=True):
        histories.append(History())
        for sweep in sweeps:
            draw, row = before.draws[sweep], before.trace[sweep].copy()
            is_inside = region.was_in[draw[0]]
            row[[ENTITIES, PAIRS]] += totals_now - counter.totals(draw[:, is_inside])
            draw = now[draw.compress(~is_inside, axis=1)]
            histories[-1].add(row, spill.put_if_many(draw, len(sweeps)), before.noise[sweep], len(sweeps))
    return histories


def _tuned(target: Target, state: State, rows: np.ndarray, change: Change, seed: int) -> tuple[Plan, np.ndarray]:
    """A plan for these records and a good partition of them. They are too few to say anything of the parameters."""
    part, state, _ = standing_for(target, state, rows)
    ours, theirs = (places_among(rows, side) for side in change.candidates)
    lists = merge_lists(group(ours, theirs, len(rows)), Lists(part.records.plan.starts, part.records.plan.partners))
    likelihood = replace(bound_of(part), noise=Noise(*state.noise))
    records = replace(part.records, likelihood=likelihood, plan=even_plan(*lists))
    part = replace(part, records=records, prior=part.prior._replace(hyper=np.zeros_like(part.prior.hyper)))
    state.leaders = records.constraints.imposed(state.leaders, records.exclusive)
    part, state = run_pilot(part, state, None, IN_TURN, seed, windows=MENDING)
    return part.records.plan, state.leaders


def to_solve(old: Sampled, target: Target, change: Change, region: Region) -> Solution:
    """With a first pass open on the region. `target` is the new table's, but still has the old plan."""
    plan, rows, held = _carried_plan(target.records.plan, change), region.records, held_as_before(old, target)
    leaders = _carried_leaders(old.reference.leaders, change)
    carried = replace(target, records=replace(target.records, plan=plan))
    inside_plan, start = _tuned(carried, replace(held[0][0].state, leaders=leaders), rows, change, old.seed)
    leaders[rows] = rows[start]
    solution = Solution(
        target=replace(target, records=replace(target.records, plan=_with_region(plan, rows, inside_plan))),
        reference=old.reference.with_leaders(leaders),
        seed=old.seed,
        states=[state.with_leaders(leaders) for state in old.states],
        histories=_carried_histories(old, change, region, leaders),
        sweeps=old.sweeps,
        unsettled=change.now[old.unsettled[~region.was_in[old.unsettled]]].astype(np.int32),
        fit=None,
        verdict=old.diagnostics(),
        counted=region.outside,
        held=held,
    )
    solution.open_pass(rows, leaders)
    return solution
