"""A table that stays in its files gives what one in memory gives."""

import copy
import json
import shutil
import tempfile
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import in_pieces
import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink import InputError
from microlink._sampling.history import History
from microlink._steps import room
from microlink._system.spill import is_mapped
from microlink._tables.filed import FiledFrame, collected, in_memory, write_parquet
from microlink._tables.read import read_table
from microlink._tables.sheet import Reading

OPTIONS = {"id": "key", "truth": "entity", "ignore": ["^odd$", "whole", "weight"], "sweeps": 10, "chains": 2}


@pytest.fixture(scope="module")
def awkward(people):
    """What a batch could get wrong by itself: numbers that are whole in all but the last, and cells of two lines."""
    odd = pl.Series("^odd$", ["=1+1", 'a "b"\nc', None] * 100)
    numbers = [pl.Series("whole", np.arange(300.0)), pl.Series("weight", [*np.arange(299.0), 0.5])]
    return people.with_row_index("key", 1000).hstack([odd, *numbers])


def _written(folder):
    found = {path.name: path.read_bytes() for path in folder.glob("*.*")}
    found["summary.json"] = json.loads(found["summary.json"]) | {"seconds": None}
    return found | {path.name: pl.read_parquet(path).rows() for path in folder.glob("*.parquet")}


