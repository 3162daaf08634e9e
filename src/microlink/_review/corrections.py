"""Parting an entity, or joining two, as answers about pairs of rows."""

import numpy as np

from microlink._review.answers import answers_on, with_answers
from microlink._review.logbook import all_said, with_step
from microlink._run.run import JOIN, PART, Answers, Run

_MOST_PAIRS = 20_000  # that a parting may answer one by one


def _answers(left: np.ndarray, right: np.ndarray, match: bool) -> Answers:
    left, right = (side.astype(np.int64).ravel() for side in np.broadcast_arrays(left, right))
    return answers_on(left, right, np.full(len(left), match))


def _to_name(run: Run, rows: np.ndarray) -> np.ndarray:
    """A copy follows its original, and to name it would take a new fit."""
    return np.setdiff1d(rows, run.copies.rows[np.isin(run.copies.originals, rows)])


def _held_together(rows: np.ndarray) -> Answers:
    return _answers(rows[:1], rows[1:], True)


def _earlier_between(run: Run, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    said = all_said(run)
    is_between = np.isin(said.left, ours) & np.isin(said.right, theirs)
    is_between |= np.isin(said.left, theirs) & np.isin(said.right, ours)
    return said.left[is_between], said.right[is_between]


def parted(run: Run, leaving: np.ndarray, staying: np.ndarray) -> Run:
    """No row of one side is with a row of the other. Whether each side stays whole is left to the model."""
    ours, theirs = _to_name(run, leaving), _to_name(run, staying)
    if len(ours) * len(theirs) <= _MOST_PAIRS:
        said = _answers(ours[:, None], theirs, False)
    else:
        said = with_answers(_held_together(ours), _held_together(theirs))
        said = with_answers(said, _answers(ours[:1], theirs[:1], False))
    said = with_answers(said, _answers(*_earlier_between(run, leaving, staying), False))
    return with_step(run, PART, leaving.tolist(), staying.tolist(), said)


def joined(run: Run, ours: np.ndarray, theirs: np.ndarray) -> Run:
    """All the rows of both are one entity, whatever was said of them before."""
    both = np.union1d(ours, theirs)
    said = with_answers(_held_together(_to_name(run, both)), _answers(*_earlier_between(run, both, both), True))
    return with_step(run, JOIN, ours.tolist(), theirs.tolist(), said)
