"""Every public function and member describes its arguments, and has an example that runs."""

import doctest
import inspect
import re

import polars as pl
import pytest

import microlink

FUNCTIONS = {name: each for name in microlink.__all__ if inspect.isfunction(each := getattr(microlink, name))}
MEMBERS = {f"Result.{name}": each for name, each in inspect.getmembers(microlink.Result) if not name.startswith("_")}
PUBLIC = FUNCTIONS | MEMBERS


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if inspect.isfunction(each)])
def test_each_argument_is_described(name):
    described = re.findall(r"^    \**(\w+): ", inspect.getdoc(PUBLIC[name]).split("Raises:")[0], re.MULTILINE)
    assert set(described) == set(inspect.signature(PUBLIC[name]).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, result, people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people.with_row_index("key").write_csv("people.csv")
    result.save("run")
    names = {"microlink": microlink, "pl": pl, "result": microlink.load("run")}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
