"""From a dropped file to its result, in a real browser."""

from pathlib import Path

import openpyxl
import polars as pl
import pytest
from playwright.sync_api import expect
from served import MARKUP, ask, check_page, press, started

import microlink

pytestmark = pytest.mark.all_cores
SLOW = {"timeout": 180_000}
FIRMS = "firm,account\nThe Boeing Company,C1\nLockheed Martin Corp,C2\nPfizer Inc.,C3\n"
ORDERS = "order,customer\n1,LOCKHEED MARTIN\n2,Boing Co\n3,Cargill\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with started("serve", cwd=(folder := tmp_path_factory.mktemp("served"))) as (_, address):
        yield address, folder


def _choose(page, files):
    """By keyboard."""
    with page.expect_file_chooser() as chooser:
        press(page, "#files", "Space")
    chooser.value.set_files([{"name": name, "mimeType": "text/csv", "buffer": data} for name, data in files.items()])
    expect(page.locator("h1")).to_contain_text("will be read", **SLOW)


def _drop(page, files):
    drop = """files => {
        const dataTransfer = new DataTransfer();
        for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
        document.getElementById("drop").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    page.evaluate(drop, files)
    expect(page.locator("h1")).to_contain_text("will be read", **SLOW)


def test_one_file_is_read_as_corrected_and_merged(server, page, keyed):
    (address, folder), name = server, "<img src=x onerror=alert(1)> é.csv"
    table = keyed.rename({"city": MARKUP})
    page.goto(f"{address}start")
    check_page(page)
    _choose(page, {name: table.write_csv().encode()})
    expect(page.locator("h1")).to_contain_text(name)
    expect(page.locator("main")).to_contain_text(MARKUP)
    check_page(page)
    for column, use in (("key", "the row's key"), ("entity", "no evidence")):
        press(page, f"#use{table.columns.index(column)}", "Home")
        page.keyboard.type(use)
    press(page, "#run")
    expect(page.locator("#stage")).to_be_visible(**SLOW)
    check_page(page)
    expect(page.locator("h1")).to_contain_text("duplicates among 160 rows", **SLOW)
    check_page(page)

    kept = Path(page.locator("#folder").inner_text())
    assert kept.parents[1] == folder and kept.parent.stat().st_mode & 0o077 == 0
    expected = microlink.resolve(kept.parent / "files" / name, id="key", ignore="entity")
    assert microlink.load(kept).records.equals(expected.records) and "<img" not in (kept / "report.html").read_text()
    with page.expect_download() as download:
        press(page, "a[href='merged.xlsx']")
    with open(download.value.path(), "rb") as file:
        assert openpyxl.load_workbook(file)["Merged list"].max_row == expected.entities.height + 1
    assert ask(f"{address}match", [table.row(0, named=True)]).json()[0]["entity_id"] == 0


def test_two_files_are_joined_on_the_columns_that_are_chosen(server, page):
    page.goto(f"{server[0]}start")
    _drop(page, {"firms.csv": FIRMS, "orders.csv": ORDERS})
    page.locator("#job-2").check()
    expect(page.locator("thead")).to_contain_text("Column of orders.csv", **SLOW)
    expect(page.get_by_label("What customer is compared with").locator(":checked")).to_have_text("firm")
    check_page(page)
    page.get_by_label("What customer is compared with").select_option(label="account")
    press(page, "#run")
    expect(page.locator("h1")).to_have_text("0 of 3 rows have a partner", **SLOW)
    page.get_by_text("choose other columns").click()
    page.get_by_label("What customer is compared with").select_option(label="firm")
    press(page, "#run")
    expect(page.locator("h1")).to_have_text("2 of 3 rows have a partner", **SLOW)
    check_page(page)
    with page.expect_download() as download:
        press(page, "a[href=joined-file]")
    assert pl.read_csv(download.value.path())["account"].to_list() == ["C2", "C1", None]
    assert Path(page.locator("#folder").inner_text()).read_bytes() == Path(download.value.path()).read_bytes()


def test_two_files_are_merged(server, page, keyed):
    page.goto(f"{server[0]}start")
    people = keyed.drop("key", "entity")
    _drop(page, {"a.csv": people[:80].write_csv(), "b.csv": people[80:].rename({"last_name": "surname"}).write_csv()})
    expect(page.locator("main")).to_contain_text("compared as")
    press(page, "#run")
    expect(page.locator("h1")).to_contain_text("duplicates among 160 rows", **SLOW)


def test_a_bad_file_gets_the_commands_message_and_its_flag_mends_it(server, page, command):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Later")):
        for line in FIRMS.splitlines():
            sheet.append(line.split(","))
    book.save("two.xlsx")
    page.goto(f"{server[0]}start")
    _choose(page, {"two.xlsx": Path("two.xlsx").read_bytes()})
    assert f"Error: {page.locator('#unread').inner_text()}\n" == command("resolve", "two.xlsx").err
    check_page(page)
    page.locator("#sheet").fill("Later")
    press(page, "#again")
    expect(page.locator(".rows")).to_contain_text("Pfizer")
    expect(page.locator("#unread")).to_have_count(0)


def test_a_files_name_stays_within_its_folder(server):
    address, folder = server
    body = (
        b'--b\r\nContent-Disposition: form-data; name="files"; filename="../../out.csv"\r\n\r\na,b\n1,2\n\r\n--b--\r\n'
    )
    assert ask(f"{address}files", body, **{"Content-Type": "multipart/form-data; boundary=b"}).status == 303
    assert [path.parent.name for path in folder.rglob("*out.csv")] == ["files"]
    assert ask(f"{address}files", b"", **{"Content-Type": "text/plain"}).status == 400
    assert ask(f"{address}match", b" " * (9 << 20)).status == 413
