import polars as pl
import pytest

import microlink
from microlink._simulate.people import simulate_people


def _most_from_one_source(table, source, names):
    return table.filter(pl.col(source).is_in(names)).group_by("entity_id", source).len()["len"].max()


@pytest.mark.parametrize("bound", [["all"], ["a"]])
@pytest.mark.parametrize("paper", [False, True])
def test_the_constraint_holds_in_every_draw_and_estimate(people, bound, paper):
    """The sources do hold duplicates, so the evidence pulls against the constraint."""
    table = people.drop("entity").with_columns(wave=pl.Series(["a", "b"] * 150))
    result = microlink.resolve(table, source="wave", duplicate_free=bound, paper=paper, sweeps=30)
    names = ["a", "b"] if bound == ["all"] else bound
    for labelled in [result.records, result.with_cost_ratio(0.01).records, *result.draws()]:
        assert _most_from_one_source(labelled, "wave", names) == 1
    assert result.entity_count.estimate < 280
    assert (_most_from_one_source(result.records, "wave", ["b"]) > 1) == (bound == ["a"])


def test_files_may_differ_in_their_columns_and_spellings(people, command, tmp_path):
    first, second = people[:150], people[150:]
    people.with_columns(city=pl.when(pl.int_range(300) < 150).then("city")).write_csv(tmp_path / "whole.csv")
    first.write_csv(tmp_path / "a.csv")
    second = second.drop("city").with_columns(pl.col("birth_date").str.replace(r"(\d+)-(\d+)-(\d+)", "$3/$2/$1"))
    second.select(second.columns[::-1]).rename(str.upper).write_csv(tmp_path / "b.csv", separator=";")
    assert command("resolve", "a.csv", "b.csv", "--truth", "entity", "--sweeps", 30).status == 0
    records = pl.read_csv(tmp_path / "microlink-out/records.csv", infer_schema=False)
    whole = microlink.resolve(tmp_path / "whole.csv", truth="entity", sweeps=30).records
    assert records["entity_id"].cast(int).to_list() == whole["entity_id"].to_list()
    assert records["birth_date"][150:].to_list() == second["birth_date"].to_list()


def test_a_small_file_against_a_large_one():
    table = simulate_people(14_000, 3)
    first = pl.col("entity").is_first_distinct()
    large, small = table.filter(first), table.filter(~first).unique("entity", maintain_order=True).head(100)
    result = microlink.resolve([large, small], truth="entity", duplicate_free="all", sweeps=30)
    assert result.summary["evaluation"]["f1"] > 0.95


def test_an_unknown_source_is_named(people):
    with pytest.raises(microlink.InputError, match="no source 'X'"):
        microlink.resolve(people, source="sex", duplicate_free="X")
    with pytest.raises(microlink.InputError, match="needs sources"):
        microlink.resolve(people, duplicate_free="all")
