"""The commands that set groupings side by side: two runs', or one run's by the values of a column."""

from typing import TYPE_CHECKING

import microlink
from microlink._cli.parsing import Parser
from microlink._cli.printing import say, say_json, say_table
from microlink._report.words import counted

if TYPE_CHECKING:
    import polars as pl

_SHOWN_ROWS = 30  # about a screen
_SHOWN_CELLS = 3  # of each


def _as_text(table: "pl.DataFrame") -> list[list[str]]:
    return [table.columns, *(["" if cell is None else str(cell) for cell in row] for row in table.iter_rows())]


def diff(before: str, after: str, out: str | None, overwrite: bool) -> None:
    """Say what changed between two runs: merges, splits and moved rows."""
    changes = microlink.diff(before, after, out=out, overwrite=overwrite)
    kind, event = changes[:, 0], changes[:, 1]
    merges, splits = (event.filter(kind == each).n_unique() for each in ("merged", "split"))
    moved, added, removed = (int((kind == each).sum()) for each in ("moved", "added", "removed"))
    say(
        f"{counted(merges, 'merge')}, {counted(splits, 'split')} and {counted(moved, 'moved row')}. "
        f"{counted(added, 'row')} added and {removed:,} removed."
    )
    if changes.height:
        say()
        say_table(_as_text(changes[:_SHOWN_ROWS, : 6 + _SHOWN_CELLS]))
    if out is not None:
        say(f"All of them are in {out}.")
    elif changes.height > _SHOWN_ROWS:
        say(f"  and {changes.height - _SHOWN_ROWS:,} more rows, which --out FILE writes")


def rates(directory: str, column: str, as_json: bool) -> None:
    """Show how often rows are linked, by the values of a column."""
    from microlink._api.taking_in import up_to_date

    table = microlink.Result(up_to_date(directory)).linkage_rates(column)
    value, *figures = _as_text(table)[0]
    if as_json:
        texts = [row[0] for row in _as_text(table)[1:]]
        return say_json([row | {value: text or None} for row, text in zip(table.to_dicts(), texts, strict=True)])
    rows = [
        [
            "" if cell is None else str(cell),
            f"{count:,}",
            f"{linked:,}",
            f"{rate:.1%}",
            f"{ends[-2]:.1%} to {ends[-1]:.1%}",
        ]
        for cell, count, linked, rate, *ends in table.iter_rows()
    ]
    say_table([[value, "Rows", "Linked", "Rate", "Range" if len(figures) > 5 else "95% interval"], *rows])


def declare(commands: Parser) -> None:
    parser = commands.command(diff)
    parser.value("before", "DIR", "The folder of a run.")
    parser.value("after", "DIR", "That of another.")
    parser.value("--out", "FILE", "A .csv, .parquet or .xlsx file for all the changes.")
    parser.switch("--overwrite", "Replace that file if it is there.", default=False)
    parser = commands.command(rates)
    parser.value("directory", "DIR", "The folder of a run.")
    parser.value("column", "COL", "Any column of its table.")
    parser.switch("--json", "Print JSON.", dest="as_json", default=False)
