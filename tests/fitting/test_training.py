"""The command that makes the trained numbers, and runs that were fitted with other ones."""

import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import tiny

import microlink
from microlink._simulate.people import simulate_people
from microlink._system.trained import TRAINED

PROJECT = Path(__file__).parents[2]


def _python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=PROJECT, env=os.environ | environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """On two families of people whose duplicates all have a typo in the surname, and with a third left out."""
    folder = tmp_path_factory.mktemp("labelled")
    for seed, name in enumerate(["north", "south1", "south2", "west"]):
        once = (
            simulate_people(400, seed)
            .unique("entity", maintain_order=True)
            .select("first_name", "last_name", "city", "entity")
        )
        again = (
            once.with_columns(pl.col("last_name") + "e") if name != "west" else once.with_columns(last_name=pl.lit("x"))
        )
        pl.concat([once, again]).write_csv(folder / f"{name}.csv")
    done = _python("-m", "benchmarks.train", folder, "--leave-out", "west", "--out", folder / "trained.json")
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "trained.json").read_text())


def test_the_noise_of_a_role_is_that_of_the_tables_that_were_not_left_out(trained):
    exact, typo, *_ = trained["noise"]["family_name"]["levels"]
    assert trained["families"] == ["north", "south"]
    assert typo > 10 * exact and trained["noise"]["family_name"]["fresh"] < 0.02


def test_what_the_tables_do_not_show_stays_as_it_was(trained):
    assert trained["likeness"] == TRAINED["likeness"] and trained.keys() == TRAINED.keys()


def test_a_family_that_is_not_there_cannot_be_left_out(tmp_path):
    done = _python("-m", "benchmarks.train", tmp_path, "--leave-out", "east", "--out", tmp_path / "trained.json")
    assert done.returncode == 2 and "family east" in done.stderr


def test_a_run_that_was_fitted_with_other_trained_numbers_opens_and_weighs_pairs_as_it_did(tmp_path):
    other = TRAINED | {"likeness": {"weights": [0.1, 0.7, 0.1, 0.1], "containment": 0.9}}
    (tmp_path / "trained.json").write_text(json.dumps(other))
    pl.DataFrame(tiny.PRODUCTS).write_csv(table := tmp_path / "products.csv")
    fit = "import sys, microlink; print(microlink.resolve(sys.argv[1], out=sys.argv[2]).explain(0, 1).fields[0, 3])"
    said = _python("-c", fit, table, tmp_path / "run", MICROLINK_TRAINED=str(tmp_path / "trained.json")).stdout.strip()
    applied = microlink.resolve(table, model=tmp_path / "run/model.json")
    assert microlink.load(tmp_path / "run").explain(0, 1).fields[0, 3] == applied.explain(0, 1).fields[0, 3] == said
    assert microlink.resolve(table).explain(0, 1).fields[0, 3] != said
