"""A run saved in each format version must open whole, and go on. Never regenerate these."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import microlink
from microlink._store.manifest import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_saved_run_opens_and_goes_on(version, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs" / f"v{version}", tmp_path / "run")
    result, summary = microlink.load(folder), json.loads((folder / "summary.json").read_text())
    for name in ("records", "entities", "pairs"):
        frame = getattr(result, name)
        assert frame.equals(pl.read_csv(folder / f"{name}.csv", schema=frame.schema))
    assert result.summary["entities"] == summary["entities"]
    assert len(list(result.draws())) == summary["diagnostics"]["stored_draws"]
    assert result.explain(0, 1).fields.height > 0
    assert microlink.resume(folder, sweeps=50).summary["diagnostics"]["kept_sweeps"] == 50
    replayed = microlink.resolve(result.records.drop("entity_id", "confidence"), config=folder / "settings.toml")
    assert replayed.summary["settings"]["fields"] == summary["settings"]["fields"]
