"""Rerun the paper's experiments. Prints its tables, and writes its plots."""

import argparse
import contextlib
import itertools
import multiprocessing.pool
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import microlink
from benchmarks.common import header, pair_scores, row
from benchmarks.fellegi_sunter import fellegi_sunter
from benchmarks.scenarios import (
    DISTORTIONS,
    PANEL_FILES,
    PRIORS,
    PUBLISHED,
    PUBLISHED_PANELS,
    SCENARIOS,
    is_real,
    panel,
)
from microlink._posterior.evaluation import error_rates
from microlink._sampling.diagnostics import ess
from microlink._simulate.paper import simulate_paper

CATEGORIES = 10


class Outcome(NamedTuple):
    traces: np.ndarray  # (entities, FNR %, FDR %) x chain x draw
    size_counts: np.ndarray  # draw x size


def outcome(result: microlink.Result, chains: int) -> Outcome:
    labels = [draw["entity_id"].to_numpy() for draw in result.draws()]
    rates = 100 * error_rates(labels, result.records["entity"].to_numpy())
    traces = np.vstack([[draw.max() + 1 for draw in labels], rates.T]).reshape(3, chains, -1)
    return Outcome(traces, np.array([np.bincount(np.bincount(draw), minlength=12)[1:12] for draw in labels]))


def simulation(scenario: int, distortion: float, prior: str, seed: int, known_theta: bool = True) -> Outcome:
    table = simulate_paper(SCENARIOS[scenario], [CATEGORIES] * 5, [distortion], seed)
    options = {"paper": True, "prior": prior, "distortion": distortion, "sweeps": 100, "chains": 2, "threads": 1}
    # The paper's simulations know theta. Users never do, so `resolve` has no argument for it.
    uniform = mock.patch(
        "microlink._fitting.rarity.empirical_theta", lambda seen: np.full(len(seen.own), 1 / CATEGORIES)
    )
    with uniform if known_theta else contextlib.nullcontext():
        return outcome(microlink.resolve(table, ignore="entity", **options), 2)


def survey(name: str, prior: str, data: Path | None) -> Outcome:
    return outcome(
        microlink.resolve(panel(name, data), ignore="entity", paper=True, prior=prior, sweeps=800, threads=1), 4
    )


def rates(outcomes: list[Outcome]) -> str:
    return "{:.1f}/{:.1f}".format(*np.mean([found.traces[1:].mean(axis=(1, 2)) for found in outcomes], axis=0))


def box_plots(rows: dict[str, tuple[list[int], list[Outcome]]], path: Path) -> None:
    figure = Figure(figsize=(11, 1.9 * len(rows)), layout="constrained")
    for axes_row, (name, (truth, outcomes)) in zip(
        figure.subplots(len(rows), 4, sharey="row"), rows.items(), strict=True
    ):
        for axes, prior, found in zip(axes_row, PRIORS, outcomes, strict=True):
            axes.boxplot(found.size_counts[:, : len(truth) + 1], showfliers=False)
            axes.plot(range(1, len(truth) + 1), truth, "r.")
            axes.set_title(f"{name}, {prior.upper()}", fontsize=9)
    figure.supxlabel("Cluster size (red dots are the truth)")
    figure.supylabel("Clusters")
    figure.savefig(path, dpi=80)


def trace_plots(outcomes: dict[str, Outcome], path: Path) -> None:
    figure = Figure(figsize=(11, 1.7 * len(outcomes)), layout="constrained")
    for axes_row, (name, found) in zip(figure.subplots(len(outcomes), 3), outcomes.items(), strict=True):
        for axes, quantity, trace in zip(axes_row, ("entities", "FNR %", "FDR %"), found.traces, strict=True):
            axes.plot(trace.T, linewidth=0.6)
            axes.set_title(f"{name}: {quantity}", fontsize=9)
    figure.supxlabel("Stored draw, for each of four chains")
    figure.savefig(path, dpi=80)


def report_simulations(found: dict[tuple, Outcome], tables: int, out: Path) -> None:
    header(["Distortion", "Prior", *(f"Scenario {scenario} (paper)" for scenario in SCENARIOS)])
    for (distortion, prior), published in PUBLISHED.items():
        ours = [rates([found[scenario, distortion, prior, seed] for seed in range(tables)]) for scenario in SCENARIOS]
        row(distortion, prior, *map("{} ({})".format, ours, published.split()))
    for distortion in DISTORTIONS:
        rows = {
            f"Scenario {scenario}": (truth, [found[scenario, distortion, prior, 0] for prior in PRIORS])
            for scenario, truth in SCENARIOS.items()
        }
        box_plots(rows, out / f"sizes-{distortion}.png")


def report_scenario_1(pool: multiprocessing.pool.Pool, tables: int) -> None:
    header(["Distortion", "Prior", "Theta known", "Theta empirical", "Paper"])
    for (distortion, prior), published in PUBLISHED.items():
        runs = [[(1, distortion, prior, seed, known) for seed in range(tables)] for known in (True, False)]
        row(distortion, prior, *(rates(pool.starmap(simulation, listed)) for listed in runs), published.split()[0])


def report_surveys(found: dict[tuple, Outcome], data: Path | None, out: Path) -> None:
    sizes = {}
    header(["Panel", "Method", "Entities (s.d.)", "FNR/FDR", "Paper", "MC error: entities, FNR, FDR"])
    for name, published in PUBLISHED_PANELS.items():
        table, shown = panel(name, data), name if is_real(name, data) else f"{name} stand-in"
        truth = np.bincount(np.bincount(table["entity"].to_numpy()))[1:].tolist()
        sizes[shown] = truth, [found[name, prior] for prior in PRIORS]
        scores = pair_scores(fellegi_sunter(table.drop("entity").to_numpy()), table["entity"])
        baseline = f"{100 * scores['fnr']:.1f}/{100 * scores['fdr']:.1f}"
        row(shown, "Fellegi-Sunter", scores["entities"], baseline, published["fellegi-sunter"], "")
        for prior in PRIORS:
            traces = found[name, prior].traces
            errors = ", ".join(f"{trace.std() / np.sqrt(ess(trace)):.2f}" for trace in traces)
            count = f"{traces[0].mean():.0f} ({traces[0].std():.1f})"
            row(shown, prior, count, rates([found[name, prior]]), published[prior], errors)
    box_plots(sizes, out / "panels.png")
    trace_plots({f"{name}, {prior.upper()}": traces for (name, prior), traces in found.items()}, out / "traces.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help=f"a folder with {' and '.join(PANEL_FILES.values())}")
    parser.add_argument("--out", type=Path, default=Path("experiments-out"))
    parser.add_argument("--tables", type=int, default=10, help="simulated tables for each setting")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    simulations = list(itertools.product(SCENARIOS, DISTORTIONS, PRIORS, range(arguments.tables)))
    surveys = list(itertools.product(PANEL_FILES, PRIORS))
    simulation(*simulations[0])  # so that the workers do not each compile
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = dict(zip(simulations, pool.starmap(simulation, simulations, chunksize=4), strict=True))
        report_simulations(found, arguments.tables, arguments.out)
        report_scenario_1(pool, 2 * arguments.tables)
        outcomes = pool.starmap(survey, [(*each, arguments.data) for each in surveys], chunksize=1)
        report_surveys(dict(zip(surveys, outcomes, strict=True)), arguments.data, arguments.out)
    print(f"\nPlots are in {arguments.out}.")


if __name__ == "__main__":
    main()
