"""Learning jumps from where the chains disagree, with one another or with their own past.

A chain that adapts ever more rarely keeps its posterior (Chimisov, Łatuszyński and Roberts, 2018).
"""

from collections.abc import Sequence

import numpy as np

from microlink._kernels.arrays import leaders_of
from microlink._sampling.differences import affordable, distinct_jumps, jumps_between, with_rates
from microlink._sampling.history import restored
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.sweeper import Phase, Sweeper
from microlink.priors._weights import Weights

_STRETCHES = 4  # of each chain; more find more jumps, which every sweep must then try
_NEAR_MISS = 4.0  # nats that a merge may lose, and still be worth a jump
_MERGING = Phase(climb_slack=0.0, lenience=_NEAR_MISS)  # shows the near misses, which chains seldom try


def _consensus(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    """Of three partitions. It drops what is fleeting, which needs no jump."""
    return leaders_of(np.where(second == third, second, first))


def stretches_of(reference: np.ndarray, draws: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The consensus of each stretch of one chain's draws, the latest first."""
    chosen = np.linspace(len(draws) - 1, 0, 3 * min(len(draws) // 3, _STRETCHES)).astype(int)
    return [_consensus(*(restored(reference, draws[place]) for place in three)) for three in chosen.reshape(-1, 3)]


def learn_jumps(
    sweeper: Sweeper, weights: Weights, stretches: list[list[np.ndarray]], chain: int, rng: np.ndarray
) -> Jumps:
    """From each stretch of a chain to the one before it, and to that of each other chain in turn.

    The `sweeper` holds the chain's present state, and is left in another.
    """
    present, chains = sweeper.partition.leader.copy(), len(stretches)
    sweeper.move(weights, _MERGING, rng)
    compared = [(present, [sweeper.partition.leader.copy()])]
    for number, leaders in enumerate(stretches[chain]):
        other = stretches[(chain + 1 + number % max(chains - 1, 1)) % chains]
        compared.append((leaders, stretches[chain][number + 1 : number + 2] + other[number : number + 1]))
    found, thinning = [], np.random.default_rng(rng)
    for leaders, others in compared:
        jumps = affordable(distinct_jumps([jumps_between(leaders, other) for other in others]), leaders, thinning)
        sweeper.load(leaders)
        found.append(with_rates(jumps, sweeper.gains(weights, jumps)))
    return distinct_jumps(found)
