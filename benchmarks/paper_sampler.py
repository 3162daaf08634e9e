"""The paper's own sampler on a survey, as it was run: from singletons, with 1,000 chaperone moves an iteration."""

import argparse
import multiprocessing
from pathlib import Path

import numpy as np

import microlink
from benchmarks.common import header, row
from benchmarks.scenarios import PANEL_FILES, PRIORS, PUBLISHED_PANELS, panel
from microlink._kernels.arrays import firsts
from microlink._posterior.evaluation import error_rates
from microlink._sampling.sampler import Sampler, starting_state
from microlink._sampling.sweeper import Phase

ITERATIONS, BURN_IN, THINNING = 20_000, 5_000, 50
SHOWN = (1_000, 5_000, 10_000, 20_000)


def cells(data: Path, name: str, prior: str) -> list[str]:
    options = {"paper": True, "prior": prior, "sampler": "chaperones", "sweeps": 1, "chains": 1, "threads": 1}
    run = microlink.resolve(panel(name, data), truth="entity", **options)._outcome.run
    sampler, state, counts, draws = Sampler(run.chains.target), starting_state(run.chains.target), [], []
    for iteration in range(ITERATIONS):
        sampler.step(state, Phase(), 1, "paper", iteration)
        counts.append(len(firsts(state.leaders)))
        if iteration >= BURN_IN and iteration % THINNING == 0:
            draws.append(state.leaders.copy())
    fnr, fdr = 100 * error_rates(draws, run.truth[run.rows]).mean(axis=0)
    return [*(str(counts[shown - 1]) for shown in SHOWN), f"{np.mean(counts[BURN_IN:]):.0f}, {fnr:.1f}/{fdr:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"a folder with {' and '.join(PANEL_FILES.values())}")
    parser.add_argument("--panel", choices=PANEL_FILES, default="SDS")
    arguments = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = pool.starmap(cells, [(arguments.data, arguments.panel, prior) for prior in PRIORS], chunksize=1)
    header(["Prior", *(f"Entities at {shown:,}" for shown in SHOWN), f"Mean after {BURN_IN:,}", "Paper"])
    for prior, its in zip(PRIORS, found, strict=True):
        row(prior, *its, PUBLISHED_PANELS[arguments.panel][prior])


if __name__ == "__main__":
    main()
