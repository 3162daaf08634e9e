"""The Dirichlet and Pitman-Yor processes: the paper's baselines, whose largest cluster grows with n."""

import math
from dataclasses import dataclass, field

import numpy as np

from microlink.priors._base import (
    Beta,
    Gamma,
    KernelPrior,
    Parameter,
    Prior,
    check_positive,
    check_share,
    draw,
    kernel_prior,
    log_mean,
    quadrature,
)
from microlink.priors._weights import CONCENTRATION, DISCOUNT, FAMILY, OPEN, OPEN_SLOPE, PITMAN_YOR


@dataclass(frozen=True, kw_only=True)
class PY(Prior):
    """The Pitman-Yor process.

    Args:
        concentration: The larger, the more clusters. A number fixes it, and a `Gamma` has it learned. By default it is
            Gamma(1, rate 2 / n).
        discount: The larger, the more small clusters. A number from 0 to under 1 fixes it, and a `Beta` has it learned.

    >>> priors.PY(concentration=1, discount=0.5).reallocation([3]).round(3).tolist()
    [0.625, 0.375]
    """

    concentration: float | Gamma | None = None
    discount: float | Beta = Beta(1, 1)

    def __post_init__(self) -> None:
        if not isinstance(self.concentration, Gamma | None):
            check_positive("concentration", self.concentration)
        if not isinstance(self.discount, Beta):
            check_share("discount", self.discount, may_be_zero=True)

    def _concentration(self, n: int) -> Parameter:
        return Gamma(1, 2 / n) if self.concentration is None else self.concentration

    def _log_weight(self, sizes: np.ndarray, counts: np.ndarray) -> float:
        from scipy.special import gammaln

        n = int(sizes @ counts)
        (theta, sigma), weights = quadrature(self._concentration(n), self.discount)
        opened = np.arange(1, counts.sum())
        log_opening = np.array([np.log(start + step * opened).sum() for start, step in zip(theta, sigma, strict=True)])
        log_growing = (gammaln(sizes - sigma[:, None]) - gammaln(1 - sigma[:, None])) @ counts
        return log_mean(log_opening + log_growing + gammaln(theta + 1) - gammaln(theta + n), weights)

    def _draw_sizes(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Stick breaking: each cluster takes the first record left, and a binomial share of the rest."""
        theta, sigma = draw(self._concentration(n), rng), draw(self.discount, rng)
        sizes: list[int] = []
        while n:
            places = len(sizes) + 1 + np.arange(math.isqrt(n) + 1)
            for share in rng.beta(1 - sigma, theta + sigma * places).tolist():
                sizes.append(1 + rng.binomial(n - 1, share))
                n -= sizes[-1]
                if n == 0:
                    break
        return np.array(sizes)

    def _for_kernels(self, n: int) -> KernelPrior:
        prior = kernel_prior({FAMILY: PITMAN_YOR, CONCENTRATION: self._concentration(n), DISCOUNT: self.discount})
        prior.parameters[[OPEN, OPEN_SLOPE]] = prior.parameters[[CONCENTRATION, DISCOUNT]]
        return prior


@dataclass(frozen=True, kw_only=True)
class DP(PY):
    """The Dirichlet process: Pitman-Yor with no discount.

    Args:
        concentration: The larger, the more clusters. A number fixes it, and a `Gamma` has it learned. By default it is
            Gamma(1, rate 2 / n).

    >>> priors.DP(concentration=1).reallocation([3]).round(2).tolist()
    [0.75, 0.25]
    """

    discount: float = field(default=0.0, init=False, repr=False)
