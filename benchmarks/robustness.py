"""Whether added columns or lost headings move F1, and whether a table without duplicates is left alone."""

import numpy as np
import polars as pl

from benchmarks.common import PEOPLE, data_parser, header, read_labelled, resolve_labelled, row

CHANGED, MISSING = 0.15, 0.2  # of the rows, in a true column


def true_column(table: pl.DataFrame, form: str, changed: float, rng: np.random.Generator) -> pl.Series:
    """A value for each entity, which some rows lack and some have changed."""
    entity, (usual, new) = table["entity"].rank("dense") - 1, rng.integers(2 * 10**9, 10**10, (2, table.height))
    numbers = np.where(rng.random(table.height) < changed, new, usual[entity])
    return pl.Series([None if rng.random() < MISSING else form.format(number) for number in numbers.tolist()])


def with_a_rows_own_columns(table: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """As a database would add them. None has to do with the entity."""
    rows, memos = table.height, ["ring again in May", "no answer", "moved from the card index", *[None] * 7]
    return table.with_columns(
        last_modified=pl.from_epoch(pl.Series(rng.integers(1.6e9, 1.7e9, rows))).dt.to_string(),
        stage=rng.choice(["new", "open", "won", "lost"], rows),
        fee=pl.Series(rng.integers(500, 90_000, rows) / 100).cast(pl.String),
        memo=pl.Series(memos).gather(rng.integers(len(memos), size=rows)),
    )


def variants(table: pl.DataFrame) -> dict[str, pl.DataFrame]:
    rng, evidence = np.random.default_rng(1), [name for name in table.columns if name not in ("entity", "source")]
    return {
        "A copy": table.with_columns(added=evidence[0]),
        "Noise": table.with_columns(added=rng.integers(100, size=table.height)),
        "An export": with_a_rows_own_columns(table, np.random.default_rng(2)),
        "Phone": table.with_columns(phone=true_column(table, "+1 {}", CHANGED, rng)),
        "Email": table.with_columns(email=true_column(table, "u{:x}@mail.example", CHANGED, rng)),
        "Identifier": table.with_columns(national_id=true_column(table, "{}", 0.01, rng)),
        "No headings": table.rename({name: f"v{place + 1}" for place, name in enumerate(evidence)}),
    }


def main() -> None:
    arguments = data_parser(__doc__, PEOPLE).parse_args()
    for name in arguments.sets:
        table = read_labelled(arguments.data, name)
        tables = variants(table)
        if name == arguments.sets[0]:
            header(["Set", "F1", *tables, "Merged away, one record an entity"])
        f1, *others = (resolve_labelled(each).summary["evaluation"]["f1"] for each in (table, *tables.values()))
        singles = resolve_labelled(table.unique("entity", keep="first", maintain_order=True)).summary
        merged = 1 - singles["entities"]["estimate"] / singles["records"]
        row(name, f"{f1:.4f}", *(f"{other - f1:+.4f}" for other in others), f"{merged:.2%}")


if __name__ == "__main__":
    main()
