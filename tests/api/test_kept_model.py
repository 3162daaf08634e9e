"""A model that is fitted once, and applied to other rows."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS
from layouts import words

import microlink
from microlink import InputError
from microlink._simulate.people import simulate_people


def _f1(result):
    return result.summary["evaluation"]["f1"]


def _products(seed):
    """Two shops' lists of the same things."""
    titles = [f"{a} {b} {c}" for a, b, c in zip(*(words(150, seed + part) for part in range(3)), strict=True)]
    ours = pl.DataFrame({"title": titles, "entity": range(150)})
    return ours, ours[50:].with_columns(pl.col("title").str.slice(1) + " new")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    table = simulate_people(600, 4, contacts=True).with_row_index("key")
    table = table.with_columns(phone=pl.when(pl.col("key") % 15 == 0).then(pl.lit("202 555 0173")).otherwise("phone"))
    folder = tmp_path_factory.mktemp("fitted")
    result = microlink.resolve(table, id="key", truth="entity", out=folder, **QUICK)
    assert result._outcome.run.findings.stand_ins and "groups" in result.summary
    return table, result, folder / "model.json"


@pytest.fixture(scope="module")
def others():
    return simulate_people(400, 5, contacts=True).with_row_index("key")


def test_it_scores_as_the_rows_own_fit_and_learns_nothing(fitted, others, tmp_path, monkeypatch):
    own = microlink.resolve(others, id="key", truth="entity", **QUICK)
    for name in ("_fitting.warm_up.learn", "_steps.encoding.guess_schema", "_likelihood.bound.draw_noise"):
        monkeypatch.setattr(f"microlink.{name}", None)
    applied = microlink.resolve(others, model=fitted[2], out=tmp_path, **QUICK)
    assert _f1(applied) > _f1(own) - 0.01 and applied.records.columns == own.records.columns
    assert (tmp_path / "model.json").read_text() == fitted[2].read_text()
    assert np.ptp(applied._outcome.posterior.traces[:, :, 3:], axis=(0, 1)).max() == 0
    assert microlink.load(tmp_path).records.equals(applied.records)
    assert microlink.resolve(others, config=tmp_path / "settings.toml").pairs.equals(applied.pairs)


def test_it_holds_no_cell(fitted):
    table, result, path = fitted
    text, stand_ins = path.read_text().lower(), result._outcome.run.findings.stand_ins
    said = set(re.findall(r"[\w.@-]+", text))
    cells = {
        cell.lower() for column in table.select(pl.col(pl.String)) for cell in column.drop_nulls() if len(cell) > 4
    }
    assert len(cells) > 1000 and not cells & said and not any(value in text for value in stand_ins["phone"])
    assert len(text) < 40_000


def test_rarity_is_counted_on_the_rows_at_hand(fitted, others):
    def bits(surnames):
        table = others.with_columns(last_name=surnames, address=None, postcode=None, phone=None, email=None)
        found = microlink.resolve(table, model=fitted[2], **QUICK).explain(0, 1).fields
        return found.filter(pl.col("field").is_in(["last_name", "(group)"]))["bits"].sum()  # it may make the group

    key = pl.col("key")
    rare, common = (pl.when(key < rows).then(pl.lit("Quux")).otherwise("last_name") for rows in (2, 200))
    assert bits(rare) > bits(common) + 3


@pytest.mark.parametrize("rows", [1, 2, 12])
def test_a_few_rows_are_enough(fitted, others, tmp_path, rows):
    microlink.resolve(pl.concat(_products(1)), truth="entity", out=tmp_path, **QUICK)
    for table, model in ((others.drop("key"), fitted[2]), (_products(11)[0], tmp_path / "model.json")):
        table = pl.concat([table.unique("entity", maintain_order=True)[: max(rows - 1, 1)], table[:1]])[:rows]
        assert microlink.resolve(table, model=model, **QUICK).entity_count.estimate == max(rows - 1, 1)


