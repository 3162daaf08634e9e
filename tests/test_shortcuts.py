"""What a large table is spared, a small one does in full. Each shortcut must give the same."""

import itertools
import threading
import time

import in_pieces
import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink._blocking.lookup import RecordIndex
from microlink._columns import fold
from microlink._columns.known import first_values
from microlink._fitting import dependence
from microlink._kernels.arrays import leaders_of, pairs_in_both
from microlink._posterior.agreement import pairs_between_entities
from microlink._posterior.merged import _Merging
from microlink._simulate.people import simulate_people
from microlink._tables.filed import batches, collected, gathered
from microlink._tables.keys import SPELLINGS, Keys, find_id, find_rows
from microlink._tables.picked import Picked, from_picks
from microlink._tables.write import guarded
from microlink._tasks.threads import side_by_side


def test_placeholders_are_found_without_folding_every_cell(monkeypatch):
    words = [*fold._PLACEHOLDER_WORDS, *fold._ALSO_NAMES, "00000", "99999", "111111", "12345678", "Nancy", "1234", "?"]
    spellings = [str.lower, str.title, " ".join, "({})".format, lambda word: word.replace("n", "ñ"), "'".join]
    text = pl.Series([spelt(word) for word in words for spelt in spellings]).unique(maintain_order=True)
    counts = pl.repeat(1, len(text), eager=True)
    in_full = fold.is_placeholder(text, counts)
    monkeypatch.setattr(fold, "SMALL_SAMPLE", 0)
    assert fold.is_placeholder(text, counts).equals(in_full) and len(text) / 2 < in_full.sum() < len(text)


@pytest.mark.parametrize("cell", ["=1+1", "\t", " @a", "\u2003=a", "＝a", "-a(1)"])
def test_a_formula_is_guarded_among_many_plain_cells(monkeypatch, cell):
    monkeypatch.setattr("microlink._tables.write.SAMPLE", 0)
    assert guarded(pl.Series(["a", None, "", "7"]))[1] == 0
    assert guarded(pl.Series(["a", None, "", cell]))[0].to_list() == ["a", None, "", f"'{cell}"]


@pytest.mark.parametrize("keep", [{}, {"address": "latest", "city": "max", "phone": "all"}])
def test_the_merged_list_is_the_same_if_only_entities_that_differ_are_looked_at(monkeypatch, keep):
    days = pl.date(2020, 1, 1) + pl.duration(days=pl.int_range(pl.len()) * 37 % 400)
    table = simulate_people(400, 4, contacts=True).with_columns(updated=days)
    outcome = microlink.resolve(table, truth="entity", keep=keep, **QUICK)._outcome
    in_full = outcome.merged_list()
    monkeypatch.setattr("microlink._posterior.merged.SAMPLE", 5)
    assert outcome.merged_list().equals(in_full) and in_full["other_email"].count()


def test_the_index_passes_over_no_value_that_the_search_would_follow(unsure, monkeypatch):
    run = unsure._outcome.run
    index = RecordIndex(run.bound, run.indexed().holders)
    found = [index.likely(run.bound.codes, most) for most in (1, 4, 250)]
    monkeypatch.setattr(RecordIndex, "_within_reach", lambda self, asked, sizes, most: sizes > 0)
    for most, lists in zip((1, 4, 250), found, strict=True):
        assert all(map(np.array_equal, index.likely(run.bound.codes, most), lists))


def test_pairs_between_entities_are_those_of_a_full_count(result):
    run, entities = result._outcome.run, result._outcome.entities
    left, right = np.nonzero(np.triu(entities.number[:, None] != entities.number))
    ours, theirs = run.bound.codes[left], run.bound.codes[right]
    expected = zip(((ours == theirs) & (ours >= 0)).sum(axis=0), ((ours | theirs) >= 0).sum(axis=0), strict=True)
    assert pairs_between_entities(run.bound.codes, first_values(run.vocabulary), entities.members) == list(expected)


