"""Sampling partitions of anything, under the user's own cluster likelihood."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microlink._fitting.pilot import run_pilot
from microlink._fitting.warm_up import mixed_in_chaperone_moves
from microlink._kernels.arrays import offsets
from microlink._kernels.random import generator
from microlink._options.options import Options
from microlink._posterior.clusters import affinities, take_census
from microlink._posterior.estimate import numbered, point_estimate
from microlink._sampling.chains import start_chains
from microlink._sampling.clock import sample
from microlink._sampling.history import ENTITIES, PAIRS
from microlink._sampling.likelihood import Arrays
from microlink._sampling.moves.chaperones import pair_proposal
from microlink._sampling.plan import even_plan
from microlink._sampling.sampled import diagnose
from microlink._sampling.sampler import Target, starting_state
from microlink._sampling.sweeper import Records
from microlink._system.errors import InputError
from microlink._tasks.threads import Threads
from microlink.priors import Prior
from microlink.priors._base import check_records
from microlink.priors._names import build_prior

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_MOST_WITHOUT_CANDIDATES = 2000  # items, which make two million pairs
_REMEMBERED_CLUSTERS = 200_000  # the user's function is slow, and chains come back to the same clusters
_PYTHON_CALL_COST = 50  # as `Likelihood.cost` counts, so that the cap allows fewer sweeps


@dataclass(frozen=True)
class PartitionSample:
    """Draws from a posterior over partitions."""

    labels: np.ndarray  # draw x item
    estimate: np.ndarray  # the labels of least expected pair loss
    cluster_counts: np.ndarray  # chain x sweep
    rhat: float
    ess: float
    converged: bool


class _UserLikelihood:
    """Both a `Likelihood` and its `Scorer`, with no noise to learn."""

    def __init__(self, n: int, log_likelihood: Callable[[np.ndarray], float]) -> None:
        self._log_likelihood = log_likelihood
        self._alone = np.array([float(log_likelihood(np.array([item]))) for item in range(n)])
        if not np.isfinite(self._alone).all():
            raise InputError("log_likelihood must be finite for each single item, since any item may stand alone.")
        self._error: BaseException | None = None
        self._remembered = functools.lru_cache(_REMEMBERED_CLUSTERS)(self._log_ratio)
        self._callback = _CALLBACK(self._call)
        self.function, self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0, 0

    def _log_ratio(self, packed: bytes) -> float:
        members = np.frombuffer(packed, np.int32).astype(np.intp)
        alone = self._alone[members].sum()
        value = float(self._log_likelihood(members.copy()))
        if not value < math.inf:
            raise InputError(f"log_likelihood gave {value} for items {members.tolist()}. Return a number, or -inf.")
        return value - alone

    def _call(self, _: int, members: int, count: int) -> float:
        # An exception cannot pass through a kernel, so it waits for `check`.
        try:
            return -math.inf if self._error else self._remembered(ctypes.string_at(members, 4 * count))
        except BaseException as error:
            self._error = error
            return -math.inf

    def check(self) -> None:
        if self._error:
            raise self._error

    def cost(self, leaders: np.ndarray) -> int:
        return _PYTHON_CALL_COST

    def scorer(self) -> "_UserLikelihood":
        return self

    def subset(self, rows: np.ndarray, *, own_values: bool = False) -> "_UserLikelihood":
        return _UserLikelihood(len(rows), lambda members: self._log_likelihood(rows[members]))

    def starting_noise(self) -> Arrays:
        return ()

    def distortion(self, noise: Arrays) -> np.ndarray:
        return np.zeros(0)

    def tally(self, *_: Any, **__: Any) -> Arrays:
        return ()

    def set_noise(self, noise: Arrays) -> None:
        """There is none."""

    def draw_noise(self, noise: Arrays, tallies: Sequence[Arrays], pull: float, rng: np.ndarray) -> None:
        """There is none."""


def _candidate_lists(n: int, candidates: Any) -> tuple[np.ndarray, np.ndarray]:
    if candidates is None:
        if n > _MOST_WITHOUT_CANDIDATES:
            raise InputError(
                f"With over {_MOST_WITHOUT_CANDIDATES:,} items, pass candidates: pairs that may belong together."
            )
        candidates = np.column_stack(np.triu_indices(n, 1))
    pairs = np.asarray(candidates) if len(candidates) else np.zeros((0, 2), int)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu" or ((pairs < 0) | (pairs >= n)).any():
        raise InputError(f"candidates must be pairs of item numbers from 0 to {n - 1}.")
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    owner, partner = np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0).T
    return offsets(np.bincount(owner, minlength=n)), partner


def sample_partitions(
    n: int,
    log_likelihood: Callable[[np.ndarray], float],
    *,
    prior: str | Prior = "esc-d",
    candidates: Any = None,
    sweeps: int | None = None,
    chains: int = 4,
    seed: int = 1,
) -> PartitionSample:
    """Sample the partitions of anything, under your own likelihood.

    Args:
        n: The number of items, which are numbered from 0.
        log_likelihood: Takes the sorted items of one cluster, and returns their log marginal likelihood. It must
            always give the same value for the same items.
        prior: A name, as in `resolve`, or an object from `microlink.priors`.
        candidates: Pairs that may belong together; by default all. They set the speed, and not the posterior.
        sweeps: How many to keep of each chain. By default, enough to converge, up to a cap.
        chains: How many to run.
        seed: Of the random numbers.

    >>> colours = ["red", "red", "blue", "blue"]
    >>> def log_likelihood(items):
    ...     return 5.0 * len(items) ** 2 if len({colours[item] for item in items}) == 1 else -100.0
    >>> microlink.sample_partitions(4, log_likelihood, sweeps=50).estimate.tolist()
    [0, 0, 1, 1]
    """
    check_records(n)
    options = Options(sweeps=sweeps, chains=chains, seed=seed)
    chosen = prior if isinstance(prior, Prior) else build_prior(prior, {})
    plan = even_plan(*_candidate_lists(n, candidates))
    likelihood, exclusive = _UserLikelihood(n, log_likelihood), np.zeros(n, np.int32)
    pairs = pair_proposal(np.zeros((n, 0), np.int32), 1, generator("chaperones"))
    records = Records(likelihood, exclusive, plan)
    target = Target(records, chosen._for_kernels(n), np.zeros(0, np.int64), pairs, mixed_in_chaperone_moves(n))
    executor = Threads(1)  # the user's function holds the interpreter's lock anyway
    try:
        target, reference = run_pilot(target, starting_state(target), None, executor, options.seed)
        run = start_chains(target, reference, seed=options.seed, chains=options.chains, sweeps=options.sweeps)
        sample(run, executor, math.inf, lambda: None, lambda *_: None)
    finally:
        executor.close()
    census, diagnostics = (
        take_census(reference.leaders, run.seen()),
        diagnose(*np.moveaxis(run.traces()[:, :, [ENTITIES, PAIRS]], 2, 0)),
    )
    return PartitionSample(
        np.array([numbered(history.leaders(sweep, reference.leaders)) for history, sweep in run.kept_sweeps()]),
        numbered(point_estimate(census, affinities(census), exclusive, 1.0)),
        run.traces()[:, :, ENTITIES].astype(int),
        diagnostics.rhat,
        diagnostics.ess,
        diagnostics.passed,
    )