def test_a_column_that_has_been_emptied_is_named(fitted, others, tmp_path):
    warnings = microlink.resolve(others.with_columns(birth_date=None), model=fitted[2], **QUICK).summary["warnings"]
    assert warnings[0].startswith("No row has a value in 'birth_date'")
    microlink.resolve(pl.concat(_products(1)), truth="entity", out=tmp_path, **QUICK)
    with pytest.raises(InputError, match="'title', and no row has any"):
        microlink.resolve(_products(11)[0].with_columns(title=None), model=tmp_path / "model.json")


def test_the_command_needs_no_other_flag_and_may_replace_the_run_that_holds_the_model(fitted, others, command):
    others.drop("entity").select(pl.all().exclude("key"), "key").write_csv("next.csv")
    fitted[1].save("run")
    ended = command("resolve", "next.csv", "--model", "run/model.json", "--out", "run", "--overwrite", *QUICK_FLAGS)
    assert ended.status == 0 and "left_id" in pl.read_csv("run/pairs.csv").columns
    assert Path("run/model.json").read_text() == fitted[2].read_text()


def test_a_run_that_was_stopped_in_warm_up_goes_on_without_the_file(fitted, others, command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    others.write_csv("next.csv")
    Path("kept.json").write_text(fitted[2].read_text())
    whole = microlink.resolve("next.csv", model="kept.json", **QUICK)
    with monkeypatch.context() as patch:
        patch.setattr("microlink.pipeline.fit", interrupt)
        assert command("resolve", "next.csv", "--model", "kept.json", "--out", "run", *QUICK_FLAGS).status == 130
    Path("kept.json").unlink()
    assert microlink.resume("run").pairs.equals(whole.pairs)


@pytest.mark.parametrize("refits", [True, False])
def test_updates_answers_and_look_ups_keep_the_model(fitted, others, tmp_path, monkeypatch, refits):
    if not refits:
        monkeypatch.setattr("microlink._api.update_steps._REFIT_BELOW", 0)
    microlink.resolve(others[:395], model=fitted[2], out=tmp_path, **QUICK)
    after = microlink.update(tmp_path, others[395:])
    assert any("applied again" in notice for notice in after.summary["notices"]) == refits and _f1(after) > 0.95
    assert after.match(others[:1])["entity_id"][0] == after.records["entity_id"][0]
    answers = after.questions(20).with_columns(match=pl.lit("no"))
    assert microlink.review(tmp_path, answers=answers).summary["answers"]["no"] == 20
    assert (tmp_path / "model.json").read_text() == fitted[2].read_text()


def test_a_run_whose_settings_lose_the_model_is_fitted_anew(fitted, others, tmp_path):
    microlink.resolve(others, model=fitted[2], out=tmp_path, **QUICK)
    settings = (tmp_path / "settings.toml").read_text()
    (tmp_path / "settings.toml").write_text(settings.replace('sex = "category"', 'sex = "text"'))
    with pytest.raises(InputError, match="has settled `fields`"):
        microlink.update(tmp_path)
    (tmp_path / "settings.toml").write_text(re.sub(r"(?m)^model = .*$", "", settings))
    assert any("fitted again" in notice for notice in microlink.update(tmp_path).summary["notices"])
    assert (tmp_path / "model.json").read_text() != fitted[2].read_text()


def test_a_column_that_was_left_out_may_be_absent_but_not_that_of_a_rule(people, tmp_path):
    table = people.with_row_index("line").with_columns(country=pl.lit("NL"), badge=pl.col("entity") + 1)
    microlink.resolve(table, truth="entity", known_apart="badge", out=tmp_path / "fit", **QUICK)
    model = tmp_path / "fit/model.json"
    applied = microlink.resolve(table.drop("line", "country"), model=model, out=tmp_path / "run", **QUICK)
    assert _f1(applied) > 0.95 and applied.entities.columns[3:] == [*people.columns, "badge"]
    assert _f1(microlink.update(tmp_path / "run", table.drop("line", "country")[:1])) > 0.95
    with pytest.raises(InputError, match="no column 'badge'"):
        microlink.resolve(table.drop("badge"), model=model)


def test_a_model_of_words_across_sources(tmp_path):
    microlink.link(*_products(1), truth="entity", out=tmp_path, **QUICK)
    assert _f1(microlink.resolve(list(_products(11)), model=tmp_path / "model.json", **QUICK)) > 0.98
    both = pl.concat(
        side.with_columns(shop=pl.lit(name)) for side, name in zip(_products(1), ("Acme", "Bolt"), strict=True)
    )
    told = {"source": "shop", "duplicate_free": ["Acme", "Bolt"], "truth": "entity"}
    microlink.resolve(both, out=tmp_path, overwrite=True, **told, **QUICK)
    assert "Acme" not in (tmp_path / "model.json").read_text()
    assert _f1(microlink.resolve(both, model=tmp_path / "model.json", **QUICK)) > 0.98
    with pytest.raises(InputError, match="sources that hold an entity once.*--source"):
        microlink.resolve(both.drop("shop"), model=tmp_path / "model.json")


@pytest.mark.parametrize("options", [{"paper": True}, {"prior": "py"}, {"prior": "nbd"}, {"distortion": 0.05}], ids=str)
def test_other_fits_are_kept_too(people, tmp_path, options):
    own = microlink.resolve(people, truth="entity", out=tmp_path, **options, **QUICK)
    applied = microlink.resolve(people, model=tmp_path / "model.json", **QUICK)
    assert (
        _f1(applied) > _f1(own) - 0.03
        and applied.summary["settings"].items() >= {name: own.summary["settings"][name] for name in options}.items()
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table.drop("sex"), {}, "compares 'sex', which the table lacks"),
        (lambda table: table.rename({"sex": "gender"}), {}, "compares 'sex'.*has 'gender'"),
        (lambda table: table.with_columns(note=pl.lit("x")), {}, "does not know 'note'.*--ignore"),
        (lambda table: table.with_columns(birth_date="city"), {}, "reads 'birth_date' as a date, but it holds"),
        (lambda table: table, {"ignore": "sex"}, "lacks or ignores"),
        (lambda table: table, {"fields": {"sex": "text"}}, "has settled `fields`"),
        (lambda table: table, {"about": "address"}, "has settled `about`"),
        (lambda table: table, {"prior": "dp"}, "has settled `prior`"),
    ],
)
def test_other_columns_and_other_settings_are_refused(fitted, others, change, options, message):
    with pytest.raises(InputError, match=message):
        microlink.resolve(change(others), model=fitted[2], **options)


