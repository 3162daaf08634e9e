"""What tests of files and saved runs share."""

import os
import shutil
import tempfile
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from microlink._api.load import loaded
from microlink._run.run import Answers
from microlink._store.folder import Folder
from microlink._store.manifest import REVIEW
from microlink._store.review_file import write_review

QUICK = {"sweeps": 10, "chains": 2, "report": False}
QUICK_FLAGS = ["--sweeps", 10, "--chains", 2, "--no-report"]


def read(path):
    return pl.read_csv(path, infer_schema=False)


def ids(folder="run"):
    """Each key's entity id, as written."""
    return dict(read(Path(folder) / "records.csv").select("key", "entity_id").iter_rows())


def contents(folder="run"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != "lock"}


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def leave_waiting(folder, left, right, match):
    """One more answer, as the review page leaves it if its terminal is closed."""
    run, checkpoint = loaded(folder).run, Folder(folder).open()
    run.waiting = Answers(*map(np.append, run.waiting, (min(left, right), max(left, right), match)))
    write_review(checkpoint.path(REVIEW), checkpoint.manifest.run, run)


def kills_during(command, folder):
    """Carry the command out. Returns copies of the folder, as a kill before each change to its files would leave it."""
    copies, home = [], Path(tempfile.mkdtemp(dir=Path(folder).absolute().parent))
    one_at_a_time = threading.Lock()

    def copying_first(change):
        def changing(*arguments, **options):
            with one_at_a_time:  # files are written side by side
                copies.append(shutil.copytree(folder, home / str(len(copies))))
                return change(*arguments, **options)

        return changing

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "link", "unlink", "rmdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        command()
    return copies


def put_in_place(copy, folder):
    shutil.rmtree(folder)
    copy.rename(folder)
