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
