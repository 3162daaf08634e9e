import html
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from folders import QUICK
from scipy import stats

import microlink


def _count(table):
    return table["entity_id"].n_unique()


def _alone(table):
    return table["entity_id"].is_unique().sum()


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_several_figures_come_back_by_name(unsure, kind):
    found = unsure.estimate(lambda table: kind({"count": _count(table), "alone": _alone(table)}), draws=20)
    assert list(found) == ["count", "alone"] and found["alone"] == pytest.approx(unsure.estimate(_alone, draws=20))


def test_variances_are_pooled_by_rubins_rules(unsure):
    counts = np.array([_count(table) for table in unsure.draws(10)])
    within, between = (counts / 20).mean(), 1.1 * counts.var(ddof=1)
    sd = np.sqrt(within + between)
    interval = stats.t.interval(0.9, 9 * (1 + within / between) ** 2, counts.mean(), sd)

    def pooled(function, **options):
        return unsure.estimate(lambda table: function(_count(table)), draws=10, level=0.9, **options)

    found = pooled(lambda n: (n, n / 20), variances=True)
    assert found[:4] == pytest.approx((counts.mean(), sd, *interval))
    assert found.range_low < found.low and found.high < found.range_high
    assert pooled(lambda n: {"n": (n, n / 20)}, variances=True)["n"] == pytest.approx(found)
    assert pooled(lambda n: ([n, 1], [n / 20, 4]), variances=True).high == pytest.approx([found.high, 4.2897], 1e-4)
    fitted = pooled(lambda n: SimpleNamespace(params=pd.Series({"x": n}), bse=pd.Series({"x": (n / 20) ** 0.5})))
    assert fitted["x"] == pytest.approx(found)


@pytest.mark.parametrize(
    ("returned", "draws", "said"), [(3.0, 5, "as a pair"), ((1, -1), 5, "below 0"), ((1, 1), 1, "two draws")]
)
def test_what_cannot_be_pooled_is_refused(result, returned, draws, said):
    with pytest.raises(microlink.InputError, match=said):
        result.estimate(lambda _: returned, variances=True, draws=draws)


def test_rates_by_a_column_show_who_is_left_out(people, command):
    once = people.unique("entity", keep="first", maintain_order=True).drop("entity")[:150]
    once = once.with_columns(band=pl.Series(["a", "b", None] * 50))
    again = pl.concat([once.filter(band="a"), once.filter(band="b")[:10]]).with_columns(band=pl.lit("later"))
    microlink.link(once, again, ignore="band", out="run", **QUICK)
    rates = microlink.load("run").linkage_rates("BAND")
    assert rates["band", "rows", "linked"].rows() == [("a", 50, 50), ("b", 50, 10), ("later", 60, 60), (None, 50, 0)]
    assert rates["range_low"][1] <= rates["low"][1] <= 0.2 <= rates["range_high"][1] < rates["range_low"][0]
    assert json.loads(command("rates", "run", "band", "--json").out) == rates.to_dicts()
    assert re.search(r"b +50 +10 +20\.\d% +\S+ to", command("rates", "run", "band").out)


def test_the_report_ends_with_this_runs_methods(people, tmp_path):
    table = people.rename({"city": "<b>city"}).with_columns(age=pl.col("entity") % 70)
    result = microlink.resolve(
        table, ignore="entity", within={"age": 2}, prior="esc-nb", seed=7, out=tmp_path, sweeps=10
    )
    for part in ("300 records", "<b>city", "over 2 apart in age", "ESC-NB", "seed 7", str(result.entity_count)):
        assert part in result.methods
    last = (tmp_path / "report.html").read_text("utf-8").split("<section")[-1]
    assert result.methods in html.unescape(last) and "<b>city" not in last


def test_the_citation_is_of_this_version():
    assert f"\nversion: {microlink.__version__}\n" in (Path(__file__).parents[2] / "CITATION.cff").read_text()
