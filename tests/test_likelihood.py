import itertools
import math

import exact
import numpy as np
import pytest
import tiny

from microlink._model.compare import RINGS


def _subsets(n):
    return [members for size in range(2, n + 1) for members in itertools.combinations(range(n), size)]


@pytest.mark.parametrize(
    ("columns", "parents"),
    [
        (tiny.CATEGORIES, {}),
        (tiny.WITH_GAPS, {}),
        *(({kind: cells}, {}) for kind, cells in tiny.MIXED.items()),
        (tiny.MIXED, {0: 3, 2: 1}),
        (tiny.WITH_GAPS, {0: 1, 2: 0}),
    ],
    ids=["categories", "gaps", *tiny.MIXED, "dependent", "dependent categories"],
)
@pytest.mark.parametrize("echo", [0, 1, 30])
def test_every_cluster_has_the_likelihood_of_the_definition(columns, parents, echo):
    model = tiny.model_of(columns, parents=parents)
    noise, scorer = model.starting_noise(), model.scorer()
    noise.echo[:] *= echo
    scorer.set_noise(noise)
    for members in _subsets(7):
        assert scorer.log_ratio(members) == pytest.approx(
            math.log(exact.cluster_ratio(model, noise, members)), abs=1e-4
        )


@pytest.mark.parametrize("kind", ["category", "text"])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_likelihood_sums_to_one_over_all_values(kind, size):
    model = tiny.model_of({kind: ["abcd", "abce", "wxyy", "wxyz"]}, 4)
    theta = np.array([0.4, 0.1, 0.3, 0.2])
    model.cells.inverse_mass[:, 0], model.cells.inverse_mass[:, 1] = 1 / theta, 1 / theta[[1, 0, 3, 2]]
    noise, scorer = model.starting_noise(), model.scorer()
    if kind == "text":
        noise.shares[:], noise.echo[:] = [0.6, 0.3, 0, 0, 0, 0, 0.1], 0.7
    scorer.set_noise(noise)
    total = 0
    for values in itertools.product(range(4), repeat=size):
        model.codes[:size, 0] = values
        total += theta[list(values)].prod() * math.exp(scorer.log_ratio(range(size)))
    assert total == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("kind", ["category", "text"])
def test_a_huge_cluster_does_not_overflow(kind):
    model = tiny.model_of({kind: ["same"] * 2000 + [f"other{number}" for number in range(2000)]}, 4000, distortion=0.1)
    model.cells.inverse_mass[:, 0] = 1e6
    shares = model.starting_noise().shares[0, 0]
    again = 0 if kind == "category" else 1 / 1999
    each = math.log(shares[0] * (1 - again * 0.1) * 1e6 + shares[RINGS])
    expected = 2000 * each - math.log(1e6) if kind == "category" else 1999 * each
    assert model.scorer().log_ratio(range(2000)) == pytest.approx(expected)


def test_a_subset_with_its_own_values_scores_alike():
    model, rows = tiny.model_of(tiny.MIXED, parents={0: 3}), np.array([1, 2, 3, 6])
    whole, part = model.scorer(), model.subset(rows, own_values=True)
    assert len(part.values.alphabet) < len(model.values.alphabet)
    for members in _subsets(4):
        assert part.scorer().log_ratio(members) == whole.log_ratio(rows[list(members)])
