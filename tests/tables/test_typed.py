"""Typed tables give their cells back as given, or one InputError."""

import datetime as dt
import decimal
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing.parametric import series

import microlink
from microlink import InputError
from microlink._tables.read import evidence_frame, read_table
from microlink._tables.sheet import Reading
from microlink._tables.write import write_table

SEEDED = settings(
    derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
NAMES = ["Ann Berg", "Ann Berg", "Otto Lind"]
DAYS = pd.to_datetime(["1957-03-01", "1957-03-01", "2001-12-31"])
INDIA = dt.timezone(dt.timedelta(hours=5, minutes=30))
PANDAS = {
    "cut": (pd.cut([1, 1, 9], [0, 5, 10]), ["(0, 5]", "(0, 5]", "(5, 10]"]),
    "period": (DAYS.to_period("M"), ["1957-03", "1957-03", "2001-12"]),
    "offset": (DAYS.tz_localize(INDIA), None),
    "huge": (pd.Series([2**70, 2**70, 1], dtype=object), [str(2**70), str(2**70), "1"]),
    "complex": (np.array([1 + 2j, 1 + 2j, 3j]), ["(1+2j)", "(1+2j)", "3j"]),
    "empty dicts": ([{}, {}, {}], ["{}"] * 3),
    "sparse": (pd.arrays.SparseArray([1, 1, 0]), ["1", "1", "0"]),
    "half": (np.array([0.5, 0.5, 2.5], np.float16), ["0.5", "0.5", "2.5"]),
    "mixed": ([1, "a", None], ["1", "a", None]),
    "nullable": (pd.array([1, None, 3], "Int8"), ["1", None, "3"]),
    "categorical": (pd.Categorical([7, 7, 8]), ["7", "7", "8"]),
}
ARROW = [
    (st.integers(-128, 127), [pa.int8(), pa.int64()]),
    (st.integers(0, 2**64 - 1), [pa.uint64()]),
    (st.floats(allow_nan=False), [pa.float64()]),
    (st.booleans(), [pa.bool_()]),
    (st.text(), [pa.string(), pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())]),
    (st.binary(), [pa.binary(), pa.large_binary()]),
    (st.dates(), [pa.date32()]),
    (st.times(), [pa.time64("us")]),
    (st.datetimes(), [pa.timestamp("us")]),
    (st.timedeltas(dt.timedelta(-9999), dt.timedelta(9999)), [pa.duration("us")]),
    (st.decimals(-999, 999, places=2), [pa.decimal128(5, 2)]),
    (st.lists(st.integers(0, 9)), [pa.list_(pa.int64()), pa.large_list(pa.int64())]),
    (st.fixed_dictionaries({"a": st.integers(0, 9)}), [pa.struct([("a", pa.int64())])]),
    (st.none(), [pa.null()]),
]


def _read(*inputs, **reading):
    return read_table(list(inputs), Reading(**reading))


def _resolved(data, **options):
    return microlink.resolve(data, sweeps=2, chains=2, **options)


@SEEDED
@given(series(name="cell", min_size=3, max_size=3))
def test_any_polars_column(tmp_path_factory, column):
    records = _resolved(pl.DataFrame({"name": NAMES, "cell": column})).records
    write_table(records, tmp_path_factory.mktemp("typed") / "records.csv")
    while isinstance(column.dtype, pl.BaseExtension):
        column = column.ext.storage()
    assert records["cell"].equals(column if records["cell"].dtype == column.dtype else column.cast(str))


@SEEDED
@given(st.data(), st.booleans())
def test_any_arrow_column_alone_or_in_pandas(data, in_pandas):
    cells, kinds = data.draw(st.sampled_from(ARROW))
    given = data.draw(st.lists(cells | st.none(), min_size=3, max_size=3))
    table = pa.table({"name": NAMES, "cell": pa.array(given, data.draw(st.sampled_from(kinds)))})
    assert (
        _resolved(table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table).records["cell"].to_list()
        == given
    )


@pytest.mark.parametrize("kind", PANDAS)
def test_pandas_columns(kind):
    cells, expected = PANDAS[kind]
    found = _resolved(pd.DataFrame({"name": NAMES, "cell": cells})).records["cell"]
    if expected is None:
        assert [pd.Timestamp(cell) for cell in found] == list(cells)
    else:
        assert found.cast(str).to_list() == expected


@pytest.mark.parametrize("kind", ["cut", "period", "offset"])
def test_pandas_columns_in_parquet(kind, tmp_path):
    frame = pd.DataFrame({"name": NAMES, "cell": PANDAS[kind][0]})
    frame.astype({"cell": "interval"} if kind == "cut" else {}).to_parquet(tmp_path / "t.parquet")
    cells = _resolved(tmp_path / "t.parquet", out=tmp_path / "run").records["cell"]
    assert cells[0] == cells[1] != cells[2]


