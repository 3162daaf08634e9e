"""Reallocate one record among its candidates' clusters and a new one.

This is the reallocation step of Betancourt, Zanella and Steorts, cut down to a list. The offer
depends on the other records alone, so it is exact if a record stays put when its own cluster is
not on offer.
"""

import math

import numpy as np

from microlink._kernels.jit import helper
from microlink._kernels.random import pick
from microlink._sampling.state import (
    Walk,
    cluster_score,
    collect,
    form_cluster,
    insert,
    recount,
    score_of,
    uncount,
)
from microlink.priors._weights import count_cluster, log_merge


@helper
def gibbs(walk: Walk, record: int, partners: np.ndarray, peak_chance: np.ndarray) -> tuple[float, float]:
    """Returns the chances of moving and of being alone. Any `peak_chance` rises to each partner's chance."""
    partition, weights = walk.partition, walk.weights
    rest, joined, offers = walk.scratch.rest, walk.scratch.joined, walk.scratch.leaders
    odds, scores = walk.scratch.odds, walk.scratch.scores
    home = partition.leader[record]
    offers[0], count = -1, 1  # the first offer is a new cluster
    stay = 0 if partition.size[home] == 1 else -1
    for partner in partners:
        leader, slot = partition.leader[partner], 0
        while slot < count and offers[slot] != leader:
            slot += 1
        if slot == count:
            offers[slot] = leader
            count += 1
            if leader == home:
                stay = slot
    if stay < 0 or count == 1:
        return 0.0, 1.0 if stay == 0 else 0.0

    left_behind = collect(partition, home, record, rest)
    rest_score = score_of(walk, rest, left_behind)
    uncount(walk, home)
    count_cluster(weights, left_behind, 1)
    odds[0] = scores[0] = top = 0.0
    for slot in range(1, count):
        if slot == stay:
            size, before, scores[slot] = left_behind, rest_score, cluster_score(walk, home)
        else:
            size = collect(partition, offers[slot], -1, joined)
            insert(joined, size, record)
            scores[slot] = score_of(walk, joined, size + 1)
            before = cluster_score(walk, offers[slot])
        count_cluster(weights, size, -1)
        odds[slot] = scores[slot] - before + log_merge(weights, size, 1)
        count_cluster(weights, size, 1)
        if not odds[slot] < math.inf:  # what would be left behind is impossible
            odds[slot] = 1e300 if slot == stay else -math.inf
        top = max(top, odds[slot])
    count_cluster(weights, left_behind, -1)
    total = 0.0
    for slot in range(count):
        odds[slot] = math.exp(odds[slot] - top)
        total += odds[slot]
    for position in range(len(peak_chance)):
        for slot in range(1, count):
            if offers[slot] == partition.leader[partners[position]]:
                peak_chance[position] = np.fmax(peak_chance[position], odds[slot] / total)

    chosen = pick(walk.rng, odds, count, total)
    if chosen == stay:
        recount(walk, home)
    else:
        size = collect(partition, offers[chosen], -1, joined)
        count_cluster(weights, size, -1)
        insert(joined, size, record)
        form_cluster(walk, rest, left_behind, rest_score)
        form_cluster(walk, joined, size + 1, scores[chosen])
    return 1.0 - odds[stay] / total, odds[0] / total
