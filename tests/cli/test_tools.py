"""The commands that need no run."""

import json
import subprocess
import sys

import polars as pl
import pytest


def test_help_imports_nothing_heavy():
    code = "import sys, microlink._cli; print(sorted({'numba', 'numpy', 'polars'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_simulate_paper_has_the_sizes_and_distortion_asked_for(command, tmp_path):
    assert (
        command(
            "simulate",
            "paper",
            "--out",
            "t.csv",
            "--sizes",
            "5,2000",
            "--categories",
            "4,1000",
            "--distortion",
            "0,0.2",
        ).status
        == 0
    )
    entities = pl.read_csv(tmp_path / "t.csv").group_by("entity").agg(pl.len(), pl.col("f1", "f2").n_unique())
    assert entities["len"].value_counts().sort("len").rows() == [(1, 5), (2, 2000)]
    assert entities["f1"].max() == 1 and (entities["f2"] == 1).mean() == pytest.approx(0.8**2, abs=0.03)


def test_simulate_people_is_seeded_and_spares_an_existing_file(command, tmp_path):
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2)):
        command("simulate", "people", "--records", 50, "--seed", seed, "--out", name)
    a, b, c = (pl.read_csv(tmp_path / f"{name}.csv") for name in "abc")
    assert a.height == 50 and a.equals(b) and not a.equals(c)
    assert "--overwrite" in command("simulate", "people", "--out", "a.csv").err


def test_evaluate_scores_any_labels(command, tmp_path):
    (tmp_path / "t.csv").write_text("real,theirs\na,x\na,x\na,y\nb,\n")
    scores = json.loads(command("evaluate", "t.csv", "--truth", "real", "--predicted", "theirs", "--json").out)
    assert (scores["precision"], scores["recall"], scores["entity_count_error"]) == (1, 1 / 3, 0.5)


def test_prior_summarises_cluster_sizes(command):
    lines = command("prior", "--prior", "esc", "--fix", "mu=0,1", "--records", 10).out.splitlines()
    assert [line.split() for line in lines[2:4]] == [
        ["clusters", "5.0", "5", "5", "5"],
        ["largest", "cluster", "2.0", "2", "2", "2"],
    ]
    assert "takes the parameters" in command("prior", "--fix", "mu=1").err
