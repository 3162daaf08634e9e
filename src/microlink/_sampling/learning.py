"""Learning jumps from where the chains disagree, with one another or with their own past.

A chain that adapts ever more rarely keeps its posterior (Chimisov, Łatuszyński and Roberts, 2018).
"""

from dataclasses import replace

import numpy as np

from microlink._executors import Threads
from microlink._sampling.history import History
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.sampler import Sampler, State
from microlink._sampling.sweeper import Phase

_STRETCHES = 4  # of each chain
_RECENT = 0.6  # the share of a chain that they are taken from
_MERGING = Phase(climb_slack=0.0, lenience=4.0, learn_noise=False)  # shows the near misses, which chains seldom try


def _consensus(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    """Of three partitions. It drops what is fleeting, which needs no jump."""
    labels = np.where(second == third, second, first)
    leaders = np.empty_like(labels)
    leaders[labels[::-1]] = np.arange(len(labels) - 1, -1, -1)
    return leaders[labels]


def _stretches(history: History, reference: np.ndarray) -> list[np.ndarray]:
    """The consensus of each, the latest first."""
    sweeps = np.array([sweep for sweep in history.draws if sweep >= (1 - _RECENT) * len(history.trace)])
    chosen = sweeps[np.linspace(len(sweeps) - 1, 0, 3 * min(len(sweeps) // 3, _STRETCHES)).astype(int)]
    return [_consensus(*(history.leaders(sweep, reference) for sweep in three)) for three in chosen.reshape(-1, 3)]


def learn_jumps(
    samplers: list[Sampler], states: list[State], histories: list[History], reference: np.ndarray, executor: Threads
) -> list[Jumps]:
    """From each stretch to the one before it, and to that of each other chain in turn."""
    chains, stretches = len(states), executor.local(lambda history: _stretches(history, reference), histories)

    def learn(chain: int) -> list[Jumps]:
        found, sampler = [], samplers[chain % len(samplers)]
        for number, leaders in enumerate(stretches[chain]):
            other = stretches[(chain + 1 + number % max(chains - 1, 1)) % chains]
            compared = stretches[chain][number + 1 : number + 2] + other[number : number + 1]
            found.append(sampler.jumps_from(replace(states[chain], leaders=leaders), compared))
        merged = states[chain].copy()
        sampler.step(merged, _MERGING, "merging", chain, len(histories[chain].trace))
        return [*found, sampler.jumps_from(states[chain], [merged.leaders])]

    return [jumps for found in (executor.local if len(samplers) > 1 else map)(learn, range(chains)) for jumps in found]
