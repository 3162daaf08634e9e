"""Corrections last, can be undone, and outlive a kill or a command that runs meanwhile."""

import shutil
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from folders import QUICK, ids, kills_during, read
from served import ask, join, part, seen_on, serving, undo

import microlink
from microlink._review import corrections
from microlink._review.logbook import all_said
from microlink._serving import live as live_module
from microlink._serving.live import LiveRun
from microlink._steps.outcome import Outcome

pytestmark = pytest.mark.all_cores


@pytest.fixture(autouse=True)
def only_when_asked(monkeypatch):
    """So that a test decides when answers are taken in."""
    monkeypatch.setattr(live_module, "_PAUSE_SECONDS", 600)


def _entities(size, folder="run"):
    """As lists of rows."""
    records = read(f"{folder}/records.csv").with_row_index("row").filter(pl.col("confidence").cast(float) > 0.9)
    rows = records.group_by("entity_id", maintain_order=True).agg("row")["row"]
    return rows.filter(rows.list.len() == size).to_list()


def _together(*rows, folder="run"):
    return read(f"{folder}/records.csv")["entity_id"].gather(list(rows)).n_unique() == 1


def _correct(live, how, ours, theirs):
    live.change(lambda now: replace(now, run=how(now.run, np.array(ours), np.array(theirs))))


def test_corrections_last_through_an_update_and_can_then_be_undone(nightly, keyed):
    (a, b, c), ((d,), (e,)), gone = _entities(3)[-1], _entities(1)[-2:], _entities(1)[0][0]
    assert gone < min(a, d)
    with serving("run") as (site, address):
        assert part(address, a, c).status == 303
        site.live.settle()
        assert join(address, d, e).status == 303  # which still waits when the update comes
        microlink.update("run", keyed[140:], remove=[keyed["key"][gone]])
        a, b, c, d, e = (row - 1 for row in (a, b, c, d, e))
        assert _together(a, b) and not _together(a, c) and _together(d, e)
        assert f'row={c}">{c}</a> from' in ask(f"{address}corrections").text
        assert [undo(address, 0).status for _ in range(2)] == [303, 303]
    assert _together(a, b, c) and not _together(d, e) and "answers" not in microlink.load("run").summary


def test_a_later_correction_overrules_and_its_undoing_brings_the_earlier_back(nightly):
    a, b, c = _entities(3)[0]
    with serving("run") as (site, address):
        part(address, a, c)
        join(address, a, c)
        assert site.live.settle() and _together(a, b, c)
        assert "Undo that one first" in undo(address, 0).text
        undo(address, 1)
        assert site.live.now().entity_of(a)[0].tolist() == [a, b]
    assert not _together(a, c) and microlink.load("run").summary["answers"]["no"] == 2


def test_a_page_from_before_an_update_corrects_nothing(nightly, keyed):
    a, _, c = _entities(3)[-1]
    with serving("run") as (site, address):
        seen = seen_on(f"{address}entity?row={a}")
        microlink.update("run", remove=[keyed["key"][0]])
        assert ask(f"{address}part", {"row": a, "ticked": c, "seen": seen}).status == 409
        assert part(address, a - 1).status == part(address, a - 1, *_entities(3)[-1]).status == 400
        assert site.live.now().run.steps == ()


def test_the_next_update_still_lists_what_the_pages_changed(nightly, keyed):
    trios, before = _entities(3)[:2], ids()
    with serving("run") as (site, address):
        for rows in trios:
            part(address, rows[0], rows[2])
            site.live.settle()
    microlink.update("run", keyed[:0])
    split = read("run/changes.csv").filter(event="split")["other_entity_id"]
    assert {before[keyed["key"][rows[0]]] for rows in trios} <= set(split)
    assert microlink.update("run", keyed[:0]).changes.is_empty()


def test_a_kill_at_any_moment_loses_no_answer(nightly, monkeypatch):
    (a, b, c), ((d,), (e,)), live = _entities(3)[0], _entities(1)[:2], LiveRun("run")
    _correct(live, corrections.parted, [c], [a, b])
    merged_list, is_given = Outcome.merged_list, Path("run/given")

    def with_a_step_meanwhile(outcome):
        """It comes from another thread, while the results are being written."""
        (other := threading.Thread(target=_correct, args=[live, corrections.joined, [d], [e]])).start()
        other.join()
        is_given.touch()
        return merged_list(outcome)

    with monkeypatch.context() as patch:
        patch.setattr(Outcome, "merged_list", with_a_step_meanwhile)
        copies = kills_during(live.settle, "run")
    assert not _together(a, c) and live.now().run.pending == 1 and is_given.exists()
    counts = []
    for copy in [*copies, Path("run")]:
        said = set(zip(*(side.tolist() for side in all_said(LiveRun(copy).now().run)), strict=True))
        assert said >= {(a, c, False), (b, c, False)} | ({(d, e, True)} if (copy / "given").exists() else set())
        counts.append(microlink.load(copy)._outcome.run.pending)
    assert set(counts) == {1, 2, 3}
    microlink.resume(last := copies[counts.index(3)])
    assert not _together(a, c, folder=last) and _together(d, e, folder=last)


