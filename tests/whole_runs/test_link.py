"""Several sources, each with its own rate of repeats."""

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS
from layouts import words

import microlink
from microlink._simulate.people import simulate_people


@pytest.fixture(scope="module")
def waves():
    """Each lists a person once, but for the last three rows of the first: two copies, and one with a typo."""
    people, appearance = simulate_people(900, 4), pl.int_range(pl.len()).over("entity")
    first = people.filter(appearance == 0)
    repeats = first.drop_nulls()[:3].with_columns(pl.col("last_name") + pl.Series(["", "", "e"]))
    return [pl.concat([first, repeats]), people.filter(appearance == 1)]


def _repeats(result):
    return result.records.filter(pl.struct("entity_id", result._outcome.run.options.source).is_duplicated())


def test_link_allows_only_the_overwhelming_repeats(waves, command):
    for name, wave in zip("ab", waves, strict=True):
        wave.write_csv(f"{name}.csv")
    assert command("link", "a.csv", "b.csv", "--truth", "entity", "--out", "run", *QUICK_FLAGS).status == 0
    result = microlink.load("run")
    assert sorted(_repeats(result)["entity"].cast(int)) == sorted(2 * waves[0]["entity"][-3:].to_list())
    assert result.summary["evaluation"]["f1"] > 0.97
    assert microlink.resolve(["a.csv", "b.csv"], config="run/settings.toml").pairs.equals(result.pairs)
    assert (
        command("link", "a.csv", "b.csv", "--duplicate-free", "a.csv", "--ignore", "entity", *QUICK_FLAGS).status == 0
    )
    assert _repeats(microlink.load("microlink-out")).height == 0


@pytest.mark.parametrize("refits", [True, False])
def test_repeats_outlast_an_update(waves, monkeypatch, refits):
    monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", 10**6 * refits)
    table = pl.concat([wave.with_columns(wave=pl.lit(name)) for name, wave in zip("ab", waves, strict=True)])
    after = microlink.link(table[:-2], source="wave", truth="entity", **QUICK).update(table[-2:])
    assert any("fitted again" in notice for notice in after.summary["notices"]) == refits
    assert _repeats(after).height == 6


def test_link_needs_two_sources(waves):
    with pytest.raises(microlink.InputError, match="two sources or more"):
        microlink.link(waves[0])


def _rates(result):
    return list(result.summary["repeat_rates"].values())


def test_resolve_finds_that_sources_seldom_repeat(waves):
    result = microlink.resolve(waves, truth="entity", **QUICK)
    assert max(_rates(result)) < 0.1 and "seldom or never" in " ".join(result.summary["notices"])
    assert _repeats(result).height == 6 and result.summary["evaluation"]["f1"] > 0.97


def test_link_finds_that_two_halves_of_one_table_repeat_freely():
    people = simulate_people(900, 4)
    linked = microlink.link(people[:450], people[450:], truth="entity", **QUICK)
    assert min(_rates(linked)) > 0.6 and "freely" in " ".join(linked.summary["notices"])
    whole = microlink.resolve(people, truth="entity", **QUICK)
    assert linked.summary["evaluation"]["f1"] == pytest.approx(whole.summary["evaluation"]["f1"], abs=0.02)


def test_orders_are_linked_to_the_list_of_their_customers():
    names = [" ".join(two) for two in zip(words(40, 1), words(40, 2), strict=True)]
    customers = pl.DataFrame({"company": names, "entity": range(40)})
    orders = customers.sample(200, with_replacement=True, seed=1)
    assert microlink.link(orders, customers, truth="entity", **QUICK).summary["evaluation"]["f1"] == 1


def test_namesakes_in_duplicate_free_sources_are_not_linked_crosswise():
    """Each town has a namesake in another state, and the second list has them in the other order."""
    names, states = words(150, 1), words(20, 2, 2)
    towns = pl.DataFrame({"name": names * 2, "state": [states[(row + row // 150) % 20] for row in range(300)]})
    towns = towns.with_row_index("entity")
    result = microlink.resolve([towns, towns.reverse()], duplicate_free="all", truth="entity", **QUICK)
    crossed = result.pairs.filter(pl.col("left_row") + pl.col("right_row") != 599, pl.col("probability") > 0.5)
    assert crossed.is_empty() and result.summary["evaluation"]["f1"] == 1
