"""The manual's examples run, and its reference is complete."""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import polars as pl
import pytest
import reference

import microlink
from microlink._columns.roles import ROLES

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("page", ["tutorial.md", "priors.md", "schema.md"])
def test_the_examples_run(page, command):
    blocks, names = re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL), {}
    assert {language for language, _ in blocks} - {"csv"} == {"python", "sh"}
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        elif language == "csv":
            Path("contacts.csv").write_text(code)
        else:
            for line in code.splitlines():
                ended = command(*shlex.split(line)[1:])
                assert ended.status == 0, ended.err


def test_the_reference_names_every_flag_and_method(command):
    page = (DOCS / "reference.md").read_text("utf-8")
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
        "serve",
        "update",
        "match",
        "export",
        "join",
        "diff",
        "rates",
    ]
    flags = {flag for name in commands for flag in re.findall(r"--[a-z][a-z-]+", command(*name.split(), "--help").out)}
    methods = {name for name, _ in inspect.getmembers(microlink.Result) if not name.startswith("_")}
    named = {word for code in re.findall(r"`([^`]+)`", page) for word in re.findall(r"[\w-]+", code)}
    assert len(flags) > 30 and (flags - {"--help"} | methods) - named == set()


def test_the_references_flags_are_as_they_are_declared():
    page = reference.PAGE.read_text("utf-8")
    assert reference.with_tables(page) == page, "Run `make reference`."


def test_the_model_page_names_every_role():
    assert set(ROLES) <= set(re.findall(r"`(\w+)`", (DOCS / "model.md").read_text("utf-8")))


def test_the_worked_pair_has_the_weights_shown(command):
    command("simulate", "people", "--records", 2000, "--out", "people.csv")
    found, page = (
        microlink.resolve("people.csv", truth="entity").explain(136, 872),
        (DOCS / "model.md").read_text("utf-8"),
    )
    shown = {name: float(bits) for name, bits in re.findall(r"^\| (\S+) \|.*\| ([+-][\d.]+) \|", page, re.MULTILINE)}
    assert shown == pytest.approx(dict(found.fields["field", "bits"].rows(), prior=found.prior_bits), abs=0.2)
    assert found.probability == pytest.approx(float(re.search(r"`pairs.csv` is (0\.\d+)", page)[1]), abs=0.05)


def test_the_readmes_rows_come_out_as_shown(command):
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    given, shown, *_ = re.findall(r"```csv\n(.*?)```", readme, re.DOTALL)
    Path("people.csv").write_text(given)
    assert command(*re.search(r"`microlink (resolve .*?)`", readme)[1].split()).status == 0
    found, shown = pl.read_csv("run/records.csv"), pl.read_csv(shown.encode())
    assert found.drop("confidence").equals(shown.drop("confidence"))
    assert found["confidence"].to_list() == pytest.approx(shown["confidence"].to_list(), abs=0.015)


def test_the_readmes_join_comes_out_as_shown(command):
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    *_, given, shown = re.findall(r"```csv\n(.*?)```", readme, re.DOTALL)
    for side, name in enumerate(["orders.csv", "firms.csv"]):
        Path(name).write_text("".join(line.split("│")[side].strip() + "\n" for line in given.splitlines()))
    assert command(*re.search(r"`microlink (join .*?)`", readme)[1].split()).status == 0
    found, shown = pl.read_csv("joined.csv"), pl.read_csv(shown.encode())
    assert found.drop("probability").equals(shown.drop("probability"))
    assert found["probability"][:2].to_list() == pytest.approx(shown["probability"][:2].to_list(), abs=0.015)


def test_the_tutorials_merged_list_is_as_it_says(command):
    Path("contacts.csv").write_text(re.findall(r"```csv\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL)[0])
    merged = microlink.resolve("contacts.csv").entities
    assert merged.height == 5 and merged["phone", "other_phone"].row(0) == ("07700 900999", "07700 900123")


def test_every_link_between_pages_leads_somewhere():
    for page in [*DOCS.glob("*.md"), *DOCS.parent.glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (
                    page.name,
                    anchor,
                )


def test_the_readme_python_runs(command, people_csv):
    (code,), names = re.findall(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.DOTALL), {}
    exec(code, names)
    assert names["result"].records.height == 300


def test_what_users_install_has_a_lower_bound():
    project = tomllib.loads((DOCS.parent / "pyproject.toml").read_text())["project"]
    extras = [
        needs for name, needs in project["optional-dependencies"].items() if name not in ("test", "lint", "benchmarks")
    ]
    assert [need for needs in (project["dependencies"], *extras) for need in needs if ">=" not in need] == []
