import itertools
import shutil
from pathlib import Path

import exact
import numpy as np
import polars as pl
import pytest
import tiny

import microlink
from microlink import InputError
from microlink._api import update_steps
from microlink._kernels.arrays import pairs_in
from microlink._sampling.history import ENTITIES, PAIRS
from microlink._simulate.people import simulate_people
from microlink._updating import extending


@pytest.fixture(params=["refitted", "local"])
def way(request, monkeypatch):
    if request.param == "local":
        monkeypatch.setattr(update_steps, "_REFIT_BELOW", 0)
    return request.param


@pytest.fixture(scope="module")
def table():
    return simulate_people(3000, 4).with_columns(key=pl.format("r{}", pl.int_range(pl.len())))


@pytest.fixture(scope="module")
def before(table):
    return microlink.resolve(table[:2950], truth="entity", id="key", sweeps=100)


def _was_refitted(result):
    return "fitted again" in " ".join(result.summary["notices"])


def _entities(result):
    return {frozenset(keys): number for number, keys in result.records.group_by("entity_id").agg("key").iter_rows()}


def test_an_update_is_as_good_as_a_fresh_run_and_ids_last(table, before, way):
    after, fresh = before.update(table[2950:]), microlink.resolve(table, truth="entity", id="key", sweeps=100)
    assert _was_refitted(after) == (way == "refitted")
    assert after.summary["evaluation"]["f1"] == pytest.approx(fresh.summary["evaluation"]["f1"], abs=0.005)
    old, new = _entities(before), _entities(after)
    assert len(old.keys() & new.keys()) > 0.95 * len(old)
    assert all(new[keys] == number for keys, number in old.items() if keys in new)
    assert set(after.changes["entity_id"]) >= set(new.values()) - set(old.values())


def test_the_posterior_is_that_of_the_whole_new_table():
    whole, prior = pl.DataFrame(tiny.CATEGORIES), exact.FIXED_PRIORS["esc-d"]
    first = microlink.resolve(whole[:5], paper=True, prior=prior, distortion=0.25, sweeps=3000)
    model = tiny.model_of(tiny.CATEGORIES, distortion=0.25)
    posterior = exact.normalised(exact.prior_weights(prior, 7) * exact.likelihoods(model, model.starting_noise()))
    draws = [exact.canonical(draw["entity_id"]) for draw in first.update(whole[5:]).draws()]
    assert exact.p_value(exact.numbers(draws), posterior) > 1e-4


def test_a_local_update_has_the_probabilities_of_long_sampling(doubtful, tmp_path, monkeypatch):
    monkeypatch.setattr(update_steps, "_REFIT_BELOW", 0)
    monkeypatch.setattr(extending, "_LARGEST_REGION", 1)
    microlink.resolve(doubtful[:1492], truth="entity", id="key", sweeps=400, out=tmp_path)
    local = microlink.update(tmp_path, doubtful[1492:])
    both = local.pairs.join(
        microlink.resume(tmp_path, sweeps=1200).pairs, on=["left_row", "right_row"], how="full", coalesce=True
    )
    both = both.filter(pl.col("right_row") >= 1492).select("probability", "probability_right").fill_null(0).to_numpy()
    assert not _was_refitted(local) and len(both) > 4 and np.abs(both[:, 0] - both[:, 1]).max() < 0.15


def test_a_removed_row_is_gone_from_every_file(table, tmp_path, way):
    secret = table[:600].with_columns(table["last_name"][:600].scatter(7, "Zyxwvutsky"))
    microlink.resolve(secret, truth="entity", id="key", sweeps=20, out=tmp_path / "run")

    def traces():
        folder = tmp_path / "run/checkpoint"
        texts = [path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()]
        texts += [array.tobytes() for path in folder.glob("*.npz") for array in np.load(path).values()]
        texts.append(pl.read_parquet(folder / "table.parquet").write_csv().encode())
        return sum(b"zyxwvutsky" in text.lower() for text in texts)

    assert traces() >= 3
    (tmp_path / "gone.txt").write_text("r7\n")
    after = microlink.update(tmp_path / "run", remove=tmp_path / "gone.txt")
    assert traces() == 0 and after.records.height == 599 and _was_refitted(after) == (way == "refitted")


def test_merges_splits_and_retired_ids(table, before, way):
    sizes = before.records.with_columns(size=pl.len().over("entity_id")).filter(pl.col("confidence") > 0.9)
    trio, alone = sizes.filter(size=3).sort("entity_id")[:3], sizes.filter(size=1).sort("entity_id")[-2:]
    moved = trio[:1].select(table.columns).with_columns(key=pl.lit(alone["key"][0]))
    merged = before.update(moved, remove=[alone["key"][1]], force=True)
    assert merged.records.filter(key=alone["key"][0])["entity_id"].item() == trio["entity_id"][0]
    assert set(merged.changes.filter(event="retired")["entity_id"]) >= set(alone["entity_id"])
    split = merged.update(alone.select(table.columns), force=True)
    ids = dict(split.records.select("key", "entity_id").iter_rows())
    assert ids[trio["key"][0]] == trio["entity_id"][0]
    assert min(ids[key] for key in alone["key"]) > before.records["entity_id"].max()


