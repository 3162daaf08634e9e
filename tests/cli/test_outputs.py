import json
import tomllib
import zipfile

import polars as pl
import pytest

import microlink
from microlink._tables import write_xlsx

RISKY = ["=1+1", "@SUM(A1)", "+cmd|x", "-2+3", "\t=x"]
HARMLESS = ["-12.5", "+44 20 7946 0958", "+1 (555) 010-9999", "a=b", "-"]
TABLE = pl.DataFrame({"=note": RISKY + HARMLESS, "name": list("abcdefghij")})


def _files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_folder_holds_what_is_promised(command, people_csv, tmp_path):
    ended = command("resolve", people_csv, "--truth", "entity")
    out = tmp_path / "microlink-out"
    assert ended.status == 0 and "300 records" in ended.out and "Converged" in ended.out
    summary = json.loads((out / "summary.json").read_text())
    assert summary["entities"]["low"] <= summary["entities"]["mean"] <= summary["entities"]["high"]
    assert summary["diagnostics"]["converged"] and summary["evaluation"]["f1"] > 0.9
    assert 0 < summary["seconds"]["sampling"] <= summary["seconds"]["total"]
    records, given = (pl.read_csv(path, infer_schema=False) for path in (out / "records.csv", people_csv))
    assert records.drop("entity_id", "confidence", "group_id").equals(given)
    assert pl.read_csv(out / "entities.csv").height == summary["entities"]["estimate"]
    assert pl.read_csv(out / "pairs.csv").columns == ["left_row", "right_row", "probability"]
    assert str(tmp_path) not in (out / "settings.toml").read_text() + (out / "report.html").read_text()


def test_settings_replay_the_run(command, people_csv, tmp_path):
    command("resolve", people_csv, "--ignore", "entity", "--prior", "py", "--seed", 7, "--sweeps", 20, "--out", "a")
    assert command("resolve", people_csv, "--config", "a/settings.toml", "--out", "b").status == 0
    assert tomllib.loads((tmp_path / "a/settings.toml").read_text())["fields"]["birth_date"] == "date"
    for name in ("pairs.csv", "records.csv", "settings.toml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_formulas_stay_text_in_csv(tmp_path):
    result = microlink.resolve(TABLE, out=tmp_path, sweeps=5)
    assert pl.read_csv(tmp_path / "records.csv")["'=note"].to_list() == [f"'{cell}" for cell in RISKY] + HARMLESS
    assert result.summary["guarded_cells"]["records"] == len(RISKY) + 1


@pytest.mark.parametrize(
    ("options", "read"),
    [({"formula_guard": False}, pl.read_csv), ({"format": "parquet"}, pl.read_parquet)],
)
def test_cells_can_be_had_verbatim(tmp_path, options, read):
    microlink.resolve(TABLE, out=tmp_path, sweeps=5, **options)
    assert read(next(tmp_path.glob("records.*"))).select(TABLE.columns).equals(TABLE)


def test_xlsx_holds_strings_and_no_formulas(tmp_path):
    microlink.resolve(TABLE, out=tmp_path, sweeps=5, format="xlsx")
    assert pl.read_excel(tmp_path / "records.xlsx", engine="openpyxl")["=note"].to_list() == RISKY + HARMLESS
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "records.xlsx").read("xl/worksheets/sheet1.xml")


def test_too_many_rows_for_xlsx_are_refused_before_sampling(tmp_path):
    with pytest.raises(microlink.InputError, match="do not fit an xlsx"):
        microlink.resolve(pl.select(n=pl.int_range(write_xlsx.XLSX_ROWS + 1)), out=tmp_path / "out", format="xlsx")
    assert not (tmp_path / "out").exists()


def test_the_users_own_columns_are_kept(people):
    table = people.rename({"entity": "entity_id", "city": "confidence"})
    records = microlink.resolve(table, ignore="entity_id", sweeps=5).records
    assert records.select(table.columns).equals(table)
    assert records.columns[-3:] == ["microlink_entity_id", "microlink_confidence", "group_id"]


def test_results_are_replaced_only_when_asked(command, people_csv, tmp_path):
    run = ["resolve", people_csv, "--out", tmp_path, "--sweeps", 5]
    assert command(*run).status == 0
    (tmp_path / "notes.txt").write_text("mine")
    before = _files(tmp_path)
    assert "--overwrite" in command(*run).err
    assert command(*run, "--overwrite", "--ignore", "absent").status == 2
    assert "would be replaced" in command("resolve", "records.csv", "--out", ".", "--overwrite").err
    assert _files(tmp_path) == before
    assert command(*run, "--overwrite", "--no-report", "--format", "parquet").status == 0
    after = _files(tmp_path)
    assert before.keys() - after.keys() == {"records.csv", "entities.csv", "pairs.csv", "report.html"}
    assert all(after[name] == before[name] for name in ("notes.txt", "people.csv"))


def test_an_unwritable_folder_is_refused(command, people_csv):
    ended = command("resolve", people_csv, "--out", people_csv / "out")
    assert ended.status == 2 and "Cannot write" in ended.err


def test_the_terminal_gets_no_control_characters(command, tmp_path):
    pl.DataFrame({"\x1b[2J[bold]name": ["Ann\x1b]0;x\x07", "Otto"], "n": [1, 2]}).write_csv(tmp_path / "table.csv")
    printed = command("resolve", "table.csv", "--sweeps", 5).out + command("explain", "microlink-out", 0, 1).out
    assert "\x1b" not in printed and "[bold]name" in printed and "Ann\\x1b" in printed


@pytest.mark.parametrize("options", [{"id": "key"}, {"ignore": "key"}], ids=str)
def test_a_key_that_can_call_nothing_comes_back_as_it_went_in(tmp_path, options):
    keys = ["-Nx1001", "-a_b-9", "+Qk/7w==", "@ann"]
    table = pl.DataFrame({"key": keys, "name": ["Ann Lee"] * 4, "handle": ["@ann"] * 4})
    microlink.resolve(table, out=tmp_path / "run", sweeps=5, min_probability=0, **options)
    assert pl.read_csv(tmp_path / "run/records.csv").select("key", "handle").rows() == [(key, "'@ann") for key in keys]
    assert "'" not in (tmp_path / "run/pairs.csv").read_text()


def test_a_key_that_could_call_something_is_guarded(tmp_path):
    keys = ["-cmd|x!A0", "@SUM(A1)", "=A1", "-[1]x!A1"]
    microlink.resolve(pl.DataFrame({"key": keys, "name": list("abcd")}), id="key", out=tmp_path, sweeps=5)
    assert pl.read_csv(tmp_path / "records.csv")["key"].to_list() == [f"'{key}" for key in keys]
