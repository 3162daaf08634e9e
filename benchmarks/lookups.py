"""`join` on labelled look-up tasks, with weights that were trained without them, and on a long list beside `link`."""

import argparse
import json
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import microlink
from benchmarks.common import COMMAND, header, row, simulated_people, timed, warm_cache
from benchmarks.train.tables import family_of, labelled_files
from benchmarks.train.training import train_lookups

_BEHIND = 0.05


def _sides(path: Path) -> list[pl.DataFrame]:
    table = pl.read_csv(path, infer_schema=False)
    return [table.filter(source=side).drop("source") for side in ("left", "right")]


def f1_of(partners: pl.Series, left: pl.DataFrame, right: pl.DataFrame) -> float:
    """Over left rows: one is right if it got its true partner."""
    hits = (right["entity"].gather(partners) == left["entity"]).sum()
    return 2 * hits / (partners.count() + left["entity"].is_in(right["entity"].implode()).sum())


def _joined(path: Path) -> float:
    left, right = _sides(path)
    with warnings.catch_warnings(action="ignore", category=microlink.InputWarning):
        return f1_of(microlink.join(left.drop("entity"), right.drop("entity"), quiet=True)["right_row"], left, right)


def _peer(path: Path) -> float:
    """Each row's nearest by TF-IDF cosine, with the features and the threshold that the truth favours."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    left, right = _sides(path)
    texts = [side.drop("entity").to_series().fill_null("").to_list() for side in (left, right)]
    wanted, scores = left["entity"].is_in(right["entity"].implode()).sum(), []
    for features in ({"token_pattern": r"\w+"}, {"analyzer": "char_wb", "ngram_range": (3, 3)}):
        weighing = TfidfVectorizer(sublinear_tf=True, strip_accents="unicode", **features).fit(texts[0] + texts[1])
        cosines = (weighing.transform(texts[0]) @ weighing.transform(texts[1]).T).toarray()
        hits = (right["entity"].gather(cosines.argmax(axis=1)) == left["entity"]).to_numpy()
        hits = hits[np.argsort(-cosines.max(axis=1), kind="stable")].cumsum()
        scores.append((2 * hits / (wanted + 1 + np.arange(len(hits)))).max())
    return float(max(scores))


def _scores(tasks: list[Path], trained_on: list[Path] | None) -> dict[str, float]:
    """In a new process, which reads the numbers anew."""
    with tempfile.TemporaryDirectory() as folder:
        numbers = "" if trained_on is None else str(Path(folder, "trained.json"))
        if trained_on is not None:
            train_lookups(trained_on, Path(numbers))
        return json.loads(
            timed([sys.executable, "-m", __spec__.name, "--score", *tasks], MICROLINK_TRAINED=numbers).output
        )


def accuracy(data: Path, lookups: Path) -> None:
    others, tasks = labelled_files([data]), labelled_files([lookups])
    peer, halves = {path.stem: _peer(path) for path in tasks}, (tasks[::2], tasks[1::2])
    largest = statistics.mode(map(family_of, tasks))
    families = [[path for path in tasks if (family_of(path) == largest) == is_it] for is_it in (True, False)]
    runs = {"all tasks": _scores(tasks, None)}
    for name, (first, second) in ("the other half", halves), ("other families", families):
        runs[name] = _scores(first, others + second) | _scores(second, others + first)
    header(["Trained on", "Mean F1", "TF-IDF script", f"Tasks over {_BEHIND} behind it"])
    for name, scores in runs.items():
        behind = [f"{task} ({f1:.2f}, {peer[task]:.2f})" for task, f1 in scores.items() if f1 < peer[task] - _BEHIND]
        means = (f"{statistics.fmean(each.values()):.3f}" for each in (scores, peer))
        row(name, *means, ", ".join(behind) or "none")


def scale(folder: Path, listed: int) -> None:
    """One row for each person of the list, and a tenth as many further rows, of which some are nobody's."""
    people = pl.read_csv(simulated_people(folder, 2 * listed), infer_schema=False)
    is_first = pl.col("entity").is_first_distinct()
    left, right = people.filter(~is_first).sample(listed // 10, seed=1), people.filter(is_first).head(listed)
    paths = folder / "left.csv", folder / "right.csv"
    for side, path in zip((left, right), paths, strict=True):
        side.drop("entity").write_csv(path)
    joined = timed([*COMMAND, "join", *paths, "--out", folder / "joined.csv", "--overwrite", "--quiet"])
    linked = timed([*COMMAND, "link", *paths, "--out", folder / "linked", "--overwrite", "--quiet"])
    f1 = f1_of(pl.read_csv(folder / "joined.csv", columns=["right_row"]).to_series(), left, right)
    header(["Rows", "List", "F1", "Seconds", "Over link's", "GB", "Over link's"])
    figures = joined.seconds, joined.seconds / linked.seconds, joined.gigabytes, joined.gigabytes / linked.gigabytes
    row(f"{left.height:,}", f"{right.height:,}", f"{f1:.3f}", *(f"{figure:.2f}" for figure in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="DATA, which is only trained on, and LOOKUPS")
    parser.add_argument("--scale", type=int, metavar="ROWS", help="of a simulated list")
    parser.add_argument("--score", nargs="+", type=Path, help="print these tasks' F1 as JSON")
    arguments = parser.parse_args()
    if arguments.score:
        print(json.dumps({path.stem: _joined(path) for path in arguments.score}))
    if arguments.folders:
        accuracy(*arguments.folders)
    if arguments.scale:
        warm_cache()
        with tempfile.TemporaryDirectory() as folder:
            scale(Path(folder), arguments.scale)


if __name__ == "__main__":
    main()
