"""JSON Lines. Every value is kept as text, and a number as it was written."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables import limits
from microlink._tables.sheet import Reading, Sheet, unique_names
from microlink._tables.text import choose_encoding, open_text, undecodable
from microlink._tables.typed import encodable


class _Number(str):
    """A JSON number, kept as it was written."""


def _json_text(cell: Any, inside: bool = False) -> str | None:
    if isinstance(cell, dict):
        return (
            "{" + ", ".join(f"{_json_text(key, True)}: {_json_text(value, True)}" for key, value in cell.items()) + "}"
        )
    if isinstance(cell, list):
        return "[" + ", ".join(f"{_json_text(value, True)}" for value in cell) + "]"
    if isinstance(cell, _Number) or (isinstance(cell, str) and not inside):
        return encodable(cell)
    return None if cell is None and not inside else encodable(json.dumps(cell, ensure_ascii=False))


def read_json_lines(path: Path, reading: Reading) -> Sheet:
    warnings: list[str] = []
    encoding = choose_encoding(path, reading, warnings)
    columns: dict[str, list[str | None]] = {}
    count = number = 0
    try:
        with open_text(path, encoding) as file:
            for number, line in enumerate(file, 1):  # noqa: B007 - the error names the line
                if not line.strip():
                    continue
                record = json.loads(line, parse_float=_Number, parse_int=_Number, parse_constant=_Number)
                if not isinstance(record, dict):
                    raise json.JSONDecodeError("not an object", line, 0)
                for key in record:
                    if key not in columns:
                        columns[key] = [None] * count
                        limits.check_columns(path.name, len(columns))
                for key, cells in columns.items():
                    cells.append(_json_text(record.get(key)))
                count += 1
    except UnicodeError as error:
        raise undecodable(path, encoding, error) from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path.name}, line {number}: {error}. JSON Lines needs one object on each line.") from None
    names = unique_names(list(map(encodable, columns)), path.name, warnings)
    frame = pl.DataFrame(
        [pl.Series(name, cells, pl.String) for name, cells in zip(names, columns.values(), strict=True)]
    )
    return Sheet(path.name, frame, {"encoding": encoding.removesuffix("-sig")}, warnings)
