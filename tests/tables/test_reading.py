"""Files as people save them."""

import csv
import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from folders import workbook
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import microlink
from microlink import InputError
from microlink._columns.cleaning import Conventions
from microlink._columns.column import read_field
from microlink._columns.recipe import Input, Recipe
from microlink._tables import delimited, limits
from microlink._tables.read import read_table
from microlink._tables.sheet import Reading

ROWS = [
    ["name", "town", "born", "weight"],
    ["José Müller", "Köln", "1970-03-04", "71.5"],
    ["Renée Ångström", "Besançon", "1988-11-22", "60.25"],
    ['Otto "Red" Lind', "Malmö, Skåne", "2001-12-30", "007"],
    ["NA", "two\nlines", "", "80"],
]
EXPECTED = pl.DataFrame([[cell or None for cell in row] for row in ROWS[1:]], ROWS[0], orient="row")
SEEDED = settings(
    derandomize=True, max_examples=150, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def _text(rows=ROWS, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def _read(tmp_path, content, name="table.csv", **reading):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table([tmp_path / name], Reading(**reading))


FORMS = {
    "plain": _text(),
    "byte-order mark": _text().encode("utf-8-sig"),
    "utf-16": _text(delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": _text().encode("utf-16-le"),
    "windows": _text().encode("cp1252"),
    "semicolons": _text(delimiter=";"),
    "declared separator": "sep=|\n" + _text(delimiter="|"),
    "title": "Patients, 2024\n\n" + _text(),
    "padded title": "Patients,,,\n,,,\n" + _text(),
    "empty rows": _text([*ROWS[:2], [], [""] * 4, *ROWS[2:], []]),
    "spaces": "\n".join(", ".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in ROWS),
    "old mac": _text(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "trailing separators": _text([[*row, ""] for row in ROWS]),
    "total": _text([*ROWS, ["Total", "", "", "218.75"]]),
    "units": _text([ROWS[0], ["", "-", "(date)", "kg"], *ROWS[1:]]),
    "fence": _text([["```csv"], *ROWS, ["```"]]),
    "undoubled quotation marks": _text().replace('""', '"'),
    "gzip": gzip.compress(_text().encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_cells(tmp_path, form):
    assert _read(tmp_path, FORMS[form]).frame.equals(EXPECTED)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Дмитрий Иванов", "cp1251"),
        ("Łukasz Wójcik Żółć", "cp1250"),
        ("Michał Dąbrowski of Częstochowa", "cp1250"),
        ("Jiří Dvořák of Třebíč", "cp1250"),
        ("Barış Doğan of Muğla", "cp1254"),
        ("Kārlis Ozoliņš of Jūrmala", "cp1257"),
        ("Hélène Lefèvre of Besançon", "cp1252"),
        ("Jörg Müller of Düsseldorf", "cp850"),
    ],
)
def test_other_code_pages(tmp_path, word, encoding):
    table = _read(tmp_path, f"name,n\n{word},1\n{word},2\n".encode(encoding))
    assert table.frame["name"][0] == word
    assert "--encoding" in table.warnings[0] and table.inputs[0]["encoding"] in table.warnings[0]


def test_accents_that_come_late_in_a_file_count(tmp_path):
    for encoding in ("utf-8", "cp1251"):
        table = _read(tmp_path, ("name,n\n" + "Ann Lee,1\n" * 40_000 + "Дмитрий Иванов,2\n").encode(encoding))
        assert table.frame["name"][-1] == "Дмитрий Иванов" and table.inputs[0]["encoding"] == encoding


def test_a_cell_that_begins_with_a_quotation_keeps_it(tmp_path):
    table = _read(tmp_path, 'name,town\n"Bob" Roe,"Ely, Cambs"\nAnn Lee,"two\nlines"\n"Jo" or "Joe" Poe,York\n')
    assert table.frame.rows() == [('"Bob" Roe', "Ely, Cambs"), ("Ann Lee", "two\nlines"), ('"Jo" or "Joe" Poe', "York")]


@SEEDED
@given(
    st.lists(st.tuples(*[st.text(st.sampled_from("ab é漢,;\"'\n\t=0."), max_size=6)] * 2), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_cells_come_back_as_given(tmp_path, cells, separator, encoding, quoting):
    rows = [(f"r{number}", *row) for number, row in enumerate(cells)]
    text = _text([("key", "first", "second"), *rows], delimiter=separator, quoting=quoting)
    assert _read(tmp_path, text.encode(encoding)).frame.fill_null("").rows() == rows


@SEEDED
@given(
    st.binary(max_size=60) | st.text('a1,;"\n\r {}:', max_size=40), st.sampled_from(["csv", "jsonl", "xlsx", "parquet"])
)
def test_any_bytes_give_a_table_or_a_message(tmp_path, content, suffix):
    try:
        assert _read(tmp_path, content, f"table.{suffix}").frame.height > 0
    except InputError as error:
        assert f"table.{suffix}" in str(error)


def test_a_stray_nul_is_text_but_a_binary_file_is_not(tmp_path):
    assert _read(tmp_path, _text().replace("Köln", "Köln\0")).frame["town"][0] == "Köln\0"
    with pytest.raises(InputError, match="not a text table"):
        _read(tmp_path, b"\x7fELF" + bytes(200))


def test_a_sheet_can_be_chosen(tmp_path):
    path = workbook(tmp_path / "book.xlsx", notes=[["a", "b"], [1967, 2.5]], people=[["Title"], [], *ROWS])
    assert read_table([path], Reading()).frame.equals(EXPECTED)
    for sheet in ("notes", "1"):
        assert read_table([path], Reading(sheet=sheet)).frame.rows() == [("1967", "2.5")]
    with pytest.raises(InputError, match="Did you mean 'people'"):
        read_table([path], Reading(sheet="peple"))


def _survey(write):
    return lambda table, path: write(pd.DataFrame(table.to_dict(as_series=False)), str(path))


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("parquet", pl.DataFrame.write_parquet),
        ("jsonl", pl.DataFrame.write_ndjson),
        ("xlsx", pl.DataFrame.write_excel),
        ("dta", _survey(pyreadstat.write_dta)),
        ("sav", _survey(pyreadstat.write_sav)),
        ("xpt", _survey(pyreadstat.write_xport)),
        (None, pl.DataFrame.to_pandas),
        (None, pl.DataFrame.to_arrow),
        (None, pl.DataFrame.lazy),
    ],
)
def test_every_kind_of_input_gives_the_same_pairs(tmp_path, people, people_csv, suffix, write):
    people = people.rename(lambda name: name[:8])  # all that a SAS transport file holds
    people.write_csv(people_csv)
    typed = people.with_columns(pl.col("postcode").cast(float))
    data = write(typed) if suffix is None else tmp_path / f"typed.{suffix}"
    if suffix:
        write(typed, data)
    pairs = [microlink.resolve(source, truth="entity", sweeps=10).pairs for source in (data, people_csv)]
    assert pairs[0].equals(pairs[1])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["1970-03-04", "1988-11-22"], ["04/03/1970", "22/11/1988"]),
        (["1970-03-04", "1988-11-22"], ["3/4/70", "11/22/88"]),
        (["19700304", "19881122"], ["4 Mar 1970", "November 22, 1988"]),
        (["04.03.1970", "22.11.1988"], ["1970-03-04T00:00:00", "1988-11-22 00:00"]),
        (["1970-03-04", "1988-11-22"], ["25631", "32469"]),
        (["1967", "1980"], ["1967.0", "1980.00"]),
        (["03147", "00501"], ["3147", "501"]),
        (["1.5", "1,234.25"], ["1,5", "1.234,25"]),
    ],
)
def test_spellings_may_differ_between_files(ours, theirs):
    column = _field(ours + theirs, [0, 0, 1, 1], Conventions())
    assert column.codes[:2].tolist() == column.codes[2:].tolist() and set(column.codes) == {0, 1}


@pytest.mark.parametrize(
    ("cells", "flag", "settled"),
    [
        (["1970-03-04", "04/03/1970"], "--date-order", Conventions("dmy")),
        (["1.234", "1,234"], "--decimal", Conventions(None, ".")),
    ],
)
def test_an_ambiguous_spelling_names_its_flag(cells, flag, settled):
    with pytest.raises(InputError, match=flag):
        _field(cells, [0, 1], Conventions())
    assert _field(cells, [0, 1], settled).codes.min() == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b;c\n1,2;3\n", "--separator"),
        ('a,b\n"x,1\ny,2\n', "quotation mark"),
        (gzip.compress(_text().encode())[:-20], "damaged gzip"),
        ("a,b\n" + "x" * (limits.CELL_CHARACTERS + 1) + ",1\n", "limit of 200,000 characters"),
        (",".join(f"c{n}" for n in range(limits.COLUMNS + 1)) + "\n1\n", "limit is 2,000"),
    ],
    ids=["separator", "quote", "gzip", "cell", "columns"],
)
def test_refusals_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        _read(tmp_path, content)


