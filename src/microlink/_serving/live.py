"""A run that pages and programs use at once, while commands may change its folder.

Readers take a `Moment`, which never changes. A step is on disk before its moment is published, and is then taken in
on another thread. The folder's lock is held only to write, so an `update` can run meanwhile.
"""

import contextlib
import logging
import secrets
import threading
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from microlink._api.load import loaded
from microlink._api.stored_run import check_changeable, commit_anew, give_written_ids, keep_review, upgraded
from microlink._api.taking_in import obeying
from microlink._review.logbook import rebased
from microlink._run.inputs import PathLike
from microlink._run.run import JOIN, Run, Step
from microlink._serving.edition import Edition
from microlink._store.commit import Staging
from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import REVIEW
from microlink._store.review_file import write_review
from microlink._system.errors import InputError
from microlink._tables.filed import in_memory
from microlink._tasks.running import running

_PAUSE_SECONDS = 0.3  # after a correction, in which its page is drawn with nothing else at work


class Outdated(InputError):
    """A page was acted on that no longer shows how things stand."""


def groups_after(step: Step, *, is_undone: bool = False) -> tuple[np.ndarray, ...]:
    """The entities that a correction leaves, as rows."""
    sides = np.array(step.rows), np.array(step.others)
    return (np.union1d(*sides),) if (step.kind == JOIN) != is_undone else sides


@dataclass(frozen=True)
class Moment:
    edition: Edition
    run: Run  # the edition's, with the steps that have been made since
    numbering: str  # another whenever rows may have other numbers
    changes: int = 0  # that pages have made under it
    regrouped: tuple[np.ndarray, ...] = ()  # the entities of corrections that wait. A later one overrules
    reopened: Step | None = None  # the step that has just been undone

    def entity_of(self, row: int) -> tuple[np.ndarray, bool]:
        """Its rows, and whether a correction that waits has made them so."""
        cards, taken = self.edition.cards, np.zeros(0, np.int64)
        for rows in reversed(self.regrouped):
            if row in rows:
                return np.setdiff1d(rows, taken), True
            taken = np.append(taken, rows)
        rows = cards.rows_by_entity.of(cards.entity_of[row])
        staying = np.setdiff1d(rows, taken) if len(taken) else rows
        return staying, len(staying) < len(rows)

    def seen(self, *entities: np.ndarray) -> str:
        """What a page sends back, to show that it was up to date."""
        digests = (zlib.crc32(rows.astype(np.int64).tobytes()) for rows in entities)
        return "-".join(map(str, [self.numbering, self.changes, *digests]))

    def check_seen(self, seen: str, *entities: np.ndarray) -> None:
        if seen != self.seen(*entities):
            raise Outdated("Something changed after that page was shown, so nothing was done. This is how it stands.")