@pytest.mark.parametrize(
    ("names", "format"), [(["a.csv"], "parquet"), (["a.parquet"], "csv"), (["a.parquet", "b.csv"], "csv")], ids=str
)
def test_a_filed_run_and_all_that_follows_are_the_same(awkward, tmp_path, monkeypatch, names, format):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", 0)
    for name, part in zip(names, awkward[3:].iter_slices(300 // len(names)), strict=True):
        (part.write_csv if name.endswith("csv") else part.write_parquet)(name)

    def session(folder):
        result = microlink.resolve(names, out=folder, format=format, **OPTIONS)
        first, loaded = _written(folder), microlink.load(folder)
        left, right = result.pairs.row(0)[:2]
        microlink.export(folder, folder.with_suffix(".csv"))
        asked = loaded.records, loaded.entities, loaded.match(awkward[:9]), loaded.questions(3), next(loaded.draws(1))
        updated = microlink.update(folder, awkward[:3], remove=[1100])
        answers = [frame.rows() for frame in (*asked, loaded.explain(left, right).fields)]
        runs = [each._outcome.run.frame for each in (result, loaded, updated)]
        return (first, _written(folder), folder.with_suffix(".csv").read_bytes(), answers), runs

    in_memory, frames = session(tmp_path / "held")
    assert all(isinstance(frame, pl.DataFrame) for frame in frames)
    in_pieces.apply(in_pieces.FILING, monkeypatch.setattr)
    in_files, frames = session(tmp_path / "filed")
    assert all(isinstance(frame, FiledFrame) for frame in frames)
    assert in_files == in_memory


def test_draws_stay_in_their_file_and_outlast_it(doubtful, solving, tmp_path, monkeypatch):
    made = microlink.resolve(doubtful, ignore=["entity", "key"], out=tmp_path / "run", **QUICK)
    monkeypatch.setattr("microlink._system.spill.IN_MEMORY_BYTES", 0)
    monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", 0)
    loaded = microlink.load(tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    for result in (loaded, loaded.update(doubtful[:2])):
        draws = [draw for history in result._outcome.run.chains.histories for draw in history.draws.values()]
        assert len(draws) == 20 and all(is_mapped(draw) for draw in draws if draw.size)
    assert all(map(pl.DataFrame.equals, copy.deepcopy(loaded).draws(), made.draws()))
    with monkeypatch.context() as patch:
        patch.setattr(History, "leaders", None)
        assert loaded.explain(*made.pairs.row(0)[:2]).probability == pytest.approx(made.pairs.item(0, 2))
        assert loaded.match(doubtful[:2]).equals(made.match(doubtful[:2]))


def test_damage_to_draws_that_stay_in_their_file_is_found(doubtful, tmp_path, monkeypatch):
    microlink.resolve(doubtful, ignore=["entity", "key"], out=tmp_path, **QUICK)
    arrays = dict(np.load(tmp_path / "checkpoint/chains.npz"))
    arrays["chain1.draws"][1, -1] ^= 1
    np.savez(tmp_path / "checkpoint/chains.npz", **arrays)
    monkeypatch.setattr("microlink._system.spill.IN_MEMORY_BYTES", 0)
    with pytest.raises(InputError, match="chains.npz is damaged .*checksum"):
        microlink.load(tmp_path)


def test_a_full_disk_is_named_when_batches_are_written(people, tmp_path):
    with open("/dev/full", "wb", buffering=0) as file, pytest.raises(InputError, match="disk is full"):
        write_parquet(people.iter_slices(100), file, tmp_path)


@pytest.fixture
def parts(people, tmp_path):
    """As Spark leaves them. Part 10 comes after part 2."""
    (folder := tmp_path / "people").mkdir()
    for number, part in zip((1, 2, 10), people.iter_slices(100), strict=True):
        part.write_parquet(folder / f"part-{number}.parquet")
    (folder / "_SUCCESS").touch()
    (folder / ".part-1.parquet.crc").write_text("crc")
    return folder


@pytest.mark.parametrize("filing", [{}, in_pieces.FILING], ids=["held", "filed"])
@pytest.mark.parametrize("pattern", ["people", "people/*.parquet", "**/part-*", "peo*"])
def test_a_folder_or_a_pattern_is_one_input(parts, people, monkeypatch, pattern, filing):
    in_pieces.apply(filing, monkeypatch.setattr)
    table = read_table([parts.parent / pattern], Reading())
    assert in_memory(table.frame).equals(people) and (table.file_column, table.warnings) == (None, [])
    assert [(each["rows"], each["files"]) for each in table.inputs] == [(300, 3)]


def test_parts_are_lined_up_and_their_folders_give_cells(tmp_path):
    for folder, part in (
        ("year=2020", {"name": ["Ann"], "code": [7.0]}),
        ("year=2021%2F2", {"code": ["x"], "Name": ["Bo"], "age": [3]}),
        ("year=__HIVE_DEFAULT_PARTITION__", {"name": ["Cy"], "code": [None], "age": [4]}),
    ):
        (tmp_path / folder).mkdir()
        pl.DataFrame(part).write_parquet(tmp_path / folder / "000000_0")
    (tmp_path / "notes.txt").write_text("about")
    table = read_table([tmp_path], Reading())
    assert table.frame.rows() == [("Ann", "7", "2020", None), ("Bo", "x", "2021/2", 3), ("Cy", None, None, 4)]
    assert ["notes.txt" in table.warnings[0], "has no column age" in table.warnings[1]] == [True, True]


def test_a_run_on_a_folder_guards_it_and_notices_a_change(parts, people, command):
    assert "would become part of the input" in command("resolve", parts, "--out", parts).err
    flags = "--ignore", "entity", "--sweeps", 5, "--format", "parquet", "--out", "people/run"
    assert command("resolve", "people", *flags).status == command("resume", "people/run", "--sweeps", 6).status == 0
    assert "is the folder of a run" in command("resolve", "people/run").err
    assert "is an input" in command("export", "people/run", "people/part-2.parquet", "--overwrite").err
    people[:1].write_parquet(parts / "part-11.parquet")
    assert "has changed" in command("resume", "people/run").err


def test_a_folder_with_no_parquet_is_refused(people_csv, command):
    assert "holds no Parquet file" in command("resolve", people_csv.parent, "--out", "../elsewhere").err
    assert "Cannot read" in command("resolve", "nothing*.parquet").err


@pytest.mark.parametrize(("name", "limit", "needed"), [("people", 30_000, "45"), ("people.csv", 60_000, "99")])
def test_a_table_that_cannot_fit_is_refused_with_the_figure(
    parts, people_csv, command, monkeypatch, name, limit, needed
):
    """A Parquet file is refused unread. One whose rows would fit with few columns is refused once those are known."""
    monkeypatch.setattr(room, "_size", lambda count: f"{count / 1000:.0f} kB")
    monkeypatch.setattr(room, "_MEMORY", (120, 30))
    monkeypatch.setattr(room, "_DISK", (120, 30))
    monkeypatch.setattr("microlink.pipeline.block", None)
    monkeypatch.setattr("microlink._tables.read.read_parts", None)
    with monkeypatch.context() as patch:
        patch.setattr(room, "_memory", lambda: limit)
        error = command("resolve", name, "--ignore", "entity").err
    assert f"300 rows need at least {needed} kB of memory" in error and "--scheduler" in error
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(limit))
    error = command("resolve", name, "--ignore", "entity").err
    assert f"{needed} kB of disk in microlink-out, which has {limit // 1000} kB free" in error
    assert not (parts.parent / "microlink-out").exists()


def test_a_container_has_only_its_own_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(room, "_LIMITS", [tmp_path / "limit"])
    (tmp_path / "limit").write_text("max\n")
    whole = room._memory()
    (tmp_path / "limit").write_text("1000000\n")
    assert room._memory() < whole - 1e8 < 1e15


def test_where_temporary_files_have_names_polars_is_given_no_open_file(awkward, monkeypatch):
    """As on Windows, where it would read the whole file for each batch, from a position that threads share."""
    given, scan = [], pl.scan_parquet
    monkeypatch.setattr(tempfile, "TemporaryFile", tempfile.NamedTemporaryFile)
    monkeypatch.setattr(pl, "scan_parquet", lambda source, **options: given.append(source) or scan(source, **options))
    in_pieces.apply(in_pieces.FILING, monkeypatch.setattr)
    filed = collected(awkward.iter_slices(50))
    with ThreadPoolExecutor(4) as pool:
        assert pl.concat(pool.map(filed.slice, range(0, 300, 10), [10] * 30)).equals(awkward)
    assert set(map(type, given)) == {str}


@pytest.mark.parametrize(
    ("kind", "log"),
    [("Delta", "_delta_log/0.json"), ("Iceberg", "metadata/v1.metadata.json"), ("Hudi", ".hoodie/hoodie.properties")],
)
def test_a_folder_whose_log_says_which_rows_stand_is_refused(people, tmp_path, kind, log):
    for path in (tmp_path / "table/data/a.parquet", tmp_path / "table" / log):
        path.parent.mkdir(parents=True)
        people.write_parquet(path) if path.suffix == ".parquet" else path.write_text("{}")
    for given in ("", "table", "table/data", "table/*/*.parquet", "table/data/a.parquet"):
        with pytest.raises(InputError, match=kind):
            read_table([tmp_path / given], Reading())
