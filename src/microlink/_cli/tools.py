"""The commands that need no run: scoring labels, looking at a prior and simulating tables."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import microlink
from microlink._cli.parsing import Parser, at_least, numbers
from microlink._cli.printing import say, say_table
from microlink._options.declaring import FILE
from microlink._options.kinds import assignments
from microlink._options.options import keywords_in
from microlink._system.errors import InputError, as_path

if TYPE_CHECKING:
    import polars as pl

_SIZE_BANDS = [1, 2, 3, 4, 5, 6, 11, 101, 1001]


def evaluate(file: str, truth: str, predicted: str | None, as_json: bool, **reading: Any) -> None:
    """Score predicted entities against true ones."""
    scores = microlink.evaluate(file, truth=truth, predicted=predicted, **reading)
    if as_json:
        say(json.dumps(scores))
    else:
        say_table(
            [[name, f"{value:.4f}" if isinstance(value, float) else str(value)] for name, value in scores.items()]
        )


def prior(name: str, records: int, draws: int, fix: list[str] | None, seed: int) -> None:
    """Draw partitions from a prior, to see what it assumes about cluster sizes."""
    import numpy as np

    from microlink.priors._names import build_prior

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


def _write(make: Callable[[], "pl.DataFrame"], out: str, overwrite: bool) -> None:
    from microlink._tables.write import check_new_table, write_for_people

    check_new_table(path := as_path(out), overwrite, [])
    write_for_people(table := make(), path, marked=False)
    say(
        f"Wrote {table.height:,} records of {table['entity'].n_unique():,} entities to {out}. The truth is in 'entity'."
    )


def people(out: str, records: int, contacts: bool | None, seed: int, overwrite: bool) -> None:
    """Invented people with families, moves, typos and gaps."""
    from microlink._simulate.people import simulate_people

    _write(lambda: simulate_people(records, seed, contacts=bool(contacts)), out, overwrite)


def paper(
    out: str, sizes: str, fields: int | None, categories: str, distortion: str, seed: int, overwrite: bool
) -> None:
    """Categorical records from the paper's model. The defaults are its first scenario."""
    from microlink._simulate.paper import simulate_paper

    counts = numbers("--categories", categories, int)
    if len(counts) == 1:
        counts *= fields or 5
    elif fields not in (None, len(counts)):
        raise InputError(f"--categories has {len(counts)} values for {fields} fields. Give one, or one a field.")
    _write(
        lambda: simulate_paper(
            numbers("--sizes", sizes, int), counts, numbers("--distortion", distortion, float), seed
        ),
        out,
        overwrite,
    )


def declare(commands: Parser) -> None:
    parser = commands.command(evaluate)
    parser.value("file", "FILE", "A table with true and predicted labels, such as records.csv.")
    parser.value("--truth", "COL", "The true labels.", required=True)
    parser.value("--predicted", "COL", "Any tool's labels. Default: microlink's entity_id.")
    parser.switch("--json", "Print JSON.", dest="as_json")
    parser.options(keywords_in(FILE))

    for_prior = parser = commands.command(prior)
    parser.value("--prior", "NAME", "esc-d (default), esc-nb, dp, py, nbnb, nbd or esc.", dest="name", default="esc-d")
    parser.value("--records", "N", "Records to partition. Default: 1000.", at_least(1), default=1000)
    parser.value("--draws", "N", "Partitions to draw. Default: 200.", at_least(1), default=200)
    parser.value("--fix", "NAME=X", "Fix a parameter: r=2, or for esc mu=0.5,0.3,0.2.", action="append")

    simulate = commands.group("simulate", "Write a labelled table to try things on.")
    for_people = parser = simulate.command(people)
    parser.value("--records", "N", "Rows to write. Default: 1000.", at_least(1), default=1000)
    parser.switch("--contacts", "Add phones, emails and identifiers, and twins, heirs and more changes of name.")
    for_paper = parser = simulate.command(paper)
    parser.value("--sizes", "N[,N...]", "How many entities have 1, 2, ... records.", default="50,50,50,50")
    parser.value("--fields", "N", "Default: 5, or one for each of --categories.", at_least(1))
    parser.value("--categories", "N[,N...]", "Equally likely values: one count, or one a field.", default="10")
    parser.value("--distortion", "X[,X...]", "One rate, or one a field.", default="0.05")
    for parser in (for_people, for_paper):
        parser.value("--out", "FILE", "A .csv, .parquet or .xlsx file.", required=True)
        parser.switch("--overwrite", "Replace the file if it is there.", default=False)
    for parser in (for_prior, for_people, for_paper):
        parser.value("--seed", "N", "The same seed gives the same draws. Default: 1.", at_least(0), default=1)
