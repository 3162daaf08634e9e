"""Problems small enough to enumerate."""

import numpy as np
import polars as pl

from microlink._columns.column import Conventions, read_column
from microlink._executors import Threads
from microlink._fitting.dependence import Link
from microlink._fitting.fit import Fitter
from microlink._model.model import offsets
from microlink._sampling.moves.chaperones import pair_proposal
from microlink._sampling.plan import even_plan
from microlink._sampling.sampler import Target, starting_state
from microlink._sampling.sweep import HOP_ALONE
from microlink._sampling.sweeper import Phase, Shard

THREADS = Threads(1)
CATEGORIES = {"a": list("xxxyyzx"), "b": list("ppqqqpr"), "c": list("mnmmnnm")}
WITH_GAPS = {
    "a": ["x", None, "x", "y", "y", None, "x"],
    "b": [None, "p", "q", "q", None, None, "r"],
    "c": ["m", "n", "m", None, "n", None, "m"],
}
MIXED = {
    "text": ["Anna Berg", "Ana Berg", "Berg, Anna", "A. Berg", None, "Ana Berg", "Otto Lind"],
    "date": ["1970-03-04", "1970-04-03", "1970-03-05", None, "1970-03-04", "1970-04-03", "1981-11-12"],
    "number": ["41", "42", None, "44", "41", "42", "90"],
    "category": ["n", "n", "s", "n", None, "n", "s"],
}


def model_of(columns, n=7, distortion=np.nan, parents=None, beta_prior=None):
    """A column is read as the kind that it is named for, and otherwise as a category."""
    files = np.zeros(n, np.int32)
    read = [
        read_column(name, pl.Series(cells[:n], dtype=str), files, name if name in MIXED else "category", Conventions())
        for name, cells in columns.items()
    ]
    fitter = Fitter(read, n, np.full(len(read), distortion), beta_prior)
    fitter.survey_rings(*np.triu_indices(n, 1), THREADS)
    links = {child: Link(parent, 1.0) for child, parent in (parents or {}).items()}
    return fitter.fit(np.arange(n), links, THREADS)


def plan_of(n, complete=True):
    """Incomplete lists are also one-sided, and one record has none."""
    rng = np.random.default_rng(5)
    lists = [rng.permutation(np.delete(np.arange(n), record)) for record in range(n)]
    if not complete:
        lists = [partners[: (2, 3, 1, 0, 2, 3, 2)[record]] for record, partners in enumerate(lists)]
    lengths = np.array(list(map(len, lists)))
    plan = even_plan(offsets(lengths), np.concatenate(lists))
    plan.short[:] = np.minimum(lengths, 2)
    plan.proposed[:] = rng.uniform(0.3, 1, lengths.sum()) * np.repeat(0.7 / np.maximum(lengths, 1), lengths)
    plan.rates[:] = 0.3, 0.3, 0.4, 0.2, 0.4, 0
    plan.rates[:, HOP_ALONE] = rng.uniform(0.1, 0.3, n)
    return plan


def target_of(model, prior, *, complete=True, exclusive=None, learn_sources=False, shards=1):
    n = len(model.codes)
    exclusive = np.array(exclusive or [0] * n, np.int32)
    return Target(
        Shard(model, exclusive, plan_of(n, complete)),
        prior._for_kernels(n),
        np.bincount(exclusive) if learn_sources else np.zeros(0, np.int64),
        pair_proposal(model.codes, 64, np.random.default_rng(1)),
        2,
        shards,
    )


def walk(sampler, sweeps, learn_noise=False):
    """The partitions of one chain, which starts with every record alone."""
    state, draws = starting_state(sampler.target), []
    for sweep in range(sweeps + 20):
        sampler.step(state, Phase(learn_noise=learn_noise), "test", sweep)
        draws.append(state.leaders.copy())
    return np.array(draws[20:])
