"""The commands that need no run: scoring labels, looking at a prior and simulating tables."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import microlink
from microlink._cli.parsing import assignments, numbers
from microlink._cli.printing import say, say_table
from microlink._errors import InputError

if TYPE_CHECKING:
    import polars as pl

Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same draws.")]
Out = Annotated[Path, Option(metavar="FILE", help="A .csv, .parquet or .xlsx file.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the file if it is there.")]
_SIZE_BANDS = [1, 2, 3, 4, 5, 6, 11, 101, 1001]


def evaluate(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table with true and predicted labels, such as records.csv.")
    ],
    truth: Annotated[str, Option(metavar="COL", help="The true labels.")],
    predicted: Annotated[str, Option(metavar="COL", help="Any tool's labels.")] = "entity_id",
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Score predicted entities against true ones."""
    scores = microlink.evaluate(file, truth=truth, predicted=predicted)
    if as_json:
        say(json.dumps(scores))
    else:
        say_table(
            [[name, f"{value:.4f}" if isinstance(value, float) else str(value)] for name, value in scores.items()]
        )


def prior(
    name: Annotated[
        str, Option("--prior", metavar="NAME", help="esc-d, esc-nb, dp, py, nbnb, nbd, or esc with mu.")
    ] = "esc-d",
    records: Annotated[int, Option(metavar="N", min=1, help="Records to partition.")] = 1000,
    draws: Annotated[int, Option(metavar="N", min=1, help="Partitions to draw.")] = 200,
    fix: Annotated[list[str] | None, Option(metavar="NAME=X", help="Fix a parameter: r=2, or mu=0.5,0.3,0.2.")] = None,
    seed: Seed = 1,
) -> None:
    """Draw partitions from a prior, to see what it assumes about cluster sizes."""
    import numpy as np

    from microlink._api.prior_names import build_prior

    given = {key: numbers(f"--fix {key}", text, float) for key, text in assignments("--fix", fix or [], "r=2").items()}
    chosen = build_prior(
        name, {key: values if key == "mu" or len(values) > 1 else values[0] for key, values in given.items()}
    )
    rng, starts = np.random.default_rng(seed), [start for start in _SIZE_BANDS if start <= records]
    ends = [start - 1 for start in starts[1:]] + [records]
    drawn = (np.bincount(chosen.sample(records, seed=rng)) for _ in range(draws))
    table = np.array([[len(sizes), sizes.max(), *np.histogram(sizes, [*starts, records + 1])[0]] for sizes in drawn])
    bands = [
        f"of size {start}" + (f" to {end:,}" if end > start else "") for start, end in zip(starts, ends, strict=True)
    ]
    rows = [
        [
            label,
            f"{column.mean():,.1f}",
            *(f"{value:,.0f}" for value in np.quantile(column, [0.025, 0.5, 0.975])),
        ]
        for label, column in zip(["clusters", "largest cluster", *bands], table.T, strict=True)
    ]
    say(f"{draws:,} partitions of {records:,} records from {chosen}")
    say_table([["", "mean", "2.5%", "median", "97.5%"], *rows])


def _check_target(out: Path, overwrite: bool) -> None:
    if out.suffix not in (".csv", ".parquet", ".xlsx"):
        raise InputError(f"--out must end in .csv, .parquet or .xlsx, not {out.name!r}.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} is already there. Add --overwrite to replace it, or choose another --out.")


def _write(table: "pl.DataFrame", out: Path) -> None:
    from microlink._tables.write import check_fits_xlsx, write_table

    if out.suffix == ".xlsx":
        check_fits_xlsx(table)
    write_table(table, out)
    say(
        f"Wrote {table.height:,} records of {table['entity'].n_unique():,} entities to {out}. The truth is in 'entity'."
    )


def people(
    out: Out,
    records: Annotated[int, Option(metavar="N", min=1, help="Rows to write.")] = 1000,
    seed: Seed = 1,
    overwrite: Overwrite = False,
) -> None:
    """Invented people with families, moves, typos and gaps."""
    from microlink._simulate.people import simulate_people

    _check_target(out, overwrite)
    _write(simulate_people(records, seed), out)


def paper(
    out: Out,
    sizes: Annotated[str, Option(metavar="N[,N...]", help="How many entities have 1, 2, ... records.")] = "50,50,50,50",
    fields: Annotated[
        int | None, Option(metavar="N", min=1, help="Default: 5, or one for each of --categories.")
    ] = None,
    categories: Annotated[
        str, Option(metavar="N[,N...]", help="Equally likely values: one count, or one a field.")
    ] = "10",
    distortion: Annotated[str, Option(metavar="X[,X...]", help="One rate, or one a field.")] = "0.05",
    seed: Seed = 1,
    overwrite: Overwrite = False,
) -> None:
    """Categorical records from the paper's model. The defaults are its first scenario."""
    from microlink._simulate.paper import simulate_paper

    _check_target(out, overwrite)
    counts = numbers("--categories", categories, int)
    if len(counts) == 1:
        counts *= fields or 5
    elif fields not in (None, len(counts)):
        raise InputError(f"--categories has {len(counts)} values for {fields} fields. Give one, or one a field.")
    _write(
        simulate_paper(numbers("--sizes", sizes, int), counts, numbers("--distortion", distortion, float), seed),
        out,
    )
