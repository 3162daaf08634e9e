"""A model that is bound to rows, which is their likelihood, and the object through which the sampler calls it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from microlink._kernels.arrays import Lists, firsts, renumbered, row_labels, sizes_of, writable
from microlink._kernels.jit import callback
from microlink._likelihood.centres import ANCHOR_BUDGET
from microlink._likelihood.likelihood import joining_evidence, log_ratio, pair_ratios
from microlink._likelihood.memory import publish
from microlink._likelihood.noise import NoisePrior, draw_noise, starting_noise
from microlink._likelihood.scoring import (
    AGREES,
    CATEGORY,
    DETAIL,
    EXAMPLE,
    GRADED,
    LATENT,
    TERM_COLUMNS,
    VARIANT_COLUMNS,
    WORDS,
    Cells,
    Noise,
    Scoring,
    Scratch,
)
from microlink._likelihood.tally import Tally, empty_tally, likeliest_values, tally_clusters, total_tally
from microlink._likelihood.values import EXACT, Comparer, LevelRule, Values, join_values
from microlink._likelihood.variants import FEWEST_SLOTS
from microlink._system.amounts import FEW, SAMPLE
from microlink._system.open_file import drop_mapped_pages

_COSTS = {LATENT: 1, CATEGORY: 3, GRADED: 3, DETAIL: 3, WORDS: 16}  # the work of scoring a field, by its form
_FEW_KNOWN_LEVELS = 1 << 20  # entries of the cache of comparisons, of 8 bytes each
_MANY_KNOWN_LEVELS = 1 << 22  # bags of words are the dearest to compare again


def _few_at_a_time(rows: np.ndarray) -> Iterator[np.ndarray]:
    """Of a mapped array, each scattered row brings in many pages. They are handed back after each part."""
    for some in np.array_split(rows, len(rows) // SAMPLE + 1):
        yield some
        drop_mapped_pages()


def _scattered_rows(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.concatenate([array.take(some, 0) for some in _few_at_a_time(rows)])


@dataclass
class BoundModel:
    cells: Cells
    values: Values
    comparisons: list[LevelRule | None]  # by field
    noise: NoisePrior | Noise  # what is believed of it while it is learned, or else the noise that is held
    # Where the arrays are still in their file, unchecked: it raises unless a model that was taken from them is sound.
    vet: Callable[["BoundModel"], None] | None = field(default=None, repr=False)
    _known_levels: np.ndarray | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_known_levels": None}

    @property
    def codes(self) -> np.ndarray:
        return self.cells.codes

    @property
    def has_bag(self) -> bool:
        """Whether its first field is a bag of words."""
        return bool(len(self.cells.form) and self.cells.form[0] == WORDS)

    @property
    def lean(self) -> float:
        """The nats that answers have added to every link."""
        return float(self.cells.lean[0])

    @property
    def is_taught(self) -> bool:
        """Its noise is then held, since the powers were fitted to it."""
        return len(self.cells.powers) > 0

    @property
    def noise_prior(self) -> NoisePrior | None:
        """None if the noise is not learned."""
        return self.noise if isinstance(self.noise, NoisePrior) and not self.is_taught else None

    def taught(self, powers: np.ndarray, lean: float) -> "BoundModel":
        """In place of any earlier teaching."""
        return replace(self, cells=self.cells._replace(powers=powers, lean=np.array([lean], float)))

    def _relations(self, field: int, leaders: np.ndarray) -> float:
        """The pairs of a variant and an anchor for each record that is scored. Large clusters are scored most."""
        codes, parent, sizes = self.codes[:, field], self.cells.parent[field], sizes_of(leaders).astype(float)
        variants = firsts(row_labels([leaders, codes, codes if parent < 0 else self.codes[:, parent]]))
        distinct = np.bincount(leaders[variants], codes[variants] >= 0, len(leaders))
        return float(sizes @ np.minimum(distinct**2, ANCHOR_BUDGET) / (sizes @ sizes))

    def cost(self, leaders: np.ndarray) -> float:
        """A row that equals the one before it is scored with that one. A category has no anchors."""
        repeats = np.count_nonzero((self.codes[1:] == self.codes[:-1]).all(axis=1))
        return (1 - repeats / len(self.codes)) * sum(
            max(_COSTS[form], 0 if form == LATENT else self._relations(field, leaders))
            for field, form in enumerate(self.cells.form.tolist())
        )

    def known_levels(self) -> np.ndarray:
        if self._known_levels is None:
            cells, pairs = len(self.codes) * sum(map(bool, self.comparisons)), len(self.values.alphabet) ** 2
            wanted = max(2 * cells, min(pairs, _MANY_KNOWN_LEVELS if self.has_bag else _FEW_KNOWN_LEVELS))
            wanted = min(wanted, _MANY_KNOWN_LEVELS)
            self._known_levels = np.zeros(1 << max(wanted - 1, 0).bit_length(), np.int64)
        return self._known_levels

    def forget_levels(self) -> None:
        self._known_levels = None

    def starting_noise(self) -> Noise:
        if isinstance(self.noise, Noise):
            return Noise(*map(np.copy, self.noise))
        return starting_noise(self.noise, self.cells.form)

    def draw_noise(
        self, noise: Sequence[np.ndarray], tallies: Sequence[Sequence[np.ndarray]], pull: float, rng: np.ndarray
    ) -> None:
        if self.noise_prior is not None:
            draw_noise(Noise(*noise), self.noise_prior, self.cells.form, total_tally(tallies), pull, rng)

    def distortion(self, noise: Sequence[np.ndarray]) -> np.ndarray:
        return 1 - Noise(*noise).m[:, AGREES, EXACT]

    def information(self) -> np.ndarray:
        """By field, in nats: what an exact agreement is worth on average, counting missing cells as nothing."""
        rows = slice(None, None, len(self.codes) // SAMPLE + 1)
        codes, cells = self.codes[rows], self.cells
        weights = np.log(np.maximum(cells.lift_apart[rows] * cells.inverse_mass[codes, EXACT], 1))
        weights[codes < 0] = 0
        return weights.mean(axis=0, dtype=float) * (codes >= 0).mean(axis=0)

    def scorer(self, noise: Sequence[np.ndarray] | None = None) -> "BoundScorer":
        scorer = BoundScorer(self)
        if noise is not None:
            scorer.set_noise(noise)
        return scorer

    def subset(self, rows: np.ndarray, *, own_values: bool = False) -> "BoundModel":
        """The same likelihood on some records. With `own_values`, nothing of the others' is kept."""
        cells, take = self.cells, _scattered_rows if own_values else lambda array, rows: array.take(rows, 0)
        cells = cells._replace(
            codes=take(cells.codes, rows), lift=take(cells.lift, rows), lift_apart=take(cells.lift_apart, rows)
        )
        if not own_values:
            return replace(self, cells=cells, _known_levels=self.known_levels())
        used, codes = renumbered(cells.codes, len(self.values.alphabet))
        cells = cells._replace(
            codes=codes, inverse_mass=take(cells.inverse_mass, used), crowding=take(cells.crowding, used)
        )
        values = join_values([self.values.take(some) for some in _few_at_a_time(used)])
        return self.vetted(BoundModel(cells, values, self.comparisons, self.noise))

    def vetted(self, part: "BoundModel") -> "BoundModel":
        """Whatever is taken from this model passes here before a kernel sees it."""
        if self.vet is not None:
            self.vet(part)
        return part


