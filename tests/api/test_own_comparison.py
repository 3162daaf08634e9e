"""The user's own comparison, in plain Python."""

import copy
from pathlib import Path

import polars as pl
import pytest
from folders import QUICK, contents
from layouts import words

import microlink
from microlink import Comparison, InputError


def _by_letters(first, second):
    return "same letters" if sorted(first) == sorted(second) else None


FIELDS = {"tag": Comparison(_by_letters, ["same letters"])}


@pytest.fixture(scope="module")
def tags():
    """An entity's second tag is its first backwards, which no comparison of ours would see."""
    first = [f"{word.title()}-Ø/{number}" for number, word in enumerate(words(120, 1, 5))]
    second = [tag[::-1] for tag in first[:60]]
    entities = [*range(120), *range(60)]
    return pl.DataFrame({"tag": first + second, "shelf": [f"s{each % 30}" for each in entities], "entity": entities})


@pytest.fixture(scope="module")
def compared(tags):
    return microlink.resolve(tags.with_row_index("key"), id="key", truth="entity", fields=FIELDS, **QUICK)


def test_it_links_what_ours_cannot_and_its_levels_are_shown(tags, compared):
    ours = microlink.resolve(tags, truth="entity", **QUICK)
    assert compared.summary["evaluation"]["f1"] > 0.95 and ours.summary["evaluation"]["f1"] < 0.5
    assert compared.explain(0, 120).fields.filter(field="tag")["comparison"].item() == "same letters"
    assert compared.weights.filter(field="tag", level="same letters")["m"].item() > 0.9
    assert copy.deepcopy(compared).explain(0, 120).probability == compared.explain(0, 120).probability


def test_it_gets_the_cells_as_they_are_and_the_column_keeps_its_role(people):
    seen = set()
    result = microlink.resolve(
        people, truth="entity", fields={"LAST_NAME": Comparison(lambda *pair: seen.update(pair), ["near"])}, **QUICK
    )
    assert seen == set(people["last_name"].drop_nulls())
    assert result.schema.filter(column="last_name")["role", "kind"].row(0) == ("family_name", "custom")


def test_a_saved_run_holds_no_code_and_asks_for_the_function_again(tags, compared, command):
    compared.save("run")
    assert not any(b"_by_letters" in held or b"test_own_comparison" in held for held in contents().values())
    asks = r"'tag' is compared by a function of yours.*\['same letters'\]"
    before = contents()
    for opening in (microlink.load, microlink.resume, lambda run: microlink.update(run, remove=[1])):
        with pytest.raises(InputError, match=asks):
            opening("run")
    with pytest.raises(InputError, match=asks):
        microlink.load("run", fields={"tag": Comparison(_by_letters, ["another level"])})
    with pytest.raises(InputError, match=asks):
        microlink.resolve(tags, model="run/model.json")
    with pytest.raises(InputError, match="function of yours"):
        microlink.resolve(tags.with_row_index("key"), config="run/settings.toml")
    assert "in Python" in command("explain", "run", 0, 1).err and contents() == before

    assert microlink.load("run", fields=FIELDS).records.equals(compared.records)
    assert microlink.resolve(tags, model="run/model.json", fields=FIELDS, **QUICK).summary["evaluation"]["f1"] > 0.95
    new = tags[119].with_columns(pl.col("tag").str.reverse(), key=999)
    assert microlink.match("run", new, fields=FIELDS)["entity_id"][0] == compared.records["entity_id"][119]
    assert microlink.update("run", new, fields=FIELDS).explain("999", "119").probability > 0.9
    microlink.export("run", "out.csv", fields=FIELDS)
    assert Path("out.csv").exists()


def test_a_model_whose_groups_share_the_column_is_kept(people, tmp_path):
    fields = {"last_name": Comparison(lambda a, b: "near" if a[:3] == b[:3] else None, ["near"])}
    own = microlink.resolve(people, truth="entity", fields=fields, out=tmp_path, **QUICK).summary
    applied = microlink.resolve(people, model=tmp_path / "model.json", fields=fields, **QUICK).summary
    assert "last_name" in applied["groups"]["columns"] and applied["evaluation"]["f1"] > own["evaluation"]["f1"] - 0.02


def test_its_exception_comes_through(tags):
    def failing(first, second):
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        microlink.resolve(tags, ignore="entity", fields={"tag": Comparison(failing, ["near"])})


@pytest.mark.parametrize("given", ["nearer", True, 0.5, 7, ["near"]])
def test_a_level_that_it_does_not_have_is_named(tags, given):
    with pytest.raises(InputError, match="Return one of its levels, 'near'"):
        microlink.resolve(tags, ignore="entity", fields={"tag": Comparison(lambda *_: given, ["near"])})


@pytest.mark.parametrize("levels", [[], "near", 3, ["a", "a"], ["identical"], list("abcdefgh"), [1]])
def test_levels_are_checked(levels):
    with pytest.raises(InputError, match="names for its levels"):
        Comparison(_by_letters, levels)


def test_a_bare_function_is_told_what_it_lacks(tags):
    with pytest.raises(InputError, match=r"Comparison\(function, levels\)"):
        microlink.resolve(tags, fields={"tag": _by_letters})
