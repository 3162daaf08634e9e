"""Whether useless columns move F1, and whether a table without duplicates is left alone."""

import numpy as np
import polars as pl

import microlink
from benchmarks.common import LABELLED_SETS, data_parser, header, row


def resolve(table: pl.DataFrame) -> dict:
    sources = {"source": "source", "duplicate_free": "all"} if "source" in table.columns else {}
    return microlink.resolve(table, truth="entity", **sources).summary


def main() -> None:
    arguments = data_parser(__doc__, LABELLED_SETS).parse_args()
    header(["Set", "F1", "With a copy", "With a constant", "With noise", "Merged away, one record an entity"])
    for name in arguments.sets:
        table = pl.read_csv(arguments.data / f"{name}.csv", infer_schema=False)
        noise = pl.Series(np.random.default_rng(1).integers(100, size=table.height))
        f1 = resolve(table)["evaluation"]["f1"]
        changes = [
            resolve(table.with_columns(added=column))["evaluation"]["f1"] - f1
            for column in (table.to_series(0), pl.lit("same"), noise)
        ]
        singles = resolve(table.unique("entity", keep="first", maintain_order=True))
        merged = 1 - singles["entities"]["estimate"] / singles["records"]
        row(name, f"{f1:.4f}", *(f"{change:+.4f}" for change in changes), f"{merged:.2%}")


if __name__ == "__main__":
    main()
