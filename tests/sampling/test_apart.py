"""Work that is cut into pieces, against the same work on the whole table."""

import numpy as np
import pytest
import tiny

import microlink
from microlink._fitting.layout import with_candidates
from microlink._fitting.term_frequencies import conditional_frequencies, count_entities
from microlink._sampling import apart, cutting
from microlink._sampling.history import ENTITIES, SizeCounter
from microlink._sampling.holding import _whole_mean
from microlink._sampling.plan import even_plan
from microlink._simulate.people import simulate_people
from microlink._tasks.threads import Threads


@pytest.mark.all_cores
def test_candidates_do_not_depend_on_how_the_passes_are_shared_out(doubtful):
    fields = [tiny.field_of(name, doubtful[name], "text") for name in ("first_name", "city", "sex")]
    layout = tiny.layout_of(fields, np.zeros(1500, np.int32))
    one, five = (with_candidates(layout, np.arange(1500), Threads(n), lambda *_: None).candidates for n in (1, 5))
    assert len(one.items) > 60 * 1500 and all(map(np.array_equal, one, five))


def test_entities_are_counted_as_sets_would_count_them(monkeypatch):
    monkeypatch.setattr("microlink._fitting.term_frequencies.AT_ONCE", 7)
    rng = np.random.default_rng(3)
    (child, parent), entities = rng.integers(-1, 4, (2, 60)).astype(np.int32), rng.integers(25, size=60)
    rows = list(zip(entities.tolist(), parent.tolist(), child.tolist(), strict=True))
    shown = {(entity, value) for entity, _, value in rows}
    assert count_entities(child, entities, 4).entities.tolist() == [
        sum(v == each for _, v in shown) for each in range(4)
    ]
    expected = []
    for _, given, value in rows:
        alike = [row for row in rows if row[1:] == (given, value)]
        own = sum(alike.count(row) == 1 for row in alike) / len(alike)
        others = len({row for row in rows if row[1] == given and row[2] >= 0}) - own
        expected.append(0.1 if min(given, value) < 0 else (len(set(alike)) - own + 2 * 0.1) / (others + 2))
    assert conditional_frequencies(child, parent, entities, np.full(60, 0.1), 2.0) == pytest.approx(expected)


def _chained(n, length, chance):
    """Runs of records, in each of which one lists the next. The second half of the table are loners."""
    listing = np.flatnonzero((np.arange(n) % length < length - 1) & (np.arange(n) < n // 2))
    plan = even_plan(np.searchsorted(listing, np.arange(n + 1)), listing + 1)
    return plan, np.full(len(listing), chance, np.float32)


def test_pieces_are_alike_and_hold_neighbourhoods_whole(monkeypatch):
    monkeypatch.setattr(cutting, "_MOST_PARTED", 0)
    plan, chance = _chained(8000, 20, 0.5)
    pieces = cutting.cut_apart(plan, chance, 4, np.arange(8000, dtype=np.int32))
    piece_of = pieces.owners()[np.argsort(pieces.items)]
    assert np.bincount(piece_of[:4000]) == pytest.approx([1000] * 4, rel=0.15)
    assert np.diff(pieces.starts) == pytest.approx([2000] * 4, rel=0.05)
    assert (piece_of[:4000].reshape(-1, 20) == piece_of[:4000:20, None]).all()


def test_a_table_is_not_cut_between_likely_partners_or_beside_one_huge_entity(monkeypatch):
    plan, chance = _chained(8000, 4000, 0.5)
    monkeypatch.setattr(cutting, "_MOST_PARTED", 0.005)
    assert cutting.cut_apart(plan, chance, 4, np.arange(8000, dtype=np.int32)) is None
    monkeypatch.setattr(cutting, "_MOST_PARTED", 0.05)
    assert cutting.cut_apart(plan, chance, 4, np.arange(8000, dtype=np.int32)) is not None
    assert cutting.cut_apart(plan, chance, 4, np.where(np.arange(8000) < 6000, 0, np.arange(8000))) is None


@pytest.mark.parametrize("prior", ["esc-d", "dp"])
def test_a_pilot_in_pieces_finds_what_the_whole_finds(monkeypatch, prior):
    table, options = simulate_people(3000, 4).drop("address"), {"truth": "entity", "prior": prior, "sweeps": 60}
    whole = microlink.resolve(table, **options)
    monkeypatch.setattr(apart, "_APART_FROM", 0)
    monkeypatch.setattr("microlink._sampling.holding.LARGE", 0)
    cut = microlink.resolve(table, **options)
    chains, count = cut._outcome.run.chains, cut.entity_count
    assert not np.array_equal(chains.reference.leaders, whole._outcome.run.chains.reference.leaders)
    assert cut.summary["evaluation"]["f1"] == pytest.approx(whole.summary["evaluation"]["f1"], abs=0.005)
    assert count.mean == pytest.approx(whole.entity_count.mean, abs=2 * count.sd)
    assert SizeCounter(chains.reference.leaders)()[0] == pytest.approx(count.mean, abs=4 * count.sd)
    centre = _whole_mean(chains, chains.target, chains.reference, tiny.THREADS)[1]
    assert centre[0] == pytest.approx(chains.traces()[:, :, ENTITIES].mean(), abs=2 * count.sd)
