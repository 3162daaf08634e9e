"""Known answers, questions and audits."""

import itertools

import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink import InputError
from microlink._review.audit import audit_figures
from microlink._run import Answers, AuditedRecord, AuditPlan


def _answers(*rows):
    return pl.DataFrame(rows, ["left_row", "right_row", "match"], orient="row")


def _truthful(questions, table):
    truth = table["entity"].to_numpy()
    same = truth[questions["left_row"].cast(int)] == truth[questions["right_row"].cast(int)]
    return questions.with_columns(match=np.where(same, "yes", "no"))


def _obeys(result, answers):
    return all(
        (draw["entity_id"][left] == draw["entity_id"][right]) == (match == "yes")
        for draw in [result.records, *result.draws(30)]
        for left, right, match in answers.iter_rows()
    )


@pytest.fixture(scope="module")
def unlikely(people):
    """A pair of strangers said to match, and two identical rows said not to."""
    left, right = (
        people.with_row_index()
        .drop_nulls()
        .group_by(people.columns)
        .agg("index")
        .filter(pl.col("index").list.len() > 1)
        .sort("index")["index"][0][:2]
    )
    strangers = people.with_row_index().filter(pl.len().over("entity") == 1)["index"]
    return _answers((strangers[0], strangers[1], "yes"), (left, right, "no"))


@pytest.fixture(scope="module")
def unsure(doubtful):
    return microlink.resolve(doubtful, truth="entity", id="key", sweeps=100)


@pytest.mark.parametrize("options", [{}, {"paper": True}, {"sampler": "chaperones"}], ids=str)
def test_unlikely_answers_are_obeyed(people, unlikely, options):
    assert _obeys(microlink.resolve(people, ignore="entity", known=unlikely, sweeps=20, **options), unlikely)


def test_answers_are_listed_for_a_second_look_and_last(people, unlikely, tmp_path):
    unlikely.write_csv(tmp_path / "known.csv")
    first = microlink.resolve(people, ignore="entity", known=tmp_path / "known.csv", sweeps=20, out=tmp_path / "run")
    assert len(first.summary["answers"]["unlikely"]) == 2
    (tmp_path / "known.csv").unlink()
    assert _obeys(microlink.resume(tmp_path / "run", sweeps=40), unlikely)
    assert _obeys(microlink.update(tmp_path / "run", people[:3]), unlikely)


def test_a_known_entity_is_kept_whole_and_apart(people):
    known = pl.Series([f"k{row % 2}" if row < 6 else None for row in range(people.height)])
    table = people.with_columns(known=known)
    result = microlink.resolve(table, ignore="entity", known_entity="known", known_apart="known", sweeps=20)
    pairs = [(i, j, "no" if (i - j) % 2 else "yes") for i, j in itertools.combinations(range(6), 2)]
    assert _obeys(result, _answers(*pairs))


def test_only_known_apart_parts_identical_rows_with_different_values(people, unlikely):
    left, right, _ = unlikely.row(1)
    table = people.with_columns(known=pl.Series([None] * people.height, dtype=str).scatter([left, right], ["a", "b"]))
    together, apart = (
        microlink.resolve(table, ignore="entity", **{flag: "known"}, **QUICK)
        for flag in ("known_entity", "known_apart")
    )
    assert together.explain(left, right).probability > 0.9 and _obeys(apart, unlikely[1:])
    assert _obeys(apart.update(table[:2]).with_cost_ratio(0.01), unlikely[1:])
    with pytest.raises(InputError, match="differ in 'known'"):
        apart.with_answers(_answers((left, right, "yes")))


def test_contradictions_are_refused_with_their_rows(people):
    with pytest.raises(InputError, match=r"(?s)11.*33"):
        microlink.resolve(people, known=_answers((11, 22, "yes"), (22, 33, "yes"), (11, 33, "no")))
    with pytest.raises(InputError, match=r"(?s)11.*22.*duplicate"):
        microlink.resolve([people[:100], people[100:]], duplicate_free="all", known=_answers((11, 22, "yes")))


def test_answers_to_its_questions_lower_the_error(unsure, doubtful):
    result, asked = unsure, set()
    for _ in range(3):
        questions = result.questions(40)
        assert "left_entity" not in questions.columns
        asked |= set(questions.select("left_row", "right_row").iter_rows())
        result = result.with_answers(_truthful(questions, doubtful))
    assert len(asked) == 120
    assert 1 - result.summary["evaluation"]["f1"] < 0.9 * (1 - unsure.summary["evaluation"]["f1"])


@pytest.mark.parametrize("name", ["questions.csv", "questions.xlsx"])
def test_a_sheet_survives_being_sorted_and_saved(command, unsure, doubtful, tmp_path, name):
    unsure.save("run")
    assert command("review", "run", "--export", name, "--count", 10).status == 0
    sheet = pl.read_csv(name) if name.endswith("csv") else pl.DataFrame(_rows_of(name))
    sheet = _truthful(sheet, doubtful).sort("left_last_name")
    if name.endswith("csv"):
        sheet.write_csv(name, separator=";", include_bom=True, line_terminator="\r\n")
    else:
        sheet.write_excel(name)
    ended = command("review", "run", "--answers", name)
    assert ended.status == 0, ended.err
    assert _obeys(microlink.load("run"), sheet.select(pl.col("left_row", "right_row").cast(int), "match"))


def _rows_of(path):
    import openpyxl

    names, *rows = openpyxl.load_workbook(path).active.values
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def test_an_audit_measures_what_the_model_cannot(unsure, doubtful, tmp_path):
    unsure.save(tmp_path / "run")
    assert "--audit" in (tmp_path / "run/report.html").read_text()
    microlink.review(tmp_path / "run", audit=True, count=200, export=tmp_path / "audit.csv")
    answers = _truthful(pl.read_csv(tmp_path / "audit.csv"), doubtful)
    audit, scores = microlink.review(tmp_path / "run", answers=answers).summary["audit"], unsure.summary["evaluation"]
    for name, true in (scores | {"entities": doubtful["entity"].n_unique()}).items():
        if name in ("precision", "recall", "entities"):
            assert 0.6 * true < audit[name]["low"] <= true <= audit[name]["high"] < 1.4 * true
    assert microlink.load(tmp_path / "run").summary["audit"] == audit


def test_an_audit_of_two_strata_by_hand():
    """Ten lone records of 900 have no match; of ten in pairs, of 100, half are wrongly linked."""
    lone = [AuditedRecord(row, 0, [], [50 + row], [1]) for row in range(10)]
    paired = [AuditedRecord(row, 1, [50 + row], [], []) for row in range(10, 20)]
    rows = np.arange(20)
    figures = audit_figures(AuditPlan(lone + paired, [900, 100]), Answers(rows, 50 + rows, rows >= 15))
    assert [figures[name]["mean"] for name in ("entities", "precision", "recall")] == [975, 0.5, 1]
