"""The commands that make, continue and question a run."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import microlink
from microlink._cli.parsing import assignments, numbers
from microlink._cli.printing import say, say_summary, say_table

Directory = Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")]
Threads = Annotated[int | None, Option(metavar="N", help="Default: all cores. It never changes the result.")]
MaxTime = Annotated[float | None, Option(metavar="SECONDS", help="Stop sampling after this long.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]


@contextlib.contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. What was sampled is kept; go on with: microlink resume {folder}", error=True)
        raise typer.Exit(130) from None


def resolve(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="CSV, TSV, xlsx, Parquet, JSON Lines, Stata, SPSS or SAS."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Where results go.")] = Path("microlink-out"),
    id: Annotated[
        str | None, Option("--id", metavar="COL", help="Your record key: carried into pairs, never evidence.")
    ] = None,
    ignore: Annotated[list[str] | None, Option(metavar="COL[,COL]", help="Carried through, never evidence.")] = None,
    field: Annotated[
        list[str] | None, Option(metavar="COL=KIND", help="Read as category, text, date or number.")
    ] = None,
    source: Annotated[
        str | None, Option(metavar="COL", help="Each record's file or wave. Default: the file name.")
    ] = None,
    duplicate_free: Annotated[
        list[str] | None, Option(metavar="all|NAME[,NAME]", help="Sources that hold an entity at most once.")
    ] = None,
    truth: Annotated[str | None, Option(metavar="COL", help="Known entities: for scoring, never evidence.")] = None,
    prior: Annotated[str | None, Option(metavar="NAME", help="esc-d (default), esc-nb, dp, py, nbnb or nbd.")] = None,
    paper: Annotated[bool, Option("--paper", help="The paper's model to the letter: every column a category.")] = False,
    distortion: Annotated[
        str | None, Option(metavar="X[,X...]", help="Hold distortion fixed: one value, or one a column.")
    ] = None,
    sampler: Annotated[str | None, Option(metavar="NAME", help="gibbs (default) or chaperones.")] = None,
    sweeps: Annotated[
        int | None, Option(metavar="N", help="Kept sweeps a chain. Default: until converged, or a cap.")
    ] = None,
    chains: Annotated[int | None, Option(metavar="N", help="Default: 4.")] = None,
    shards: Annotated[
        int | None, Option(metavar="N", help="Pieces of a chain that run side by side. Default: by size.")
    ] = None,
    threads: Threads = None,
    seed: Annotated[int | None, Option(metavar="N", help="Default: 1.")] = None,
    max_time: MaxTime = None,
    scheduler: Scheduler = None,
    min_probability: Annotated[float | None, Option(metavar="P", help="The floor for pairs. Default: 0.01.")] = None,
    cost_ratio: Annotated[
        float | None, Option(metavar="X", help="Missed links that one false link costs. Default: 1.")
    ] = None,
    format: Annotated[str | None, Option(metavar="NAME", help="csv (default), parquet or xlsx.")] = None,
    no_report: Annotated[bool, Option("--no-report", help="Skip report.html, which contains records.")] = False,
    no_formula_guard: Annotated[
        bool, Option("--no-formula-guard", help="Add no apostrophe to formula-like CSV cells.")
    ] = False,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as utf-8 or cp1252. Default: guessed.")] = None,
    separator: Annotated[str | None, Option(metavar="CHAR", help="One character, or tab. Default: guessed.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME|N", help="The xlsx sheet. Default: the largest.")] = None,
    header_row: Annotated[int | None, Option(metavar="N", help="The header's row, from 1. Default: guessed.")] = None,
    date_order: Annotated[str | None, Option(metavar="ORDER", help="dmy, mdy or ymd. Default: guessed.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or , Default: guessed.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Replay a settings.toml. Flags win over it.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results.")] = False,
    quiet: Quiet = False,
) -> None:
    """Find which rows of one or more tables are the same entity."""
    given = {
        name: value
        for name, value in locals().items()
        if name not in ("files", "field", "no_report", "no_formula_guard")
    }
    given |= {
        "ignore": ignore or None,
        "duplicate_free": duplicate_free or None,
        "fields": assignments("--field", field, "born=date") if field else None,
        "distortion": None if distortion is None else numbers("--distortion", distortion, float),
        "paper": paper or None,
        "report": False if no_report else None,
        "formula_guard": False if no_formula_guard else None,
    }
    with _resumable(out):
        say_summary(microlink.resolve(files, **given).summary, out, quiet)


def resume(
    directory: Directory,
    sweeps: Annotated[
        int | None, Option(metavar="N", help="Extend the run to this many kept sweeps a chain in all.")
    ] = None,
    max_time: MaxTime = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Go on with a stopped run, or extend a finished one."""
    with _resumable(directory):
        result = microlink.resume(
            directory, sweeps=sweeps, max_time=max_time, threads=threads, scheduler=scheduler, quiet=quiet
        )
        say_summary(result.summary, directory, quiet)


def explain(
    directory: Directory,
    a: Annotated[str, Argument(metavar="A", help="A row of records.csv, from 0, or a value of the --id column.")],
    b: Annotated[str, Argument(metavar="B", help="Another.")],
    by_id: Annotated[bool, Option("--by-id", help="Take A and B as ids even if they could be rows.")] = False,
) -> None:
    """Show the evidence that two records are one entity."""
    result = microlink.load(directory)
    numeric = a.isdecimal() and b.isdecimal() and not by_id
    as_rows = numeric and (max(int(a), int(b)) < result._study.frame.height or result._study.options.id is None)
    found = result.explain(int(a), int(b)) if as_rows else result.explain(a, b)
    never = f" (together in none of {found.draws:,} draws)" if found.probability == 0 else ""
    say(f"Rows {found.left_row} and {found.right_row} are one entity with probability {found.probability:.3f}{never}.")
    say()
    rows = [
        [name, left or "", right or "", how, f"{bits:+.1f}"]
        for name, left, right, how, bits in found.fields.iter_rows()
    ]
    why = "one duplicate-free source" if found.prior_bits == -math.inf else "any two records"
    total = found.prior_bits + float(found.fields["bits"].sum())
    header = ["Evidence", f"Row {found.left_row}", f"Row {found.right_row}", "Comparison", "Bits"]
    say_table(
        [
            header,
            *rows,
            ["prior", "", "", why, f"{found.prior_bits:+.1f}"],
            ["total", "", "", "", f"{total:+.1f}"],
        ]
    )
    say()
    say("Each bit for (+) doubles the odds of a match, and each bit against (-) halves them.")
    say(
        f"By themselves the two records give {found.pair_probability:.3g}; the first figure also weighs all other records."
    )
