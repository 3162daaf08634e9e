"""Several tables as one, a column at a time."""

import polars as pl

from microlink._tables.filed import FiledFrame, Frame, from_columns
from microlink._tables.sheet import Sheet, name_key
from microlink._tables.typed import as_text, whole_if_possible


def stack(sheets: list[Sheet]) -> tuple[Frame, list[list[str]]]:
    """Line columns up by name, and list those that each input lacks. One whose type differs becomes text."""
    if len(sheets) == 1:
        return sheets[0].cells, [[]]
    columns: dict[str, dict[int, str]] = {}  # by name: what each sheet that has it calls it
    by_key: dict[str, list[str]] = {}
    for number, sheet in enumerate(sheets):
        own = set(sheet.cells.columns)
        for called in sheet.cells.columns:
            alike = by_key.setdefault(name_key(called), [])
            same = [name for name in alike if number not in columns[name] and name not in own]
            name = same[0] if same and called not in columns else called
            if name not in columns:
                alike.append(name)
            columns.setdefault(name, {})[number] = called

    def stacked(name: str) -> pl.Series:
        parts = {number: sheets[number].cells[called] for number, called in columns[name].items()}
        if len({part.dtype for part in parts.values()}) > 1:
            parts = {number: as_text(whole_if_possible(part)) for number, part in parts.items()}
        blank = next(iter(parts.values())).alias("")
        whole = [parts.get(number, blank.clear(sheet.cells.height)).alias("") for number, sheet in enumerate(sheets)]
        return pl.concat(whole).alias(name)

    absent = [[name for name, parts in columns.items() if number not in parts] for number in range(len(sheets))]
    like = max((sheet.cells for sheet in sheets), key=lambda cells: (isinstance(cells, FiledFrame), cells.width))
    return from_columns(map(stacked, columns), like), absent
