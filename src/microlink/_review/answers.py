"""Joining answers, and checking that they can all be true."""

import numpy as np

from microlink._arrays import neighbourhoods
from microlink._columns.column import label_codes
from microlink._errors import InputError
from microlink._options import Options
from microlink._run import Answers
from microlink._sampling.bonds import NO_BONDS, Bonds, differently_labelled, make_bonds
from microlink._tables.filed import Frame

_ROWS_NAMED = 12


def with_answers(earlier: Answers, later: Answers) -> Answers:
    """Each pair once. A later answer corrects an earlier one on the same pair."""
    joined = Answers(*(np.concatenate(sides) for sides in zip(earlier, later, strict=True)))
    last = len(joined.left) - 1 - np.unique((joined.left << 32 | joined.right)[::-1], return_index=True)[1]
    return Answers(*(side[np.sort(last)] for side in joined))


def _chain(left: np.ndarray, right: np.ndarray, start: int, end: int) -> str:
    """The rows through which yes answers lead from one row to another."""
    partners: dict[int, list[int]] = {}
    for a, b in zip([*left.tolist(), *right.tolist()], [*right.tolist(), *left.tolist()], strict=True):
        partners.setdefault(a, []).append(b)
    came_from, reached = {end: end}, [end]
    for row in reached:
        for other in partners[row]:
            if other not in came_from:
                came_from[other] = row
                reached.append(other)
    path = [start]
    while path[-1] != end:
        path.append(came_from[path[-1]])
    return " = ".join(map(str, path if len(path) <= _ROWS_NAMED else [*path[: _ROWS_NAMED - 1], "...", end]))


def bonds_for(answers: Answers, frame: Frame, options: Options, exclusive: np.ndarray) -> Bonds:
    """By row. Answers that cannot all be true are refused."""
    if len(answers.left) == 0 and options.known_entity is None and options.known_apart is None:
        return NO_BONDS
    n, left, right = frame.height, answers.left[answers.match], answers.right[answers.match]
    if options.known_entity is not None:
        labels = label_codes(frame[options.known_entity])
        rows = np.flatnonzero(labels >= 0)
        first = rows[np.unique(labels[rows], return_index=True)[1]]
        left, right = np.append(left, first[labels[rows]]), np.append(right, rows)
    blocks = neighbourhoods(n, left, right, n)
    apart = answers.left[~answers.match], answers.right[~answers.match]
    for a, b in zip(*(side[blocks[apart[0]] == blocks[apart[1]]].tolist() for side in apart), strict=True):
        raise InputError(
            f"The answers contradict one another: rows {a} and {b} are said to differ, but other answers make rows "
            f"{_chain(left, right, a, b)} one entity. Correct one of them."
        )
    bound = np.flatnonzero(exclusive > 0)
    keys = blocks[bound].astype(np.int64) << 32 | exclusive[bound]
    order = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(np.diff(keys[order]) == 0).tolist():
        a, b = bound[order[place : place + 2]].tolist()
        raise InputError(
            f"The answers make rows {_chain(left, right, a, b)} one entity, but rows {a} and {b} are in one "
            "duplicate-free source. Correct an answer, or resolve again without calling that source duplicate-free."
        )
    if options.known_apart is None:
        return make_bonds(blocks, *apart)
    labels = label_codes(frame[options.known_apart])
    for a, b in zip(*(side.tolist() for side in differently_labelled(blocks, labels)), strict=True):
        raise InputError(
            f"The answers make rows {_chain(left, right, a, b)} one entity, but rows {a} and {b} differ in "
            f"{options.known_apart!r}, which keeps them apart. Correct an answer, or one of those cells."
        )
    return make_bonds(blocks, *apart, labels)
