"""Joining answers, and checking that they can all be true."""

import numpy as np

from microlink._columns.windows import read_windows
from microlink._guessing.rules import Rules, read_rules
from microlink._kernels.arrays import neighbourhoods, row_labels
from microlink._options.options import Options
from microlink._report.words import counted
from microlink._run.run import NO_ANSWERS, Answers
from microlink._sampling.constraints import NO_CONSTRAINTS, Constraints, differently_labelled, make_constraints
from microlink._system.errors import InputError
from microlink._tables.read import Table

_ROWS_NAMED = 12  # of a chain of matches, in an error


def answers_on(first: np.ndarray, second: np.ndarray, match: np.ndarray) -> Answers:
    """For pairs of rows in either order."""
    return Answers(np.minimum(first, second), np.maximum(first, second), match)


def end_to_end(*parts: Answers) -> Answers:
    return Answers(*(np.concatenate(sides) for sides in zip(NO_ANSWERS, *parts, strict=True)))


def with_answers(earlier: Answers, later: Answers) -> Answers:
    """Each pair once. A later answer corrects an earlier one on the same pair."""
    joined = end_to_end(earlier, later)
    last = len(joined.left) - 1 - np.unique(joined.keys[::-1], return_index=True)[1]
    return joined.where(np.sort(last))


def without(answers: Answers, others: Answers) -> Answers:
    """Those that are about other pairs."""
    return answers.where(~np.isin(answers.keys, others.keys))


def renumbered(answers: Answers, now: np.ndarray) -> Answers:
    """Those whose rows are both still there. `now` is each row's new number, or -1."""
    moved = Answers(now[answers.left], now[answers.right], answers.match)
    return moved.where((moved.left | moved.right) >= 0)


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


def _matches(answers: Answers, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of rows that a yes or a known entity joins."""
    later = np.flatnonzero(rules.together != np.arange(len(rules.together)))
    return np.append(answers.left[answers.match], rules.together[later]), np.append(answers.right[answers.match], later)


def in_a_contradiction(answers: Answers, table: Table, options: Options) -> np.ndarray:
    """By answer: whether it is about two rows of a set that is said to be one entity, and also said not to be."""
    rules = read_rules(table.frame, options)
    blocks = neighbourhoods(table.frame.height, *_matches(answers, rules), table.frame.height)
    ours, is_within = blocks[answers.left], blocks[answers.left] == blocks[answers.right]
    mislabelled = blocks[differently_labelled(blocks, rules.labels)[0]]
    mislabelled = np.append(mislabelled, read_windows(table, options).too_wide(blocks))
    return is_within & np.isin(ours, np.append(ours[is_within & ~answers.match], mislabelled))


def passed_on(answers: Answers, is_gone: np.ndarray) -> Answers:
    """What was said of a row that has gone is said of one that stays, if answers had made the two one entity."""
    if len(answers.match) == 0:
        return answers
    n, stays = len(is_gone), np.flatnonzero(~is_gone)
    blocks, heirs = neighbourhoods(n, answers.left[answers.match], answers.right[answers.match], n), np.full(n, n)
    np.minimum.at(heirs, blocks[stays], stays)
    left, right = (np.where(is_gone[side], heirs[blocks[side]], side) for side in (answers.left, answers.right))
    moved = answers_on(left, right, answers.match)
    return with_answers(NO_ANSWERS, moved.where((moved.right < n) & (left != right)))


def upheld(implied: Answers, answers: Answers, table: Table, options: Options) -> Answers:
    """What earlier answers `implied`, as far as these `answers` still give a reason for it and none against."""
    if len(implied.match) == 0:
        return implied
    joined, parted = (np.append(side.left, side.right) for side in map(answers.where, (answers.match, ~answers.match)))
    implied = implied.where(np.isin(implied.left, joined) & ~np.isin(implied.right, parted))
    return implied.where(~in_a_contradiction(end_to_end(implied, answers), table, options)[: len(implied.match)])


def constraints_for(answers: Answers, table: Table, options: Options, implied: Answers = NO_ANSWERS) -> Constraints:
    """By row. Answers that cannot all be true are refused, but what is only `implied` gives way."""
    if len(answers.left) == 0 and not (options.known_entity or options.known_apart or options.within):
        return NO_CONSTRAINTS
    rules = read_rules(table.frame, options)
    (left, right), labels = _matches(answers, rules), rules.labels if options.known_apart else NO_CONSTRAINTS.label
    blocks = neighbourhoods(table.frame.height, left, right, table.frame.height)
    apart = answers.left[~answers.match], answers.right[~answers.match]
    if (is_joined := blocks[apart[0]] == blocks[apart[1]]).any():
        a, b = (int(side[is_joined][0]) for side in apart)
        raise InputError(
            f"The answers contradict one another: rows {a} and {b} are said to differ, but other answers make rows "
            f"{_chain(left, right, a, b)} one entity. Correct one of them."
        )
    if len((clashes := differently_labelled(blocks, labels))[0]):
        a, b = (int(side[0]) for side in clashes)
        name = options.known_apart[np.argmax((labels[a] != labels[b]) & (labels[a] >= 0) & (labels[b] >= 0))]
        raise InputError(
            f"The answers make rows {_chain(left, right, a, b)} one entity, but rows {a} and {b} differ in "
            f"{name!r}, which keeps them apart. Correct an answer, or one of those cells."
        )
    if len(too_wide := (windows := read_windows(table, options)).too_wide(blocks)):
        rows = ", ".join(map(str, np.flatnonzero(blocks == too_wide[0])[:_ROWS_NAMED]))
        raise InputError(
            f"Rows {rows} are said to be one entity, but the run never links rows that are so far apart in "
            f"{' or '.join(options.within)}. Correct an answer or a cell, or widen that rule."
        )
    implied = upheld(implied, answers, table, options)
    return make_constraints(
        neighbourhoods(table.frame.height, implied.left, implied.right, table.frame.height, blocks),
        *apart,
        labels,
        windows,
    )


def outranked(exclusive: np.ndarray, constraints: Constraints) -> tuple[np.ndarray, list[str]]:
    """By row: its duplicate-free source, or 0 if it is known to repeat an earlier row of that. Also a warning."""
    if len(constraints.must_link) == 0:
        return exclusive, []
    first = row_labels([constraints.must_link, exclusive])
    repeats = np.flatnonzero((first != np.arange(len(first))) & (exclusive > 0))
    freed = exclusive.copy()
    freed[repeats] = 0
    return freed, [
        f"{counted(len(repeats), 'row is', 'rows are')} known to repeat another of a duplicate-free source, such as "
        f"rows {first[row]} and {row}. They are kept together, and the source is duplicate-free for all other rows."
        for row in repeats[:1]
    ]