def test_a_named_index_and_a_series():
    frame = pd.DataFrame({"name": NAMES, "born": DAYS, "town": list("aab")})
    assert _read(frame.set_index(["name", "born"])).frame.columns == ["name", "born", "town"]
    assert _resolved(frame["name"]).records["name"].to_list() == NAMES


def test_odd_headings(tmp_path):
    assert _read(pa.table([NAMES, list("aab")], names=["x", "x"])).frame.width == 2
    records = _resolved(pl.DataFrame({"name": NAMES, "^city$": list("aab")}), out=tmp_path / "run").records
    assert records.get_column("^city$").to_list() == list("aab")
    (tmp_path / "t.csv").write_text("PAR1,b\n1,2\n3,4\n")
    assert _read(tmp_path / "t.csv").frame.columns == ["PAR1", "b"]
    (tmp_path / "t.jsonl").write_text('{"a\\ud800": 1, "b": 2}\n')
    assert _read(tmp_path / "t.jsonl").frame.width == 2


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime("ms"), pl.Datetime("us", "UTC")], ids=str)
def test_typed_dates_are_the_same_evidence_as_text(people, kind):
    typed = people.with_columns(pl.col("birth_date").str.to_date(strict=False))
    results = [microlink.resolve(typed.cast({"birth_date": each}), ignore="entity", sweeps=10) for each in (str, kind)]
    assert results[0].pairs.equals(results[1].pairs)


def _workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return book


@SEEDED
@given(
    st.floats(1e-30, 1e15).map(lambda number: float(f"{number:.12g}")),
    st.dates(dt.date(1901, 1, 1), dt.date(2200, 1, 1)),
    st.times().map(lambda time: time.replace(microsecond=0, fold=0)),
    st.text("ab1 é", min_size=1).map("x{}x".format),
)
def test_any_workbook_cell(tmp_path_factory, number, date, time, text):
    _workbook(path := tmp_path_factory.mktemp("book") / "t.xlsx", [list("abcd"), [number, date, time, text]])
    found = _read(path).frame.cast(str).row(0)
    assert (float(found[0]), *found[1:]) == (number, str(date), str(time), text)


def test_a_workbook_with_an_error_cell_and_a_stray_far_cell(tmp_path):
    book = _workbook(tmp_path / "t.xlsx", [["name", "n"], ["Ann", "#SPILL!"], ["Otto", 2]])
    book.active["B2"].data_type = "e"
    other = book.create_sheet("other")
    other["A1"] = other["XFD1000000"] = "x"
    book.save(tmp_path / "t.xlsx")
    assert _read(tmp_path / "t.xlsx", sheet="Sheet").frame["name"].to_list() == ["Ann", "Otto"]


def test_a_small_workbook_that_unfolds_is_refused(tmp_path):
    pl.DataFrame({"a": ["seed"] * 2900}).write_excel(tmp_path / "small.xlsx")
    with zipfile.ZipFile(tmp_path / "small.xlsx") as small, zipfile.ZipFile(tmp_path / "t.xlsx", "w", 8) as large:
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"seed", b"x" * 10**6))
    with pytest.raises(InputError, match="t.xlsx"):
        _read(tmp_path / "t.xlsx")


@SEEDED
@given(
    st.sampled_from([("dta", "%td"), ("dta", "%tdDD/NN/CCYY"), ("dta", "%d"), ("sav", "DATE11"), ("sav", "EDATE10")]),
    st.dates(dt.date(1800, 1, 1), dt.date(2200, 1, 1)),
    st.floats(-1e9, 1e9),
)
def test_any_survey_date_and_number(tmp_path_factory, kind, date, number):
    (ending, form), path = kind, tmp_path_factory.mktemp("survey") / f"t.{kind[0]}"
    stored = (date - dt.date(1960, 1, 1)).days if ending == "dta" else (date - dt.date(1582, 10, 14)).total_seconds()
    write = getattr(pyreadstat, f"write_{ending}")
    write(pd.DataFrame({"born": [float(stored)], "n": [number]}), str(path), variable_format={"born": form})
    found = _read(path).frame.row(0)
    assert (str(found[0]), float(found[1])) == (str(date), number)


def test_survey_durations_and_far_dates(tmp_path):
    frame, path = pd.DataFrame({"took": [30 * 3600.0], "born": [1e15]}), tmp_path / "t.sav"
    pyreadstat.write_sav(frame, str(path), variable_format={"took": "TIME8", "born": "DATE11"})
    took, born = _read(path).frame.row(0)
    assert took == "30:00:00" and decimal.Decimal(born) == 10**15


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_missing_codes_are_no_evidence_and_are_kept(tmp_path, ending):
    path, code = tmp_path / f"t.{ending}", 99.0 if ending == "sav" else "a"
    missing = {"missing_ranges" if ending == "sav" else "missing_user_values": {"age": [code]}}
    getattr(pyreadstat, f"write_{ending}")(pd.DataFrame({"age": [41.0, code, 7.0]}), str(path), **missing)
    table = _read(path)
    assert str(table.frame["age"][1]) in ("99", "99.0", ".a")
    assert evidence_frame(table.frame, table.files, table.inputs)["age"].is_null().to_list() == [False, True, False]


