"""The two passes over the tables, and the file that they give."""

import json
import multiprocessing
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.train.likeness import fit_likeness, near_pairs
from benchmarks.train.lookups import choices_in, fit_lookups
from benchmarks.train.noise import fit_noise, noise_in
from benchmarks.train.tables import family_of, laid_out, shares_of
from benchmarks.train.words import fit_words, seen_in
from microlink._system.trained import TRAINED


def _measured(measure: Callable[[Path], Any], paths: list[Path]) -> list[Any]:
    """In new processes, which read the numbers anew."""
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pool.map(measure, paths, 1)


def _shown(found: Sequence[Any], paths: list[Path]) -> tuple[list[Any], list[str]]:
    """What the tables show, and the families of those that show anything."""
    return list(filter(None, found)), [family_of(path) for path, each in zip(paths, found, strict=True) if each]


def _words_and_noise(path: Path) -> tuple[Any, Any]:
    table = laid_out(path)
    return seen_in(table, path), noise_in(table)


def _write(numbers: dict, path: Path) -> None:
    rounded = json.loads(json.dumps(numbers), parse_float=lambda number: float(f"{float(number):.3g}"))
    text = re.sub(r"\[[^][]*]", lambda row: json.dumps(json.loads(row[0])), json.dumps(rounded, indent=1))
    path.write_text(text + "\n", "utf-8")


def _for_lookups(paths: list[Path]) -> dict:
    return {"look-ups": TRAINED.get("look-ups", {}) | fit_lookups(*_shown(_measured(choices_in, paths), paths))}


def train_lookups(paths: list[Path], out: Path) -> None:
    """Those weights depend on no other number, and no other on them."""
    _write(TRAINED | _for_lookups(paths), out)


def train(paths: list[Path], out: Path) -> None:
    """The weights of likeness come first, since all else about words is measured in it.

    Where no table has a bag of words, the numbers for words stay as they are.
    """
    tables, families = _shown(_measured(near_pairs, paths), paths)
    numbers = TRAINED | (fit_likeness(tables, shares_of(families)) if tables else {})
    with tempfile.TemporaryDirectory() as folder:
        _write(numbers, so_far := Path(folder, "trained.json"))
        os.environ["MICROLINK_TRAINED"] = str(so_far)
        words, noise = zip(*_measured(_words_and_noise, paths), strict=True)
        del os.environ["MICROLINK_TRAINED"]
    tables, families = _shown(words, paths)
    numbers |= (fit_words(tables, shares_of(families)) if tables else {}) | fit_noise(*_shown(noise, paths))
    _write(numbers | _for_lookups(paths) | {"families": sorted(set(map(family_of, paths)))}, out)
