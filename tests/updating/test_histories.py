"""Random histories of a nightly job, against a plain model of its table: a dict from (wave, key) to cells."""

import itertools
import random
import shutil
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from folders import QUICK, contents, kills_during, put_in_place, read
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

import microlink
from microlink._api import update_steps
from microlink._api.load import loaded
from microlink._api.stored_run import keep_review
from microlink._review.corrections import joined
from microlink._simulate.people import simulate_people
from microlink._store.checkpoint import load_run
from microlink._store.folder import Folder

PEOPLE = simulate_people(260, 5).drop_nulls().cast(str).to_dicts()
COLUMNS = ["wave", "key", *PEOPLE[0]]
WAVES, KEYS = ["2025", "2026"], ["7", "007", "=1+1", *map(str, range(10, 60))]
FIRST_ROWS, FEWEST_ROWS = 50, 20
randoms = st.randoms(use_true_random=True)


def _frame(rows):
    return pl.DataFrame(
        [(*identity, *cells.values()) for identity, cells in rows.items()], dict.fromkeys(COLUMNS, str), orient="row"
    )


def _identities(frame, prefix=""):
    return list(
        zip(frame[f"{prefix}wave"], frame[f"{prefix}{'id' if prefix else 'key'}"].str.strip_prefix("'"), strict=True)
    )


def _check_replay(before, after, changes):
    """A system that knew only the old ids, and follows the events, ends with the new ones."""
    events = {name: set() for name in ("new", "grew", "shrank", "merged", "split", "retired")}
    for event, entity, other in changes.iter_rows():
        events[event].add(entity if other is None else (entity, other))
    old, new = set(before.values()), set(after.values())
    assert events["new"] == new - old and events["retired"] == old - new
    moves = {(before[row], after[row]) for row in before.keys() & after.keys() if before[row] != after[row]}
    assert events["merged"] == {(was, now) for was, now in moves if was not in new}
    assert events["split"] == {(now, was) for was, now in moves if was in new}
    assert events["grew"] == {now for row, now in after.items() if now in old and before.get(row) != now}
    assert events["shrank"] == {was for row, was in before.items() if was in new and after.get(row) != was}