class BoundScorer:
    """One thread's use of a model: its own noise and scratch, at an address that kernels can take."""

    def __init__(self, model: BoundModel) -> None:
        room = len(model.codes) + 1
        self._comparer, self._learns_noise = Comparer(model.values), model.noise_prior is not None
        self._comparisons = list(filter(None, model.comparisons))
        relations, slots = ANCHOR_BUDGET + FEW * room, FEWEST_SLOTS + 4 * room
        scratch = Scratch(
            known_levels=model.known_levels(),
            comparisons=np.array([each.address() if each else 0 for each in model.comparisons], np.int64),
            compared=np.array([self._comparer.address], np.int64),
            rows=np.empty(room, np.int32),
            copies=np.empty(room, np.int32),
            variants=np.empty((room, VARIANT_COLUMNS), np.int32),
            terms=np.empty((room, TERM_COLUMNS)),
            levels=np.empty(relations, np.uint8),
            differ=np.empty(relations, np.uint8),
            keys=np.zeros(slots, np.int64),
            counts=np.zeros(slots, np.int32),
        )
        self.scoring = Scoring(writable(model.cells), model.starting_noise(), scratch)
        self._memory = publish(self.scoring, EXAMPLE)
        self.function: int = callback(log_ratio).address
        self.address: int = self._memory.ctypes.data

    def set_noise(self, noise: Sequence[np.ndarray]) -> None:
        self.scoring.noise.m[:], self.scoring.noise.echo[:] = noise

    def tally(self, members: np.ndarray, ends: np.ndarray, largest: int, rng: np.ndarray) -> Tally:
        tally = empty_tally(len(self.scoring.noise.echo), largest)
        if self._learns_noise:
            tally_clusters(self.address, members, ends, tally, rng)
        return tally

    def likeliest_values(self, members: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Cluster x field, and -1 where no record has a value."""
        values = np.empty((len(ends), len(self.scoring.noise.echo)), np.int32)
        likeliest_values(self.address, members.astype(np.int32), ends.astype(np.int32), values)
        self.check()
        return values

    def pair_evidence(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Pair x field: the log likelihood ratio of two records as one entity."""
        ratios = np.empty((len(left), len(self.scoring.noise.echo)))
        pair_ratios(self.address, left.astype(np.int32), right.astype(np.int32), ratios)
        self.check()
        powers = self.scoring.cells.powers
        return np.log(ratios) * (powers if len(powers) else 1)

    def joining_evidence(self, clusters: Lists, newcomers: np.ndarray) -> np.ndarray:
        """The log likelihood ratio of each newcomer's being in its cluster, whose records are all lower and rising."""
        out, room = np.empty(len(newcomers)), np.diff(clusters.starts).max(initial=0) + 1
        clusters = Lists(clusters.starts, clusters.items.astype(np.int32))
        joining_evidence(
            self.function, self.address, clusters, newcomers.astype(np.int32), np.empty(room, np.int32), out
        )
        self.check()
        return out

    def check(self) -> None:
        for comparison in self._comparisons:
            comparison.check()
