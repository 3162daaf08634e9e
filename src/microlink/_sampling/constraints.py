"""Known answers and the user's rules, as constraints on every partition."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, group, joined_labels, leaders_of, row_labels
from microlink._kernels.jit import helper

_NONE = np.zeros(0, np.int32)
NO_LABELS = np.zeros((0, 0), np.int32)


class Windows(NamedTuple):
    """No two records of a cluster stand further apart than a rule's reach."""

    position: np.ndarray  # record x rule, or empty; NaN for a record that the rule does not bind
    reach: np.ndarray  # by rule

    def among(self, rows: np.ndarray) -> "Windows":
        return Windows(self.position[rows], self.reach) if len(self.reach) else self

    def allow(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """By pair of records."""
        if len(self.reach) == 0:
            return np.ones(len(left), bool)
        return ~(np.abs(self.position[left] - self.position[right]) > self.reach).any(axis=1)

    def spans(self, groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Group x rule: the lowest position and the highest, or infinities the wrong way round."""
        low, high = np.full((count, len(self.reach)), np.inf), np.full((count, len(self.reach)), -np.inf)
        np.fmin.at(low, groups[: len(self.position)], self.position)
        np.fmax.at(high, groups[: len(self.position)], self.position)
        return low, high

    def too_wide(self, groups: np.ndarray) -> np.ndarray:
        """The groups, of those by record, that a rule forbids."""
        low, high = self.spans(groups, int(groups.max()) + 1 if len(self.reach) else 0)
        return np.flatnonzero((high - low > self.reach).any(axis=1))

    def labels(self, records: int) -> np.ndarray:
        """By record: the first that stands just where it does."""
        if len(self.reach) == 0:
            return np.zeros(records, np.int32)
        return row_labels(list(np.ascontiguousarray(self.position.T).view(np.int64)))


NO_WINDOWS = Windows(np.zeros((0, 0)), np.zeros(0))


class Constraints(NamedTuple):
    """Every array is empty where nothing is known."""

    must_link: np.ndarray  # by record: the lowest record that it must be with, which may be itself
    size: np.ndarray  # by record: how many its block holds
    cannot_link: Lists  # by record: those that it must not be with
    label: np.ndarray  # record x rule, or empty: different labels under any rule keep apart, and -1 is no label
    windows: Windows = NO_WINDOWS

    def blocks(self, records: int) -> np.ndarray:
        """The finest partition that is allowed."""
        return self.must_link.copy() if len(self.must_link) else np.arange(records, dtype=np.int32)

    def names(self, records: int) -> np.ndarray:
        """By record: whether anything is known of it."""
        if len(self.must_link) == 0:
            return np.zeros(records, bool)
        is_labelled = (self.label >= 0).any(axis=1) if len(self.label) else False
        return (self.size > 1) | (np.diff(self.cannot_link.starts) > 0) | is_labelled

    def kinds(self, records: int) -> np.ndarray:
        """By record: a label that it shares only with records that may stand in for it."""
        kinds, named = self.windows.labels(records), np.flatnonzero(self.names(records))
        kinds[named] = records + named
        return kinds

    def among(self, rows: np.ndarray) -> "Constraints":
        """For some records, renumbered. They must hold their blocks whole."""
        if len(self.must_link) == 0:
            return self
        local = np.full(len(self.must_link), -1, np.int32)
        local[rows] = np.arange(len(rows))
        apart = self.cannot_link.take(rows)
        inside = local[apart.items] >= 0
        lists = group(apart.owners()[inside], local[apart.items[inside]], len(rows))
        label = self.label[rows] if len(self.label) else NO_LABELS
        return Constraints(leaders_of(self.must_link[rows]), self.size[rows], lists, label, self.windows.among(rows))

    def obeyed(self, leaders: np.ndarray, exclusive: np.ndarray) -> np.ndarray:
        """The partition, with each cluster that breaks a constraint or repeats a duplicate-free source taken apart."""
        n, blocks = len(leaders), self.blocks(len(leaders))
        broken = np.zeros(n, bool)
        strayed = leaders[blocks] != leaders
        broken[leaders[strayed]] = broken[leaders[blocks[strayed]]] = True
        left = self.cannot_link.owners()
        broken[leaders[left[leaders[left] == leaders[self.cannot_link.items]]]] = True
        broken[leaders[differently_labelled(leaders, self.label)[0]]] = True
        broken[self.windows.too_wide(leaders)] = True
        keys, counts = np.unique((leaders.astype(np.int64) << 32 | exclusive)[exclusive > 0], return_counts=True)
        broken[keys[counts > 1] >> 32] = True
        return np.where(broken[leaders], blocks, leaders).astype(np.int32)

    def imposed(self, leaders: np.ndarray, exclusive: np.ndarray) -> np.ndarray:
        """The same, but a match between two clusters is first taken to join them whole."""
        return self.obeyed(joined_labels(leaders, self.blocks(len(leaders))), exclusive)


NO_CONSTRAINTS = Constraints(_NONE, _NONE, Lists(np.zeros(1, np.int64), _NONE), NO_LABELS)


def differently_labelled(groups: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of records in one group that have different labels: at least one for each such group."""
    left, right = [_NONE], [_NONE]
    for of_rule in label.T:
        labelled = np.flatnonzero(of_rule >= 0)
        labelled = labelled[np.argsort(groups[labelled], kind="stable")]
        clash = (np.diff(groups[labelled]) == 0) & (np.diff(of_rule[labelled]) != 0)
        left.append(labelled[:-1][clash])
        right.append(labelled[1:][clash])
    return np.concatenate(left), np.concatenate(right)


def make_constraints(
    blocks: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    label: np.ndarray = NO_LABELS,
    windows: Windows = NO_WINDOWS,
) -> Constraints:
    """Records with one number in `blocks` are together, and each `left` is apart from its `right`."""
    block = leaders_of(blocks)
    size = np.bincount(block)[block].astype(np.int32)
    if len(left) == len(label) == len(windows.reach) == 0 and size.max() == 1:
        return NO_CONSTRAINTS
    apart = group(np.append(left, right), np.append(right, left).astype(np.int32), len(block))
    return Constraints(block, size, apart, np.ascontiguousarray(label, np.int32), windows)


@helper
def allows(constraints: Constraints, members: np.ndarray, count: int) -> bool:
    """Whether these records, in rising order, hold whole blocks and no two that must be apart."""
    for rule in range(constraints.label.shape[1]):
        label = -1
        for position in range(count):
            own = constraints.label[members[position], rule]
            if own >= 0 and label >= 0 and own != label:
                return False
            label = max(label, own)
    for rule in range(len(constraints.windows.reach)):
        low, high = np.inf, -np.inf
        for position in range(count):
            place = constraints.windows.position[members[position], rule]
            if not np.isnan(place):
                low, high = min(low, place), max(high, place)
        if high - low > constraints.windows.reach[rule]:
            return False
    promised = 0
    for position in range(count):
        record = members[position]
        if constraints.must_link[record] == record:
            promised += constraints.size[record]
        elif not _holds(members, position, constraints.must_link[record]):
            return False
        for edge in range(constraints.cannot_link.starts[record], constraints.cannot_link.starts[record + 1]):
            if _holds(members, position, constraints.cannot_link.items[edge]):
                return False
    return promised == count


@helper
def _holds(members: np.ndarray, count: int, record: int) -> bool:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if members[middle] < record else (low, middle)
    return low < count and members[low] == record
