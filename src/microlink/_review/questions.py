"""Choosing the pairs whose answers are expected to mend most links.

A question stands for two entities, or for two parts of one. It is worth the chance that the grouping is wrong there,
times the pairs of rows at stake. Such questions lie near the line between a match and none, so they also teach well.
"""

import numpy as np

from microlink._fitting.teaching import cases_for, lesson
from microlink._kernels.arrays import first_of_each
from microlink._kernels.random import generator
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._posterior.ranges import Ranges
from microlink._review.typical import FEWEST_FOR_A_TYPICAL, typical_records
from microlink._run.run import Answers
from microlink._sampling.plan import owners
from microlink._sampling.sampler import State

_MOST_PAIRS = 400_000  # candidates that are weighed, which bounds the wait
_MOST_KEPT = 30_000  # questions that are held ready, far more than anyone answers
_HUMILITY = 3.0  # divides a pair's own log odds, so that errors which the model is sure of may be found
_TRUST = 1.0  # nats in favour of the grouping, which has seen more than the pair
_UNDISPUTED = 0.05  # the chance of an error where no draw shows one, until the pair's own odds are known
_LUCK = 0.3  # in the log of a question's worth, so that a table of pairs is not asked one kind of question only
_MOST_TAUGHT = 500  # the latest answers, so that the next question comes at once

Pairs = tuple[np.ndarray, np.ndarray]


class _Circles:
    """Sets of entities, which are joined two at a time."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def _root(self, entity: int) -> int:
        while entity in self._parent:
            entity = self._parent[entity]
        return entity

    def join(self, first: int, second: int) -> bool:
        """False if they were in one set already."""
        first, second = self._root(first), self._root(second)
        if first != second:
            self._parent[first] = second
        return first != second


class Asker:
    """It learns from each answer, without sampling anything."""

    def __init__(self, posterior: Posterior, entities: Entities, ranges: Ranges) -> None:
        run, last = posterior.run, posterior.run.chains.states[0]
        self._posterior, self._entities, self._target = posterior, entities, run.chains.target
        self._state = State(last.leaders, last.parameters, posterior.noise, last.source_shares, last.source_terms)
        self._scorer, self._rng = posterior.scorer(), generator(run.options.seed, "pool")
        self._sizes, self._typical = np.diff(entities.members.starts), typical_records(posterior, entities, ranges)
        left, right, at_stake = map(np.concatenate, zip(self._joins(), self._splits(), strict=True))
        is_within = entities.number[left] == entities.number[right]
        disputed = np.sqrt(np.abs(ranges.share_together(left, right) - is_within))  # the root allows for overconfidence
        luck = _LUCK * self._rng.gumbel(size=len(left))
        promise = np.log(at_stake * (disputed + _UNDISPUTED)) + luck
        kept = np.flatnonzero(self._is_open(left, right))
        kept = kept[np.argsort(-promise[kept], kind="stable")[:_MOST_KEPT]]
        self._left, self._right, self._is_within = left[kept], right[kept], is_within[kept]
        self._disputed, self._log_stakes = disputed[kept], (np.log(at_stake) + luck)[kept]
        self._cases = cases_for(self._target, self._state, self._left, self._right)

    def _evidence(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self._scorer.pair_evidence(left, right).sum(axis=1)

    def _joins(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Records for each two entities that have candidates in one another, and the pairs between the entities."""
        plan, number = self._target.records.plan, self._entities.number
        left, right = owners(plan), plan.partners
        edges = np.flatnonzero(number[left] != number[right])
        edges = np.sort(self._rng.permutation(edges)[:_MOST_PAIRS])
        left, right = left[edges], right[edges]
        once = first_of_each(self._entity_pairs(left, right), -self._evidence(left, right))
        ours, theirs = number[left[once]], number[right[once]]
        sides = (
            np.where(self._sizes[entity] >= FEWEST_FOR_A_TYPICAL, self._typical[entity], side[once])
            for entity, side in ((ours, left), (theirs, right))
        )
        return *sides, self._sizes[ours] * self._sizes[theirs]

    def _splits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each entity: its typical record, the one least like that, and the pairs between their two camps."""
        linked = self._rng.permutation(np.flatnonzero(self._sizes > 1))
        linked = np.sort(linked[np.cumsum(self._sizes[linked]) - self._sizes[linked] < _MOST_PAIRS])
        members = self._entities.members.take(linked)
        is_other = members.items != self._typical[linked][members.owners()]
        owner, others = members.owners()[is_other], members.items[is_other]
        to_typical = self._evidence(self._typical[linked][owner], others)
        furthest = others[first_of_each(owner, to_typical)]
        sides_with_it = (others == furthest[owner]) | (self._evidence(furthest[owner], others) > to_typical)
        part = np.bincount(owner, sides_with_it, len(linked))
        return self._typical[linked], furthest, part * (self._sizes[linked] - part)

    def _is_open(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        constraints = self._target.records.constraints
        blocks = constraints.blocks(len(self._entities.number))
        is_open = (blocks[left] != blocks[right]) & constraints.windows.allow(left, right)
        if len(label := constraints.label):
            is_open &= ((label[left] == label[right]) | (label[left] < 0) | (label[right] < 0)).all(axis=1)
        return is_open

    def _entity_pairs(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        ours, theirs = (self._entities.number[side].astype(np.int64) for side in (left, right))
        return np.minimum(ours, theirs) << 32 | np.maximum(ours, theirs)

    def _worth(self, left: np.ndarray, right: np.ndarray, match: np.ndarray) -> np.ndarray:
        """The log of each question's, given what these answers teach."""
        log_odds = self._cases.log_odds(lesson(cases_for(self._target, self._state, left, right), match))
        against = np.where(self._is_within, -log_odds, log_odds) / _HUMILITY - _TRUST
        return np.log(self._disputed + np.exp(-np.logaddexp(0, -against)) + 1e-300) + self._log_stakes

    def choose(self, count: int, answers: Answers, skipped: np.ndarray) -> Pairs:
        """Pairs of rows, the most useful first. None repeats an answered or `skipped` pair, or its two entities.

        Nor does any close a circle with matches and other questions, which might settle it or contradict it.
        """
        record_of, rows, number = self._posterior.record_of, self._posterior.run.rows, self._entities.number
        left, right = record_of[answers.left], record_of[answers.right]
        worth = self._worth(left[-_MOST_TAUGHT:], right[-_MOST_TAUGHT:], answers.match[-_MOST_TAUGHT:])
        asked = self._entity_pairs(np.append(left, record_of[skipped[0]]), np.append(right, record_of[skipped[1]]))
        fresh = np.flatnonzero(~np.isin(self._entity_pairs(self._left, self._right), asked))
        joined, chosen = _Circles(), list[int]()
        for ours, theirs in zip(number[left[answers.match]], number[right[answers.match]], strict=True):
            joined.join(ours, theirs)
        for pair in fresh[np.argsort(-worth[fresh], kind="stable")].tolist():
            if len(chosen) == count:
                break
            if self._is_within[pair] or joined.join(number[self._left[pair]], number[self._right[pair]]):
                chosen.append(pair)
        first, second = rows[self._left[chosen]].astype(np.int64), rows[self._right[chosen]].astype(np.int64)
        return np.minimum(first, second), np.maximum(first, second)
