"""Files that were dropped on the page: how they are read, and the job that is run on them.

Both go through the commands' own functions, so the results and the messages are theirs.
"""

import itertools
import logging
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

import polars as pl

from microlink._api.join import join_columns, joined
from microlink._api.reading import Flags
from microlink._api.resolve import resolve
from microlink._options.declaring import FILE, ROWS
from microlink._report.marks import clipped
from microlink._system.errors import InputError
from microlink._system.files import write_failure
from microlink._system.progress import watched
from microlink._tables.read import read_sheets
from microlink._tables.typed import as_text

MERGE, LOOK_UP, LOOK_UP_SECOND = JOBS = ("merge", "first in second", "second in first")
_EXAMPLES = 3  # cells of each column
_EXAMPLES_AMONG = 200  # rows
_PREVIEWED = 40  # rows of a join


@dataclass
class Choices:
    job: str = MERGE
    reading: dict[str, Any] = field(default_factory=dict)  # the reading flags
    uses: dict[str, str] = field(default_factory=dict)  # by column: a role, "id" or "ignore"
    about: list[str] = field(default_factory=list)
    on: list[tuple[str, str]] = field(default_factory=list)

    def for_resolve(self) -> dict[str, Any]:
        keys, ignored = ([name for name, use in self.uses.items() if use == each] for each in ("id", "ignore"))
        if len(keys) > 1:
            raise InputError(f"Both {keys[0]!r} and {keys[1]!r} are said to be the row's key. Ignore one of them.")
        roles = {name: use for name, use in self.uses.items() if name not in keys + ignored}
        about = [name for name in self.about if name not in keys + ignored]
        return self.reading | {"id": next(iter(keys), None), "ignore": ignored, "fields": roles, "about": about}

    def for_join(self) -> dict[str, Any]:
        return {name: value for name, value in self.reading.items() if name != "same"} | {"on": self.on}


class Joined(NamedTuple):
    path: Path
    rows: int
    found: int
    on: str
    warnings: list[str]
    columns: list[str]
    first_rows: list[tuple[str, ...]]


def _keep(file: IO[bytes], name: str, folder: Path) -> Path:
    """A name from a browser is only ever a file's own, within the folder."""
    path = folder / (re.sub(r"[\x00-\x1f/\\]", "_", name).lstrip(".") or "table")
    if path.exists():
        path = path.with_name(f"second {path.name}")
    with path.open("xb") as copy:
        shutil.copyfileobj(file, copy)
    return path


def _examples(column: pl.Series) -> str:
    return clipped(" · ".join(as_text(column).drop_nulls().unique(maintain_order=True)[:_EXAMPLES]))


class Dropped:
    def __init__(self, files: list[tuple[str, IO[bytes]]], under: Path) -> None:
        """The folder is its owner's alone, since a browser does not say who could read the files."""
        try:
            self.folder = Path(tempfile.mkdtemp(prefix=time.strftime("microlink-%Y-%m-%d-%H%M-"), dir=under))
            (self.folder / "files").mkdir()
            self.files = [_keep(file, name, self.folder / "files") for name, file in files]
        except OSError as error:
            raise write_failure(under, error) from None
        self.choices, self.problem = Choices(), ""
        self.examples: list[dict[str, str]] = []  # by file and column
        self.schema: list[dict[str, Any]] = []
        self.on: list[tuple[str, str]] = []
        self.progress: tuple[str, float, str] | None = None  # while a job runs
        self.joined: Joined | None = None

    @property
    def inputs(self) -> list[Path]:
        return self.files[::-1] if self.choices.job == LOOK_UP_SECOND else self.files

    def example_of(self, column: str) -> str:
        return next((examples[column] for examples in self.examples if examples.get(column)), "")

    def sides(self) -> list[list[str]]:
        """For each file of a join: its columns, and any that are compared together as one."""
        found = list(zip(*self.on, *self.choices.on, strict=True)) or [(), ()]
        return [list(dict.fromkeys([*side, *columns])) for side, columns in zip(found, self.examples, strict=True)]

    def _read_examples(self) -> None:
        self.examples = []
        for sheet in read_sheets(self.inputs, Flags(self.choices.reading, FILE, ROWS).reading):
            first_rows = sheet.cells.slice(0, _EXAMPLES_AMONG)
            self.examples.append({column.name: _examples(column) for column in first_rows})

    def read(self, choices: Choices) -> None:
        """A dry run. If it fails, the last reading of the columns stays, so that the choices can be mended."""
        self.choices, self.problem, self.on = choices, "", []
        try:
            self._read_examples()
            if choices.job == MERGE:
                self.schema = resolve(self.inputs, dry_run=True, **choices.for_resolve()).to_dicts()
            else:
                self.on = join_columns(self.inputs[0], self.inputs[1], **choices.for_join())
        except InputError as error:
            self.problem = str(error)

    def _spare(self, stem: str, suffix: str = "") -> Path:
        """A job that is run again keeps the results of the one before."""
        names = (f"{stem}{f'-{number}' if number > 1 else ''}{suffix}" for number in itertools.count(1))
        return next(path for name in names if not (path := self.folder / name).exists())

    def _join(self, threads: int | None) -> Joined:
        left, right = self.inputs
        path = self._spare("joined", ".xlsx" if left.suffix.lower() == ".xlsx" else ".csv")
        done = joined(left, right, out=path, threads=threads, **self.choices.for_join())
        first = [as_text(column).fill_null("") for column in done.table.head(_PREVIEWED)]
        return Joined(
            path, done.rows, done.found, done.on, done.warnings, done.table.columns, list(zip(*first, strict=True))
        )

    def _work(self, open_run: Callable[[Path], None], threads: int | None) -> None:
        def show(stage: str, done: float, words: str) -> None:
            self.progress = stage, done, words

        try:
            with watched(show):
                if self.choices.job == MERGE:
                    resolve(self.inputs, out=(out := self._spare("run")), threads=threads, **self.choices.for_resolve())
                    open_run(out)
                else:
                    self.joined = self._join(threads)
        except InputError as error:
            self.problem = str(error)
        except Exception:
            logging.getLogger("microlink").exception("The job failed")
            self.problem = "The job failed, for a reason that the terminal shows."
        finally:
            self.progress = None

    def begin(self, open_run: Callable[[Path], None], threads: int | None) -> None:
        self.progress, self.joined = ("Starting", 0.0, ""), None
        threading.Thread(target=self._work, args=[open_run, threads], daemon=True).start()