@pytest.mark.parametrize("seed", range(5))
def test_pairs_in_both_partitions_are_those_of_a_full_count(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(8, size=40)
    second = np.where(rng.random(40) < 0.3, rng.integers(10, size=40), first)
    expected = sum(first[a] == first[b] and second[a] == second[b] for a, b in itertools.combinations(range(40), 2))
    assert pairs_in_both(leaders_of(first), leaders_of(second)) == expected


def test_a_large_table_is_described_by_some_whole_entities(result, monkeypatch):
    entities = result._outcome.entities
    monkeypatch.setattr("microlink._posterior.frames._MOST_DESCRIBED", 20)
    numbers, sizes = np.unique(entities.number[entities.some_linked()], return_counts=True)
    assert 10 <= len(numbers) <= 20 and sizes.min() > 1 and np.array_equal(sizes, entities.members.lengths(numbers))


def test_no_writer_is_at_work_once_another_has_failed():
    has_begun, done = threading.Event(), []

    def failing():
        has_begun.wait()
        raise OSError

    def slow():
        has_begun.set()
        time.sleep(0.05)
        done.append(True)

    with pytest.raises(OSError):
        side_by_side([failing, *[slow] * 100], 2)
    ended = len(done)
    time.sleep(0.1)
    assert 0 < ended == len(done) < 100


@pytest.mark.parametrize("wanted", ["7", "007", " 17 ", "'=a(1)", "=a(1)", "8.0", "0", "1", "", "x.", "twice"])
def test_one_id_is_found_as_among_many(wanted):
    ids = pl.Series(["007", "17 ", "=a(1)", "8", None, "000", "xy", "twice", "twice", "170"])
    found = find_rows(Keys.of(ids), Keys.of(pl.Series([wanted])), SPELLINGS)
    assert find_id(ids, wanted) == (found.rows[0], found.holders[0])


def test_the_likeliest_rows_are_those_that_reading_every_cell_would_choose(monkeypatch):
    table = simulate_people(600, 5).with_columns(city=pl.when(pl.int_range(pl.len()) % 3 > 0).then("city"))
    table = table.with_columns(pl.col("city").fill_null(pl.when(pl.int_range(pl.len()) % 2 > 0).then(pl.lit("N/A"))))
    outcome = microlink.resolve(table, truth="entity", **QUICK)._outcome
    by_codes = outcome.merged_list()
    monkeypatch.setattr(_Merging, "likeliest", lambda self, column: self.chosen(column.name, "best"))
    assert outcome.merged_list().equals(by_codes) and "N/A" in by_codes.filter(pl.col("size") > 1)["city"]


def test_columns_that_are_seldom_filled_together_lose_no_dependence_by_not_being_crossed(monkeypatch):
    rng, found = np.random.default_rng(1), []
    for filled in range(2, 80):
        parent = np.append(np.arange(filled) // 2, np.full(100, -1))
        children = {0: parent, 1: np.where(rng.random(len(parent)) < 0.1, 0, -1)}
        found.append(dependence._fits(parent, children))
        with monkeypatch.context() as patch:
            patch.setattr(dependence, "_could_gain", lambda _: True)
            assert dependence._fits(parent, children) == found[-1]
    assert not found[0] and found[-1].keys() == {0, 1}


def test_values_that_are_taken_a_few_at_a_time_are_the_same(result, monkeypatch):
    bound, rows = result._outcome.run.bound, np.arange(0, 300, 3)
    at_once = bound.subset(rows, own_values=True).values
    monkeypatch.setattr("microlink._likelihood.bound.SAMPLE", 50)
    assert all(map(np.array_equal, bound.subset(rows, own_values=True).values, at_once))


@pytest.mark.parametrize("share_elsewhere", [0, 0.05, 0.9])
def test_cells_that_are_picked_as_batches_are_read_are_those_of_whole_columns(monkeypatch, share_elsewhere):
    in_pieces.apply(in_pieces.FILING, monkeypatch.setattr)
    rng, table = np.random.default_rng(3), simulate_people(900, 1).rename({"city": "^city$"})
    usual = np.sort(rng.choice(900, 600, replace=False))
    usual[[5, 400]] = usual[[400, 5]]
    picks = [
        Picked(column, np.where(rng.random(600) < share_elsewhere, rng.integers(900, size=600), usual))
        for column in table
    ]
    number = pl.Series("number", np.arange(600))
    whole = pl.DataFrame([number, *(gathered(*each) for each in picks)])
    picked = from_picks([number, *picks], collected([table]), usual)
    assert len({part.source for part in picked.parts.values()}) == (9 if share_elsewhere > 0.5 else 2)
    assert pl.concat(batches(picked)).equals(whole) and picked.slice(590, 30).equals(whole[590:])
    assert picked.slice(0, 0).schema == whole.schema and picked["sex"].equals(whole["sex"])
