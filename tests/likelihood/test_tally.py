"""What is counted and chosen in whole clusters. `test_geweke.py` checks the draws themselves."""

import itertools

import numpy as np
import pytest
import tiny

from microlink._kernels.random import stream


@pytest.mark.parametrize("last", ["anna berg", "otto lind"], ids=["all alike", "one differs"])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_an_urn_is_counted_by_its_draws_once_it_has_two(size, last):
    scorer = tiny.model_of({"text": ["anna berg"] * (size - 1) + [last]}, size).scorer()
    urns = scorer.tally(np.arange(size, dtype=np.int32), np.array([size], np.int32), size, stream(1)).urns[0]
    assert urns[1:].tolist() == [size > 2 and draws == size - 1 for draws in range(1, size + 1)]


@pytest.mark.parametrize("counts", list(itertools.permutations([1, 2, 4])))
def test_the_likeliest_of_three_unlike_values_is_the_commonest_wherever_it_stands(counts):
    cells = np.repeat(["anna berg", "otto lind", "mia schulz"], counts).tolist()
    model = tiny.model_of({"text": cells})
    model.cells.inverse_mass[:] = 100
    commonest = model.codes[np.cumsum(counts)[np.argmax(counts)] - 1, 0]
    assert model.scorer().likeliest_values(np.arange(7), np.array([7]))[0, 0] == commonest
