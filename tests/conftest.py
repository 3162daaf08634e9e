import os
import shutil
import sys
from typing import NamedTuple

import pytest

import microlink
from microlink import _cli
from microlink._simulate.people import simulate_people


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["microlink", *map(str, arguments)])
        return Ended(_cli.run(), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def people():
    return simulate_people(300, 1)


@pytest.fixture
def people_csv(people, tmp_path):
    people.write_csv(tmp_path / "people.csv")
    return tmp_path / "people.csv"


@pytest.fixture(scope="session")
def result(people):
    return microlink.resolve(people.with_row_index("key"), truth="entity", id="key", sweeps=100)


@pytest.fixture(scope="session")
def browser_path():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if found is None and not os.environ.get("MICROLINK_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not on PATH")
    return found


@pytest.fixture(scope="session")
def doubtful():
    """People with too few columns to be sure of."""
    return simulate_people(1500, 3).select("first_name", "last_name", "sex", "city", "entity").with_row_index("key")
