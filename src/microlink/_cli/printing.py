"""Terminal output. Users' text is never read as markup, and its control characters are shown, not sent."""

import json
import sys
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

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


def say_json(data: Any) -> None:
    """In ASCII, so that no character of the user's reaches the terminal."""
    print(json.dumps(data, indent=2))


def say_schema(schema: "pl.DataFrame", as_json: bool) -> None:
    if as_json:
        return say_json(schema.to_dicts())
    rows = [["Column", "Use", "Role", "Kind", "Fields"]]
    for each in schema.to_dicts():
        uses = {"names the entity": each["names_entity"], "a group may share it": each["may_be_shared"]}
        use = "; ".join(said for said, holds in uses.items() if holds) or each["use"]
        fields = ", ".join(each["fields"]) or (f"none: {each['left_out']}" if each["left_out"] else "")
        rows.append([each["column"], use, each["role"] or "", each["kind"] or "", fields])
    say_table(rows)
    say()
    say("Dry run, so nothing was sampled or written. To read it otherwise, use --about, --field, --same or --ignore.")


def _say_in_words(summary: dict[str, Any], folder: str) -> None:
    from microlink._report.subject import subject_line
    from microlink._report.words import audited, counted, disagreement, headline, on_the_grouping, on_the_range, reading

    run, fields = summary["diagnostics"], summary["fields"]
    merged = Path(folder, f"entities.{summary['settings']['format']}")
    say(
        f"Found {counted(summary['duplicates'], 'duplicate')} among {counted(summary['records'], 'row')}. "
        f"The merged list of {summary['entities']['estimate']:,} is in {merged}."
    )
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
    say(
        f"Results are in {folder}: check doubtful.csv"
        + (", and see report.html." if summary["settings"]["report"] else ".")
    )
    say(f"To find or correct an entity: microlink serve {folder}")


def say_summary(summary: dict[str, Any], folder: str, quiet: bool, as_json: bool) -> None:
    if as_json:
        say_json(summary)
    elif not quiet:
        _say_in_words(summary, folder)
    say_warnings(summary, folder)


def say_warnings(summary: dict[str, Any], folder: str) -> None:
    for warning in summary["warnings"]:
        for command in ("resume", "review"):
            warning = warning.replace(f"{command} DIR", f"{command} {folder}")
        say(f"Warning: {warning}", error=True)