class NightlyJob(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp())
        self.run, self.names = self.home / "run", (self.home / f"{number}.csv" for number in itertools.count())
        self.has_later_work = False
        self.unused = itertools.cycle(PEOPLE)
        self.truth = {cells["entity"]: cells["entity"] for cells in PEOPLE}

    def teardown(self):
        shutil.rmtree(self.home)

    def _saved(self, frame):
        frame.write_csv(path := next(self.names))
        return path

    def _written_ids(self):
        records = read(self.run / "records.csv")
        return dict(zip(_identities(records), records["entity_id"], strict=True))

    def _note_results(self):
        """After a command that wrote them. It has taken any waiting answers in."""
        after = self._written_ids()
        _check_replay(self.ids, after, read(self.run / "changes.csv"))
        assert not (set(after.values()) - set(self.ids.values())) & self.ever
        self.has_later_work |= bool(self.waiting)
        self.ids, self.answers, self.waiting = after, self.answers | self.waiting, {}
        self.ever |= set(after.values())

    def _truth(self, pair):
        return self.truth[self.rows[pair[0]]["entity"]] == self.truth[self.rows[pair[1]]["entity"]]

    def _kept_answers(self):
        sheets = map(read, self.run.glob("answers-*.csv"))
        lines = (
            zip(_identities(each, "left_"), _identities(each, "right_"), each["match"], strict=True) for each in sheets
        )
        return {((left, right), said == "yes") for left, right, said in itertools.chain(*lines)}

    def _forget(self, gone):
        """What was said of these rows is kept in a sheet, and passes to the first row that a yes joined them to."""
        answers, order = self.answers | self.waiting, list(self.rows)
        assert {line for line in answers.items() if set(line[0]) & set(gone)} <= self._kept_answers()
        block = {row: {row} for row in order}
        for left, right in (pair for pair, said in answers.items() if said):
            block |= dict.fromkeys(joined := block[left] | block[right], joined)
        heir = {
            row: min(block[row] - set(gone), key=order.index, default=None) if row in gone else row for row in order
        }
        passed = (({heir[left], heir[right]} - {None}, said) for (left, right), said in answers.items())
        self.answers = {tuple(sorted(pair, key=order.index)): said for pair, said in passed if len(pair) == 2}
        self.has_later_work |= bool(self.waiting)
        self.waiting = {}

    def _is_refused(self, command, advice):
        before = contents(self.run)
        with pytest.raises(microlink.InputError, match=advice):
            command()
        assert contents(self.run) == before

    @initialize(is_local=st.booleans())
    def begin(self, is_local):
        update_steps._REFIT_BELOW = 0 if is_local else 10_000
        self.rows = {(WAVES[row % 2], KEYS[row // 2]): next(self.unused) for row in range(FIRST_ROWS)}
        self.answers, self.waiting = {}, {}
        self.overwrite()

    @rule()
    def overwrite(self):
        flags = {"id": "key", "source": "wave", "truth": "entity", "overwrite": True, **QUICK}
        resolve = partial(microlink.resolve, self._saved(_frame(self.rows)), out=self.run, **flags)
        if self.has_later_work or self.waiting:
            self._is_refused(resolve, "--force")
            resolve(force=True)
            assert set((self.answers | self.waiting).items()) <= self._kept_answers()
        else:
            resolve()
        self.ids, self.answers, self.waiting, self.has_later_work = self._written_ids(), {}, {}, False
        self.ever = set(self.ids.values())

    def _update(self, new, gone, *, columns=COLUMNS, strangers=(), killed=None):
        """It may be `killed` after that share of its steps, and is then run again."""
        files = {"data": _frame(new).select(columns), "remove": _frame(gone).select("key", "wave")}
        update = partial(microlink.update, self.run, **{name: self._saved(table) for name, table in files.items()})
        if strangers:
            self._is_refused(update, "someone else's")
            update = partial(update, force=True)
        before, (said, *_) = contents(self.run), update(dry_run=True).summary["notices"]
        added, replaced = (
            len(new.keys() - self.rows.keys()),
            sum(self.rows.get(row, new[row]) != new[row] for row in new),
        )
        assert (
            contents(self.run) == before
            and f" {added} row" in said
            and f" {replaced} replaced and {len(gone)} " in said
        )
        rows = {row: cells for row, cells in (self.rows | new).items() if row not in gone}
        if killed is not None:
            copies = kills_during(update, self.run)
            is_new = [self._holds(copy, rows) for copy in copies]
            assert is_new == sorted(is_new) and set(is_new) == {False, True}
            assert all(self._holds(copy, self.rows) for copy in copies[: is_new.index(True)])
            put_in_place(copies[round(killed * (len(copies) - 1))], self.run)
        update()
        self._forget([*gone, *strangers])
        self.rows, self.has_later_work = rows, self.has_later_work or rows != self.rows
        self._note_results()

    @staticmethod
    def _holds(folder, rows):
        with Folder(folder).reading() as (checkpoint, files):
            return load_run(checkpoint, files).frame.equals(_frame(rows))

    def _free_keys(self):
        return [row for row in itertools.product(WAVES, KEYS[3:]) if row not in self.rows]

    @rule(rng=randoms)
    def update_some_columns(self, rng):
        moved = {
            row: self.rows[row] | {"postcode": str(rng.randrange(10**4, 10**5))}
            for row in rng.sample(list(self.rows), 4)
        }
        self._update(moved, {}, columns=["key", "wave", "postcode"])

    @rule(rng=randoms, when=st.floats(0, 1))
    def update_is_killed_and_run_again(self, rng, when):
        """Every step of its commit is checked, and the history goes on from one of them."""
        gone = {row: self.rows[row] for row in rng.sample(list(self.rows), 1)}
        self._update({rng.choice(self._free_keys()): next(self.unused)}, gone, killed=when)

    @rule(rng=randoms, after_the_page=st.booleans(), is_taken=st.booleans())
    def update(self, rng, after_the_page, is_taken):
        """Some rows are new, some corrected and some the same, and a stranger may take an id."""
        if after_the_page:
            self.answer_on_the_page_and_close_it(rng)
        new = {row: next(self.unused) for row in rng.sample(self._free_keys(), rng.randint(0, 3))}
        spoken_of = sorted({row for pair in self.answers | self.waiting for row in pair})
        corrected, same, taken = rng.sample(spoken_of if len(spoken_of) > 2 else list(self.rows), 3)
        new |= {same: self.rows[same], corrected: self.rows[corrected] | {"city": f"Town{rng.randrange(99)}"}}
        if is_taken:
            new[taken] = next(
                cells
                for cells in self.unused
                if not set(cells.values()) - {cells["sex"]} & set(self.rows[taken].values())
            )
        self._update(new, {}, strangers=[taken] if is_taken else [])

    @rule()
    def quiet_night(self):
        self._update({}, {})

    @rule(rng=randoms)
    def remove(self, rng):
        """Those that answers or questions name are the likeliest to go."""
        named = [row for pair in self.answers | self.waiting for row in pair] + [(wave, "7") for wave in WAVES]
        chosen = rng.sample(list(self.rows), rng.randint(0, 3)) + rng.sample(named, 1)
        self._update({}, {row: self.rows[row] for row in chosen if row in self.rows and len(self.rows) > FEWEST_ROWS})

    @rule(rng=randoms, removes=st.booleans(), audit=st.booleans())
    def review_or_audit(self, rng, removes, audit):
        """The sheet may be answered only after a removal has changed its row numbers."""
        microlink.review(self.run, export=(path := next(self.names)), count=16 if audit else 4, audit=audit)
        sheet = read(path)
        pairs = list(zip(_identities(sheet, "left_"), _identities(sheet, "right_"), strict=True))
        said = [self._truth(pair) for pair in pairs]
        if removes and pairs:
            self._update({}, {row: self.rows[row] for row in (next(iter(self.rows)), rng.choice(pairs)[0])})
        standing = {pair: match for pair, match in zip(pairs, said, strict=True) if set(pair) <= self.rows.keys()}
        if standing:
            summary = microlink.review(self.run, answers=self._saved(sheet.with_columns(match=pl.Series(said)))).summary
            self.waiting |= standing
            self._note_results()
            if "audit" in summary:
                assert summary["audit"]["entities"]["mean"] <= summary["audit"]["table_records"] <= len(self.rows)

    @rule(rng=randoms)
    def answer_on_the_page_and_close_it(self, rng):
        """Two strangers who are alone are said to be one, which only the answer can bring about."""
        sizes, named = Counter(self.ids.values()), {row for pair in self.answers | self.waiting for row in pair}
        people = Counter(cells["entity"] for cells in self.rows.values())
        lone = [
            row
            for row in self.rows
            if sizes[self.ids[row]] == people[self.rows[row]["entity"]] == 1 and row not in named
        ]
        if len(lone) > 1:
            pair = tuple(sorted(rng.sample(lone, 2), key=list(self.rows).index))
            sides = (np.array([list(self.rows).index(row)]) for row in pair)
            keep_review(Folder(self.run).open(), joined(loaded(self.run).run, *sides))
            self.waiting[pair] = True
            # From now on that is the truth, so that later answers agree with it.
            self.truth[self.rows[pair[1]]["entity"]] = self.truth[self.rows[pair[0]]["entity"]]

    @rule(more=st.sampled_from([0, 5]))
    def resume(self, more):
        sweeps = microlink.load(self.run).summary["diagnostics"]["kept_sweeps"]
        microlink.resume(self.run, sweeps=sweeps + more if more else None)
        self._note_results()

    @rule(rng=randoms)
    def match(self, rng):
        asked, before = {row: self.rows[row] for row in rng.sample(list(self.rows), 3)}, contents(self.run)
        found = microlink.match(self.run, self._saved(_frame(asked))).unique("row", keep="first", maintain_order=True)
        assert _identities(found) == list(asked) and contents(self.run) == before
        assert set(found["entity_id"].drop_nulls().cast(str)) <= set(self.ids.values())

    @invariant()
    def the_rows_are_the_models_and_every_answer_is_obeyed(self):
        result = microlink.load(self.run)
        assert result.records.select(COLUMNS).equals(_frame(self.rows))
        assert (
            dict(zip(self.rows, result.records["entity_id"].cast(str), strict=True)) == self.ids == self._written_ids()
        )
        counts = result.summary.get("answers", {"yes": 0, "no": 0})
        assert counts["yes"] + counts["no"] == len(self.answers)
        for step in result._outcome.run.steps:
            assert (self.answers | self.waiting)[tuple(list(self.rows)[row] for row in step.rows + step.others)]
        for table in (result.records, *result.draws(4)):
            entity = dict(zip(self.rows, table["entity_id"], strict=True))
            assert all((entity[left] == entity[right]) == said for (left, right), said in self.answers.items())


def test_any_history_keeps_rows_answers_and_ids(monkeypatch):
    monkeypatch.setattr(update_steps, "_REFIT_BELOW", update_steps._REFIT_BELOW)
    chosen = settings(
        max_examples=8,
        stateful_step_count=12,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(NightlyJob, settings=chosen)


def test_a_history_with_every_mishap(monkeypatch):
    """A random one may have none."""
    monkeypatch.setattr(update_steps, "_REFIT_BELOW", update_steps._REFIT_BELOW)
    job, rng = NightlyJob(), random.Random(1)
    for step in (
        partial(job.begin, is_local=True),
        job.overwrite,
        partial(job.review_or_audit, rng, removes=False, audit=False),
        partial(job.update, rng, after_the_page=True, is_taken=True),
        partial(job.update_some_columns, rng),
        *(partial(job.update_is_killed_and_run_again, rng, when) for when in (0.1, 0.6, 1.0)),
        partial(job.answer_on_the_page_and_close_it, rng),
        job.overwrite,
        job.overwrite,
    ):
        step()
        job.the_rows_are_the_models_and_every_answer_is_obeyed()
    job.teardown()
