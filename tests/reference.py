"""The tables of flags in docs/reference.md, from the options' declarations. As a program, it rewrites them."""

import re
from pathlib import Path

from microlink._options.declaring import FILE, ROWS
from microlink._options.options import KEYWORDS

PAGE = Path(__file__).parents[1] / "docs/reference.md"
GROUPS = {
    "## `microlink resolve FILE...`": lambda group: group not in (FILE, ROWS),
    "## Reading flags": (FILE, ROWS).__contains__,
}


def _row(option):
    flag = f"{option.flag} {option.shown}".strip().replace("|", "\\|")
    return f"| `{flag}` | {option.about} |\n"


def with_tables(page):
    for heading, holds in GROUPS.items():
        rows = "".join(_row(option) for option in KEYWORDS if option.flag and holds(option.group))
        before, _, after = page.partition(heading)
        table = re.search(r"\|---\|---\|\n((?:\|.*\n)+)", after)
        page = before + heading + after[: table.start(1)] + rows + after[table.end(1) :]
    return page


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
