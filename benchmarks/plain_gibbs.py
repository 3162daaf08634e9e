"""The paper's model under ESC-D, by a plain Gibbs sampler that offers every cluster and shares no code with microlink.

It settles what the posterior of the entity count is, where microlink and a published reference differ.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import polars as pl
from scipy import special, stats

from benchmarks.common import data_parser, header, row
from benchmarks.paper_model import DISTORTION

LARGEST, CHAINS, BATCHES = 40, 2, 10


@numba.njit(nogil=True)
def _refresh(slot, counts, theta, bounds, distortion, predictive):
    """For each value: its chance in one more record of this cluster, over its theta."""
    for field, beta in enumerate(distortion):
        values = slice(bounds[field], bounds[field + 1])
        truth = theta[values] * (1 + (1 - beta) / (beta * theta[values])) ** counts[slot, values]
        predictive[values, slot] = beta + (1 - beta) * truth / truth.sum() / theta[values]


@numba.njit(nogil=True, fastmath=True)
def _sweep(cells, theta, bounds, distortion, mu, slots, counts, predictive, rng):
    n = len(cells)
    sizes, growth = np.bincount(slots, minlength=n), np.zeros(LARGEST + 1)
    for size in range(1, LARGEST):
        growth[size] = (size + 1) * mu[size + 1] / mu[size]
    prior, clusters, end = growth[sizes], np.count_nonzero(sizes), slots.max() + 1

    def put(record, slot, change):
        sizes[slot] += change
        prior[slot] = growth[sizes[slot]]
        for value in cells[record]:
            counts[slot, value] += change
        _refresh(slot, counts, theta, bounds, distortion, predictive)

    for record in range(n):
        put(record, slots[record], -1)
        clusters -= sizes[slots[record]] == 0
        odds = prior[:end].copy()
        for value in cells[record]:
            odds *= predictive[value, :end]
        point, slot = rng.random() * (odds.sum() + (clusters + 1) * mu[1]), 0
        while slot < end and point >= odds[slot]:
            point -= odds[slot]
            slot += 1
        if slot == end:
            slot, clusters = np.argmin(sizes), clusters + 1
        slots[record], end = slot, max(end, slot + 1)
        put(record, slot, 1)


def _base(r, p):
    return stats.nbinom.pmf(np.arange(1, LARGEST + 1), r, 1 - p) / (1 - (1 - p) ** r)


def _log_density(place, by_size):
    """Of (log r, logit p) with mu summed out, for alpha = 1, r ~ Gamma(1, 1) and p ~ Beta(2, 2)."""
    r, p = math.exp(place[0]), special.expit(place[1])
    base, seen = _base(r, p)[by_size > 0], by_size[by_size > 0]
    return place[0] - r + 2 * math.log(p * (1 - p)) + np.sum(special.gammaln(seen + base) - special.gammaln(base))


def entity_counts(table: pl.DataFrame, distortion: np.ndarray, sweeps: int, seed: int) -> np.ndarray:
    """One chain, from identical rows together."""
    codes = table.select(pl.all().rank("dense") - 1).to_numpy().astype(np.int64)
    bounds, rng = np.append(0, np.cumsum(codes.max(axis=0) + 1)), np.random.default_rng(seed)
    cells, slots = codes + bounds[:-1], np.unique(codes, axis=0, return_inverse=True)[1]
    theta, place, found = np.bincount(cells.ravel()) / len(cells), np.zeros(2), []
    counts, predictive = np.zeros((len(cells), len(theta)), int), np.empty((len(theta), len(cells)), np.float32)
    np.add.at(counts, (slots[:, None], cells), 1)
    for slot in range(len(cells)):
        _refresh(slot, counts, theta, bounds, distortion, predictive)
    for _ in range(sweeps):
        by_size = np.bincount(np.bincount(slots), minlength=LARGEST + 1)[1:]
        for step in rng.normal(size=(10, 2)):
            if math.log(rng.random()) < _log_density(place + step, by_size) - _log_density(place, by_size):
                place += step
        base = _base(math.exp(place[0]), special.expit(place[1]))
        mu = np.append(0, np.maximum(rng.gamma(base + by_size), 1e-100))
        _sweep(cells, theta, bounds, distortion, mu / mu.sum(), slots, counts, predictive, rng)
        found.append(len(np.unique(slots)))
    return np.array(found)


def main() -> None:
    parser = data_parser(__doc__, ["sds_like"])
    parser.add_argument("--sweeps", type=int, default=1000, help="a chain; the first fifth is dropped")
    arguments = parser.parse_args()
    header(["Set", "Entities", "Its error", "S.d.", "Its error", "S.d. with the first fifth"])
    for name in arguments.sets:
        table = pl.read_csv(arguments.data / f"{name}.csv").drop("entity")
        distortion = np.broadcast_to(np.array(DISTORTION[name].split(","), float), table.width).copy()
        with ThreadPoolExecutor() as pool:
            runs = [pool.submit(entity_counts, table, distortion, arguments.sweeps, seed) for seed in range(CHAINS)]
        whole = np.array([run.result() for run in runs])
        kept = whole[:, arguments.sweeps // 5 :]
        batches = [batch for chain in kept for batch in np.array_split(chain, BATCHES)]
        error = stats.sem([batch.mean() for batch in batches])
        sd_error = stats.sem([np.mean((batch - kept.mean()) ** 2) for batch in batches]) / (2 * kept.std())
        row(name, *(f"{figure:.1f}" for figure in (kept.mean(), error, kept.std(), sd_error, whole.std())))


if __name__ == "__main__":
    main()
