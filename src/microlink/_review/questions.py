"""Choosing the pairs whose answers teach most."""

import numpy as np

from microlink._fitting.teaching import cases_for, lesson
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._random import generator
from microlink._run import Answers
from microlink._sampling.plan import owners
from microlink._sampling.sampler import State

_MOST_PAIRS, _MOST_KEPT = 400_000, 30_000
# Log odds are divided by this, since the fit may be wrong about the pairs that it is sure of or has dismissed.
_HUMILITY = 2.0
_IMPACT = 1.0  # the power of the number of pairs that an answer could change
_MOST_TAUGHT = 500  # the latest answers, so that the next question comes at once
_FURTHEST = 15  # nats either way; all beyond are one band


class Asker:
    """It learns from each answer, without sampling anything."""

    def __init__(self, posterior: Posterior, entities: Entities) -> None:
        run, number = posterior.run, entities.number
        self._posterior, self._number, self._target = posterior, number, run.chains.target
        last = run.chains.states[0]
        self._state = State(last.leaders, last.parameters, posterior.noise, last.source_shares, last.source_terms)
        plan, bonds, rng = self._target.records.plan, self._target.records.bonds, generator(run.options.seed, "pool")
        edges = np.sort(rng.permutation(len(plan.partners))[:_MOST_PAIRS])
        left, right, blocks = owners(plan)[edges], plan.partners[edges], bonds.blocks(len(number))
        is_open = blocks[left] != blocks[right]
        if len(label := bonds.label):
            is_open &= (label[left] == label[right]) | (label[left] < 0) | (label[right] < 0)
        left, right = left[is_open], right[is_open]
        # Two entities are asked about by their likest records, and one entity by its least alike.
        evidence, within = posterior.scorer().pair_evidence(left, right).sum(axis=1), number[left] == number[right]
        order = np.argsort(np.where(within, evidence, -evidence), kind="stable")
        once = order[np.unique(self._entity_pairs(left, right)[order], return_index=True)[1]]
        sizes = np.diff(entities.members.starts).astype(float)
        impact = np.where(within, np.maximum(sizes[number[left]] - 1, 1), sizes[number[left]] * sizes[number[right]])
        once = once[np.argsort(-np.log(impact[once]) - 3 * within[once] - rng.gumbel(size=len(once)))[:_MOST_KEPT]]
        self._left, self._right, self._impact = left[once], right[once], impact[once]
        self._cases, self._luck = (
            cases_for(self._target, self._state, self._left, self._right),
            rng.gumbel(size=len(once)),
        )

    def _entity_pairs(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        ours, theirs = self._number[left].astype(np.int64), self._number[right].astype(np.int64)
        return np.minimum(ours, theirs) << 32 | np.maximum(ours, theirs)

    def choose(self, count: int, answers: Answers, skipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of rows, the most useful first. None repeats an answered or `skipped` pair, or its two entities."""
        record_of, rows = self._posterior.record_of, self._posterior.run.rows
        left, right = record_of[answers.left], record_of[answers.right]
        taught = lesson(
            cases_for(self._target, self._state, left[-_MOST_TAUGHT:], right[-_MOST_TAUGHT:]),
            answers.match[-_MOST_TAUGHT:],
        )
        log_odds = self._cases.log_odds(taught)
        # Each band of odds gets its turn, however many pairs lie in it.
        band = np.clip(np.round(log_odds), -_FURTHEST, _FURTHEST).astype(int) + _FURTHEST
        doubt = -np.logaddexp(0, log_odds / _HUMILITY) - np.logaddexp(0, -log_odds / _HUMILITY)
        worth = doubt - np.log(np.bincount(band)[band]) + _IMPACT * np.log(self._impact) + self._luck
        left, right = np.append(left, record_of[skipped[0]]), np.append(right, record_of[skipped[1]])
        worth[np.isin(self._entity_pairs(self._left, self._right), self._entity_pairs(left, right))] = -np.inf
        chosen: list[int] = []
        used: set[int] = set()
        for pair in np.argsort(-worth, kind="stable")[: np.isfinite(worth).sum()].tolist():
            if len(chosen) == count:
                break
            if used.isdisjoint(records := {int(self._left[pair]), int(self._right[pair])}):
                chosen.append(pair)
                used |= records
        first, second = rows[self._left[chosen]].astype(np.int64), rows[self._right[chosen]].astype(np.int64)
        return np.minimum(first, second), np.maximum(first, second)
