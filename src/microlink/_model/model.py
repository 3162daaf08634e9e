"""A table's likelihood, and the object through which the sampler calls it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from microlink._model.compare import LATENT, TEXT, Values
from microlink._model.likelihood import (
    Cells,
    Noise,
    Scoring,
    Scratch,
    log_ratio_callback,
    pair_ratios,
    publish,
)
from microlink._model.noise import NoisePrior, Tally, empty_tally, starting_noise, tally_clusters


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges that begin at `starts`, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def offsets(lengths: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


@dataclass
class Model:
    cells: Cells
    values: Values
    noise_prior: NoisePrior
    _known_rings: np.ndarray | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_known_rings": None}

    @property
    def codes(self) -> np.ndarray:
        return self.cells.codes

    def cost(self) -> int:
        """The work of scoring one record, in categories."""
        return int(np.where(self.cells.form == LATENT, 1, 3).sum())

    def known_rings(self) -> np.ndarray:
        if self._known_rings is None:
            wanted = 2 * len(self.codes) * int((self.cells.form >= TEXT).sum())
            self._known_rings = np.zeros(1 << min(max(wanted, 1 << 16).bit_length(), 22), np.int64)
        return self._known_rings

    def starting_noise(self) -> Noise:
        return starting_noise(self.noise_prior, self.cells.form)

    def scorer(self) -> "Scorer":
        return Scorer(self)

    def subset(self, rows: np.ndarray, *, own_values: bool = False) -> "Model":
        """The same likelihood on some records. With `own_values`, nothing of the others' is kept."""
        cells = self.cells._replace(codes=self.codes[rows], lift=self.cells.lift[rows])
        if not own_values:
            return replace(self, cells=cells, _known_rings=self.known_rings())
        used = np.unique(cells.codes[cells.codes >= 0])
        codes = np.where(cells.codes >= 0, np.searchsorted(used, cells.codes), -1).astype(np.int32)
        old = self.values
        word_counts = np.diff(old.first_word)[used]
        words = ranges(old.first_word[used], word_counts)
        lengths = old.first_letter[words + 1] - old.first_letter[words]
        letters = old.letters[ranges(old.first_letter[words], lengths)]
        values = Values(
            letters,
            offsets(word_counts),
            offsets(lengths),
            old.word_weight[words],
            old.alphabet[used],
            old.number[used],
        )
        return Model(cells._replace(codes=codes, inverse_mass=cells.inverse_mass[used]), values, self.noise_prior)


def writable(arrays: Any) -> Any:
    """Arrays that came over a network may be read-only, which Numba would compile afresh for."""
    return type(arrays)(*(np.require(array, requirements=("C", "A", "W")) for array in arrays))


class Scorer:
    """One thread's use of a model: its own noise and scratch, at an address that kernels can take."""

    def __init__(self, model: Model) -> None:
        room = len(model.codes) + 1
        scratch = Scratch(
            model.known_rings(), np.zeros(256, np.uint64), np.empty((room, 4), np.int32), np.empty((3, room))
        )
        self.scoring = Scoring(writable(model.cells), writable(model.values), model.starting_noise(), scratch)
        self._memory = publish(self.scoring)
        self.function: int = log_ratio_callback().address
        self.address: int = self._memory.ctypes.data

    def set_noise(self, noise: Noise) -> None:
        self.scoring.noise.shares[:], self.scoring.noise.echo[:] = noise

    def log_ratio(self, members: Any) -> float:
        """The log likelihood ratio of these records as one cluster."""
        members = np.sort(members).astype(np.int32)
        return log_ratio_callback().ctypes(self.address, members.ctypes.data, len(members))

    def tally(self, members: np.ndarray, ends: np.ndarray, largest: int, rng: np.ndarray, fields: np.ndarray) -> Tally:
        tally = empty_tally(len(self.scoring.noise.echo), largest)
        tally_clusters(self.address, members, ends, tally, rng, fields, np.zeros((0, 0), np.int32))
        return tally

    def likeliest_values(self, members: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Cluster x field, and -1 where no record has a value."""
        values = np.full((len(ends), len(self.scoring.noise.echo)), -1, np.int32)
        members, ends = members.astype(np.int32), ends.astype(np.int32)
        tally_clusters(
            self.address, members, ends, empty_tally(0, 0), np.zeros(1, np.uint64), np.arange(values.shape[1]), values
        )
        return values

    def pair_evidence(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Pair x field: the log likelihood ratio of two records as one entity."""
        ratios = np.empty((len(left), len(self.scoring.noise.echo)))
        pair_ratios(self.address, left.astype(np.int32), right.astype(np.int32), ratios)
        return np.log(ratios)

    def check(self) -> None:
        """Raise whatever went wrong inside a kernel's calls. Compiled likelihoods cannot fail."""
