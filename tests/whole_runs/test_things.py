"""Firms and products, made up here."""

import numpy as np
import polars as pl
import pytest
from layouts import SYLLABLES

import microlink

TRADES = ["Logistics", "Engineering", "Foods", "Consulting", "Holdings", "Textiles", "Software"]
KINDS = ["kettle", "cordless drill", "desk lamp", "laser printer", "stereo receiver", "camera lens"]


def _word(rng):
    return "".join(rng.choice(SYLLABLES, 4)).title()


def _firm_names(sizes, rng):
    rows = []
    for entity, size in enumerate(sizes):
        words = [_word(rng), _word(rng), str(rng.choice(TRADES))]
        for _ in range(size):
            name, slip = " ".join(words) + rng.choice(["", " Ltd", " Limited", " Ltd."]), rng.integers(1, 60)
            rows.append((name[:slip] + name[slip + 1 :], entity))
    return pl.DataFrame(rows, ["company", "entity"], orient="row").sample(fraction=1, shuffle=True, seed=1)


@pytest.fixture(scope="module")
def catalogues():
    """Each product has a sibling, whose model number alone differs."""
    rng, ours, theirs = np.random.default_rng(1), [], []
    brands = [_word(rng) for _ in range(12)]
    for family in range(150):
        brand, kind, line = rng.choice(brands), rng.choice(KINDS), _word(rng)
        letters, number = "".join(rng.choice(list("ABCDKXZ"), 2)), rng.integers(100, 900)
        for entity, model in ((2 * family, number), (2 * family + 1, number + 50)):
            ours.append((f"{brand} {line} {kind} - {letters}-{model}", entity))
            if rng.random() < 0.8:
                theirs.append((f"{brand.upper()} {letters}{model} {kind}, {line} series", entity))
    return [pl.DataFrame(rows, ["title", "entity"], orient="row") for rows in (ours, theirs)]


@pytest.fixture(scope="module")
def matched(catalogues):
    return microlink.resolve(catalogues, truth="entity", duplicate_free="all", sweeps=50)


def test_two_catalogues_are_matched_and_siblings_stay_apart(matched):
    scores = matched.summary["evaluation"]
    assert scores["f1"] > 0.97 and scores["candidate_coverage"] > 0.98
    assert not matched.summary["diagnostics"]["fit_in_doubt"]


def test_explain_names_the_words(matched, catalogues):
    entity = catalogues[1]["entity"][0]
    assert catalogues[0]["title"][entity].split()[1].lower() in str(matched.explain(entity, 300))


def test_a_column_of_one_file_changes_no_link(matched, catalogues):
    wider = [catalogues[0].with_columns(shelf=pl.format("aisle {}", pl.int_range(300) % 17)), catalogues[1]]
    assert microlink.resolve(wider, truth="entity", duplicate_free="all", sweeps=50).pairs.equals(matched.pairs)


def test_one_column_of_names_is_enough():
    rng = np.random.default_rng(2)
    result = microlink.resolve(_firm_names(rng.integers(1, 4, 300), rng), truth="entity", sweeps=50)
    assert result.summary["evaluation"]["f1"] > 0.97


def test_a_few_common_towns_that_begin_like_given_names_name_nobody():
    rng = np.random.default_rng(2)
    table = _firm_names(rng.integers(1, 4, 300), rng)
    towns = pl.Series(["Santa Monica", "Virginia Beach"] * 20 + [f"{_word(rng)} Falls" for _ in range(20)])
    table = table.select("entity", v1="company", v2=towns.gather(table["entity"] % 60))
    assert microlink.resolve(table, truth="entity", sweeps=5).summary["about"] == ["v1"]


def test_large_entities_are_found_whole_and_pairs_have_a_limit():
    table = _firm_names([400, 150, 60] + [2] * 100, np.random.default_rng(3))
    result = microlink.resolve(table, truth="entity", sweeps=20, max_pairs=5000)
    assert result.summary["evaluation"]["f1"] > 0.95 and result.entities["size"].max() > 390
    left, right = (result.records["entity_id"].gather(result.pairs[side]) for side in ("left_row", "right_row"))
    assert 100 <= (left == right).sum() <= 5000 and "--max-pairs" in " ".join(result.summary["warnings"])


def test_a_table_that_cannot_tell_says_so(tmp_path):
    rng = np.random.default_rng(4)
    words = [_word(rng) for _ in range(14)]
    table = pl.DataFrame({"title": [" ".join(rng.choice(words, 5, replace=False)) for _ in range(400)]})
    summary = microlink.resolve(table, sweeps=10, out=tmp_path).summary
    assert summary["diagnostics"]["fit_in_doubt"] and summary["warnings"]
    assert "can be used" not in (tmp_path / "report.html").read_text()


def test_one_huge_entity_does_not_coarsen_the_rest():
    table = _firm_names([1000] + [1, 2] * 150, np.random.default_rng(5))
    result = microlink.resolve(table, truth="entity", sweeps=5, chains=2)
    assert result.entities["size"].max() > 990 and result.entity_count.estimate == pytest.approx(301, rel=0.05)