def test_an_undo_outlives_a_kill(nightly):
    a, b, c = _entities(3)[0]
    with serving("run") as (site, address):
        part(address, a, c)
        site.live.settle()
        undo(address, 0)
        shutil.copytree("run", "killed")
    assert "do not yet reflect 2 answers" in str(microlink.load("killed").summary["warnings"])
    assert nightly("explain", "killed", a, c).out.split("probability ")[1] > "0.9"
    assert nightly("resolve", "run/records.csv", "--out", "killed", "--overwrite").status == 2
    microlink.resume("killed")
    assert _together(a, b, c, folder="killed")


def test_an_update_waits_for_a_page_that_is_writing(nightly, keyed):
    live, done = LiveRun("run"), []
    update = threading.Thread(target=lambda: done.append(microlink.update("run", keyed[140:])))
    with live.folder.locked_briefly():
        update.start()
        update.join(0.5)
        assert update.is_alive()
    update.join()
    assert done and live.now().run.frame.height == 160


def test_a_page_is_refused_while_a_command_is_at_work_and_says_why_answers_wait(nightly):
    a, _, c = _entities(3)[0]
    with serving("run") as (site, address):
        with site.live.folder.locked():
            assert "Another microlink is at work" in part(address, a, c).text
        part(address, a, c)
        records = Path("run/records.csv").read_bytes()
        Path("run/records.csv").write_text("mine")
        assert "has been changed since" in ask(f"{address}merged.csv").text
        Path("run/records.csv").write_bytes(records)
        assert ask(f"{address}merged.csv").status == 200 and not _together(a, c)


def test_corrections_teach_the_model_nothing(unsure, tmp_path):
    """They are all errors of the model's, so a lesson from them would be that it is always wrong."""
    unsure.save(tmp_path)
    live = LiveRun(tmp_path)
    for ours, theirs in zip(*[iter(_entities(1, tmp_path)[:60])] * 2, strict=True):
        _correct(live, corrections.joined, ours, theirs)
    for left, right in (
        unsure.pairs.filter(pl.col("probability") > 0.8).unique("left_row").sort("left_row")[:30, :2].rows()
    ):
        _correct(live, corrections.parted, [left], [right])
    said = all_said(live.now().run)
    sheet = pl.DataFrame({"left_row": said.left, "right_row": said.right, "match": said.match})
    assert unsure.with_answers(sheet)._outcome.run.bound.is_taught
    assert not live.settle().run.bound.is_taught
    assert not microlink.update(tmp_path, remove=[1499])._outcome.run.bound.is_taught


def test_a_copy_is_parted_from_its_original_or_goes_with_it(keyed, tmp_path):
    table = pl.concat([keyed, keyed[:80]]).drop("key")
    copies = microlink.resolve(table, truth="entity", out=tmp_path, **QUICK)._outcome.run.copies
    copy, original = int(copies.rows[0]), int(copies.originals[0])
    stranger = _entities(1, tmp_path)[0][0]
    with serving(tmp_path) as (site, address):
        join(address, copy, stranger)
        assert len(site.live.settle().run.copies.rows) == len(copies.rows)
        assert _together(copy, original, stranger, folder=tmp_path)
        part(address, original, copy)
    assert _together(original, stranger, folder=tmp_path) and not _together(copy, original, folder=tmp_path)


def test_a_parting_of_very_many_pairs_holds_each_side_together(nightly, monkeypatch):
    monkeypatch.setattr(corrections, "_MOST_PAIRS", 3)
    (a,), (b,), (c,), (d,) = _entities(1)[:4]
    _correct(live := LiveRun("run"), corrections.joined, [a, b], [c, d])
    _correct(live, corrections.parted, [a, b], [c, d])
    live.settle()
    assert _together(a, b) and _together(c, d) and not _together(a, c)


@pytest.mark.parametrize("version", ["v1", "v2", "v3", "v4", "v5", "v6"])
def test_a_run_of_any_format_is_served_and_corrected(version, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "saved_runs" / version, tmp_path / "run")
    a, b = _entities(2, folder)[0]
    with serving(folder) as (_, address):
        assert {ask(address + page).status for page in ("", "find?q=a", "questions", "audit", "report")} == {200}
        assert part(address, a, b).status == 303
    assert not _together(a, b, folder=folder)
