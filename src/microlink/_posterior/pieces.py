"""The point estimate and the pairs, as tasks over pieces. No cluster that was ever seen reaches from one to another.

Only records that are in doubt are in a piece. All others stand as in the reference.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, group, leaders_of, places_among, ranges
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import Noise
from microlink._posterior.clusters import Affinity, affinities, census_of, record_pairs
from microlink._posterior.estimate import confidence, point_estimate
from microlink._posterior.posterior import Posterior
from microlink._sampling.constraints import Constraints
from microlink._sampling.cutting import in_runs
from microlink._sampling.seen import Seen, members_of
from microlink._tasks.threads import IN_TURN, Threads

_PIECE_RECORDS = 65_536  # which bounds a task's memory; the result does not depend on it


class Pieces(NamedTuple):
    records: Lists
    reference: np.ndarray
    seen: Seen


def _each(task: Callable[..., Any], count: int, executor: Threads, *shared: Any) -> Iterator[Any]:
    return (IN_TURN if count == 1 else executor).each(task, range(count), *shared)


def _over_pieces(posterior: Posterior, executor: Threads, task: Callable[..., Any], *shared: Any) -> Iterator[Any]:
    doubtful = np.flatnonzero(posterior.is_doubtful).astype(np.int32)
    if (count := math.ceil(len(doubtful) / _PIECE_RECORDS)) == 0:
        return iter([])
    runs = in_runs(places_among(doubtful, posterior.ever_together[doubtful]), count)
    pieces = Pieces(group(runs, doubtful, count).without_empty(), posterior.reference, posterior.seen)
    return _each(task, len(pieces.records.starts) - 1, executor, pieces, *shared)


def _estimate(
    number: int, pieces: Pieces, exclusive: np.ndarray, constraints: Constraints, cost_ratio: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    records = pieces.records.of(number)
    census = census_of(records, pieces.reference, pieces.seen)
    leaders = leaders_of(
        point_estimate(census, affinities(census), exclusive[records], cost_ratio, constraints.among(records))
    )
    return records, records[leaders], confidence(census, leaders).round(4)


def estimated(posterior: Posterior, cost_ratio: float, executor: Threads) -> tuple[np.ndarray, np.ndarray]:
    """Each record's leader, and its confidence."""
    leaders, sureness = posterior.reference.copy(), np.ones(len(posterior.reference))
    known = posterior.exclusive, posterior.run.chains.target.records.constraints
    for records, led_by, chance in _over_pieces(posterior, executor, _estimate, *known, cost_ratio):
        leaders[records], sureness[records] = led_by, chance
    return leaders, sureness


def _likeliest(number: int, clusters: Lists, model: BoundModel, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    first, end = np.searchsorted(clusters.starts[:-1], [number * _PIECE_RECORDS, (number + 1) * _PIECE_RECORDS])
    starts = clusters.starts[first : end + 1]
    records, ends = clusters.items[starts[0] : starts[-1]], starts[1:] - starts[0]
    values = model.subset(records).scorer(noise).likeliest_values(np.arange(len(records)), ends)
    return clusters.items[starts[:-1]], values


def likeliest_values(
    posterior: Posterior, leaders: np.ndarray, executor: Threads
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of the records that lead at a time, and their clusters' values by field."""
    clusters, count = members_of(leaders).without_empty(), math.ceil(len(leaders) / _PIECE_RECORDS)
    return _each(_likeliest, count, executor, clusters, posterior.bound, posterior.noise)


def _pairs(
    number: int, pieces: Pieces, rows: Lists, entities: np.ndarray, unlisted: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """`rows` lists each record's own and those of its copies."""
    records = pieces.records.of(number)
    census = census_of(records, pieces.reference, pieces.seen)
    others, chance = affinities(census)
    entity = entities[records[census.blocks.items[census.blocks.starts[:-1]]]]  # by block
    is_unlisted = np.isin(entity, unlisted)
    if is_unlisted.any():
        chance = np.where(is_unlisted[others.items] & (entity[others.items] == entity[others.owners()]), -1, chance)
    starts, by_block = rows.take(records[census.blocks.items])
    census = census._replace(blocks=Lists(starts[census.blocks.starts], by_block.astype(np.int64)))
    first, second, chance = record_pairs(census, Affinity(others, chance), least, ~is_unlisted)
    return np.minimum(first, second) << 32 | np.maximum(first, second), chance


def _all_pairs(rows: Lists) -> tuple[np.ndarray, np.ndarray]:
    """Within each of these rising lists, as `_pairs` gives them."""
    places = np.arange(len(rows.items))
    later = np.repeat(rows.starts[1:], np.diff(rows.starts)) - places - 1
    keys = np.repeat(rows.items << 32, later) | rows.items[ranges(places + 1, later)]
    return keys, np.ones(len(keys))


def likely_pairs(
    posterior: Posterior, entities: np.ndarray, unlisted: np.ndarray, least: float, executor: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of rows with at least this chance, as lower << 32 | higher, and the chance.

    `entities` is by record, and the pairs within the `unlisted` ones are left out.
    """
    is_doubtful, record_of = posterior.is_doubtful[posterior.record_of], posterior.record_of
    doubtful = np.flatnonzero(is_doubtful).astype(np.int32)
    rows = group(record_of[doubtful], doubtful, len(entities))
    found = _over_pieces(posterior, executor, _pairs, rows, entities, unlisted, least)
    entity = entities[record_of]
    is_listed = np.bincount(entity) > 1
    is_listed[unlisted] = False
    sure = np.flatnonzero(is_listed[entity] & ~is_doubtful)
    keys, chance = map(np.concatenate, zip(_all_pairs(group(entity[sure], sure, len(is_listed))), *found, strict=True))
    return keys, chance
