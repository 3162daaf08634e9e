"""Questions and audits, in a real browser."""

import signal

import polars as pl
import pytest
from folders import QUICK
from playwright.sync_api import expect
from served import MARKUP, ask, check_page, press, seen_on, serving, started

import microlink

pytestmark = pytest.mark.all_cores
SETTLED = {"timeout": 120_000}


@pytest.fixture(scope="module")
def made(doubtful):
    """With a note that makes each screen longer than a phone's."""
    note = pl.lit(MARKUP + "x" * 80 + " and so on" * 45)
    table = doubtful[:600].with_columns(note=note, entity="secret" + pl.col("entity").cast(str))
    return microlink.resolve(table, ignore="entity", id="key", sweeps=30)


@pytest.fixture
def run(made, tmp_path):
    made.save(tmp_path / "run")
    return tmp_path / "run"


def _press(page, key, done, total=5):
    expect(page.locator("body[aria-busy]")).to_have_count(0)
    expect(page.locator("#finish")).to_be_enabled()
    page.keyboard.press(key)
    expect(page.locator("#count")).to_have_text(f"{done} of {total} answered")


def _pair(page):
    return [int(page.locator(f"#{side}").inner_text().split()[-1]) for side in ("left", "right")]


def _read_to_the_end(page):
    page.evaluate("scrollTo(0, document.body.scrollHeight)")


def test_a_review_from_the_keyboard(run, page):
    with started("review", run, "--count", 5) as (process, address):
        page.goto(address)
        expect(page.locator("#records")).to_contain_text(MARKUP)
        assert page.locator("mark").count() > 0 and "secret" not in page.content()
        check_page(page)
        first = _pair(page)
        _read_to_the_end(page)
        _press(page, "n", 1)
        assert page.evaluate("scrollY") == 0
        _press(page, "z", 0)
        assert _pair(page) == first
        for key, done in (("y", 1), ("u", 2), ("n", 3)):
            _press(page, key, done)
        press(page, "#finish")
        expect(page.locator("main")).to_contain_text("They obey 2 answers", **SETTLED)
        assert process.wait(120) == 0 and "2 new answers taken in" in process.stdout.read()
    result = microlink.load(run)
    assert [result.summary["answers"][said] for said in ("yes", "no")] == [1, 1]
    assert result.explain(*first).probability == 1
    with started("review", run, "--count", 5) as (process, address):
        page.goto(address)
        expect(page.locator("#count")).to_have_text("0 of 5 answered")
        press(page, "#finish")
        assert process.wait(120) == 0
        said = process.stdout.read()
    assert "No new answers were given." in said and "taken in" not in said
    assert "taken in" not in str(microlink.resume(run).summary["notices"])


def test_a_second_press_answers_nothing(run, page):
    with serving(run) as (site, address):
        page.goto(f"{address}questions")
        # The second comes just as the next question appears, however long that takes here.
        again = """key => new MutationObserver((_, observer) => {
            observer.disconnect();
            if (key) document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
            else document.getElementById("no").click();
        }).observe(document.body, {childList: true})"""
        page.locator("#no").dblclick()
        expect(page.locator("#count")).to_have_text("1 of 25 answered")
        for done, key in ((2, "n"), (3, None)):
            page.evaluate(again, key)
            _press(page, "n", done, 25)
        expect(page.locator("#no")).to_be_enabled()
        assert len(site.live.now().run.steps) == 3
        # Another tab's answer makes this one's question stale.
        row, other = _pair(page)
        fields = {"row": row, "other": other, "said": "no", "seen": seen_on(f"{address}questions")}
        assert [ask(f"{address}questions", fields).status for _ in range(2)] == [303, 409]
        _press(page, "y", 4, 25)
        expect(page.locator("#problem")).to_contain_text("nothing was done")
        assert not site.live.now().run.waiting.match.any()


def test_a_large_join_takes_another_key_to_confirm(people, page, tmp_path):
    alone = people.filter(pl.len().over("entity") == 1).drop_nulls()
    table = pl.concat([*[alone[0]] * 5, *[alone[-1]] * 5, people.filter(pl.len().over("entity") > 1)])
    microlink.resolve(table, truth="entity", out=tmp_path, **QUICK)
    with serving(tmp_path) as (site, address):
        page.goto(f"{address}questions")
        page.evaluate("() => { const form = document.forms[0]; form.row.value = 0; form.other.value = 5 }")
        for _ in range(3):
            _press(page, "y", 0, 25)
            expect(page.locator("#confirm")).to_contain_text("entities of 5 and 5 rows")
        assert site.live.now().run.pending == 0
        _press(page, "j", 1, 25)
        assert [side.tolist() for side in site.live.now().run.waiting] == [[0], [5], [True]]


