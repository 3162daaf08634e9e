"""The commands that make, continue and question a run."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import microlink
from microlink._cli.parsing import Parser, numbers
from microlink._cli.printing import say, say_schema, say_summary, say_table
from microlink._options.declaring import RUNNING
from microlink._options.kinds import assignments
from microlink._options.options import KEYWORDS, keywords_in


@contextlib.contextmanager
def _resumable(folder: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. What was sampled is kept; go on with: microlink resume {folder}", error=True)
        raise


def _run(start: Callable[..., Any], files: list[str], quiet: bool, as_json: bool, **given: Any) -> None:
    if given["fields"] is not None:
        given["fields"] = assignments("--field", given["fields"], "born=date")
    if given["distortion"] is not None:
        given["distortion"] = numbers("--distortion", given["distortion"], float)
    if given["dry_run"]:
        return say_schema(start(files, quiet=quiet, **given), as_json)
    with _resumable(given["out"]):
        say_summary(start(files, quiet=quiet, **given).summary, given["out"], quiet, as_json)


def resolve(**given: Any) -> None:
    """Find which rows of one or more tables are the same entity."""
    _run(microlink.resolve, **given)


def link(**given: Any) -> None:
    """Find the entities of tables that are expected to list each once."""
    _run(microlink.link, **given)


def resume(directory: str, quiet: bool, as_json: bool, **given: Any) -> None:
    """Go on with a stopped run, or extend a finished one."""
    with _resumable(directory):
        say_summary(microlink.resume(directory, quiet=quiet, **given).summary, directory, quiet, as_json)


def explain(directory: str, a: str, b: str, by_id: bool | None) -> None:
    """Show the evidence that two records are one entity."""
    from microlink._api.taking_in import for_look_ups

    result = microlink.Result(outcome := for_look_ups(directory))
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


def _declare_resolve(parser: Parser) -> None:
    parser.value(
        "files",
        "FILE",
        "CSV, TSV, xlsx, Parquet, JSON Lines, Stata, SPSS or SAS; a folder or quoted pattern of Parquet files; or a "
        "database URL.",
        nargs="+",
    )
    parser.options(KEYWORDS)
    parser.printing()
    parser.set_defaults(out="microlink-out")


def declare(commands: Parser) -> None:
    _declare_resolve(commands.command(resolve))
    _declare_resolve(commands.command(link))
    parser = commands.command(resume)
    parser.value("directory", "DIR", "The folder of a run.")
    parser.value("--sweeps", "N", "Extend the run to this many kept sweeps a chain in all.", int)
    parser.options(keywords_in(RUNNING))
    parser.printing()
    parser = commands.command(explain)
    parser.value("directory", "DIR", "The folder of a run.")
    parser.value("a", "A", "A row of records.csv, from 0, or a value of the --id column.")
    parser.value("b", "B", "Another.")
    parser.switch("--by-id", "Take A and B as ids even if they could be rows.")
