"""A large run's look-ups read only what they need, and give what the whole run gives."""

import dataclasses
import json
import shutil
import zipfile
from pathlib import Path

import in_pieces
import numpy as np
import polars as pl
import pytest
from folders import QUICK, kills_during, leave_waiting
from tiny import PRODUCTS

import microlink
from microlink import InputError, InputWarning
from microlink._api.taking_in import for_look_ups
from microlink._store import checksums
from microlink._store.archive import write_archive
from microlink._store.checksums import Summing, Unread

AS_IF_LARGE = in_pieces.FILING | {"_store.checksums._BLOCK_BYTES": 256, "_api.update_steps._REFIT_BELOW": 0}


@pytest.fixture(autouse=True)
def _large(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    in_pieces.apply(AS_IF_LARGE, monkeypatch.setattr)


@pytest.fixture
def run(result):
    result.save("run")
    return Path("run")


def _in_part(folder):
    outcome = for_look_ups(folder)
    assert isinstance(outcome.run.bound.codes, Unread)
    return microlink.Result(outcome)


def _explained(result, left, right):
    found = result.explain(left, right)
    return dataclasses.replace(found, fields=found.fields.rows())


def _answers(result, pairs, rows):
    return [_explained(result, *pair) for pair in pairs], result.match(rows).rows(), result.match(rows[0]).rows()


def _table(kind, people):
    products = pl.DataFrame(PRODUCTS)
    waves = people.drop("entity").with_columns(wave=pl.int_range(pl.len()) % 3)
    return {
        "people": (people.drop("entity"), {}),
        "words": (pl.concat([products, products.with_columns(pl.first() + " mk 2")]), {}),
        "rules": (waves, {"source": "wave", "duplicate_free": "0", "within": "wave=1"}),
    }[kind]


@pytest.mark.parametrize("kind", ["people", "words", "rules"])
def test_look_ups_are_those_of_the_whole_run_before_and_after_an_update(kind, people):
    table, options = _table(kind, people)
    made = microlink.resolve(table[2:], out="run", **options, **QUICK)
    for whole in (made, None):
        whole = whole or microlink.update("run", table[:2])
        pairs = [(0, 1), *whole.pairs.sort("probability").select("left_row", "right_row").rows()[:3]]
        assert _answers(_in_part("run"), pairs, table[:9]) == _answers(whole, pairs, table[:9])


def test_a_name_alone_is_placed_as_in_the_whole_run(run, result, people):
    given, family = people.drop_nulls().select("first_name", "last_name").row(0)
    asked = {"first_name": f"{given}{family}"}
    assert microlink.match(run, asked).equals(result.match(asked))


def _flip(path, name, share):
    """One bit, so far through an array."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
        stored, size = member.read(), np.load(path)[name].nbytes
    content = bytearray(path.read_bytes())
    start = content.index(stored, archive.getinfo(f"{name}.npy").header_offset) + len(stored) - size
    content[start + int(share * (size - 1))] ^= 1
    path.unlink()  # which may be mapped
    path.write_bytes(content)


def test_a_damaged_part_stops_only_what_would_use_it(run, result):
    first, second, *_, last = result._outcome.run.rows.tolist()
    _flip(run / "checkpoint/model.npz", "cell.lift", 1)
    assert _explained(_in_part(run), first, second) == _explained(result, first, second)
    for use in (lambda: _in_part(run).explain(first, last), lambda: microlink.load(run)):
        with pytest.raises(InputError, match=r"^The checkpoint file \S+model.npz is damaged .*checksum is wrong\). R"):
            use()


@pytest.mark.parametrize("file", ["model.npz", "index.npz"])
def test_damage_to_any_array_is_found_or_changes_nothing(run, result, people, file):
    path, found = run / "checkpoint" / file, 0
    sound, asked = path.read_bytes(), ([result.pairs.row(0)[:2]], people[:5].with_row_index("key"))
    expected = _answers(result, *asked)
    for name in [name for name, array in np.load(path).items() if array.size]:
        _flip(path, name, 0.5)
        try:
            assert _answers(_in_part(run), *asked) == expected
        except InputError as error:
            assert f"{file} is damaged" in str(error)
            found += 1
        path.unlink()
        path.write_bytes(sound)
    assert found > 10


@pytest.mark.parametrize(("name", "value"), [("cell.value", 10**6), ("cell.lift", 0), ("spelling.first_word", 0)])
def test_no_kernel_sees_a_part_whose_checksum_is_right_but_whose_range_is_not(run, people, name, value):
    arrays = dict(np.load(path := run / "checkpoint/model.npz"))
    about = json.loads(arrays.pop("about").tobytes())
    del arrays["checksums"]
    arrays[name][:] = value
    write_archive(path, about["run"], about, arrays)
    with pytest.raises(InputError, match="model.npz is damaged"):
        _in_part(run).explain(0, 1)


def test_without_its_index_a_run_is_loaded_whole(run, result, people):
    (run / "checkpoint/index.npz").write_bytes(b"")
    with pytest.raises(InputError, match="index.npz is damaged .* Delete that file"):
        microlink.match(run, people[:2])
    (run / "checkpoint/index.npz").unlink()
    assert microlink.match(run, people[:2]).equals(result.match(people[:2]))


def test_a_kill_never_leaves_an_index_of_other_draws(people):
    pair = microlink.resolve(people, truth="entity", out="run", **QUICK).pairs.row(0)[:2]
    copies = kills_during(lambda: microlink.resume("run", sweeps=30), "run")
    found = [_explained(microlink.Result(for_look_ups(copy)), *pair) for copy in copies]
    assert found == [_explained(microlink.load(copy), *pair) for copy in copies]
    assert len({each.draws for each in found}) > 1


def test_answers_that_wait_are_obeyed(run, result):
    left, right = result.pairs.sort("probability").row(-1)[:2]
    leave_waiting(run, left, right, False)
    with pytest.warns(InputWarning, match="obeys them already"):
        assert microlink.Result(for_look_ups(run)).explain(left, right).probability == 0


def test_a_loaded_run_is_saved_with_its_index(run, result):
    microlink.load(run).save("copy")
    shutil.rmtree(run)
    assert _explained(_in_part("copy"), 0, 1) == _explained(result, 0, 1)


def test_added_rows_wait_beside_the_table_until_they_are_many_or_one_goes(keyed):
    table = Path("run/checkpoint/table.parquet")
    microlink.resolve(keyed[:140], id="key", truth="entity", out="run", **QUICK)
    stored = table.read_bytes()
    for end, waits in ((141, True), (143, True), (159, False), (160, True)):
        microlink.update("run", keyed[microlink.load("run").records.height : end])
        assert (table.read_bytes() == stored) == waits
        assert microlink.load("run").records.select(keyed.columns).equals(keyed[:end])
        stored = table.read_bytes()
    microlink.update("run", remove=[keyed["key"][-1]])
    assert "table.added" not in np.load("run/checkpoint/model.npz") and pl.read_parquet(table).equals(keyed[:159])


@pytest.mark.parametrize("rows", [slice(70, 71), slice(100, 20, -3), np.array([[3], [-130]]), 70, (slice(64, 80), 2)])
def test_the_block_of_any_row_that_is_read_is_checked(rows):
    array = np.arange(600, dtype=np.int32).reshape(200, 3)
    summing = Summing("name", array)
    for part in np.array_split(array.reshape(-1).view(np.uint8), 7):
        summing.add(part)
    sums = checksums.sums_by_array({"name": array}, np.array(summing.sums))["name"]
    assert np.array_equal(Unread(array, sums, Path("file"))[rows], array[rows])
    array[70, 2] += 1
    unread = Unread(array, sums, Path("file"))
    assert unread[:20].shape == (20, 3) and unread[5:5].size == 0
    with pytest.raises(InputError, match="checksum is wrong"):
        unread[rows]
    with pytest.raises(TypeError, match="cannot be used whole"):
        np.asarray(unread)
