"""Random numbers for kernels (SplitMix64).

Each piece of work gets a stream named by the seed and its place in the run. Results then do not
depend on which thread or worker did the work, and a checkpoint needs no generator state.
"""

import hashlib
import math

import numpy as np

from microlink._kernels.jit import helper, inline

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2 ** 64 over the golden ratio, which is SplitMix64's step
_NEARLY_NORMAL = 10.0  # a Gamma's shape


def stream(*place: int | str) -> np.ndarray:
    digest = hashlib.blake2b("/".join(map(str, place)).encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], np.uint64)


def generator(*place: int | str) -> np.random.Generator:
    return np.random.default_rng(int(stream(*place)[0]))


@inline
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def uniform(rng: np.ndarray) -> float:
    """A draw strictly between 0 and 1."""
    rng[0] += GOLDEN
    return (np.int64(scramble(rng[0]) >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@inline
def below(rng: np.ndarray, count: int) -> int:
    return int(uniform(rng) * count)


@helper
def normal(rng: np.ndarray) -> float:
    return math.sqrt(-2.0 * math.log(uniform(rng))) * math.cos(2.0 * math.pi * uniform(rng))


@helper
def gamma(rng: np.ndarray, shape: float) -> float:
    """Marsaglia and Tsang's method."""
    boost = 1.0
    if shape < 1.0:
        boost = math.exp(math.log(uniform(rng)) / shape)
        shape += 1.0
    mode = shape - 1.0 / 3.0
    while True:
        z = normal(rng)
        root = 1.0 + z / math.sqrt(9.0 * mode)
        cube = root * root * root
        if cube > 0.0 and math.log(uniform(rng)) < 0.5 * z * z + mode * (1.0 - cube + math.log(cube)):
            return mode * cube * boost


@helper
def gamma_after(rng: np.ndarray, shape: float, last: float, pull: float) -> float:
    """A Gamma draw to follow `last`, which is one too. Their correlation is about `pull`.

    Below 0 that is overrelaxation (Adler, 1981). A Gamma's cube root is close to normal, and a
    Metropolis-Hastings test makes up the difference.
    """
    if pull == 0.0 or shape < _NEARLY_NORMAL:
        return gamma(rng, shape)
    mode, root = (shape - 1.0 / 3.0) ** (1.0 / 3.0), last ** (1.0 / 3.0)
    proposal = mode + pull * (root - mode) + normal(rng) * math.sqrt((1.0 - pull * pull) / (9.0 * mode))
    if proposal <= 0.0:
        return last
    gain = (3.0 * shape - 1.0) * math.log(proposal / root) - proposal**3 + last
    gain += 4.5 * mode * ((proposal - mode) ** 2 - (root - mode) ** 2)
    return proposal**3 if math.log(uniform(rng)) < gain else last


@inline
def pick(rng: np.ndarray, weights: np.ndarray, count: int, total: float) -> int:
    """An index below `count`, in proportion to `weights`, which sum to `total`."""
    left = uniform(rng) * total
    chosen = 0
    for index in range(count):
        if weights[index] > 0.0:
            chosen = index
            left -= weights[index]
            if left <= 0.0:
                break
    return chosen
