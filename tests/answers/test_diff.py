import numpy as np
import polars as pl
import pytest
from folders import QUICK

import microlink
from microlink._posterior.regrouping import regrouping


def test_merges_splits_and_moves_are_told_apart():
    before = np.array([0, 1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6])
    after = np.array([9, 9, 8, 7, 6, 6, 5, 5, 5, 4, 4, 4])
    both = np.arange(11)
    assert regrouping(before, after, both, both).rows() == [
        ("merged", 0, 0, 0, 0, 9),
        ("merged", 0, 1, 1, 1, 9),
        ("split", 1, 2, 2, 2, 8),
        ("split", 1, 3, 3, 2, 7),
        ("moved", 2, 6, 6, 3, 5),
        ("added", 3, None, 11, None, 4),
        ("removed", 4, 11, None, 6, None),
    ]


@pytest.mark.parametrize("key", [{"id": "key"}, {"ignore": "key"}])
def test_rows_are_found_in_another_order(keyed, key):
    told = {"known_entity": "entity", "known_apart": "entity", **key, **QUICK}
    before, after = microlink.resolve(keyed[:-1], **told), microlink.resolve(keyed[1:].reverse(), **told)
    assert microlink.diff(before, after)["change", "key"].rows() == [("added", "1159"), ("removed", "1000")]


def test_a_new_cost_ratio_is_kept_and_diff_shows_what_it_did(unsure, command):
    unsure.save("before"), unsure.save("after")
    assert command("diff", "before", "after").out.startswith("0 merges, 0 splits and 0 moved rows.")
    assert command("export", "after", "strict.csv", "--cost-ratio", 9).status == 0
    assert command("update", "after", "--cost-ratio", 9).status == 0
    strict, saved = unsure.with_cost_ratio(9), microlink.load("after")
    assert saved.summary["settings"]["cost_ratio"] == 9 and saved.pairs.equals(unsure.pairs)
    counts = {each["entity_id"].n_unique() for each in (strict.records, saved.records, pl.read_csv("strict.csv"))}
    assert len(counts) == 1 and counts.pop() > unsure.entity_count.estimate

    said, changes = command("diff", "before", "after", "--out", "changes.csv").out, pl.read_csv("changes.csv")
    assert said.startswith(f"0 merges, {changes.filter(change='split')['event'].n_unique()} splits") and changes.height


def test_runs_with_no_row_in_common_are_refused(result):
    with pytest.raises(microlink.InputError, match="no row in common"):
        microlink.diff(result, microlink.resolve(pl.DataFrame({"title": ["kettle", "drill"]}), **QUICK))