def test_codes_that_two_surveys_label_differently(tmp_path):
    for name, labels in (("a", {1: "male", 2: "female"}), ("b", {1: "female", 2: "male"})):
        frame = pd.DataFrame({"name": NAMES, "sex": [1, 1, 2]})
        pyreadstat.write_sav(frame, str(tmp_path / f"{name}.sav"), variable_value_labels={"sex": labels})
    said = _resolved([tmp_path / "a.sav", tmp_path / "b.sav"]).summary["warnings"]
    assert any("sex" in warning and "female" in warning for warning in said)


def test_a_stray_byte_does_not_garble_the_rest(command, tmp_path):
    lines = [f"José Müller {row},Köln".encode() for row in range(30)]
    lines[4] += b"\xff"
    (tmp_path / "t.csv").write_bytes(b"\n".join([b"name,city", *lines]))
    for flags in ([], ["--encoding", "utf-8"]):
        ended = command("resolve", "t.csv", "--sweeps", 2, "--out", "run", "--overwrite", *flags)
        assert ended.status == 0 and "UTF-8" in ended.out + ended.err
        assert pl.read_csv("run/records.csv")["city"].to_list().count("Köln") == 29


def test_an_edited_encoding_is_obeyed(tmp_path):
    (tmp_path / "t.csv").write_bytes("name\nJosé\nRené\nZoë\n".encode())
    _resolved(tmp_path / "t.csv", out=tmp_path / "run")
    settings = (tmp_path / "run/settings.toml").read_text()
    (tmp_path / "edited.toml").write_text(settings.replace('encoding = "utf-8"', 'encoding = "cp1252"'))
    assert _resolved(tmp_path / "t.csv", config=tmp_path / "edited.toml").records["name"][0] == "JosÃ©"


def test_our_own_columns_are_no_evidence_and_theirs_do_not_hide_ours(command, people):
    people.rename({"entity": "entity_id"}).with_columns(pl.col("entity_id").shuffle(1)).write_csv("t.csv")
    result = microlink.resolve("t.csv", truth="entity_id", sweeps=10, out="run")
    assert microlink.evaluate("run/records.csv", truth="entity_id")["f1"] < 0.1
    assert result.estimate(lambda table: table["entity_id"][0]).mean == 0
    first = microlink.resolve(people, ignore="entity", sweeps=10, out="first")
    assert microlink.resolve("first/records.csv", ignore="entity", sweeps=10).pairs.equals(first.pairs)


def test_labels_are_text_and_ids_are_whole():
    table = pl.DataFrame(
        {"name": NAMES * 2, "truth": ["1.1", "1.10", "007", "7", "a", "a"], "key": np.arange(5001.0, 5007)}
    )
    result = _resolved(table.head(4), truth="truth", id="key")
    assert result.summary["evaluation"]["true_entities"] == 4
    assert result.explain("5001", "5002").probability == result.explain(0, 1).probability


@pytest.mark.parametrize("store_schema", [False, True], ids=["as Spark writes them", "as Arrow does"])
def test_far_dates_in_int96(tmp_path, store_schema):
    times = [dt.datetime(9999, 12, 31), dt.datetime(1, 1, 1), None, dt.datetime(1961, 3, 4, 5, 6, 7, 8)]
    table, path = pa.table({"until": times}), tmp_path / "t.parquet"
    pyarrow.parquet.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert _read(path).frame["until"].to_list() == times


def test_true_nanoseconds_are_kept(tmp_path):
    pyarrow.parquet.write_table(pa.table({"at": pa.array([1001], pa.timestamp("ns"))}), tmp_path / "t.parquet")
    assert _read(tmp_path / "t.parquet").frame["at"].cast(pl.Int64).item() == 1001


WITHOUT_PYARROW = """
import sys
sys.modules["pyarrow"] = None
import pandas as pd
from microlink._tables.frames import read_frame
frame = pd.DataFrame({"n": [2**60, None], "x": [0.5, None], "yes": [True, None], "name": ["Ann", None]}, dtype=object)
print(read_frame("t", frame.astype({"n": "Int64", "x": "Float64", "yes": "boolean", "name": "string"})).frame.rows())
"""


def test_nullable_columns_keep_their_types_without_pyarrow():
    ended = subprocess.run([sys.executable, "-c", WITHOUT_PYARROW], capture_output=True, text=True)
    assert ended.stdout.strip() == str([(2**60, 0.5, True, "Ann"), (None,) * 4]), ended.stderr
