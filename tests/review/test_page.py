"""The review page, in a real browser."""

import contextlib
import http.client
import subprocess
import sys
from urllib.parse import urlsplit

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

import microlink

pytestmark = pytest.mark.all_cores
MARKUP = "<img src=x onerror=document.title=1>"


@contextlib.contextmanager
def _serving(folder, *flags):
    command = [sys.executable, "-m", "microlink", "review", str(folder), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[-1]
        finally:
            process.kill()


@pytest.fixture
def run(doubtful, tmp_path):
    table = doubtful[:600].with_columns(note=pl.lit(MARKUP + "x" * 80))
    return microlink.resolve(table, truth="entity", id="key", sweeps=30, out=tmp_path / "run")


@pytest.fixture
def served(run, tmp_path):
    with _serving(tmp_path / "run", "--count", "5") as served:
        yield served


@pytest.fixture
def page(browser_path):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path).new_page(viewport={"width": 360, "height": 700})


def _press(page, key, done, total=5):
    page.keyboard.press(key)
    expect(page.locator("#count")).to_have_text(f"{done} of {total} answered")


def _read_to_the_end(page):
    page.locator("#screen").evaluate("screen => { screen.scrollTop = screen.scrollHeight }")


def test_a_review_from_the_keyboard(served, page, tmp_path):
    (process, address), requests = served, []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    expect(page.locator("#records")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0 and page.locator("mark").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    first = [int(page.locator(f"#{side}").inner_text().split()[-1]) for side in ("left", "right")]
    for key, done in (("n", 1), ("z", 0), ("y", 1), ("u", 2), ("n", 3)):
        _press(page, key, done)
    page.locator("#finish").click()
    assert process.wait(120) == 0
    result = microlink.load(tmp_path / "run")
    assert [result.summary["answers"][said] for said in ("yes", "no")] == [1, 1] and result.explain(
        *first
    ).probability == 1
    assert all(url.startswith(address.split("#")[0]) for url in requests)


def test_an_audit_is_a_screen_a_record(run, page, tmp_path):
    truth, matches = run.records["entity"], 0
    with _serving(tmp_path / "run", "--audit", "--count", "15") as (process, address):
        page.set_viewport_size({"width": 360, "height": 400})
        page.goto(address)
        expect(page.locator("#candidates")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0 and page.evaluate("document.documentElement.scrollWidth") <= 360
        _press(page, "y", 0, 15)
        _press(page, "Enter", 0, 15)  # it only scrolls, since some candidates were out of view
        assert page.locator("#screen").evaluate("screen => screen.scrollTop") > 0
        _read_to_the_end(page)
        for key, done in (("Enter", 1), ("z", 0)):
            _press(page, key, done, 15)
        assert page.locator("#screen").evaluate("screen => screen.scrollTop") == 0
        for done in range(15):
            row = int(page.locator("#candidates thead th").last.inner_text().split()[-1])
            for place, box in enumerate(page.locator("#candidates input").all()):
                if truth[int(box.get_attribute("value"))] == truth[row]:
                    matches += 1
                    page.keyboard.press(str(place + 1)) if done % 2 and place < 9 else box.click()
            _read_to_the_end(page)
            with page.expect_response("**/desk") as reply:
                page.keyboard.press("Enter")
            if reply.value.json()["problem"]:
                expect(page.locator("#problem")).to_contain_text("if you are sure")
                page.keyboard.press("Enter")
            expect(page.locator("#count")).to_have_text(f"{done + 1} of 15 answered")
        page.locator("#finish").click()
        assert process.wait(120) == 0
    summary = microlink.load(tmp_path / "run").summary
    assert summary["audit"]["records"] == 15 and summary["answers"]["yes"] == matches > 0


def test_an_answer_outlives_a_kill(served, page, tmp_path):
    process, address = served
    page.goto(address)
    expect(page.locator("#yes")).to_be_enabled()
    _press(page, "y", 1)
    process.kill()
    process.wait()
    assert microlink.resume(tmp_path / "run").summary["answers"]["yes"] == 1


def test_only_its_own_page_is_answered(served):
    address = urlsplit(served[1])
    assert address.hostname == "127.0.0.1"

    def status(**changed):
        connection = http.client.HTTPConnection(address.netloc)
        headers = {"X-Token": address.fragment, "Content-Type": "application/json"}
        connection.request("POST", "/desk", '{"do": "look"}', headers | changed)
        return connection.getresponse().status

    assert status() == 200
    assert {status(**{"X-Token": "guess"}), status(Host="other.invalid"), status(Origin="http://other.invalid")} == {
        403
    }
