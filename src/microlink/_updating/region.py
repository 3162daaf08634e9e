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
from microlink._kernels.arrays import Lists, leaders_of, offsets
from microlink._likelihood.scoring import Noise
from microlink._sampling.apart import standing_for
from microlink._sampling.history import History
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
    touched: np.ndarray  # records now that the change bears on directly, the new ones among them
    candidates: Lists  # for each record now: partners that the old plan lacks


class Region(NamedTuple):
    was_in: np.ndarray  # by old record
    records: np.ndarray  # those in it now
    outside: Seen  # what the old draws held of the other records, as those are numbered now


def find_region(old: Sampled, change: Change) -> Region:
    """The records that are touched, and all that were ever in one cluster with those or with one that has gone."""
    seen = old.seen()
    groups = ever_together(old.reference.leaders, seen)
    is_touched = np.zeros(len(change.candidates.starts), bool)
    is_touched[change.touched] = True
    was_in = np.isin(groups, groups[(change.now < 0) | is_touched[change.now]])
    records = np.union1d(change.touched, change.now[was_in & (change.now >= 0)]).astype(np.int32)
    return Region(was_in, records, seen.among(~was_in).renumbered(change.now))


def _carried_plan(plan: Plan, change: Change) -> Plan:
    kept = plan if change.now.min() >= 0 else restrict(plan, np.flatnonzero(change.now >= 0))[0]
    added = even_plan(np.zeros(len(change.candidates.starts) - len(kept.short), np.int64), np.zeros(0))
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


def _only_of(lists: Lists, region: np.ndarray) -> Lists:
    """Any other record's list is empty."""
    lengths = np.zeros(len(lists.starts) - 1, np.int64)
    lengths[region] = lists.lengths(region)
    return Lists(offsets(lengths), lists.take(region).items)


def _carried_leaders(leaders: np.ndarray, change: Change) -> np.ndarray:
    """An old partition among the records now. The new ones are alone."""
    now = change.now
    labels = np.arange(len(change.candidates.starts) - 1) + len(now)
    labels[now[now >= 0]] = leaders[now >= 0]
    return leaders_of(labels)


def _carried_histories(old: Sampled, change: Change, region: Region) -> list[History]:
    """The stored draws, in which the region now stands as in the reference. The pass will mend their traces."""
    histories, spill = [], Spill()
    for before, sweeps in zip(old.histories, old.kept_by_chain(), strict=True):
        histories.append(History())
        for sweep in sweeps:
            draw, row = before.draws[sweep], before.trace[sweep].copy()
            draw = change.now[draw.compress(~region.was_in[draw[0]], axis=1)].astype(np.int32)
            histories[-1].add(row, spill.put_if_many(draw, len(sweeps)), before.noise[sweep], len(sweeps))
    return histories


def _tuned(target: Target, state: State, rows: np.ndarray, seed: int) -> tuple[Plan, np.ndarray]:
    """A plan for these records and a good partition of them. They are too few to say anything of the parameters."""
    part, state, _ = standing_for(target, state, rows)
    records = replace(part.records, likelihood=replace(bound_of(part), noise=Noise(*state.noise)))
    part = replace(part, records=records, prior=part.prior._replace(hyper=np.zeros_like(part.prior.hyper)))
    state.leaders = records.constraints.imposed(state.leaders, records.exclusive)
    part, state = run_pilot(part, state, None, IN_TURN, seed, windows=MENDING)
    return part.records.plan, state.leaders


def to_solve(old: Sampled, target: Target, change: Change, region: Region) -> Solution:
    """With a first pass open on the region. `target` is the new table's, but still has the old plan."""
    plan, rows, held = _carried_plan(target.records.plan, change), region.records, held_as_before(old, target)
    lists = merge_lists(change.candidates, _only_of(Lists(plan.starts, plan.partners), rows))
    leaders = _carried_leaders(old.reference.leaders, change)
    listed = replace(target, records=replace(target.records, plan=even_plan(*lists)))
    inside_plan, start = _tuned(listed, replace(held[0][0].state, leaders=leaders), rows, old.seed)
    leaders[rows] = rows[start]
    solution = Solution(
        target=replace(target, records=replace(target.records, plan=_with_region(plan, rows, inside_plan))),
        reference=replace(old.reference.copy(), leaders=leaders),
        seed=old.seed,
        states=[replace(state.copy(), leaders=leaders) for state in old.states],
        histories=_carried_histories(old, change, region),
        sweeps=old.sweeps,
        unsettled=change.now[old.unsettled[~region.was_in[old.unsettled]]].astype(np.int32),
        fit=None,
        verdict=old.diagnostics(),
        counted=region.outside,
        held=held,
    )
    solution.open_pass(rows, leaders)
    return solution
