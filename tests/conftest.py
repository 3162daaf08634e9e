import contextlib
import io
import os
import re
import shutil
import sys
from typing import NamedTuple

import in_pieces
import pytest
from folders import QUICK

import microlink
from microlink import _cli
from microlink._simulate.people import simulate_people


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def _check_advice(error, arguments):
    """In every test, an error may only advise a flag of its own command, or else must name the other command."""
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit, microlink.InputError):
        _cli._parser().parse_args([*arguments[: 1 + (arguments[0] == "simulate")], "--help"])
    own = {*re.findall(r"^  (--[a-z-]+)", shown.getvalue(), re.MULTILINE), *arguments, "--help"}
    assert set(re.findall(r"(?<!\w)--[a-z][a-z-]+", re.sub(r"`microlink [^`]+`", "", error))) <= own, error


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["microlink", *map(str, arguments)])
        ended = Ended(_cli.run(), *capsys.readouterr())
        if ended.status == 2:
            _check_advice(ended.err.splitlines()[-1], sys.argv[1:])
        return ended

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
def keyed():
    """People as a CSV file gives them, with families, and with keys from 1000."""
    return simulate_people(160, 2).with_row_index("key", 1000).cast(str)


@pytest.fixture(scope="session")
def _first_night(keyed):
    return microlink.resolve(keyed[:140], id="key", truth="entity", **QUICK)


@pytest.fixture
def nightly(_first_night, command):
    """The command, beside a folder `run` that holds the first 140 keyed people."""
    _first_night.save("run")
    return command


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


@pytest.fixture(scope="session")
def unsure(doubtful):
    return microlink.resolve(doubtful, truth="entity", id="key", sweeps=100)


@pytest.fixture
def solving(monkeypatch):
    """Any table is fitted on a sample and then solved, in pieces of 400 records."""
    in_pieces.apply(in_pieces.SOLVING, monkeypatch.setattr)


@pytest.fixture(scope="module")
def browser(browser_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path)


@pytest.fixture(params=[(1280, 800), (360, 640)], ids=["desktop", "phone"])
def page(request, browser):
    """It must end with no error in a script, no markup come alive, and no request to anywhere else."""
    page, faults = browser.new_page(viewport=dict(zip(("width", "height"), request.param, strict=True))), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "file:")) or faults.append(sent.url))
    yield page
    page.close()
    assert faults == []
