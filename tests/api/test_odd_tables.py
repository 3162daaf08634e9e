"""Odd but ordinary tables get an answer, or one message and status 2."""

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import microlink


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", [], "is empty"),
        ("a,b\n", [], "no records"),
        ("a,b\n1,2\n3,4\n5,6,7\n", [], "row 4 has 3 cells"),
        ("name,town\nAnn,Rome\n", ["--ignore", "nmae"], "Did you mean 'name'"),
        ("name\nAnn\n", ["--id", "name"], "No column is left"),
        ("a,b\n1,2\n", ["--field", "a=dat"], "Did you mean 'date'"),
        ("a,b\n1,2\n", ["--prior", "escd"], "Did you mean 'esc-d'"),
        ("a,b\n1,2\n", ["--distortion", "0.1,0.1,0.1"], "3 values for 2 columns"),
        ("a,b\nAnn,2\n", ["--field", "a=date"], "cannot be read as date"),
        ("a,b\n1,2\n", ["--sweeps", "many"], "--sweeps: invalid int"),
        ("a,b\n1,2\n", ["--chains", "0"], "--chains must be"),
        ("a,b\n1,2\n", ["--encoding", "klingon"], "is unknown"),
        ("a,b\n1,2\n", ["--config", "absent.toml"], "Cannot read --config"),
        ("a,b\n1,2\n", ["absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_a_refusal_leaves_nothing_behind(command, tmp_path, text, flags, message):
    (tmp_path / "table.csv").write_text(text)
    ended = command("resolve", "table.csv", *flags)
    assert ended.status == 2 and message in ended.err and len(ended.err.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


@pytest.mark.parametrize("flags", [[], ["--paper"]])
@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("name,town\nAnn,Rome\n", 1),
        ("name,town\nAnn,Rome\nOtto,Oslo\n", 2),
        ("name\nAnn\nOtto\nAnn\n", 3),
        ("name,town\n" + "Ann,Rome\n" * 40, 40),
        ("name,town,gap\nAnn,Rome,\nOtto,Oslo,\nAnn,Rome,\n", 3),
        ("name,town\nAnn,Rome\n?,?\nOtto\nAnn,Rome\n", 4),
        ("name,name\nAnn,Lind\nOtto,Berg\n", 2),
    ],
    ids=["one row", "two rows", "one column", "identical", "empty column", "ragged", "repeated header"],
)
def test_an_odd_table_gets_an_answer(command, tmp_path, text, rows, flags):
    (tmp_path / "table.csv").write_text(text)
    assert command("resolve", "table.csv", "--sweeps", 20, *flags).status == 0
    assert pl.read_csv(tmp_path / "microlink-out/records.csv")["entity_id"].count() == rows
    assert microlink.load(tmp_path / "microlink-out").records.height == rows


def test_identical_rows_are_one_entity_and_are_said_to_be_copies():
    result = microlink.resolve(pl.DataFrame({"name": ["Ann"] * 40, "town": ["Rome"] * 40}), sweeps=20)
    assert result.entity_count.estimate == 1 and result.summary["copies"] == 39
    assert "39 rows only repeat another" in " ".join(result.summary["notices"])


def test_repeated_ids_are_pointed_out(people):
    result = microlink.resolve(people, id="entity", sweeps=5)
    assert any("--id entity repeats" in warning for warning in result.summary["warnings"])


def test_thousands_of_copies_of_one_record(people):
    table = pl.concat([people, people[[0] * 2000]])
    result = microlink.resolve(table, ignore="entity", sweeps=5, chains=2)
    assert result.records["entity_id"][300:].n_unique() == 1
    assert microlink.evaluate(result.records[:300], truth="entity")["f1"] > 0.9


def test_hundreds_of_sparse_columns(people):
    rng = np.random.default_rng(1)
    sparse = {
        f"q{n}": pl.Series(np.where(rng.random(300) < 0.03, rng.integers(5, size=300), np.nan)) for n in range(300)
    }
    assert microlink.resolve(people.with_columns(**sparse), truth="entity", sweeps=10).summary["evaluation"]["f1"] > 0.9


CELLS = st.sampled_from(
    [None, "", " ", "Ann", "Anne", "ann b", "1970-03-14", "1970-03-15", "12", "13.5", "-", "é", "0", "李", "1e999"]
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.tuples(CELLS, CELLS, CELLS, st.sampled_from("ab")), min_size=1, max_size=14),
    st.sampled_from(["esc-d", "esc-nb", "dp", "py", "nbnb", "nbd"]),
    st.sampled_from([{}, {"z": "text"}, {"z": "category"}]),
    st.sampled_from([None, "all"]),
)
def test_invariants(rows, prior, fields, bound):
    table = pl.DataFrame(rows, dict.fromkeys(["x", "y", "z", "wave"], pl.String), orient="row")
    result = microlink.resolve(
        table, source="wave", duplicate_free=bound, prior=prior, fields=fields, sweeps=8, chains=2
    )
    records, pairs = result.records, result.pairs
    assert records.select(table.columns).equals(table)
    assert (
        records["entity_id"].value_counts().sort("entity_id").rows()
        == result.entities.select("entity_id", "size").rows()
    )
    assert records["confidence"].is_between(0, 1).all() and pairs["probability"].is_between(0.01, 1).all()
    assert (pairs["left_row"] < pairs["right_row"]).all()
    if bound:
        assert not any(draw.select("entity_id", "wave").is_duplicated().any() for draw in [records, *result.draws()])
