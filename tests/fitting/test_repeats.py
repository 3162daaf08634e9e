"""Which rows are freed from a source that is only nearly duplicate-free."""

import numpy as np
import pytest
from layouts import by_role, quietly, request_for, words
from tiny import THREADS

from microlink._fitting.repeats import with_repeats_freed

ROLES = ("given_name", "family_name", "street", "town")
ANNA = ("annabel", "bergstrom", "12 oak road", "york")


def _is_freed(second, may_repeat=True):
    others = [words(200, seed) for seed in range(4)]
    columns = {role: [*cells, *rest] for role, *cells, rest in zip(ROLES, ANNA, second, others, strict=True)}
    layout = by_role([1] * 102 + [2] * 100, **columns)
    request = request_for(layout, may_repeat=np.full(202, may_repeat))
    freed = np.flatnonzero(with_repeats_freed(layout, request, THREADS, quietly).exclusive == 0).tolist()
    assert freed in ([], [1])
    return bool(freed)


@pytest.mark.parametrize(
    ("second", "is_freed"),
    [
        (ANNA, True),
        (("anabel", *ANNA[1:]), True),
        (("annie", *ANNA[1:]), False),
        ((None, *ANNA[1:]), False),
        ((*ANNA[:3], "bath"), False),
    ],
    ids=["a copy", "a typo", "more than a typo", "a gap in a name", "a field wholly different"],
)
def test_only_overwhelming_evidence_frees_a_row(second, is_freed):
    assert _is_freed(second) == is_freed


def test_a_source_that_is_wholly_duplicate_free_frees_none():
    assert not _is_freed(ANNA, may_repeat=False)