def test_packed_files_are_refused_by_their_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to more"):
        _read(tmp_path, gzip.compress(b"a,b\n" * (1 << 21)))
    with zipfile.ZipFile(workbook(tmp_path / "book.xlsx", people=ROWS), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(1 << 21))
    with pytest.raises(InputError, match="unpacks to more"):
        read_table([tmp_path / "book.xlsx"], Reading())


def test_a_far_off_cell_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "a")
        sheet.write(1_000_000, 1500, "stray")
    with pytest.raises(InputError, match="stray cells"):
        read_table([tmp_path / "book.xlsx"], Reading())


def _field(cells, files, conventions):
    role = "date" if any(re.search("[/-].*[/-]|Mar", cell) for cell in cells) else "number"
    return read_field(pl.DataFrame({"c": cells}), Recipe("c", role, [Input(["c"])]), np.array(files), conventions)


def test_the_quick_way_through_a_clean_file_reads_what_the_slow_one_does(tmp_path, monkeypatch):
    rng, path, quick = np.random.default_rng(1), tmp_path / "any.csv", []
    cells = [
        "x",
        "y z",
        "é",
        "",
        "",
        " ",
        "a",
        "b",
        "007",
        "NA",
        "Total",
        "Page 1",
        '"q,r"',
        '"s""t"',
        '"u\nv"',
        '""',
        'w"',
        "#",
        "\r",
        "\x1f",
    ]
    clean_blocks = delimited._clean_blocks

    def counted(*given):
        yield from clean_blocks(*given)
        quick.append(given)

    def read():
        try:
            sheet = delimited.read_delimited(path, Reading(separator=","))
        except InputError as error:
            return str(error)
        return sheet.frame.columns, sheet.frame.rows(), sheet.warnings, sheet.guesses

    for _ in range(400):
        width, used = rng.integers(1, 4), cells[: rng.integers(3, len(cells) + 1)]
        rows = [rng.choice(used, width + rng.choice([0, -1, 1], p=[0.96, 0.02, 0.02])) for _ in range(4)]
        ending = str(rng.choice(["\n", "\r\n"]))
        text = ending.join(",".join(row) for row in [["a", "b", "c"][:width], *rows]) + ending * int(rng.integers(3))
        path.write_bytes(text.encode())
        monkeypatch.setattr(delimited, "_BLOCK_BYTES", int(rng.choice([1, 9, 1000])))
        monkeypatch.setattr(delimited, "_clean_blocks", counted)
        found = read()
        monkeypatch.setattr(delimited, "_clean_blocks", lambda *_: ())
        assert found == read(), text
    assert len(quick) > 100
