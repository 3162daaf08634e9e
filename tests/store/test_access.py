"""No result is more readable than the most private input."""

import os
import sqlite3
import stat
from pathlib import Path

import pytest
from folders import QUICK, QUICK_FLAGS, kills_during

import microlink

RESOLVE = ["--id", "key", "--truth", "entity", "--out", "run", *QUICK_FLAGS]


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def _saved(table, name, mode):
    table.write_csv(name)
    Path(name).chmod(mode)
    return name


def _modes(*paths):
    """Of files, and of folders."""
    found = [each for path in map(Path, paths) for each in (path, *path.rglob("*"))]
    return tuple(
        {stat.S_IMODE(each.stat().st_mode) for each in found if each.is_dir() == kind} for kind in (False, True)
    )


PRIVATE = {0o600}, {0o700}


@pytest.mark.parametrize(
    ("mode", "expected"), [(0o600, PRIVATE), (0o640, ({0o640}, {0o750})), (0o444, ({0o644}, {0o755}))], ids=str
)
def test_a_run_is_as_private_as_its_most_private_input(command, keyed, mode, expected):
    assert (
        command("resolve", _saved(keyed[:50], "a.csv", 0o644), _saved(keyed[50:], "b.csv", mode), *RESOLVE).status == 0
    )
    assert _modes("run") == expected


def test_what_is_written_from_a_private_run_is_private(command, keyed):
    command("resolve", _saved(keyed, "people.csv", 0o600), *RESOLVE)
    _saved(keyed[:3], "who.csv", 0o644)
    _saved(keyed[:3], "old.csv", 0o644)
    for arguments in (
        ["export", "run", "out.xlsx"],
        ["export", "run", "old.csv", "--overwrite"],
        ["export", "run", "sqlite:///out.db", "--table", "linked"],
        ["export", "run", "duckdb:///out.duckdb", "--table", "linked"],
        ["review", "run", "--export", "ask.csv"],
        ["review", "run", "--audit", "--export", "audit.csv"],
        ["match", "run", "who.csv", "--out", "found.csv"],
    ):
        assert command(*arguments).status == 0
    microlink.load("run").save("copy")
    microlink.resolve("people.csv", **QUICK).save("saved")
    assert _modes(*set(os.listdir()) - {"who.csv"}) == PRIVATE


def test_a_private_file_makes_what_it_enters_private(nightly, keyed):
    assert nightly("match", "run", _saved(keyed[140:], "new.csv", 0o600), "--out", "found.csv").status == 0
    assert _modes("run") == ({0o644}, {0o755})
    assert nightly("update", "run", "new.csv").status == 0 and _modes("run", "found.csv") == PRIVATE


def test_no_kill_leaves_a_private_row_readable(nightly, keyed):
    _saved(keyed.with_columns(city=keyed["city"] + "Secret"), "people.csv", 0o600)
    for copy in kills_during(lambda: nightly("resolve", "people.csv", *RESOLVE, "--overwrite"), "run"):
        for path in filter(Path.is_file, copy.rglob("*")):
            way = [each for each in (path, *path.parents) if each.is_relative_to(copy)]
            assert b"Secret" not in path.read_bytes() or not all(each.stat().st_mode & 0o044 for each in way)
    assert _modes("run") == PRIVATE


def test_a_private_folder_guards_its_files_and_the_users_own_folder_is_left(command, keyed):
    Path("safe").mkdir(0o700)
    Path("run").mkdir()
    Path("run/notes.txt").write_text("mine")
    command("resolve", _saved(keyed, "safe/people.csv", 0o644), *RESOLVE)
    assert _modes("run/records.csv", "run/checkpoint") == PRIVATE and _modes("run") == ({0o600, 0o644}, {0o700, 0o755})


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to any group")
def test_another_group_than_the_inputs_reads_nothing(command, keyed):
    os.chown(_saved(keyed, "people.csv", 0o640), -1, 4321)
    command("resolve", "people.csv", *RESOLVE)
    assert _modes("run") == PRIVATE


def test_results_from_a_database_are_the_owners_alone(command, keyed):
    with sqlite3.connect("people.db") as connection:
        keyed.to_pandas().to_sql("people", connection, index=False)
    assert command("resolve", "sqlite:///people.db", "--table", "people", *RESOLVE).status == 0
    assert _modes("run") == PRIVATE


def test_a_private_run_that_is_resumed_in_place_of_a_public_one_is_private(nightly, keyed, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("microlink.pipeline.commit", interrupt)
        assert nightly("resolve", _saved(keyed, "people.csv", 0o600), *RESOLVE, "--overwrite").status == 130
    assert _modes("run/checkpoint/next") == PRIVATE
    assert nightly("resume", "run").status == 0 and _modes("run") == PRIVATE