class LiveRun:
    def __init__(self, directory: PathLike, fields: Any = None, threads: int | None = None) -> None:
        self.folder, self._fields, self._threads = Folder(directory), fields, threads
        self._turn, self._settling = threading.RLock(), threading.Lock()
        self._lock, self._lock_holders = contextlib.ExitStack(), 0
        self._timer: threading.Timer | None = None
        self._is_closed = False
        self._load()

    def _load(self) -> None:
        stamp, outcome = self.folder.stamp(), loaded(self.folder.path, self._fields)
        run = outcome.run
        run.frame = in_memory(run.frame).rechunk()  # a row in a file takes far longer to find
        waiting = [step for step in run.steps if step.is_correction and np.isin(step.said.keys, run.waiting.keys).any()]
        regrouped = tuple(rows for step in waiting for rows in groups_after(step))
        self._moment, self._stamp = Moment(Edition(outcome), run, secrets.token_hex(4), regrouped=regrouped), stamp
        self.problem = ""  # why answers could not be taken in, the last time
        if regrouped or len(run.withdrawn.match):
            self.settle_soon()

    def now(self) -> Moment:
        """As the folder has it. If a command has changed that, the caller waits for the new run to be read."""
        if self.folder.stamp() != self._stamp:
            with self._turn:
                if self.folder.stamp() != self._stamp:
                    self._load()
        return self._moment

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """A step may be kept while results are being written, and so shares the folder's lock with that."""
        with self._turn:
            if not self._lock_holders:
                self._lock.enter_context(self.folder.locked_briefly())
            self._lock_holders += 1
        try:
            yield
        finally:
            with self._turn:
                self._lock_holders -= 1
                if not self._lock_holders:
                    self._lock.close()

    def _checkpoint(self) -> Checkpoint:
        """In today's format. The caller has the turn and the lock."""
        run, checkpoint = self.now().run, check_changeable(self.folder)
        give_written_ids(checkpoint, run)
        checkpoint = upgraded(checkpoint, run)
        self._stamp = self.folder.stamp()
        return checkpoint

    def change(self, make: Callable[[Moment], Moment]) -> Moment:
        """The new moment is on disk when this returns. If `make` refuses, nothing has changed."""
        self.now()  # so that no lock is made in a folder that has lost its run
        with self._turn, self._locked():
            checkpoint, before = self._checkpoint(), self._moment
            after = replace(make(replace(before, reopened=None)), changes=before.changes + 1)
            keep_review(checkpoint, after.run)
            self._moment, self._stamp = after, self.folder.stamp()
            if len(after.regrouped) > len(before.regrouped):
                self.settle_soon()
        return after

    def _took_in(self, began: Moment, quiet: bool) -> bool:
        """False if a command has changed the run meanwhile, so that the work is of no use."""
        with running(self._threads, None, quiet) as runner:
            outcome, keeps_settings = obeying(runner, self.folder, began.edition.outcome.with_steps_of(began.run))
        edition = Edition(outcome, began.edition)
        with self._locked(), contextlib.ExitStack() as to_the_end:
            with self._turn:
                self._checkpoint()
                if self._moment.numbering != began.numbering:
                    return False

            def keep_later_steps(staging: Staging, identity: str) -> None:
                to_the_end.enter_context(self._turn)
                write_review(staging.stored(REVIEW), identity, rebased(self._moment.run, outcome.run))

            commit_anew(self.folder, outcome, keeps_settings=keeps_settings, going_on=keep_later_steps)
            outcome.run.ledger, now = outcome.ledger(), self._moment
            later = now.regrouped[len(began.regrouped) :]
            self._moment = replace(now, edition=edition, run=rebased(now.run, outcome.run), regrouped=later)
            self._stamp = self.folder.stamp()
        return True

    def _to_take_in(self) -> Moment | None:
        with self._turn:
            if self.now().run.pending:
                return self._moment
            self._moment = replace(self._moment, regrouped=())  # what was done has been undone again
        return None

    def settle(self, quiet: bool = True) -> Moment:
        """Take in all that waits, and write the results."""
        with self._settling:
            self.problem = ""
            try:
                while (began := self._to_take_in()) and not self._took_in(began, quiet):
                    pass
            except InputError as error:
                self.problem = str(error)
                raise
        return self._moment

    def _settle_aside(self) -> None:
        try:
            with contextlib.suppress(InputError):  # the pages show it
                self.settle()
        except Exception:
            logging.getLogger("microlink").exception("The answers could not be taken in")
            self.problem = "It failed for a reason that the terminal shows."

    def settle_soon(self) -> None:
        with self._turn:
            if self._timer is not None:
                self._timer.cancel()
            self.problem, self._timer = "", threading.Timer(_PAUSE_SECONDS, self._settle_aside)
            self._timer.daemon = True
            if not self._is_closed:
                self._timer.start()

    @property
    def is_settling(self) -> bool:
        return self._settling.locked() or (self._timer is not None and self._timer.is_alive())

    def close(self, quiet: bool) -> Moment:
        """With all answers taken in. Nothing is at work afterwards."""
        with self._turn:
            self._is_closed = True
            if self._timer is not None:
                self._timer.cancel()
        return self.settle(quiet)
