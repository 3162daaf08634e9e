"""The manual's examples run, and its reference is complete."""

import inspect
import re
import shlex
from pathlib import Path

import pytest

import microlink
from microlink._columns.roles import ROLES

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("page", ["tutorial.md", "priors.md"])
def test_the_examples_run(page, command):
    blocks, names = re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL), {}
    assert {language for language, _ in blocks} == {"python", "sh"}
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        else:
            for line in code.splitlines():
                ended = command(*shlex.split(line)[1:])
                assert ended.status == 0, ended.err


def test_the_reference_names_every_flag_and_method(command):
    reference = (DOCS / "reference.md").read_text("utf-8")
    commands = [
        "resolve",
        "link",
        "resume",
        "explain",
        "evaluate",
        "prior",
        "simulate people",
        "simulate paper",
        "review",
        "update",
        "match",
        "export",
    ]
    flags = {flag for name in commands for flag in re.findall(r"--[a-z][a-z-]+", command(*name.split(), "--help").out)}
    methods = {name for name, _ in inspect.getmembers(microlink.Result) if not name.startswith("_")}
    named = {word for code in re.findall(r"`([^`]+)`", reference) for word in re.findall(r"[\w-]+", code)}
    assert len(flags) > 30 and (flags - {"--help"} | methods) - named == set()


def test_the_model_page_names_every_role():
    assert set(ROLES) <= set(re.findall(r"`(\w+)`", (DOCS / "model.md").read_text("utf-8")))


def test_the_readme_python_runs(command, people_csv):
    (code,), names = re.findall(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.DOTALL), {}
    exec(code, names)
    assert names["result"].records.height == 300
