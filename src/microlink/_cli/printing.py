"""Terminal output. Users' text is never read as markup, and its control characters are shown, not sent."""

import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

_MOST_FIELDS = 30  # about a screen; summary.json has the rest
_CELL_CHARACTERS = 140  # so that one long cell does not flood the terminal


def _visible(text: str) -> str:
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cf", "Cs", "Zl", "Zp") else letter
        for letter in text
    )


def say(line: str = "", *, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_visible(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[_visible(cell)[:_CELL_CHARACTERS] for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say(("  " + "  ".join(map(str.ljust, row, widths))).rstrip())


def say_summary(summary: dict[str, Any], folder: str, quiet: bool) -> None:
    from microlink._report.subject import subject_line
    from microlink._report.words import audited, counted, disagreement, headline, on_the_grouping, on_the_range, reading

    if not quiet:
        run, fields = summary["diagnostics"], summary["fields"]
        for notice in summary["notices"]:
            say(notice)
        say(f"{headline(summary)}.")
        say(subject_line(summary))
        if measured := audited(summary):
            say(f"{measured}.")
        say(on_the_grouping(summary))
        if on_the_range(summary):
            say(on_the_range(summary))
        say()
        rows = [[field["name"], field["role"], disagreement(field), reading(field)] for field in fields]
        say_table([["Column", "Role", "Disagreement", ""], *rows[:_MOST_FIELDS]])
        if len(rows) > _MOST_FIELDS:
            say(f"  and {len(rows) - _MOST_FIELDS} more in summary.json")
        say()
        say(
            f"{'Converged' if run['converged'] else 'Not converged'}: R-hat {max(run['rhat'], run['pairs_rhat']):.3f}, "
            f"{run['ess']:,.0f} effective draws from {run['chains']} x {run['kept_sweeps']:,} sweeps, "
            f"{summary['seconds']['total']:.1f} s."
        )
        if scores := summary.get("evaluation"):
            say(
                f"Against the truth ({scores['true_entities']:,} entities): precision {scores['precision']:.3f}, "
                f"recall {scores['recall']:.3f}, F1 {scores['f1']:.3f}; "
                f"candidates cover {scores['candidate_coverage']:.1%} of true pairs."
            )
        if guarded := sum(summary.get("guarded_cells", {}).values()):
            say(
                f"{counted(guarded, 'cell')} that a spreadsheet would run got a leading apostrophe; "
                "--no-formula-guard turns that off."
            )
        say(f"Results are in {folder}" + ("; start with report.html." if summary["settings"]["report"] else "."))
    say_warnings(summary, folder)


def say_warnings(summary: dict[str, Any], folder: str) -> None:
    for warning in summary["warnings"]:
        for command in ("resume", "review"):
            warning = warning.replace(f"{command} DIR", f"{command} {folder}")
        say(f"Warning: {warning}", error=True)
