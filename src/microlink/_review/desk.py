"""One sitting of a reviewer: the screen before them, and what they have said."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microlink._review.answers import constraints_for, with_answers
from microlink._review.audit import Screen, sorted_out
from microlink._review.showing import Showing
from microlink._run.run import Answers, Run
from microlink._system.errors import InputError

NextScreen = Callable[[Answers, list[Screen]], Screen | None]  # given all answers, and the screens that were skipped


class _Said(NamedTuple):
    screen: Screen
    same: list[int] | None  # the rows that were ticked, or None if the reviewer was unsure


class Desk:
    def __init__(
        self,
        run: Run,
        showing: Showing,
        next_screen: NextScreen,
        total: int,
        keep: Callable[[Answers], None],
        *,
        is_audit: bool = False,
    ) -> None:
        """`keep` must have the answers on disk when it returns."""
        self._run, self._showing, self._next_screen, self._total, self._keep = run, showing, next_screen, total, keep
        self._is_audit = is_audit
        self._said: list[_Said] = []
        self._to_confirm: _Said | None = None
        self._screen = self._next()

    def answers(self, said: list[_Said] | None = None) -> Answers:
        """Those that the results do not reflect yet."""
        lines = [
            (min(screen.row, other), max(screen.row, other), other in same)
            for screen, same in (self._said if said is None else said)
            if same is not None
            for other in screen.others
        ]
        left, right, match = np.array(lines, np.int64).reshape(-1, 3).T
        return with_answers(self._run.waiting, Answers(left, right, match > 0))

    def _next(self) -> Screen | None:
        if len(self._said) >= self._total:
            return None
        skipped = [screen for screen, same in self._said if same is None]
        return self._next_screen(with_answers(self._run.answers, self.answers()), skipped)

    def _ask_again_before_a_large_join(self, said: _Said) -> None:
        same, is_confirmed = np.array(said.same or [], np.int64), said == self._to_confirm
        joins = self._showing.large_joins(np.full(len(same), said.screen.row), same)
        self._to_confirm = said if joins and not is_confirmed else None
        if self._to_confirm:
            raise InputError(f"That would join {'; and '.join(joins)}. Give the same answer again if you are sure.")

    def answer(self, rows: list[int], same: list[int] | None) -> None:
        """`rows` are those on the reviewer's screen, and `same` the ones that are the same as its first."""
        if self._screen is None or rows != self._screen.rows:
            raise InputError("That question was answered already, perhaps in another tab. This is the next one.")
        ticked = None if same is None else [row for row in self._screen.others if row in same]
        said = [*self._said, _Said(self._screen, ticked)]
        constraints_for(sorted_out(self._run, self.answers(said))[0], self._run.table, self._run.options)
        self._ask_again_before_a_large_join(said[-1])
        self._keep(self.answers(said))
        self._said = said
        self._screen = self._next()

    def undo(self) -> None:
        if self._said:
            self._keep(self.answers(self._said[:-1]))
            self._screen, self._to_confirm = self._said.pop().screen, None

    def view(self) -> dict[str, Any]:
        view: dict[str, Any] = {"done": len(self._said), "total": self._total, "audit": self._is_audit, "rows": []}
        if self._screen is not None:
            view["rows"] = rows = self._screen.rows
            view["columns"], view["cells"] = self._showing.cells(*self._screen)
            if not self._is_audit:  # which must not know how the model has grouped its rows
                view["fellows"] = self._showing.fellows(np.array(rows), np.array(rows[::-1]))
        return view
