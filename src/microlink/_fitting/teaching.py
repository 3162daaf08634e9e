"""What answers teach about pairs that nobody has looked at.

A few answers are lost among thousands of links if they only count as links. So the log odds of the
answered pairs are regressed on their answers, which gives each field's evidence a power and every
link a constant, the *lean*. The regression allows for a mistaken answer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._fitting.pilot import bound_of, run_pilot
from microlink._fitting.schedule import TEACHING
from microlink._kernels.arrays import Lists, size_counts
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import Noise
from microlink._sampling.plan import even_plan
from microlink._sampling.sampler import State, Target
from microlink._system.amounts import CERTAIN, FEW, NOW_AND_THEN, SMALL_SAMPLE, SURE
from microlink._tasks.threads import Threads
from microlink.priors._weights import log_join_odds

_POWER_SD = 0.1  # of each field's log power. It is narrow, since the share of duplicates drifts if all are weakened


class Lesson(NamedTuple):
    powers: np.ndarray  # by field, or empty
    lean: float


NO_LESSON = Lesson(np.zeros(0), 0.0)


class Cases(NamedTuple):
    """Pairs of records, as the regression sees them."""

    evidence: np.ndarray  # pair x field, before any teaching
    rivals: np.ndarray  # pair x side x field: the same for the best other partner that a source would make a rival
    has_rival: np.ndarray
    prior: float
    large: bool = False  # whether the pairs mostly stand for large entities, whose odds are not a pair's

    def log_odds(self, taught: Lesson = NO_LESSON) -> np.ndarray:
        powers, lean = taught.powers if len(taught.powers) else np.ones(self.evidence.shape[1]), taught.lean
        rivals = np.where(self.has_rival, self.rivals @ powers + lean + self.prior, -np.inf)
        return self.evidence @ powers + lean + self.prior - np.logaddexp(0, np.logaddexp(rivals[:, 0], rivals[:, 1]))


def cases_for(target: Target, state: State, left: np.ndarray, right: np.ndarray) -> Cases:
    model, exclusive, plan = bound_of(target), target.records.exclusive, target.records.plan
    scorer = model.taught(*NO_LESSON).scorer(state.noise)
    evidence = scorer.pair_evidence(left, right)
    rivals, has_rival = np.zeros((len(left), 2, evidence.shape[1])), np.zeros((len(left), 2), bool)
    for side, (ours, theirs) in enumerate([(left, right), (right, left)]):
        listed = Lists(plan.starts, plan.partners).take(ours)
        pair = listed.owners()
        is_rival = (
            (exclusive[listed.items] == exclusive[theirs[pair]])
            & (exclusive[listed.items] > 0)
            & (listed.items != theirs[pair])
        )
        pair, rival = pair[is_rival], listed.items[is_rival]
        found = scorer.pair_evidence(ours[pair], rival)
        best_last = np.argsort(found.sum(axis=1), kind="stable")
        rivals[pair[best_last], side], has_rival[pair, side] = found[best_last], True
    prior = log_join_odds(state.parameters, target.prior.table, state.source_terms, size_counts(state.leaders), 1)[1]
    sizes = np.bincount(state.leaders)[state.leaders[np.append(left, right)]]
    return Cases(evidence, rivals, has_rival, float(prior), bool(np.sum(sizes > FEW) > len(left)))


def _shares(cases: Cases) -> np.ndarray:
    """Each field's part in the differences between cases."""
    spread = cases.evidence.std(axis=0) + 1e-9
    return spread / spread.sum()


def _regress(cases: Cases, match: np.ndarray, lean_sd: float) -> tuple[Lesson, float, bool]:
    """The lesson at the posterior mode, what that gains in nats, and whether it lowers a doubtful case."""
    from scipy.optimize import minimize  # which is slow to import, and few runs need
    from scipy.special import expit

    fields = cases.evidence.shape[1]
    # Powers turn about a case at even odds, so that only the constant moves the line between match and none.
    odds = cases.log_odds()
    doubt = np.exp(np.abs(odds).min() - np.abs(odds))
    pivot = np.average(cases.evidence, axis=0, weights=doubt) - np.average(odds, weights=doubt) * _shares(cases)

    def taught_by(point: np.ndarray) -> Lesson:
        """A point is in prior s.d.: of each field's log power, and last of the lean."""
        powers = np.exp(_POWER_SD * point[:fields])
        return Lesson(powers, lean_sd * point[fields] - pivot @ (powers - 1))

    def cost(point: np.ndarray) -> float:
        """Minus the log posterior."""
        chance = expit(cases.log_odds(taught_by(point)))
        given = NOW_AND_THEN + (1 - 2 * NOW_AND_THEN) * np.where(match, chance, 1 - chance)
        return float(point @ point / 2 - np.log(given).sum())

    best = minimize(cost, untaught := np.zeros(fields + 1), method="L-BFGS-B")
    return taught_by(best.x), cost(untaught) - best.fun, best.x[-1] < 0


def lesson(cases: Cases, match: np.ndarray) -> Lesson:
    """`NO_LESSON` if the answers give no reason to change anything."""
    if min(match.sum(), (~match).sum()) < FEW:  # matches alone, or none, say nothing of where the line runs
        return NO_LESSON
    taught, gain, lowers = _regress(cases, match, lean_sd=SURE)
    if lowers and cases.large:  # two large entities have like rows by chance, and the model has allowed for that
        return NO_LESSON
    # It takes more to lower every link's odds. Fits err towards too few links, and the prior follows a fall down.
    if lowers and gain < (level := _regress(cases, match, lean_sd=0.0))[1] + CERTAIN:
        taught, gain, _ = level
    return taught if gain > SURE else NO_LESSON


def _lesson_of(target: Target, state: State, answers: tuple[np.ndarray, ...]) -> Lesson:
    left, right, match = answers
    used = np.unique(np.linspace(0, len(left) - 1, min(len(left), SMALL_SAMPLE)).astype(np.int64))
    return lesson(cases_for(target, state, left[used], right[used]), match[used])


def changes_the_model(target: Target, state: State, answers: tuple[np.ndarray, ...]) -> bool:
    """Whether these answers, which are by record, teach something, or earlier ones did."""
    return bound_of(target).is_taught or _lesson_of(target, state, answers) is not NO_LESSON


def taught_by_answers(
    target: Target,
    state: State,
    noise: Noise,
    answers: tuple[np.ndarray, ...],
    teachable: bool,
    executor: Threads,
    seed: int,
) -> tuple[Target, State]:
    """The target, whose constraints are set already, retuned from `state`. `answers` are by record."""
    model, leaders = bound_of(target), target.records.constraints.imposed(state.leaders, target.records.exclusive)
    state = replace(state.copy(), leaders=leaders, noise=Noise(*map(np.copy, noise)))

    def teach(now: State) -> BoundModel:
        if not teachable:
            return model
        taught = _lesson_of(target, replace(now, noise=noise), answers)
        if taught is not NO_LESSON:
            now.noise = Noise(*map(np.copy, noise))
        return model.taught(*taught)

    target = replace(
        target, records=replace(target.records, likelihood=teach(state), plan=even_plan(*target.records.plan[:2]))
    )
    return run_pilot(target, state, lambda _, now, __: teach(now), executor, seed, windows=TEACHING)
