"""Finding, understanding and correcting an entity, in a real browser."""

import openpyxl
import polars as pl
import pytest
from folders import QUICK, ids
from playwright.sync_api import expect
from served import MARKUP, check_page, press, serving

import microlink

pytestmark = pytest.mark.all_cores
SETTLED = {"timeout": 120_000}


@pytest.fixture(scope="module")
def made(keyed):
    table = keyed.with_columns(entity="secret" + pl.col("entity"), city=pl.col("city") + " " + MARKUP)
    return microlink.resolve(table.rename({"city": MARKUP}), id="key", ignore="entity", **QUICK)


@pytest.fixture
def address(made, tmp_path):
    made.save(tmp_path / "run")
    with serving(tmp_path / "run") as (_, address):
        yield address


@pytest.fixture(scope="module")
def trio(made):
    """The rows of a sure entity of three."""
    records = made.records.with_row_index("row").filter(pl.len().over("entity_id") == 3, pl.col("confidence") > 0.9)
    records = records.filter(
        pl.col("first_name", "last_name").is_not_null().all().over("entity_id").pipe(pl.all_horizontal)
    )
    return records.filter(pl.col("entity_id") == records["entity_id"][0])


def _search(page, words):
    page.keyboard.press("/")
    page.keyboard.type(words)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_an_entity_is_found_explained_parted_and_restored_by_keyboard(address, page, trio, tmp_path):
    first, _, last = trio["row"]
    page.goto(address)
    expect(page.locator("h1")).to_contain_text("duplicates among 160 rows")
    expect(page.locator("#folder")).to_have_text(str(tmp_path / "run"))
    check_page(page)
    _search(page, f"{trio['last_name'][0].upper()} {trio['first_name'][0][:3]}")
    expect(page.locator("main")).to_contain_text(MARKUP)
    check_page(page)
    press(page, f"#row-{first}")

    expect(page.locator("h1")).to_contain_text(f"Entity {trio['entity_id'][0]} 3 rows")
    expect(page.locator(f"#why-{first}-{last} summary")).to_contain_text("For: ")
    assert page.locator("details[open] .chart rect").count() > 5 and "secret" not in page.content()
    check_page(page)
    press(page, f"#tick-{last}", "Space")
    press(page, "#part")
    expect(page.locator(".member")).to_have_count(2)
    expect(page.locator("h1")).to_contain_text("likely to be exactly right", **SETTLED)
    expect(page.locator(f"#why-{first}-{last}")).to_contain_text("An answer says that they differ.")
    assert len({ids(tmp_path / "run")[key] for key in trio["key"]}) == 2

    press(page, "#undo-0")
    expect(page.locator(".member")).to_have_count(3)
    expect(page.locator("h1")).to_contain_text("likely to be exactly right", **SETTLED)
    assert len({ids(tmp_path / "run")[key] for key in trio["key"]}) == 1
    assert "answers" not in microlink.load(tmp_path / "run").summary


def test_any_two_entities_are_joined_and_the_workbook_has_it(address, page, made, trio):
    other = made.records.with_row_index("row").filter(pl.len().over("entity_id") == 1).row(-1, named=True)
    page.goto(f"{address}entity?id={trio['entity_id'][0]}")
    _search(page, other["key"])
    press(page, f"#row-{other['row']}")
    expect(page.locator("h1")).to_have_text("Join an entity of 3 rows to one of 1?")
    expect(page.locator("details[open]")).to_contain_text("Against: ")
    check_page(page)
    page.locator("#join").dblclick()
    expect(page.locator(".member")).to_have_count(4)
    page.goto(f"{address}corrections")
    expect(page.locator(".corrections li")).to_have_count(1)
    page.goto(address)
    with page.expect_download(**SETTLED) as download:
        page.get_by_text("merged workbook").click()
    with open(download.value.path(), "rb") as file:
        sizes = {row[0]: row[1] for row in openpyxl.load_workbook(file)["Merged list"].values}
    assert sizes[trio["entity_id"][0]] == 4 and other["entity_id"] not in sizes


def test_a_search_that_finds_nothing_says_where_it_looked(address, page):
    page.goto(address)
    _search(page, f"nosuchword {MARKUP}")
    expect(page.locator("#found")).to_contain_text("None of the 160 rows has all of those words")
    expect(page.locator("#q")).to_have_value(f"nosuchword {MARKUP}")
    check_page(page)
    page.goto(f"{address}entity?row={MARKUP}")
    expect(page.locator("main")).to_contain_text("There is no row")
    check_page(page)
    page.get_by_role("link", name="Report").click()
    page.locator("#search").fill("onerror")
    expect(page.locator("#found")).to_contain_text("rows, in")
