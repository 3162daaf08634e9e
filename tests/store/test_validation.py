"""Stored arrays whose checksum is right, but which would send a kernel astray."""

import ast
import copy
import inspect
import json
import traceback

import in_pieces
import numpy as np
import polars as pl
import pytest
from folders import QUICK
from tiny import PRODUCTS

import microlink
from microlink._steps.outcome import Outcome
from microlink._store import validation
from microlink._store.archive import Streamed, write_archive
from microlink._store.draws import chain_arrays, sampled_from
from microlink._store.format import model_arrays, run_from
from microlink._store.index_file import index_arrays, index_from, outline_from


@pytest.fixture(scope="module")
def runs(people, doubtful, tmp_path_factory):
    table = people.with_columns(wave=pl.int_range(pl.len()) % 2, badge=pl.int_range(pl.len()) % 3 + 1)
    known = pl.DataFrame({"left_row": [0, 2], "right_row": [3, 4], "match": ["yes", "no"]})
    rules = {"source": "wave", "duplicate_free": "0", "known": known, "known_apart": "badge", "within": "wave=1"}
    folder, is_first = tmp_path_factory.mktemp("words"), people["entity"].is_first_distinct()
    once = people.drop("entity").filter(is_first)
    results = {
        "people": microlink.resolve(table.drop("birth_date", "address"), truth="entity", **rules, sweeps=30, chains=2),
        "copied": microlink.link(pl.concat([once, once]), people.drop("entity").filter(~is_first), **QUICK),
        "dates": microlink.resolve(people["last_name", "birth_date"], **QUICK),
        "words": microlink.resolve(pl.DataFrame(PRODUCTS), out=folder, **QUICK),
        "held": microlink.resolve(pl.DataFrame(PRODUCTS), model=folder / "model.json", **QUICK),
    }
    with pytest.MonkeyPatch.context() as patch:
        in_pieces.apply(in_pieces.SOLVING, patch.setattr)
        results["solved"] = microlink.resolve(doubtful, ignore=["entity", "key"], **QUICK)
    return {name: result._outcome.run for name, result in results.items()}


def _whole(array):
    if isinstance(array, Streamed):
        return np.frombuffer(b"".join(array.blocks()), array.dtype).reshape(array.shape).copy()
    return array.copy()


def _stored(run):
    """All that is stored, by name, as a copy."""
    (model, of_model), (chains, of_chains) = model_arrays(run), chain_arrays(run.chains)
    index, of_index = index_arrays(run.indexed(), Outcome(run).outline())
    arrays = of_model | of_chains | {f"index {name}": array for name, array in of_index.items()}
    about = copy.deepcopy({"about": model, "chains": chains, "index": index})
    return {name: _whole(array) for name, array in arrays.items()} | about


def _load(stored, run):
    arrays = {name: array for name, array in stored.items() if isinstance(array, np.ndarray)}
    loaded = run_from(stored["about"], arrays, run.frame, None)
    sampled_from(loaded.chains, stored["chains"], arrays)
    of_index = {name.removeprefix("index "): array for name, array in arrays.items() if name.startswith("index ")}
    index_from(loaded, stored["index"], of_index)
    outline_from(loaded, stored["index"], of_index)


def _put(name, value, at=0):
    def harm(stored):
        stored[name].reshape(-1)[at] = value

    return harm


def _as(name, change):
    return lambda stored: stored.update({name: change(stored[name])})


def _short(name):
    return _as(name, lambda array: array[:-1])


def _in_field(place, **entries):
    return lambda stored: stored["about"]["model"]["fields"][place].update(entries)


def _in_recipe(place, **entries):
    return lambda stored: stored["about"]["model"]["schema"]["fields"][place].update(entries)


def _with_pieces(records):
    """`records` picks one piece, from the reference and the first draw's first move."""

    def harm(stored):
        piece = np.array(sorted(records(stored["reference.leaders"], stored["chain0.draws"])), np.int32)
        stored.update({"piece.first_record": np.array([0, len(piece)]), "piece.records": piece})

    return harm


def _linked(leaders):
    return int(np.flatnonzero(leaders != np.arange(len(leaders)))[0])


def _joining(leaders, draws):
    """The reference's cluster of a record that a draw has elsewhere."""
    record = draws[0][leaders[draws[0]] != leaders[draws[1]]][0]
    return np.flatnonzero(leaders == leaders[record])


def _moved_twice(stored):
    lengths = stored["chain0.draw_lengths"]
    end = lengths.cumsum()[lengths.argmax()]
    stored["chain0.draws"][0, end - 1] = stored["chain0.draws"][0, end - 2]


def _sample_without_a_leader(stored):
    leaders, sample = stored["reference.leaders"], stored["sample"]
    stored["sample"] = np.delete(sample, np.flatnonzero(leaders[sample] != sample)[0])


def _unfinished_without_a_fit(stored):
    del stored["chains"]["fit"]
    stored["chains"]["finished"] = ""