def test_a_killed_review_says_so_loses_nothing_and_goes_on(run, page, command):
    with started("review", run, "--count", 5) as (process, address):
        page.goto(address)
        unsure = _pair(page)
        _press(page, "u", 1)
        joined = _pair(page)
        _press(page, "y", 2)
        waiting = _pair(page)
        process.kill()
        process.wait()
        page.locator("#finish").click()
        expect(page.locator("#problem")).to_contain_text("no longer answers, so that was not done")
    assert "1 answer given on the page" in command("export", run, "records.csv").err
    assert pl.read_csv("records.csv")["entity_id"][joined].n_unique() == 1
    with started("review", run, "--count", 5) as (process, address):
        page.goto(address)
        expect(page.locator("#count")).to_have_text("2 of 5 answered")
        assert _pair(page) == waiting
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    result = microlink.load(run)
    assert result.summary["answers"]["yes"] == 1
    assert tuple(unsure) not in result.questions(200).select("left_row", "right_row").rows()


def _ticked(page):
    return [box.get_attribute("value") for box in page.locator("#candidates :checked").all()]


def test_an_audit_keeps_its_ticks(run, page):
    with started("review", run, "--audit", "--count", 15) as (process, address):
        page.goto(address)
        expect(page.locator("#candidates")).to_contain_text(MARKUP)
        expect(page.locator("#estimate")).to_contain_text("needs 15 more screens")
        assert "secret" not in page.content() and "entity" not in page.locator("main").inner_text()
        check_page(page)
        page.set_viewport_size({"width": page.viewport_size["width"], "height": 400})
        _press(page, "1", 0, 15)
        first = _ticked(page)
        page.evaluate("scrollTo(0, 0)")
        _press(page, "Enter", 0, 15)  # it only scrolls, since some candidates were out of view
        assert page.evaluate("scrollY") > 0
        _read_to_the_end(page)
        _press(page, "Enter", 1, 15)
        assert page.evaluate("scrollY") == 0
        _press(page, "2", 1, 15)
        second, row = _ticked(page), int(page.locator("#subject th").inner_text().split()[-1])
        _press(page, "z", 0, 15)
        assert _ticked(page) == first and len(first) == 1
        _read_to_the_end(page)
        _press(page, "Enter", 1, 15)
        assert _ticked(page) == second and len(second) == 1
        press(page, "#finish")
        assert process.wait(120) == 0
    result = microlink.load(run)
    assert result.summary["answers"]["yes"] == 2 and result.explain(row, int(second[0])).probability == 1


def test_an_audit_ends_with_its_estimate(run, made, page):
    truth, matches = made.records["entity"], set()
    with serving(run) as (_, address):
        page.goto(f"{address}audit")
        page.get_by_label("Rows to draw").fill("15")
        press(page, "#draw")
        for done in range(15):
            expect(page.locator("#count")).to_have_text(f"{done} of 15 answered")
            row = int(page.locator("#subject th").inner_text().split()[-1])
            for place, box in enumerate(page.locator("#candidates input").all()):
                if truth[other := int(box.get_attribute("value"))] == truth[row]:
                    matches.add(frozenset([row, other]))
                    page.keyboard.press(str(place + 1)) if done % 2 and place < 9 else box.check()
            _read_to_the_end(page)
            with page.expect_response(lambda reply: reply.request.method == "POST") as reply:
                page.locator("#next").click()
            if reply.value.status == 200:
                page.locator("#sure").click()
        expect(page.locator("#estimate")).to_contain_text("measured on 15 screens")
        shown = page.locator("#estimate .tiles").inner_text()
        page.locator("#finish").click()
        expect(page.locator("h1")).to_have_text("The results are up to date.", **SETTLED)
        assert page.locator("#estimate .tiles").inner_text() == shown
    summary = microlink.load(run).summary
    assert summary["audit"]["records"] == 15 and summary["answers"]["yes"] == len(matches) > 0
    assert f"{summary['audit']['recall']['low']:.1%} to" in shown
