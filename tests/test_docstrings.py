"""Every public function and member describes its arguments, and has an example that runs."""

import doctest
import inspect
import math
import re

import numpy as np
import polars as pl
import pytest

import microlink
from microlink import priors

FUNCTIONS = {name: each for name in microlink.__all__ if inspect.isfunction(each := getattr(microlink, name))}
MEMBERS = {f"Result.{name}": each for name, each in inspect.getmembers(microlink.Result) if not name.startswith("_")}
PRIORS = {f"priors.{name}": getattr(priors, name) for name in priors.__all__}
PRIORS |= {
    f"priors.{method.__qualname__}": method
    for each in PRIORS.values()
    for name, method in inspect.getmembers(each, inspect.isfunction)
    if not name.startswith("_")
}
PUBLIC = FUNCTIONS | MEMBERS | PRIORS


def _run_example(name, **names):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if callable(each)])
def test_each_argument_is_described(name):
    described = re.findall(r"^    \**(\w+): ", inspect.getdoc(PUBLIC[name]).split("Raises:")[0], re.MULTILINE)
    assert set(described) == set(inspect.signature(PUBLIC[name]).parameters) - {"self"}


@pytest.mark.parametrize("name", PRIORS)
def test_the_example_of_a_prior_runs(name):
    _run_example(name, priors=priors, math=math, np=np)


@pytest.mark.parametrize("name", FUNCTIONS | MEMBERS)
def test_the_example_runs(name, result, people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people.with_row_index("key").write_csv("people.csv")
    result.save("run")
    _run_example(name, microlink=microlink, pl=pl, result=microlink.load("run"))
