"""Drawing an audit, and what its answers measure."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from answering import answers_of, truthful
from folders import QUICK

import microlink
from microlink._review.audit import carried_plan, open_screens, unanswered
from microlink._review.drawing import draw_audit
from microlink._review.measuring import audit_figures
from microlink._run.run import NO_ANSWERS, Answers, AuditedRecord, AuditPlan

FIGURES = ("entities", "precision", "recall")


def _means(figures):
    return [figures[name]["mean"] for name in FIGURES]


def _truthfully(plan, table):
    (left, right), truth = unanswered(plan, NO_ANSWERS), table["entity"].to_numpy()
    return Answers(left, right, truth[left] == truth[right])


@pytest.fixture(scope="module")
def plans(unsure):
    drawing = unsure._outcome.posterior, unsure._outcome.entities, unsure._outcome.ranges
    return [draw_audit(*drawing, 100, np.random.default_rng(seed)) for seed in range(40)]


def test_an_audit_measures_what_the_model_cannot(unsure, doubtful, tmp_path):
    unsure.save(tmp_path / "run")
    assert "--audit" in (tmp_path / "run/report.html").read_text()
    microlink.review(tmp_path / "run", audit=True, count=200, export=tmp_path / "audit.csv")
    answers = truthful(pl.read_csv(tmp_path / "audit.csv"), doubtful)
    audit, scores = microlink.review(tmp_path / "run", answers=answers).summary["audit"], unsure.summary["evaluation"]
    for name, true in (scores | {"entities": doubtful["entity"].n_unique()}).items():
        if name in FIGURES:
            assert 0.6 * true < audit[name]["low"] <= true <= audit[name]["high"] < 1.4 * true
    assert microlink.load(tmp_path / "run").summary["audit"] == audit


def test_the_doubtful_are_drawn_more_often_and_their_weights_undo_that(unsure, plans):
    doubt, weighted, plain = 1 - unsure.records["confidence"].to_numpy(), [], []
    for plan in plans:
        rows, strata = np.array([(each.row, each.stratum) for each in plan.records]).T
        assert len(set(rows)) == 100 and plan.table_rows == len(doubt) and set(strata) == set(range(len(plan.strata)))
        weighted.append(doubt[rows] @ (np.array(plan.strata) / np.bincount(strata))[strata] / len(doubt))
        plain.append(doubt[rows].mean())
    assert np.mean(weighted) == pytest.approx(doubt.mean(), rel=0.05) and np.mean(plain) > 1.3 * doubt.mean()


def test_intervals_hold_in_most_audits(unsure, doubtful, plans):
    audits, scores = [audit_figures(plan, _truthfully(plan, doubtful)) for plan in plans], unsure.summary["evaluation"]
    for name, true in zip(FIGURES, (scores["true_entities"], scores["precision"], scores["recall"]), strict=True):
        assert sum(audit[name]["low"] <= true <= audit[name]["high"] for audit in audits) >= 36
    assert np.mean([audit["precision"]["mean"] for audit in audits]) == pytest.approx(scores["precision"], abs=0.02)


@pytest.mark.parametrize("screens", [50, 70])
def test_an_audit_that_is_broken_off_has_intervals_that_hold(unsure, doubtful, plans, screens):
    begun = [_truthfully(plan._replace(records=plan.records[:screens]), doubtful) for plan in plans]
    audits, scores = list(map(audit_figures, plans, begun)), unsure.summary["evaluation"]
    for name in ("precision", "recall"):
        assert sum(audit[name]["low"] <= scores[name] <= audit[name]["high"] for audit in audits) >= 36
    assert len(open_screens(plans[0], begun[0])) <= 100 - screens


@pytest.mark.parametrize("screens", [3, 15])
def test_too_few_screens_give_no_figures_and_say_how_many_more(command, unsure, doubtful, screens):
    unsure.save("run")
    command("review", "run", "--audit", "--export", "audit.csv")
    plan = microlink.load("run")._outcome.run.audit_plan
    answers_of(*zip(*_truthfully(plan._replace(records=plan.records[:screens]), doubtful), strict=True)).write_csv(
        "a.csv"
    )
    assert f"needs {50 - screens} more screens" in command("review", "run", "--answers", "a.csv").err
    assert "audit" not in microlink.load("run").summary


def test_a_whole_audit_of_ten_is_too_short(unsure, doubtful, tmp_path):
    unsure.save(tmp_path / "run")
    microlink.review(tmp_path / "run", audit=True, count=10, export=tmp_path / "audit.csv")
    summary = microlink.review(
        tmp_path / "run", answers=truthful(pl.read_csv(tmp_path / "audit.csv"), doubtful)
    ).summary
    assert "audit" not in summary and "needs 5 more screens. Draw a longer one" in " ".join(summary["warnings"])


def test_errors_in_a_few_records_do_not_rule_out_that_most_are_right():
    """Two strata have one record each, and it is wrong. Were a fifth of them wrong, that would be no wonder."""
    lone = [AuditedRecord(row, 0, [], [50 + row], [1], 0) for row in range(18)]
    paired = [AuditedRecord(row, 1, [50 + row], [], [], row - 17) for row in (18, 19)]
    rows = np.arange(20)
    figures = audit_figures(AuditPlan(lone + paired, [800, 100, 100], (900, 200)), Answers(rows, 50 + rows, rows < 0))
    assert figures["precision"]["mean"] == 0 and figures["precision"]["high"] > 0.7


@pytest.mark.parametrize("totals", [(950, 100), None], ids=["with the grouping's totals", "as earlier formats drew it"])
def test_an_audit_of_two_strata_by_hand(totals):
    """Ten lone records of 900 have no match; of ten in pairs, of 100, half are wrongly linked."""
    lone = [AuditedRecord(row, 0, [], [50 + row], [1], 0) for row in range(10)]
    paired = [AuditedRecord(row, 1, [50 + row], [], [], 1) for row in range(10, 20)]
    rows = np.arange(20)
    figures = audit_figures(AuditPlan(lone + paired, [900, 100], totals), Answers(rows, 50 + rows, rows >= 15))
    assert _means(figures) == [975, 0.5, 1]


def test_a_stratum_with_no_answers_joins_its_like():
    lone = [AuditedRecord(row, 0, [], [50 + row], [1], int(row == 9)) for row in range(10)]
    paired = [AuditedRecord(row, 1, [50 + row], [], [], 2) for row in range(10, 20)]
    plan, rows = AuditPlan(lone + paired, [800, 100, 100], (950, 100)), np.delete(np.arange(20), 9)
    answers = Answers(rows, 50 + rows, (rows == 0) | (rows >= 10))
    assert _means(audit_figures(plan, answers)) == [900, 1, 0.5]
    assert audit_figures(plan, answers.where(rows >= 10)) is None


def test_where_no_error_is_found_the_groupings_own_count_stands_even_after_a_removal(unsure, plans):
    grouping, now = unsure.records.select(entity="entity_id"), np.arange(1500) - 300
    assert _means(audit_figures(plans[0], _truthfully(plans[0], grouping))) == [unsure.entity_count.estimate, 1, 1]
    plan = carried_plan(plans[0], np.maximum(now, -1), grouping["entity"].to_numpy(), np.arange(1500))
    left = grouping[300:]
    assert _means(audit_figures(plan, _truthfully(plan, left))) == [left["entity"].n_unique(), 1, 1]
    assert plan.table_rows == 1200


def test_an_audit_is_taken_in_though_it_finds_repeats_in_a_duplicate_free_source(people):
    result = microlink.resolve([people[:150], people[150:]], duplicate_free="all", truth="entity", **QUICK)
    sheet = truthful(result.questions(100, audit=True), people)
    within = sheet.filter(pl.col("match") == "yes", (pl.col("left_row") < 150) == (pl.col("right_row") < 150))
    audited = result.with_answers(sheet)
    ids = audited.records["entity_id"]
    assert within.height > 5 and (ids[within["left_row"]] == ids[within["right_row"]]).all()
    assert audited.summary["audit"]["recall"]["high"] < 0.9


def test_an_audit_counts_answers_that_contradict_one_another(people, tmp_path):
    microlink.resolve(people, truth="entity", out=tmp_path / "run", **QUICK)
    microlink.review(tmp_path / "run", audit=True, count=300, export=tmp_path / "audit.csv")
    sheet = truthful(pl.read_csv(tmp_path / "audit.csv"), people)
    triple = people.with_row_index().filter(pl.len().over("entity") == 3).sort("entity", "index")["index"][:3]
    is_slip = (pl.col("left_row") == triple[0]) & (pl.col("right_row") == triple[1])
    slipped = sheet.with_columns(match=pl.when(is_slip).then(pl.lit("no")).otherwise("match"))
    summary = microlink.review(tmp_path / "run", answers=slipped).summary
    assert summary["audit"]["records"] == 300 and any("3 answers of the audit" in each for each in summary["warnings"])
    assert summary["answers"]["yes"] + summary["answers"]["no"] == sheet.height - 3
    assert microlink.load(tmp_path / "run")._outcome.run.audit_plan.set_aside.match.tolist().count(False) == 1
    corrected = microlink.review(tmp_path / "run", answers=sheet).summary
    assert corrected["audit"]["precision"]["mean"] > summary["audit"]["precision"]["mean"]
    assert corrected["answers"]["yes"] + corrected["answers"]["no"] == sheet.height


def test_an_audit_that_an_earlier_release_drew_goes_on(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs/v3", tmp_path / "run")
    rows, identity = microlink.load(folder).records.height, json.loads((folder / "checkpoint/run.json").read_text())
    lone = range(4, 44, 2)
    records = [
        *(
            {"row": row, "fellow_count": 0, "fellows": [], "outsiders": [row + 1], "outsider_sizes": [1]}
            for row in lone
        ),
        {"row": 2, "fellow_count": 1, "fellows": [3], "outsiders": [], "outsider_sizes": []},
    ]
    said = [[row, row + 1, 0] for row in lone]
    stored = {"run": identity["run"], "audit": {"records": records, "strata": [rows - 10, 10]}, "answers": said}
    (folder / "checkpoint/review.json").write_text(json.dumps(stored))
    assert microlink.load(folder).questions(audit=True).select("left_row", "right_row").rows() == [(2, 3)]
    assert _means(microlink.review(folder, answers=answers_of((2, 3, "yes"))).summary["audit"]) == [rows - 5, 1, 1]
