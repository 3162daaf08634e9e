"""The files of an input that is a folder or a pattern, such as Spark, DuckDB or Dask write one table to."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from microlink._system.errors import InputError


class Parts(NamedTuple):
    base: Path  # the folder, or the one that the pattern starts from
    files: list[Path]  # Parquet files, with part-2 before part-10
    others: list[Path]  # files of another kind


def _is_parquet(path: Path) -> bool:
    if path.suffix.lower() == ".parquet":
        return True
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _holds_a_run(folder: Path) -> bool:
    return os.path.exists(folder / "checkpoint/run.json")


def _is_shown(path: Path, base: Path) -> bool:
    """Writers mark their own files with a dot or an underscore. A run's results are no input either."""
    below = path.relative_to(base)
    is_marked = any(name.startswith((".", "_")) and "=" not in name for name in below.parts)
    return not is_marked and not any(_holds_a_run(base / folder) for folder in below.parents[:-1])


def _under(folder: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        raise error

    return (Path(place, name) for place, _, names in os.walk(folder, onerror=fail) for name in names)


def _in_natural_order(path: Path) -> list[str | int]:
    return [int(run) if place % 2 else run for place, run in enumerate(re.split("([0-9]+)", path.as_posix()))]


def parts_of(path: Path) -> Parts | None:
    """None for a plain file, and for a name that nothing has or matches."""
    if _holds_a_run(path):
        raise InputError(f"{path} is the folder of a run. Give a table, such as its records file.")
    try:
        base = next((folder for folder in (path, *path.parents) if os.path.exists(folder)), Path())
        pattern = path.relative_to(base).as_posix()
        if not base.is_dir() or (base != path and not re.search(r"[*?[]", pattern)):
            return None
        if not (matched := [base] if base == path else list(base.glob(pattern))):
            return None
        found = {file for each in matched for file in (_under(each) if each.is_dir() else [each])}
        shown = sorted((file for file in found if _is_shown(file, base)), key=_in_natural_order)
        is_part = dict(zip(shown, map(_is_parquet, shown), strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Check the path and its permissions.") from None
    return Parts(base, [file for file in shown if is_part[file]], [file for file in shown if not is_part[file]])


def files_of(path: Path) -> list[Path]:
    """All that an input is read from."""
    return [path] if (parts := parts_of(path)) is None else parts.files
