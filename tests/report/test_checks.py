"""When the table cannot tell, the run says so."""

import numpy as np
import polars as pl

import microlink


def _doubts(result):
    return " ".join(result.summary["warnings"]) * result.summary["diagnostics"]["fit_in_doubt"]


def test_a_good_fit_is_not_doubted(result):
    assert _doubts(result) == ""


def test_columns_that_strangers_share():
    cells = np.random.default_rng(1).integers(3, size=(3, 600))
    said = _doubts(microlink.resolve(pl.DataFrame(dict(zip("abc", cells, strict=True))), sweeps=20))
    assert "apart from an identical row" in said and "bits a record" in said


def test_a_name_that_the_entities_do_not_share(people):
    homes = people.drop("entity").with_columns(home=pl.int_range(pl.len()) // 2)
    assert "differ wholly in first_name" in _doubts(microlink.resolve(homes, known_entity="home", sweeps=5))