def _set(*path, to):
    def damage(data):
        for step in path[:-1]:
            data = data[step]
        data[path[-1]] = to

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (_set("model_format", to=99), "newer microlink"),
        (dict.clear, "no model of microlink's"),
        (_set("fields", to=[]), "damaged"),
        (_set("fields", 0, "form", to="bag"), "damaged"),
        (_set("fields", 0, "parent", to="first_name"), "damaged"),
        (_set("fields", 0, "m", "parent_agrees", "same", to=2), "damaged"),
        (_set("fields", 0, "echo", to=-1), "damaged"),
        (_set("fields", 0, "kin_strength", to=0), "damaged"),
        (_set("schema", "fields", 0, "role", to="os.system"), "damaged"),
        (_set("schema", "fields", 0, "role", to="birth_date"), "damaged"),
        (_set("schema", "fields", 0, "swaps_with", to="nothing"), "damaged"),
        (_set("schema", "fields", 0, "inputs", to=[{"columns": ["nothing"]}]), "damaged"),
        (_set("likeness", to=[1.0]), "damaged"),
        (_set("lean", to="nan"), "damaged"),
        (_set("groups", to=None), "damaged"),
        (_set("groups", "fields", 0, "echo", to="inf"), "damaged"),
    ],
)
def test_a_damaged_model_never_reaches_a_kernel(fitted, others, tmp_path, damage, message):
    damage(data := json.loads(fitted[2].read_text()))
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        microlink.resolve(others, model=tmp_path / "model.json", dry_run=True)


def test_a_file_that_is_no_json_is_named(command, people_csv):
    assert "people.csv is not valid JSON" in command("resolve", people_csv, "--model", people_csv).err
    assert "Cannot read --model" in command("resolve", people_csv, "--model", "nothing.json").err
