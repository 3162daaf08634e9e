"""`link`, and the prompt to use it."""

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS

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


def test_many_links_within_untold_sources_name_link(waves, people):
    def names_link(tables):
        return "`microlink link`" in " ".join(microlink.resolve(tables, truth="entity", **QUICK).summary["warnings"])

    assert names_link([people[:150], people[150:]]) and not names_link(waves)
