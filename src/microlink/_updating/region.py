"""Sampling only where a change reaches, and carrying the stored draws over everywhere else.

Given the parameters, clusters are independent. So each stored draw keeps its clusters outside the
region and its parameters, and is joined to a fresh draw of the region. What the new rows would say
about the parameters is left out until the next refit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._arrays import Lists, joined_lists, leaders_of, neighbourhoods
from microlink._candidates.lists import merge_lists
from microlink._executors import Threads
from microlink._model.scoring import Noise
from microlink._random import generator, stream
from microlink._sampling.chains import Chains
from microlink._sampling.history import ENTITIES, PAIRS, History
from microlink._sampling.plan import empty_survey, even_plan, owners, restrict, tuned_plan
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import Seen, all_seen, seen_in
from microlink._sampling.sweep import FULL_VISIT, SHORT_VISIT, Plan, Survey
from microlink._sampling.sweeper import OFTEN, Phase, Shard, Sweeper
from microlink.priors._weights import independent_table, table_weights, weights_for

_WARM_UP = [
    Phase(FULL_VISIT, 0.0, survey=True),
    *[Phase(FULL_VISIT, survey=True)] * 2,
    *[Phase(SHORT_VISIT, splitting=OFTEN, survey=True)] * 6,
]
_SWEEPS_A_DRAW, _FIRST_SWEEPS = 2, 10
_LARGEST_NEW_SIZE = 64  # beyond the largest that there is


class Change(NamedTuple):
    now: np.ndarray  # by old record: its number now, or -1 if it has gone. Those that stay keep their order
    touched: np.ndarray  # records now that the change bears on directly, the new ones among them
    candidates: Lists  # for each record now: partners that the old plan lacks


def _ever_together(chains: Chains) -> np.ndarray:
    """Labels under which no kept sweep has a cluster with two labels."""
    n, clusters = len(chains.reference.leaders), chains.seen().clusters
    pairs = [(clusters.items, clusters.items[clusters.starts[clusters.owners()]])]
    pairs += [(np.arange(n), state.leaders) for state in (chains.reference, *chains.states)]
    left, right = map(np.concatenate, zip(*pairs, strict=True))
    return neighbourhoods(n, left, right, n)


def find_region(chains: Chains, change: Change) -> tuple[np.ndarray, np.ndarray]:
    """The old records in it, as a mask, and the records in it now."""
    groups, is_touched = _ever_together(chains), np.zeros(len(change.candidates.starts), bool)
    is_touched[change.touched] = True
    was_in = np.isin(groups, groups[(change.now < 0) | is_touched[change.now]])
    return was_in, np.union1d(change.touched, change.now[was_in & (change.now >= 0)]).astype(np.int32)


def _carried_plan(plan: Plan, change: Change) -> Plan:
    kept = restrict(plan, np.flatnonzero(change.now >= 0))[0]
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
    outside = ~np.isin(owners(plan), region)
    owner = np.append(owners(plan)[outside], region[owners(tuned)])
    order = np.argsort(owner, kind="stable")
    short, alone, exploring = plan.short.copy(), plan.alone.copy(), plan.exploring.copy()
    short[region], alone[region], exploring[region] = tuned.short, tuned.alone, tuned.exploring
    partners, proposed = (
        np.append(plan.partners[outside], region[tuned.partners]),
        np.append(plan.proposed[outside], tuned.proposed),
    )
    return Plan(
        np.searchsorted(owner[order], np.arange(len(short) + 1)),
        partners[order],
        proposed[order],
        short,
        alone,
        exploring,
    )


def _totals(leaders: np.ndarray) -> np.ndarray:
    sizes = np.bincount(leaders)
    return np.array([np.count_nonzero(sizes), sizes @ (sizes - 1) // 2])


class _Region:
    def __init__(self, old: Chains, target: Target, change: Change, was_in: np.ndarray, records: np.ndarray) -> None:
        self.old, self.target, self.change, self.was_in, self.records = old, target, change, was_in, records
        whole = target.records
        lists = merge_lists(change.candidates, Lists(whole.plan.starts, whole.plan.partners))
        plan = restrict(even_plan(*lists), records)[0]
        self.shard = Shard(whole.likelihood.subset(records), whole.exclusive[records], plan, whole.bonds.among(records))

    def carried(self, leaders: np.ndarray, inside: np.ndarray | None = None) -> np.ndarray:
        """An old partition among the records now. The new ones are alone, unless the region's leaders are given."""
        now, n = self.change.now, len(self.target.records.exclusive)
        labels = np.arange(n) + len(now)
        labels[now[now >= 0]] = leaders[now >= 0]
        carried = leaders_of(labels)
        if inside is not None:
            carried[self.records] = self.records[inside]
        return carried

    def inside(self, state: State) -> np.ndarray:
        return self.shard.bonds.obeyed(leaders_of(self.carried(state.leaders)[self.records]), self.shard.exclusive)

    def sweep(self, sweeper: Sweeper, state: State, counts: np.ndarray, phase: Phase, *place: int | str) -> None:
        weights = weights_for(state.parameters, self.target.prior.table, state.source_terms, counts, len(counts) - 1)
        sweeper.move(
            table_weights(independent_table(weights, generator(*place, "auxiliary")), sweeper.counts),
            phase,
            stream(*place),
        )

    def size_counts(self, state: State) -> np.ndarray:
        counts = np.append(np.bincount(np.bincount(state.leaders)), np.zeros(_LARGEST_NEW_SIZE, np.int64))
        counts[0] = counts[1:].sum()
        return counts

    def tune(self) -> np.ndarray:
        """Fit the region's plan. Returns its leaders after that."""
        state, sweeper, seen = self.old.states[0], Sweeper(self.shard), empty_survey(self.shard.plan)
        sweeper.load(self.inside(state), state.noise)
        counts = self.size_counts(state)
        for number, phase in enumerate(_WARM_UP):
            self.sweep(sweeper, state, counts, phase, self.old.seed, "region", number)
            seen = Survey(*map(np.maximum, seen, sweeper.survey))
        self.shard.plan = tuned_plan(self.shard.plan, seen, sweeper.partition.leader, 0)[0]
        return sweeper.partition.leader.copy()

    def seen(self, inside: Seen) -> Seen:
        """The old counts outside the region, and its own scaled to the same number of sweeps."""
        old = self.old.seen()
        outside = np.flatnonzero(~self.was_in[old.clusters.items[old.clusters.starts[:-1]]])
        kept = old.clusters.take(outside)
        clusters = [
            Lists(kept.starts, self.change.now[kept.items].astype(np.int32)),
            Lists(inside.clusters.starts, self.records[inside.clusters.items]),
        ]
        return Seen(
            joined_lists(clusters), np.append(old.sweeps[outside], inside.sweeps * old.total / inside.total), old.total
        )

    def chain(self, chain: int, reference: np.ndarray, seen: list[Seen]) -> tuple[State, History]:
        """`reference` is the region's part of the new reference. `seen` gains each sweep of the region."""
        old, now, history, sweeper = self.old, self.change.now, History(), Sweeper(self.shard)
        state, before, place = old.states[chain], old.histories[chain], np.cumsum(self.was_in) - 1
        counts, was, (shares, _) = self.size_counts(state), old.reference.leaders[self.was_in], Noise(*state.noise)
        sweeper.load(self.inside(state), state.noise)
        for number in range(_FIRST_SWEEPS):
            self.sweep(sweeper, state, counts, Phase(SHORT_VISIT), old.seed, "region", chain, "first", number)
        for number, sweep in enumerate(sweep for kept, sweep in old.kept_sweeps() if kept is before):
            noise, (moved, leaders) = before.noise[sweep], before.draws[sweep]
            sweeper.load(
                sweeper.partition.leader, Noise(noise[: shares.size].reshape(shares.shape), noise[shares.size :])
            )
            for step in range(_SWEEPS_A_DRAW):
                self.sweep(sweeper, state, counts, Phase(), old.seed, "region", chain, number, step)
                seen.append(seen_in(sweeper.partition, reference))
            inside, drawn, old_inside = self.was_in[moved], sweeper.partition.leader, was.copy()
            old_inside[place[moved[inside]]] = leaders[inside]
            differs = np.flatnonzero(drawn != reference)
            history.draws[number] = np.hstack(
                [now[[moved[~inside], leaders[~inside]]], self.records[[differs, drawn[differs]]]]
            ).astype(np.int32)
            history.noise[number], row = noise, before.trace[sweep].copy()
            row[[ENTITIES, PAIRS]] += _totals(drawn) - _totals(place[old_inside])
            history.trace.append(row)
        return replace(state.copy(), leaders=self.carried(state.leaders, sweeper.partition.leader)), history


def sample_region(
    old: Chains, target: Target, change: Change, region: tuple[np.ndarray, np.ndarray], executor: Threads
) -> Chains:
    """`target` is the new table's, but still has the old plan. `region` is from `find_region`."""
    plan = _carried_plan(target.records.plan, change)
    sampled = _Region(old, replace(target, records=replace(target.records, plan=plan)), change, *region)
    inside = sampled.tune()
    seen: list[Seen] = []
    states, histories = map(
        list,
        zip(*executor.local(lambda chain: sampled.chain(chain, inside, seen), range(len(old.states))), strict=True),
    )
    target = replace(
        target, records=replace(target.records, plan=_with_region(plan, sampled.records, sampled.shard.plan))
    )
    reference = replace(old.reference.copy(), leaders=sampled.carried(old.reference.leaders, inside))
    chains = Chains(target, reference, old.seed, states, histories, len(histories[0].trace), None, carried=True)
    chains.eras[0] = sampled.seen(all_seen(seen))
    chains.finished = "converged" if chains.diagnostics().converged else "cap"
    return chains