FAR = 10**6
HARMS = [
    ("people", "labels", _put("reference.leaders", 1)),
    ("people", "labels", _as("reference.leaders", np.zeros_like)),
    ("people", "noise", _short("reference.echo")),
    ("people", "noise", _put("reference.noise_shares", 2)),
    ("held", "noise", _in_field(0, echo=-1)),
    ("people", "parameters", _put("reference.prior_parameters", np.nan, 1)),
    ("people", "parameters", _put("reference.prior_parameters", 9)),
    ("people", "sources", _put("reference.source_shares", -1)),
    ("people", "sources", _short("reference.source_terms")),
    ("people", "values", _as("spelling.letters", lambda array: array.astype(np.int32))),
    ("people", "cells", _put("cell.value", FAR)),
    ("people", "cells", _put("cell.lift_apart", 0)),
    ("people", "values", _put("value.inverse_mass", np.inf)),
    ("people", "values", _put("value.numbers", np.nan)),
    ("people", "fields", _in_field(0, parent="first_name")),
    ("people", "values", _put("value.inverse_mass", 0)),
    ("people", "fields", _in_field(0, form="latent")),
    ("people", "fields", _in_recipe(0, compared_as="words")),
    ("words", "fields", _as("words.weight", lambda array: array[:0])),
    ("people", "values", _put("spelling.first_word", FAR, 1)),
    ("words", "values", _put("value.first_tag", FAR, 1)),
    ("dates", "dates", _in_recipe(0, compared_as="date")),
    ("words", "values", _put("value.crowding", np.nan)),
    ("people", "fields", _in_field(0, power=1.0)),
    ("people", "fields", lambda stored: stored["about"]["model"].update(lean="inf")),
    ("people", "priors", _put("noise_prior.weights", -1)),
    ("people", "priors", _short("noise_prior.held")),
    ("people", "priors", _put("noise_prior.most_fresh", 0)),
    ("people", "priors", _put("noise_prior.fixed_distortion", 2)),
    ("people", "answers", _put("known.block_size", 9)),
    ("people", "answers", _put("known.apart", FAR)),
    ("people", "answers", _short("known.label")),
    ("people", "answers", _short("known.position")),
    ("people", "values", _short("field.first_value")),
    ("people", "rows", _put("record.row", FAR)),
    ("copied", "rows", _put("row.copies", FAR)),
    ("copied", "rows", _put("row.copies", FAR, -1)),
    ("copied", "sources", _short("record.source")),
    ("copied", "sources", _put("record.repeat_cost", -1)),
    ("people", "answers", _put("answer.left_row", -1)),
    ("people", "sources", _put("record.duplicate_free_source", -1)),
    ("people", "sources", _put("source.records", 1)),
    ("people", "priors", _put("prior.hyperparameters", -1)),
    ("people", "candidates", _put("tuning.candidates", FAR)),
    ("people", "candidates", _short("tuning.proposed")),
    ("people", "candidates", _short("tuning.alone")),
    ("people", "candidates", _put("tuning.exploring", 2)),
    ("people", "candidates", _put("tuning.short_list", FAR)),
    ("people", "pairs", _put("tuning.chaperones", FAR)),
    ("people", "pairs", _put("tuning.chaperone_chances", 2)),
    ("people", "jumps", _put("jump.records", FAR)),
    ("people", "jumps", _put("jump.tried", 2)),
    ("people", "jumps", _put("jump.places", FAR)),
    ("people", "adaptation windows", _put("era20.records", FAR)),
    ("people", "marks", _as("unsettled", lambda _: np.array([FAR]))),
    ("people", "traces", _put("chain0.trace", 0)),
    ("people", "draws", _put("chain0.draw_sweeps", FAR)),
    ("people", "draws", _moved_twice),
    ("people", "draws", _put("chain0.draws", FAR, -1)),
    ("people", "draws", _put("chain0.trace", 1)),
    ("people", "draws", _put("chain0.draw_noise", -1)),
    ("solved", "pieces", _put("sample", FAR, -1)),
    ("solved", "pieces", _sample_without_a_leader),
    ("solved", "pieces", lambda stored: stored["chains"]["solution"].update(thinning=0)),
    ("solved", "pieces", _unfinished_without_a_fit),
    ("solved", "pieces", _with_pieces(lambda leaders, _: [_linked(leaders)])),
    ("solved", "pieces", _with_pieces(_joining)),
    ("people", "cells", _short("cell.value")),
    ("people", "values", _short("index value.first_record")),
    ("people", "values", _short("index value.keys")),
    ("people", "fields", _short("index field.crowding")),
    ("people", "entities", _put("index record.entity", FAR)),
    ("people", "entities", _put("index entity.records", -1)),
    ("people", "entities", _short("index mean.join_odds")),
]


def _line_that_rejects(run, what, harm):
    harm(stored := _stored(run))
    with pytest.raises(ValueError, match=f"its {what} are inconsistent") as raised:
        _load(stored, run)
    return traceback.extract_tb(raised.tb)[-2].lineno


def test_what_a_run_stores_passes(runs):
    for run in runs.values():
        _load(_stored(run), run)


@pytest.mark.parametrize(("name", "what", "harm"), HARMS)
def test_each_harm_is_rejected_and_named(runs, name, what, harm):
    _line_that_rejects(runs[name], what, harm)


def test_every_check_has_a_harm(runs):
    calls = [node for node in ast.walk(ast.parse(inspect.getsource(validation))) if isinstance(node, ast.Call)]
    checks = {node.lineno for node in calls if getattr(node.func, "id", "") == "_require"}
    assert len(checks) > 50 and checks == {_line_that_rejects(runs[name], *rest) for name, *rest in HARMS}


def test_a_user_is_told_of_damage(result, tmp_path):
    result.save(tmp_path)
    path = tmp_path / "checkpoint/model.npz"
    arrays = dict(np.load(path))
    about = json.loads(arrays.pop("about").tobytes())
    del arrays["checksums"]
    arrays["cell.value"][0, 0] = FAR
    write_archive(path, about["run"], about, arrays)
    with pytest.raises(microlink.InputError, match=r"model.npz is damaged or missing \(its cells are inconsistent\)"):
        microlink.load(tmp_path)
