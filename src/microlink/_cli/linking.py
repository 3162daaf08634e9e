"""The commands that make, continue and question a run."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import microlink
from microlink._api.load import loaded
from microlink._cli.parsing import Parser, assignments, declare_reading, numbers
from microlink._cli.printing import say, say_summary, say_table


@contextlib.contextmanager
def _resumable(folder: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. What was sampled is kept; go on with: microlink resume {folder}", error=True)
        raise


def _run(
    start: Callable[..., Any],
    files: list[str],
    out: str,
    field: list[str] | None,
    distortion: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    given["fields"] = field and assignments("--field", field, "born=date")
    given["distortion"] = None if distortion is None else numbers("--distortion", distortion, float)
    with _resumable(out):
        say_summary(start(files, out=out, quiet=quiet, **given).summary, out, quiet)


def resolve(**given: Any) -> None:
    """Find which rows of one or more tables are the same entity."""
    _run(microlink.resolve, **given)


def link(**given: Any) -> None:
    """Join tables that each list an entity once, or nearly."""
    _run(microlink.link, **given)


def resume(directory: str, quiet: bool, **given: Any) -> None:
    """Go on with a stopped run, or extend a finished one."""
    with _resumable(directory):
        say_summary(microlink.resume(directory, quiet=quiet, **given).summary, directory, quiet)


def explain(directory: str, a: str, b: str, by_id: bool | None) -> None:
    """Show the evidence that two records are one entity."""
    result = microlink.Result(outcome := loaded(directory))
    numeric = a.isdecimal() and b.isdecimal() and not by_id
    as_rows = numeric and (max(int(a), int(b)) < outcome.run.frame.height or outcome.run.options.id is None)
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
    alone = f"{found.pair_probability:.3g}"
    say(f"By themselves the two records give {alone}; the first figure also weighs all other records.")


def _declare_running(parser: Parser) -> None:
    parser.value("--threads", "N", "Default: all cores. It never changes the result.", int)
    parser.value("--max-time", "SECONDS", "Stop sampling after this long.", float)
    parser.value("--scheduler", "ADDRESS", "Run on this Dask scheduler.")
    parser.switch("--quiet", "Print only warnings and errors.", default=False)


def _declare_resolve(parser: Parser) -> None:
    parser.value(
        "files",
        "FILE",
        "CSV, TSV, xlsx, Parquet, JSON Lines, Stata, SPSS or SAS; a folder or quoted pattern of Parquet files; or a "
        "database URL.",
        nargs="+",
    )
    declare_reading(parser, rows=True)
    parser.value("--write-table", "NAME", "Also write the records to this table of the database.")
    parser.value("--out", "DIR", "Where results go. Default: microlink-out.", default="microlink-out")
    parser.value("--id", "COL", "Your record key: carried into pairs, never evidence.")
    parser.value("--ignore", "COL[,COL]", "Carried through, never evidence.", action="append")
    parser.value("--about", "COL[,COL]", "The columns that name what is sought. Default: guessed.", action="append")
    parser.value(
        "--field",
        "COL=ROLE",
        "Give it a role such as given_name, or compare it as category, text, date or number.",
        action="append",
    )
    parser.value("--source", "COL", "Each record's file or wave. Default: the file name.")
    parser.value("--duplicate-free", "all|NAME[,NAME]", "Sources that hold an entity at most once.", action="append")
    parser.value("--truth", "COL", "Known entities: for scoring, never evidence.")
    parser.value("--known", "FILE", "Known answers: left_row, right_row (or left_id, right_id) and match.")
    parser.value("--known-entity", "COL[,COL]", "Rows with the same value here are one entity.", action="append")
    parser.value(
        "--known-apart", "COL[,COL]", "Rows with different values here are different entities.", action="append"
    )
    parser.value("--prior", "NAME", "esc-d (default), esc-nb, dp, py, nbnb or nbd.")
    parser.switch("--paper", "The paper's model to the letter: every column a category.")
    parser.value("--distortion", "X[,X...]", "Hold distortion fixed: one value, or one a column.")
    parser.value("--sampler", "NAME", "gibbs (default), joint (exact on a table of any size) or chaperones.")
    parser.value("--sweeps", "N", "Kept sweeps a chain. Default: until converged, or a cap.", int)
    parser.value("--chains", "N", "Default: 4.", int)
    parser.value("--shards", "N", "The fewest pieces that a large table is solved in. Default: by size.", int)
    parser.value("--seed", "N", "Default: 1.", int)
    _declare_running(parser)
    parser.value("--min-probability", "P", "The floor for pairs. Default: 0.01.", float)
    parser.value("--max-pairs", "N", "Past this, the largest entities' pairs are not listed. Default: 20000000.", int)
    parser.value("--cost-ratio", "X", "Missed links that one false link costs. Default: 1.", float)
    parser.value("--format", "NAME", "csv (default), parquet or xlsx.")
    parser.switch("--no-report", "Skip report.html, which contains records.", dest="report", const=False)
    parser.switch("--no-formula-guard", "Add no apostrophe to formulas in CSV.", dest="formula_guard", const=False)
    parser.value("--config", "FILE.toml", "Replay a settings.toml. Flags win over it.")
    parser.switch("--overwrite", "Replace earlier results, and the rows of a table that microlink made.", default=False)
    parser.switch("--force", "With --overwrite: also a run that holds answers or updates.", default=False)


def declare(commands: Parser) -> None:
    _declare_resolve(commands.command(resolve))
    _declare_resolve(commands.command(link))
    parser = commands.command(resume)
    parser.value("directory", "DIR", "The folder of a run.")
    parser.value("--sweeps", "N", "Extend the run to this many kept sweeps a chain in all.", int)
    _declare_running(parser)
    parser = commands.command(explain)
    parser.value("directory", "DIR", "The folder of a run.")
    parser.value("a", "A", "A row of records.csv, from 0, or a value of the --id column.")
    parser.value("b", "B", "Another.")
    parser.switch("--by-id", "Take A and B as ids even if they could be rows.")
