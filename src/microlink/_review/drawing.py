"""Drawing an audit: which records, and which candidates are shown with each.

Records are put into strata by how much error they may hide, and drawn at random within each. So the doubtful are drawn
more often, but every record has a known chance above zero. A model that misjudges its doubt costs width, and no more.
"""

import numpy as np

from microlink._blocking.lookup import RecordIndex
from microlink._kernels.arrays import cluster_sizes, row_labels
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._posterior.ranges import PLAUSIBLE, Ranges
from microlink._review.audit import totals_of
from microlink._run.run import AuditedRecord, AuditPlan

_FELLOWS = 4  # shown, at most; each stands for its share of the rest
_CANDIDATES = 60  # records looked up; a match that is not shown cannot be found
_FEWEST_OUTSIDERS = 4  # entities that are always shown, since the model may be wrong about all
_MOST_OUTSIDERS = 10  # shown while the cells favour a match at all; more would not fit a screen
_WRONG_THOUGH_SURE = 0.05  # the chance of an error that is allowed for in every record
_FALSE_LINKS_COUNT = 4  # so many times, since precision can be measured more closely than what hides from an audit
_MOST_STRATA = 12  # of lone records, and again of linked ones
_RECORDS_A_STRATUM = 7  # drawn from each, at least, so that it shows its own spread


def _possible_error(entities: Entities, ranges: Ranges) -> np.ndarray:
    """By record: the root mean square of what its answers would add to the relative errors of the count and pairs."""
    leaders = entities.leaders[entities.number]
    size = cluster_sizes(leaders).astype(float)
    count_scale, pair_scale = max(min(len(entities.ids), len(size) - len(entities.ids)), 1), max((size - 1).sum(), 1)

    def squared(size: np.ndarray, shared: np.ndarray | float, true_size: np.ndarray | float) -> np.ndarray:
        of_pairs = (_FALSE_LINKS_COUNT * (size - shared) ** 2 + (true_size - shared) ** 2) / pair_scale**2
        return ((1 / true_size - 1 / size) / count_scale) ** 2 + of_pairs

    def against(draw: np.ndarray) -> np.ndarray:
        return squared(size[doubtful], cluster_sizes(row_labels([leaders[doubtful], draw])), cluster_sizes(draw))

    doubtful = ranges.doubtful
    errors = _WRONG_THOUGH_SURE * (squared(size, 1, 1) + squared(size, size, 2 * size)) / 2
    errors[doubtful] += sum(map(against, ranges.plausible())) / PLAUSIBLE
    return np.sqrt(errors)


def _strata(
    error: np.ndarray, is_linked: np.ndarray, count: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, int]]:
    """Each one's records, in order of `error`, and how many of the `count` to draw from it."""
    strata = []
    for records in (np.flatnonzero(is_linked == linked) for linked in (False, True)):
        records = rng.permutation(records)
        records = records[np.argsort(error[records], kind="stable")]
        parts = int(np.clip(count * error[records].sum() / error.sum() // _RECORDS_A_STRATUM, 1, _MOST_STRATA))
        cuts = np.searchsorted(np.cumsum(error[records]), error[records].sum() * np.arange(1, parts) / parts)
        strata += [part for part in np.split(records, cuts) if len(part)]
    worth, sizes = np.array([error[part].sum() for part in strata]), np.array(list(map(len, strata)))
    drawn = np.zeros(len(strata), int)
    for _ in range(count):  # each goes where it lessens the variance most
        drawn[np.argmax(np.where(drawn < sizes, worth / np.sqrt(drawn * (drawn + 1) + 1e-30), -1))] += 1
    return list(zip(strata, drawn.tolist(), strict=True))


def _evenly_spaced(records: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """From a random start, so that each has the same chance. They are returned in a random order."""
    return rng.permutation(records[(rng.integers(len(records)) + np.arange(count) * len(records)) // max(count, 1)])


def _outside_entities(posterior: Posterior, entities: Entities, records: np.ndarray) -> list[np.ndarray]:
    """For each record, the other entities that are most like it."""
    model, number, exclusive, scorer = posterior.bound, entities.number, posterior.exclusive, posterior.scorer()
    plan = posterior.run.chains.target.records.plan
    bags = (model.values, model.codes[records, 0]) if model.has_bag else None
    likely = RecordIndex(model, posterior.run.indexed().holders).likely(model.codes[records], _CANDIDATES, bags)
    found = []
    for place, record in enumerate(records.tolist()):
        others = np.union1d(likely.of(place), plan.partners[plan.starts[record] : plan.starts[record + 1]])
        others = others[number[others] != number[record]]
        evidence = scorer.pair_evidence(np.full(len(others), record), others).sum(axis=1)
        # A source that is said to be duplicate-free may not be, but the others come first.
        is_ruled_out = (exclusive[record] > 0) & (exclusive[others] == exclusive[record])
        order = np.lexsort((-evidence, is_ruled_out & (evidence < evidence.max(initial=0))))
        nearest = order[np.sort(np.unique(number[others[order]], return_index=True)[1])][:_MOST_OUTSIDERS]
        found.append(number[others[nearest[(np.arange(len(nearest)) < _FEWEST_OUTSIDERS) | (evidence[nearest] > 0)]]])
    return found


def draw_audit(
    posterior: Posterior, entities: Entities, ranges: Ranges, count: int, rng: np.random.Generator
) -> AuditPlan:
    """The strata take turns, so that an audit which is broken off has some of each."""
    rows, sizes = posterior.run.rows, np.diff(entities.members.starts)
    strata = _strata(_possible_error(entities, ranges), sizes[entities.number] > 1, count, rng)
    records = np.concatenate([_evenly_spaced(part, drawn, rng) for part, drawn in strata])
    stratum = np.repeat(np.arange(len(strata)), [drawn for _, drawn in strata])
    turn = np.concatenate([np.arange(drawn) / max(drawn, 1) for _, drawn in strata])
    order = np.lexsort((rng.random(len(turn)), turn))
    records, audited = records[order], []
    for record, its, outside in zip(
        records, stratum[order], _outside_entities(posterior, entities, records), strict=True
    ):
        fellows = entities.members.of(entities.number[record])
        fellows = rows[rng.permutation(fellows[fellows != record])].tolist()
        shown = [int(rows[rng.choice(entities.members.of(entity))]) for entity in outside]
        audited.append(
            AuditedRecord(int(rows[record]), len(fellows), fellows[:_FELLOWS], shown, sizes[outside].tolist(), int(its))
        )
    return AuditPlan(audited, [len(part) for part, _ in strata], totals_of(sizes))
