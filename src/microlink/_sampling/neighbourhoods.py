"""Neighbourhoods: the sets of records that likely links hold together."""

import numpy as np

from microlink._kernels.arrays import Lists, neighbourhoods
from microlink._sampling.plan import restrict
from microlink._sampling.seen import Seen
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import Records


def part_of(records: Records, rows: np.ndarray, *, own_values: bool = False) -> tuple[Records, np.ndarray]:
    """Some records, which must be in rising order, without their candidates elsewhere. Also the edges that are kept."""
    likelihood, (plan, edges) = records.likelihood.subset(rows, own_values=own_values), restrict(records.plan, rows)
    known = records.constraints.among(rows), records.repeats.among(rows)
    return Records(likelihood, records.exclusive[rows], plan, *known), edges


def ever_together(reference: np.ndarray, seen: Seen) -> np.ndarray:
    """Labels under which no cluster that was seen has two."""
    clusters = seen.clusters
    return neighbourhoods(
        len(reference), clusters.items, clusters.items[clusters.starts[clusters.owners()]], len(reference), reference
    )


def around(records: np.ndarray, plan: Plan, labels: np.ndarray) -> np.ndarray:
    """These records, their short lists, and all that share a label with any of those."""
    listed = Lists(plan.starts, plan.partners).take(records)
    near = np.append(records, listed.items[listed.ranks() < plan.short[records][listed.owners()]])
    is_near = np.zeros(len(labels), bool)
    is_near[labels[near]] = True
    return np.flatnonzero(is_near[labels]).astype(np.int32)
