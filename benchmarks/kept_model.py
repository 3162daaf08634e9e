"""A model that is fitted on half of a table's entities and applied to the other half, beside that half's own fit."""

import tempfile
from pathlib import Path

import numpy as np

import microlink
from benchmarks.common import data_parser, header, read_labelled, resolve_labelled, row

SPLITS = 2


def main() -> None:
    arguments = data_parser(__doc__, ["rldata10000", "households", "dblp-acm", "abt-buy"]).parse_args()
    header(["Set", "Own fit", "Kept model", "Worst difference", "Best difference"])
    for name in arguments.sets:
        table, scores = read_labelled(arguments.data, name), []
        for seed in range(1, SPLITS + 1):
            is_first = table["entity"].is_in(table["entity"].unique().sort().sample(fraction=0.5, seed=seed).implode())
            halves = table.filter(is_first), table.filter(~is_first)
            own = [resolve_labelled(half) for half in halves]
            for half, fitted, other in zip(halves, own, own[::-1], strict=True):
                with tempfile.TemporaryDirectory() as folder:
                    other.save(folder)
                    applied = microlink.resolve(half, model=Path(folder, "model.json"))
                scores.append([each.summary["evaluation"]["f1"] for each in (fitted, applied)])
        differences = np.diff(scores).ravel()
        row(
            name,
            *(f"{f1:.4f}" for f1 in np.mean(scores, axis=0)),
            f"{differences.min():+.4f}",
            f"{differences.max():+.4f}",
        )


if __name__ == "__main__":
    main()
