"""Priors that draw cluster sizes from a distribution mu, given that they sum to n.

The ESC priors (Betancourt, Zanella and Steorts) draw sizes until they do. NBNB and NBD (Zanella
et al., 2016) first draw how many. In all of them mu is conditioned on the sum too.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microlink._system.errors import InputError
from microlink.priors import _sizes
from microlink.priors._base import (
    Beta,
    Gamma,
    KernelPrior,
    Parameter,
    Prior,
    Seed,
    Sizes,
    check_positive,
    check_records,
    check_share,
    draw,
    kernel_prior,
    log_mean,
    quadrature,
    shuffled_labels,
    size_counts,
)
from microlink.priors._weights import (
    ALPHA,
    DAMP,
    DAMP_SLOPE,
    DIRICHLET,
    FAMILY,
    NEGATIVE_BINOMIAL,
    OPEN,
    OPEN_SLOPE,
    TABLE,
    P,
    R,
)

_MOST_TRIES = 100_000  # of the rejection sampler, before it is taken never to succeed


class Limits(NamedTuple):
    """What an ESC partition tends to as n grows (the paper's Theorems 1 to 3).

    Args:
        clusters_per_record: One over the mean size.
        size_counts_per_record: The clusters of size 1, 2 and so on, for each record.
        size_shares: The share of the clusters that have size 1, 2 and so on.
        largest_cluster_share: Of the records. That it is 0 is what microclustering means.

    >>> priors.ESC([0.5, 0.5]).limits().size_shares.tolist()
    [0.5, 0.5]
    """

    clusters_per_record: float
    size_counts_per_record: np.ndarray
    size_shares: np.ndarray
    largest_cluster_share: float


class _Kolchin(Prior):
    @abstractmethod
    def _draw_mu(self, n: int, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def _log_sequence(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        """The log chance of drawing these sizes in one given order."""

    def _log_count(self, n: int, clusters: np.ndarray) -> np.ndarray:
        """The log weight of each number of clusters, at most 0."""
        return np.zeros(len(clusters))

    def _log_weight(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        n, clusters = int(sizes @ counts), counts.sum()
        orders = math.lgamma(clusters + 1) - math.lgamma(n + 1) + _log_factorials(sizes) @ counts
        return float(orders + self._log_count(n, np.array([clusters]))[0] + self._log_sequence(sizes, counts))

    def _draw_sizes(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The paper's rejection sampler."""
        for _ in range(_MOST_TRIES):
            sizes = _sizes.sizes_until(n, self._draw_mu(n, rng), rng)
            if sizes.sum() == n and -rng.exponential() <= self._log_count(n, np.array([len(sizes)]))[0]:
                return sizes
        raise InputError(f"This prior's cluster sizes hardly ever sum to {n}. Change the prior, or n.")


def _log_factorials(sizes: np.ndarray) -> np.ndarray:
    return np.array([math.lgamma(size + 1) for size in sizes])


class _Renewal(_Kolchin):
    def importance_sample(self, n: int, *, seed: Seed = None) -> tuple[np.ndarray, float]:
        """Labels and a weight, from the sampler in the paper's appendix, which never rejects.

        Weighted means over many draws tend to the prior's, and the mean weight to P(E_n).

        Args:
            n: The number of records.
            seed: A whole number, or a NumPy generator. By default each call gives another draw.

        >>> labels, weight = priors.ESC([0, 1]).importance_sample(6, seed=1)
        >>> len(labels), weight
        (6, 1.0)
        """
        check_records(n)
        rng = np.random.default_rng(seed)
        mu = self._draw_mu(n, rng)
        sizes = _sizes.sizes_until(n, mu, rng)
        gaps = n - np.cumsum(sizes) + sizes
        chances = np.append(mu, 0)[np.minimum(gaps - 1, len(mu))]
        weight = float(chances.sum())
        last = rng.choice(len(sizes), p=chances / weight) if weight > 0 else len(sizes) - 1
        return shuffled_labels(np.append(sizes[:last], gaps[last]), rng), weight

    def reach_probability(self, n: int) -> float:
        """P(E_n): the chance that the running total of sizes ever equals n.

        Args:
            n: The number of records.

        >>> round(priors.ESC([0.5, 0.5]).reach_probability(2), 2)
        0.75
        """
        check_records(n)
        return math.exp(self._log_normaliser(n))


@dataclass(frozen=True)
class ESC(_Renewal):
    """The ESC prior with a known distribution of cluster sizes.

    Args:
        mu: The chance of size 1, of size 2 and so on, which sum to 1. Sampling a posterior needs `mu[0] > 0`.

    >>> priors.ESC([0.5, 0.5]).log_eppf([3])
    -inf
    """

    mu: Sequence[float]

    def __post_init__(self) -> None:
        mu = np.asarray(self.mu, float)
        if mu.ndim != 1 or not (mu >= 0).all() or abs(mu.sum() - 1) > 1e-6:
            raise InputError("mu must list the chances of sizes 1, 2, ...: none negative, and summing to 1.")
        object.__setattr__(self, "mu", tuple((mu / mu.sum()).tolist()))

    def _log_mu(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.mu)

    def _draw_mu(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return np.array(self.mu)

    def _log_sequence(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        return -math.inf if sizes[-1] > len(self.mu) else float(self._log_mu()[sizes - 1] @ counts)

    def _log_normaliser(self, n: int) -> float:
        reach = _sizes.reach_probabilities(n, np.array([self.mu]))[0]
        return math.log(reach) if reach > 0 else -math.inf

    def _for_kernels(self, n: int) -> KernelPrior:
        if self.mu[0] == 0:
            raise InputError("Sampling a posterior needs mu[0] > 0, since records must be able to stand alone.")
        # A finite floor keeps ratios defined while a chain passes a size that mu rules out.
        log_w = np.maximum(self._log_mu(), -1e9) + _log_factorials(np.arange(1, len(self.mu) + 1))
        return kernel_prior({FAMILY: TABLE, OPEN: 1, OPEN_SLOPE: 1}, np.append(0, log_w)[: n + 1])

    def limits(self) -> Limits:
        """The limits for large n. A mu with a finite mean leaves the largest cluster no share.

        >>> priors.ESC([0, 1]).limits().clusters_per_record
        0.5
        """
        mu = np.array(self.mu)
        mean = mu @ np.arange(1, len(mu) + 1)
        return Limits(float(1 / mean), mu / mean, mu, 0.0)


@dataclass(frozen=True, kw_only=True)
class _NegativeBinomial(_Kolchin):
    r: float | Gamma = Gamma(1, 1)
    p: float | Beta = Beta(2, 2)

    def __post_init__(self) -> None:
        if not isinstance(self.r, Gamma):
            check_positive("r", self.r)
        if not isinstance(self.p, Beta):
            check_share("p", self.p)

    @property
    def _strength(self) -> float:
        """How tightly mu is tied to the negative binomial."""
        return math.inf

    def _slots(self, n: int) -> dict[int, Parameter]:
        return {FAMILY: NEGATIVE_BINOMIAL, R: self.r, P: self.p, OPEN: 1, OPEN_SLOPE: 1}

    def _for_kernels(self, n: int) -> KernelPrior:
        return kernel_prior(self._slots(n))

    def _draw_mu(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return _sizes.negative_binomial_mu(draw(self.r, rng), draw(self.p, rng), n)

    def _log_base(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log mu0 at each quadrature point, and the points' weights."""
        (r, p), weights = quadrature(self.r, self.p)
        return _sizes.log_negative_binomial_sizes(sizes, r[:, None], p[:, None]), weights

    def _log_sequence(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        log_base, weights = self._log_base(sizes)
        return log_mean(log_base @ counts, weights)

    @functools.lru_cache(maxsize=64)  # noqa: B019 - priors are small, and compared by value
    def _log_normaliser(self, n: int) -> float:
        log_base, weights = self._log_base(np.arange(1, n + 1))
        mu = np.exp(log_base)
        if isinstance(self, ESCNB):
            needed = max(np.flatnonzero(mu.max(axis=0) > 1e-300), default=0) + 1
            return math.log(_sizes.reach_probabilities(n, mu[:, :needed]) @ weights)
        by_count = weights @ _sizes.hit_probabilities(n, mu, self._strength)
        return math.log(by_count[1:] @ np.exp(self._log_count(n, np.arange(1, n + 1))))

    def predictive_sizes(self, sizes: Sizes, *, largest: int) -> np.ndarray:
        """Given a partition, the posterior mean of mu: the chances that a new cluster has each size.

        Args:
            sizes: Of the partition's clusters.
            largest: The chances are of sizes 1 to this.

        >>> chances = priors.ESCD().predictive_sizes([2] * 20, largest=3)
        >>> int(chances.argmax()) + 1
        2
        """
        distinct, counts = size_counts(sizes)
        present = self._log_sequence(distinct, counts)
        extended = [self._log_sequence(*size_counts(np.append(sizes, new))) for new in range(1, largest + 1)]
        return np.exp(np.array(extended) - present)

    def posterior_mu(self, sizes: Sizes, *, largest: int, draws: int = 1000, seed: Seed = None) -> np.ndarray:
        """Draws of mu given a partition, a row a draw. r and p are slice sampled.

        Args:
            sizes: Of the partition's clusters.
            largest: The columns are sizes 1 to this.
            draws: How many to make.
            seed: A whole number, or a NumPy generator. By default each call gives other draws.

        >>> priors.ESCD().posterior_mu([1, 2, 2], largest=4, draws=10, seed=1).shape
        (10, 4)
        """
        from microlink.priors._updates import update_parameters

        size_counts(sizes)
        counts = np.bincount(sizes)
        counts[0] = len(sizes)
        seen = np.bincount(sizes, minlength=largest + 1)[1 : largest + 1]
        rng = np.random.default_rng(seed)
        state = rng.integers(1 << 63, size=1, dtype=np.uint64)
        slots, hyper, _ = self._for_kernels(int(np.sum(sizes)))
        rows = np.empty((draws, largest))
        for row in range(draws):
            for _ in range(5 if row else 200):
                update_parameters(slots, hyper, counts, state)
            log_mu = _sizes.log_negative_binomial_sizes(np.arange(1, largest + 1), slots[R], slots[P])
            if self._strength < math.inf:
                shapes = self._strength * np.exp(log_mu) + seen
                log_mu = _sizes.log_dirichlet_draw(shapes, self._strength + len(sizes), rng)
            rows[row] = np.exp(log_mu)
        return rows


@dataclass(frozen=True, kw_only=True)
class _Dirichlet(_NegativeBinomial):
    alpha: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("alpha", self.alpha)

    @property
    def _strength(self) -> float:
        return self.alpha

    def _slots(self, n: int) -> dict[int, Parameter]:
        return super()._slots(n) | {FAMILY: DIRICHLET, ALPHA: self.alpha, DAMP: self.alpha, DAMP_SLOPE: 1}

    def _draw_mu(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return np.exp(_sizes.log_dirichlet_draw(self.alpha * super()._draw_mu(n, rng), self.alpha, rng))

    def _log_sequence(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        from scipy.special import gammaln

        log_base, weights = self._log_base(sizes)
        log_pseudo = math.log(self.alpha) + log_base
        rising = log_pseudo + gammaln(counts + np.exp(log_pseudo)) - gammaln(1 + np.exp(log_pseudo))
        return log_mean(rising.sum(axis=1), weights) + math.lgamma(self.alpha) - math.lgamma(self.alpha + counts.sum())


@dataclass(frozen=True, kw_only=True)
class ESCNB(_NegativeBinomial, _Renewal):
    """ESC with negative binomial sizes.

    Args:
        r: The negative binomial's shape. A number fixes it, and a `Gamma` has it learned.
        p: Its other parameter; the larger, the larger the clusters. A number fixes it, and a `Beta` has it learned.

    >>> len(priors.ESCNB(r=2, p=0.5).sample(100, seed=1))
    100
    """

    def limits(self) -> Limits:
        """The limits for large n, which need r and p to be fixed.

        >>> round(priors.ESCNB(r=1, p=0.5).limits().clusters_per_record, 6)
        0.5
        """
        if isinstance(self.r, Gamma) or isinstance(self.p, Beta):
            raise InputError("The limits are random while r and p are. Fix both, as in ESCNB(r=2, p=0.5).")
        return ESC(_sizes.negative_binomial_mu(self.r, self.p).tolist()).limits()


@dataclass(frozen=True, kw_only=True)
class ESCD(_Dirichlet, _Renewal):
    """ESC with mu ~ Dirichlet(alpha, a negative binomial), which can learn any distribution of sizes.

    Args:
        r: The negative binomial's shape. A number fixes it, and a `Gamma` has it learned.
        p: Its other parameter; the larger, the larger the clusters. A number fixes it, and a `Beta` has it learned.
        alpha: How many clusters' worth of belief ties mu to the negative binomial.

    >>> joining = priors.ESCD().reallocation([2] * 20 + [1])
    >>> bool(joining[20] > 0.9)  # among pairs, a new record most likely joins the one that is alone
    True
    """


@dataclass(frozen=True, kw_only=True)
class NBNB(_NegativeBinomial):
    """A negative binomial (a, q) number of negative binomial sizes.

    Args:
        r: The negative binomial's shape. A number fixes it, and a `Gamma` has it learned.
        p: Its other parameter; the larger, the larger the clusters. A number fixes it, and a `Beta` has it learned.
        a: The shape of the negative binomial for the number of clusters.
        q: Its other parameter. Give both or neither; by default the number has mean and s.d. n / 2.

    >>> len(priors.NBNB(a=10, q=0.8).sample(100, seed=1))
    100
    """

    a: float | None = None
    q: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.a is not None or self.q is not None:
            check_positive("a", self.a)
            check_share("q", self.q)

    def _count_law(self, n: int) -> tuple[float, float]:
        if self.a is not None and self.q is not None:
            return self.a, self.q
        q = 1 - 2 / max(n, 3)  # below 3 no negative binomial has these moments
        return 1 / q, q

    def _log_count(self, n: int, clusters: np.ndarray) -> np.ndarray:
        a, q = self._count_law(n)
        mode = min(max(math.floor((a - 1) * q / (1 - q)), 1), n)
        log_chances = _sizes.log_negative_binomial_sizes(np.append(clusters, mode), a, q)
        return log_chances[:-1] - log_chances[-1]

    def _slots(self, n: int) -> dict[int, Parameter]:
        a, q = self._count_law(n)
        return super()._slots(n) | {OPEN: a * q, OPEN_SLOPE: q}


@dataclass(frozen=True, kw_only=True)
class NBD(NBNB, _Dirichlet):
    """NBNB with mu ~ Dirichlet(alpha, a negative binomial).

    Args:
        r: The negative binomial's shape. A number fixes it, and a `Gamma` has it learned.
        p: Its other parameter; the larger, the larger the clusters. A number fixes it, and a `Beta` has it learned.
        alpha: How many clusters' worth of belief ties mu to the negative binomial.
        a: The shape of the negative binomial for the number of clusters.
        q: Its other parameter. Give both or neither; by default the number has mean and s.d. n / 2.

    >>> len(priors.NBD(alpha=2).sample(100, seed=1))
    100
    """
