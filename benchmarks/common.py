"""Running microlink and its peers as whole processes, and printing tables."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import microlink

COMMAND = [sys.executable, "-m", "microlink"]
PEOPLE = [
    "rldata10000",
    "febrl3",
    "febrl4",
    "historical50k",
    "households",
    "shiw",
    "union-army",
    "foreigners",
    "winkler",
    "el-salvador",
]
THINGS = [
    "restaurant",
    "parks",
    "dblp-acm",
    "review-haematology",
    "abt-buy",
    "amazon-google",
    "imdb-tmdb",
    "musicbrainz",
]
LARGE_ENTITIES = ["cora", "affiliations", "patstat", "inventors", "nyc-funding"]
LABELLED_SETS = PEOPLE + THINGS + LARGE_ENTITIES
ABOUT = {"aminer": "name"}  # its rows are authors, and not the papers that they also describe


class Timed(NamedTuple):
    seconds: float
    gigabytes: float  # peak resident memory
    output: Any
    cpu_seconds: float = 0.0


def timed(command: list[Any], **environment: str) -> Timed:
    began = time.time()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, env=os.environ | environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(map(str, command))}")
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Timed(time.time() - began, gigabytes, output, usage.ru_utime + usage.ru_stime)


def label_flags(path: Path) -> list[str]:
    """All that a benchmark tells microlink about a file."""
    has_source = "source" in pl.scan_csv(path).collect_schema()
    return ["--truth", "entity"] + ["--source", "source", "--duplicate-free", "all"] * has_source


def run_microlink(path: Path, *flags: Any, **environment: str) -> Timed:
    """The output is summary.json."""
    with tempfile.TemporaryDirectory() as folder:
        run = timed([*COMMAND, "resolve", path, "--out", folder, "--quiet", *label_flags(path), *flags], **environment)
        return run._replace(output=json.loads(Path(folder, "summary.json").read_text()))


def resolve_labelled(table: pl.DataFrame, **options: Any) -> microlink.Result:
    """The same, in this process."""
    sources = {"source": "source", "duplicate_free": "all"} if "source" in table.columns else {}
    return microlink.resolve(table, truth="entity", **sources, **options)


def read_labelled(folder: Path, name: str) -> pl.DataFrame:
    return pl.read_csv(folder / f"{name}.csv", infer_schema=False)


def run_peer(peer: str, path: Path) -> Timed:
    """The output is the F1 at the best threshold."""
    began = time.time()
    run = timed([sys.executable, "-m", f"benchmarks.{peer}_peer", path])
    found = json.loads(run.output.splitlines()[-1])
    return Timed(found["ended"] - began, run.gigabytes, found["f1"])


def simulated_people(folder: Path, records: int) -> Path:
    path = folder / f"people{records}.csv"
    if not path.exists():
        timed([*COMMAND, "simulate", "people", "--records", records, "--out", path])
    return path


def warm_cache() -> None:
    """Kernels, and the bytecode that pip writes for a peer but not for an editable install."""
    with tempfile.TemporaryDirectory() as folder:
        run_microlink(simulated_people(Path(folder), 1000), PYTHONDONTWRITEBYTECODE="")


def connected(records: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(first), bool), (first, second)), (records, records))
    return csgraph.connected_components(links, directed=False)[1]


def pair_scores(labels: Any, truth: Any) -> dict[str, float]:
    return microlink.evaluate(pl.DataFrame({"entity_id": labels, "truth": truth}), truth="truth")


def data_parser(about: str | None, sets: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("data", type=Path, help="a folder of NAME.csv files with the truth in `entity`")
    parser.add_argument("sets", nargs="*", default=sets, help=f"default: {' '.join(sets)}")
    return parser


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(names: Iterable[str]) -> None:
    names = list(names)
    print()
    row(*names)
    print("|" + "---|" * len(names))
