import json
import re

import polars as pl
import pytest
from playwright.sync_api import expect
from served import check_page, press

import microlink
from microlink._report import html
from microlink._report.cards import Cards
from microlink._report.searched import searched
from microlink._simulate.paper import simulate_paper

HOSTILE = '<img src=x onerror="document.title=1"></script><!--<script><!-- search -->'


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    table = simulate_paper([30] * 4, [10] * 5, [0.1], seed=1)
    table = table.with_columns(pl.col("f1").cast(str).replace("1", HOSTILE)).rename({"f2": HOSTILE})
    folder = tmp_path_factory.mktemp("report")
    result = microlink.resolve(table, truth="entity", paper=True, sweeps=50, out=folder)
    assert "<img" not in result._repr_html_()
    return folder / "report.html"


def test_the_page_stands_alone(report):
    text = report.read_text()
    assert "contains records" in text and "&lt;img" in text and "<img" not in text
    assert not re.search(r"https?:|<link|@import|url\(", text)


def test_the_page_works_in_a_browser(report, page):
    page.goto(report.as_uri())
    sections = [section.get_attribute("id") for section in page.locator("section").all()]
    assert sections == [
        "answer",
        "find",
        "doubts",
        "posterior",
        "columns",
        "weights",
        "diagnostics",
        "scores",
        "methods",
    ]
    assert page.locator("figure svg").count() == 5 and page.title() == "microlink report"
    press(page, "#search", "Space")
    page.keyboard.type("ONERROR img")
    expect(page.locator("#results .card").first).to_contain_text(HOSTILE)
    press(page, "#doubts summary")
    assert page.locator("#doubts .chart rect").first.is_visible()
    check_page(page)
    page.locator("#search").fill("no such record")
    expect(page.locator("#found")).to_have_text("No row has all of those words in these columns.")


def test_it_opens_with_the_duplicates_one_range_and_a_verdict(result, tmp_path, page):
    result.save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    opening, count = page.locator("#answer").inner_text(), result.entity_count
    figures = [result.summary["duplicates"], 300, 300 - count.range_high, 300 - count.range_low]
    assert re.findall(r"\d+", opening) == list(map(str, figures)) and "can be used" in opening


def test_every_row_is_found_with_the_reason_for_its_merge(result, tmp_path, page):
    result.save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#find")).to_contain_text("searches all 300 rows")
    records = result.records.with_columns(size=pl.len().over("entity_id"))
    for row in records.gather_every(15).iter_rows(named=True):
        page.locator("#search").fill(" ".join(str(row[name] or "") for name in ("birth_date", "last_name", "key")))
        card = page.locator("#results .card").first
        expect(card.locator("h3 b")).to_have_text(f"Entity {row['entity_id']}")
        assert card.inner_text().count("For: ") == row["size"] - 1


def test_a_page_that_cannot_hold_every_row_says_so(unsure, tmp_path, page, monkeypatch):
    unsure.save(tmp_path / "whole")
    monkeypatch.setattr(html, "_MOST_BYTES", most := (tmp_path / "whole/report.html").stat().st_size - 30_000)
    unsure.save(tmp_path / "part")
    assert most - 1000 < (tmp_path / "part/report.html").stat().st_size < most + 2000
    page.goto((tmp_path / "part/report.html").as_uri())
    held = page.evaluate("entities.flatMap((entity) => entity[2]).length")
    expect(page.locator("#find")).to_contain_text(f"only {held:,} of the 1,500 rows")
    page.locator("#search").fill("nosuchword")
    expect(page.locator("#found")).to_contain_text(f"It may be among the {1500 - held} that are not here")


def test_the_page_stays_small_whatever_the_cells(tmp_path):
    table = simulate_paper([200] * 4, [2] * 14, [0.1], seed=1).drop("entity")
    table = table.select(pl.all().cast(str).replace({"1": "<&>" * 400, "2": '"&"' * 400}))
    microlink.resolve(table, paper=True, sweeps=20, out=tmp_path)
    assert 1e6 < (tmp_path / "report.html").stat().st_size < 5e6


def _searched(result, columns, room):
    outcome = result._outcome
    return searched(outcome.posterior, outcome.entities, Cards(outcome.posterior, outcome.entities), columns, room)


def test_the_search_holds_cells_as_they_are_and_whole_entities_within_its_room(people):
    odd = ['</script>"', "a\\b\n\x01", "é\u2028]}", None, '{"":[']
    table = people.with_columns(note=pl.Series(odd * 60))
    result = microlink.resolve(table, ignore=["entity", "note"], sweeps=10)
    sizes = dict(result.records["entity_id"].value_counts().iter_rows())
    for room, least in ((0, 0), (5000, 20), (10**6, 300)):
        count, text = _searched(result, ["note", "city"], room)
        headings, sentences, entities = json.loads(text)
        rows = [row for _, _, own in entities for row in own]
        assert headings == ["note", "city"] and "<" not in text and len(text.encode()) <= room + 30
        assert count == len(rows) >= least and all(len(own) == sizes[number] for number, _, own in entities)
        assert all(row[2:] == [odd[row[0] % 5] or "", table["city"][row[0]] or ""] for row in rows)
        assert all((sentences[row[1]] == "") == (row is own[0]) for _, _, own in entities for row in own)
    assert len(json.loads(_searched(result, [], 10**6).json)[2]) == len(sizes)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cells", [["x"], ["John Smith"] * 50])
def test_the_search_of_a_table_with_no_evidence(cells):
    result = microlink.resolve(pl.DataFrame({"name": cells}))
    assert json.loads(_searched(result, ["name"], 0).json) == [["name"], [], []]
    assert _searched(result, ["name"], 10_000).rows == len(cells)
