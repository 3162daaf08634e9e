"""What all priors share: hyperpriors, the EPPF's interface and reallocation."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from microlink._system.errors import InputError
from microlink.priors._weights import DAMP, SLOTS

Seed = int | np.random.Generator | None
Sizes = Sequence[int] | np.ndarray
_NODES = 40  # for each parameter; the work grows as their product


def check_positive(name: str, value: object) -> None:
    if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")


@dataclass(frozen=True)
class Gamma:
    """A hyperprior for a positive parameter, with mean shape / rate.

    Args:
        shape: A positive number. The larger it is, the firmer the belief.
        rate: A positive number.

    >>> priors.ESCNB(r=priors.Gamma(2, 1)).r
    Gamma(shape=2, rate=1)
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        check_positive("A Gamma's shape", self.shape)
        check_positive("A Gamma's rate", self.rate)


@dataclass(frozen=True)
class Beta:
    """A hyperprior for a parameter between 0 and 1, with mean a / (a + b).

    Args:
        a: A positive number.
        b: Another. The larger the two are, the firmer the belief.

    >>> priors.ESCNB(p=priors.Beta(1, 9)).p
    Beta(a=1, b=9)
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        check_positive("A Beta's a", self.a)
        check_positive("A Beta's b", self.b)


Parameter = float | Gamma | Beta


def check_share(name: str, value: object, *, may_be_zero: bool = False) -> None:
    if not isinstance(value, int | float | np.number) or not (0 < value < 1 or (may_be_zero and value == 0)):
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")


def draw(parameter: Parameter, rng: np.random.Generator) -> float:
    if isinstance(parameter, Gamma):
        return max(rng.gamma(parameter.shape) / parameter.rate, 1e-12)
    if isinstance(parameter, Beta):
        return min(max(rng.beta(parameter.a, parameter.b), 1e-12), 1 - 1e-12)
    return parameter


def quadrature(*parameters: Parameter) -> tuple[np.ndarray, np.ndarray]:
    """Points (one row a parameter) and weights for a mean over the hyperpriors."""
    from scipy import special

    unit, unit_weights = special.roots_legendre(_NODES)
    # A smooth step crowds the nodes into the tails, where the quantile functions are singular.
    levels = (1 + np.sin(unit * np.pi / 2)) / 2
    level_weights = unit_weights * np.cos(unit * np.pi / 2)
    level_weights /= level_weights.sum()
    points, weights = [], []
    for parameter in parameters:
        if isinstance(parameter, Gamma):
            points.append(np.maximum(special.gammaincinv(parameter.shape, levels) / parameter.rate, 1e-12))
        elif isinstance(parameter, Beta):
            points.append(np.clip(special.betaincinv(parameter.a, parameter.b, levels), 1e-12, 1 - 1e-12))
        else:
            points.append(np.array([parameter], float))
        weights.append(level_weights if len(points[-1]) > 1 else np.ones(1))
    return np.array(list(itertools.product(*points))).T, np.prod(list(itertools.product(*weights)), axis=1)


def log_mean(log_values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.logaddexp.reduce(log_values + np.log(weights)))


def size_counts(sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sizes, and how many clusters have each."""
    array = np.asarray(sizes)
    if array.ndim != 1 or len(array) == 0 or array.dtype.kind not in "iu" or array.min() < 1:
        raise InputError("Give a partition as its cluster sizes: whole numbers from 1, such as [3, 1, 1].")
    return np.unique(array, return_counts=True)


def check_records(n: int) -> None:
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"The number of records must be a whole number from 1, not {n!r}.")


def shuffled_labels(sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.repeat(np.arange(len(sizes)), sizes))


class KernelPrior(NamedTuple):
    """A prior as the sampler's kernels take it."""

    parameters: np.ndarray  # where a chain starts
    hyper: np.ndarray
    table: np.ndarray


def kernel_prior(slots: dict[int, Parameter], table: np.ndarray | None = None) -> KernelPrior:
    prior = KernelPrior(np.zeros(SLOTS), np.zeros((SLOTS, 2)), np.zeros(0) if table is None else table)
    prior.parameters[DAMP] = 1
    for slot, value in slots.items():
        if isinstance(value, Gamma | Beta):
            first, second = prior.hyper[slot] = astuple(value)
            value = first / (second if isinstance(value, Gamma) else first + second)
        prior.parameters[slot] = value
    return prior


class Prior(ABC):
    """An exchangeable prior on the partitions of n records. `resolve` and `sample_partitions` take any as `prior`.

    >>> isinstance(priors.ESCD(), priors.Prior)
    True
    """

    @abstractmethod
    def _log_weight(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        """The log EPPF up to a term in n alone."""

    def _log_normaliser(self, n: int) -> float:
        return 0.0

    @abstractmethod
    def _draw_sizes(self, n: int, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def _for_kernels(self, n: int) -> KernelPrior: ...

    def log_eppf(self, sizes: Sizes, *, normalised: bool = True) -> float:
        """The log probability of one partition with these cluster sizes. Hyperpriors are averaged out.

        Args:
            sizes: Of its clusters, in any order.
            normalised: False drops a term that depends on n alone, and is slow for large n.

        >>> round(math.exp(priors.DP(concentration=1).log_eppf([2, 1])), 4)
        0.1667
        """
        distinct, counts = size_counts(sizes)
        log_weight = self._log_weight(distinct, counts)
        if not normalised or log_weight == -math.inf:
            return log_weight
        return log_weight - self._log_normaliser(int(distinct @ counts))

    def reallocation(self, sizes: Sizes) -> np.ndarray:
        """The chances that one more record joins each of these clusters or, last, starts its own.

        Args:
            sizes: Of the clusters of the other records.

        >>> priors.DP(concentration=1).reallocation([2, 1]).round(2).tolist()
        [0.5, 0.25, 0.25]
        """
        distinct, _ = size_counts(sizes)
        others = np.asarray(sizes)
        by_size = np.empty(len(distinct))
        for index, size in enumerate(distinct):
            grown = others.copy()
            grown[np.argmax(others == size)] += 1
            by_size[index] = self.log_eppf(grown, normalised=False)
        alone = self.log_eppf(np.append(others, 1), normalised=False)
        log_odds = np.append(by_size[np.searchsorted(distinct, others)], alone)
        if log_odds.max() == -math.inf:
            raise InputError("This prior allows no partition that adds one record to these sizes.")
        return np.exp(log_odds - np.logaddexp.reduce(log_odds))

    def sample(self, n: int, *, seed: Seed = None) -> np.ndarray:
        """An exact draw: a cluster label, from 0, for each record.

        Args:
            n: The number of records.
            seed: A whole number, or a NumPy generator. By default each call gives another draw.

        >>> np.bincount(priors.ESC([0, 1]).sample(6, seed=1)).tolist()
        [2, 2, 2]
        """
        check_records(n)
        rng = np.random.default_rng(seed)
        return shuffled_labels(self._draw_sizes(n, rng), rng)
