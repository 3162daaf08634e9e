"""The point estimate and the pairs, as tasks over pieces. No cluster that was ever seen reaches from one to another."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, group, leaders_of
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import Noise
from microlink._posterior.clusters import Affinity, affinities, census_of, record_pairs
from microlink._posterior.estimate import confidence, point_estimate
from microlink._posterior.posterior import Posterior
from microlink._sampling.constraints import Constraints
from microlink._sampling.cutting import in_runs
from microlink._sampling.seen import Seen, members_of
from microlink._tasks.threads import Threads

_PIECE_RECORDS = 65_536  # which bounds a task's memory; the result does not depend on it


class Pieces(NamedTuple):
    records: Lists
    reference: np.ndarray
    seen: Seen


class Estimated(NamedTuple):
    """Of one piece."""

    records: np.ndarray
    leaders: np.ndarray  # by record, as places among `records`
    confidence: np.ndarray  # by record
    values: np.ndarray  # entity x field, in the order of the leaders


def _over_pieces(posterior: Posterior, executor: Threads, task: Callable[..., Any], *shared: Any) -> Iterator[Any]:
    n, count = len(posterior.exclusive), math.ceil(len(posterior.exclusive) / _PIECE_RECORDS)
    records = group(in_runs(posterior.ever_together, count), np.arange(n, dtype=np.int32), count)
    pieces = Pieces(records.without_empty(), posterior.reference, posterior.seen)
    if count == 1:
        return iter([task(0, pieces, *shared)])
    return executor.each(task, range(len(pieces.records.starts) - 1), pieces, *shared)


def _estimate(
    number: int,
    pieces: Pieces,
    model: BoundModel,
    noise: Noise,
    exclusive: np.ndarray,
    constraints: Constraints,
    cost_ratio: float,
) -> Estimated:
    records = pieces.records.of(number)
    census = census_of(records, pieces.reference, pieces.seen)
    leaders = leaders_of(
        point_estimate(census, affinities(census), exclusive[records], cost_ratio, constraints.among(records))
    )
    members = members_of(leaders)
    values = model.subset(records).scorer(noise).likeliest_values(members.items, members.without_empty().starts[1:])
    return Estimated(records, leaders, confidence(census, leaders).round(4), values)


def estimated(posterior: Posterior, cost_ratio: float, executor: Threads) -> Iterator[Estimated]:
    known = posterior.exclusive, posterior.run.chains.target.records.constraints
    return _over_pieces(posterior, executor, _estimate, posterior.bound, posterior.noise, *known, cost_ratio)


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


def likely_pairs(
    posterior: Posterior, entities: np.ndarray, unlisted: np.ndarray, least: float, executor: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of rows with at least this chance, as lower << 32 | higher, and the chance.

    `entities` is by record, and the pairs within the `unlisted` ones are left out.
    """
    rows = group(posterior.record_of, np.arange(len(posterior.record_of), dtype=np.int32), len(entities))
    found = _over_pieces(posterior, executor, _pairs, rows, entities, unlisted, least)
    keys, chance = map(np.concatenate, zip(*found, strict=True))
    return keys, chance
