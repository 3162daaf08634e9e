"""One sitting of a reviewer: the question before them, and what they have said."""

from collections.abc import Callable
from typing import Any

import numpy as np

from microlink._errors import InputError
from microlink._report.html import marked_pieces
from microlink._review.answers import bonds_for, with_answers
from microlink._review.sheet import question_table
from microlink._run import Answers, Run

Pair = tuple[int, int]
NextPair = Callable[[Answers, list[Pair]], Pair | None]  # given all answers, and the pairs that were skipped
_SHOWN_CHARACTERS = 600


class Desk:
    def __init__(self, run: Run, next_pair: NextPair, total: int, keep: Callable[[Answers], None]) -> None:
        """`keep` must have the answers on disk when it returns."""
        self._run, self._next_pair, self._total, self._keep = run, next_pair, total, keep
        self._exclusive = run.chains.target.records.exclusive[np.argsort(run.rows)]
        self._said: list[tuple[Pair, bool | None]] = []
        self._pair = self._next()

    def answers(self, said: list[tuple[Pair, bool | None]] | None = None) -> Answers:
        """Those that the results do not reflect yet."""
        sure = np.array(
            [(*pair, match) for pair, match in (self._said if said is None else said) if match is not None], np.int64
        ).reshape(-1, 3)
        return with_answers(self._run.waiting, Answers(sure[:, 0], sure[:, 1], sure[:, 2] > 0))

    def _next(self) -> Pair | None:
        skipped = [pair for pair, match in self._said if match is None]
        return (
            self._next_pair(with_answers(self._run.answers, self.answers()), skipped)
            if len(self._said) < self._total
            else None
        )

    def answer(self, pair: Pair, match: bool | None) -> None:
        if pair != self._pair:
            raise InputError("That question was answered already, perhaps in another tab. This is the next one.")
        said = [*self._said, (pair, match)]
        bonds_for(
            with_answers(self._run.answers, self.answers(said)), self._run.frame, self._run.options, self._exclusive
        )
        self._keep(self.answers(said))
        self._said = said
        self._pair = self._next()

    def undo(self) -> None:
        if self._said:
            self._keep(self.answers(self._said[:-1]))
            self._pair = self._said.pop()[0]

    def view(self) -> dict[str, Any]:
        view: dict[str, Any] = {"done": len(self._said), "total": self._total, "pair": self._pair, "cells": []}
        if self._pair is not None:
            line = question_table(self._run, *np.array([self._pair]).T).row(0, named=True)
            for name in [name.removeprefix("left_") for name in list(line)[3::2]]:
                left, right = line[f"left_{name}"] or "", line[f"right_{name}"] or ""
                if left or right:
                    sides = [
                        marked_pieces(ours, theirs, _SHOWN_CHARACTERS)
                        for ours, theirs in ((left, right), (right, left))
                    ]
                    view["cells"].append([name, *sides])
        return view