def test_the_same_file_twice_is_caught(command, people):
    people[:250].write_csv("old.csv")
    people[250:].write_csv("new.csv")
    command("resolve", "old.csv", "--ignore", "entity", "--sweeps", 20, "--out", "run")
    assert command("update", "run", "new.csv").status == 0
    shutil.copy("new.csv", "renamed.csv")
    for name in ("new.csv", "renamed.csv", "old.csv"):
        ended = command("update", "run", name)
        assert ended.status == 2 and "already" in ended.err
    assert pl.read_csv("run/records.csv").height == 300 and Path("run/changes.csv").exists()


def test_ids_last_through_resume(doubtful, tmp_path):
    old = _entities(microlink.resolve(doubtful.drop("last_name"), truth="entity", id="key", sweeps=5, out=tmp_path))
    new = _entities(microlink.resume(tmp_path, sweeps=100))
    assert old.keys() != new.keys() and all(new[keys] == number for keys, number in old.items() if keys in new)
    assert _entities(microlink.load(tmp_path)) == new


def test_a_new_file_is_read_in_the_runs_date_order(table, way):
    dates = pl.col("birth_date").str.to_date(strict=False)
    american = table[:600].with_columns(dates.dt.strftime("%m/%d/%Y")).select("key", "first_name", "birth_date")
    run = microlink.resolve(american, id="key", sweeps=20)
    row = (
        table[:600]
        .with_row_index()
        .drop_nulls()
        .filter(dates.dt.day() < 13, dates.dt.day() != dates.dt.month())[0, "index"]
    )
    after = run.update(american[row].with_columns(key=pl.lit("new")))
    assert after.explain(row, "new").fields.filter(field="birth_date")["comparison"].item() == "same"


def test_a_new_file_may_be_a_new_source(table):
    firsts = table[:900].filter(pl.col("entity").is_first_distinct())
    second, third = (
        table.join(firsts, on="key", how="anti").unique("entity", keep=keep, maintain_order=True)[:200]
        for keep in ("first", "last")
    )
    run = microlink.resolve(
        [part.drop("key") for part in (firsts, second)], truth="entity", duplicate_free="all", sweeps=20
    )
    after = run.update(third.drop("key"))
    assert after.records["source"].n_unique() == 3 and after.summary["evaluation"]["f1"] > 0.95
    assert not after.records.select("source", "entity_id").is_duplicated().any()


def test_match_gives_the_predictive_and_changes_nothing(command, table, before, tmp_path):
    before.save("run")
    files = {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}
    table[2950:].write_csv("new.csv")
    assert command("match", "run", "new.csv", "--out", "found.csv").status == 0
    assert files == {path: path.read_bytes() for path in files}
    found = pl.read_csv("found.csv")
    assert found.group_by("row").agg(pl.sum("probability"))["probability"].to_list() == pytest.approx(
        [1] * 50, abs=0.02
    )
    known = dict(before.records.select("entity", "entity_id").iter_rows())
    best = found.unique("row", keep="first", maintain_order=True)["entity_id"].to_list()
    right = [ours == known.get(entity) for ours, entity in zip(best, table["entity"][2950:], strict=True)]
    assert sum(right) >= 48 and 5 < best.count(None) < 45
    assert before.match(table.row(2950, named=True))["entity_id"][0] == best[0]


def test_match_agrees_with_enumeration_where_the_entities_are_certain():
    """The table is given with the row too, so that both see the same frequencies."""
    rows = [
        (f"a{entity % 5}", f"b{entity % 7}", f"c{entity % 3}", entity) for entity in itertools.chain(*[range(30)] * 2)
    ]
    table, prior = pl.DataFrame(rows, ["a", "b", "c", "known"], orient="row"), exact.FIXED_PRIORS["dp"]
    result = microlink.resolve(table, paper=True, prior=prior, distortion=0.2, known_entity="known", sweeps=20)
    row, theta = {"a": "a0", "b": "b0", "c": "c1"}, {"a": 5, "b": 7, "c": 3}

    def gain(entity):
        def ratio(values, name):
            return exact._latent_ratio(values, {f"{name}{value}": 1 / theta[name] for value in range(theta[name])}, 0.2)

        return np.prod(
            [
                ratio([table[entity, name]] * 2 + [row[name]], name) / ratio([table[entity, name]] * 2, name)
                for name in row
            ]
        )

    odds = np.array([2 * gain(entity) for entity in range(30)] + [prior.concentration])
    found = dict(result.match(row).select("entity_id", "probability").iter_rows())
    ids = result.records["entity_id"]
    assert [found[ids[0]], found[ids[7]], found[None]] == pytest.approx((odds / odds.sum())[[0, 7, 30]], abs=0.03)


def test_rows_that_share_no_column_are_refused(before):
    with pytest.raises(InputError, match="column"):
        before.update(pl.DataFrame({"key": ["x"], "colour": ["red"]}))


def test_traces_give_the_totals_of_their_draws_though_only_the_region_is_counted(table, before, monkeypatch):
    monkeypatch.setattr(update_steps, "_REFIT_BELOW", 0)
    after = before.update(table[2950:], remove=["r3", "r70"]).update(remove=["r9"])
    chains = after._outcome.run.chains
    assert not _was_refitted(after)
    for history, sweep in chains.kept_sweeps():
        leaders = history.leaders(sweep, chains.reference.leaders)
        assert history.trace[sweep][[ENTITIES, PAIRS]].tolist() == [len(set(leaders.tolist())), pairs_in(leaders)]
