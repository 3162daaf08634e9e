import itertools
import math
from dataclasses import replace

import exact
import numpy as np
import pytest
import tiny
from layouts import words

from microlink._columns.roles import ROLES
from microlink._fitting.level_masses import find_near_values, level_counts, near_pairs
from microlink._likelihood.scoring import DETAIL, FRESH, GRADED, WORDS
from microlink._likelihood.values import EXACT, LEVELS, Comparer


def _subsets(n):
    return [members for size in range(2, n + 1) for members in itertools.combinations(range(n), size)]


def _check_every_cluster(model, noise):
    scorer = model.scorer(noise)
    for members in _subsets(7):
        expected = math.log(exact.cluster_ratio(model, noise, members))
        assert tiny.log_ratio(scorer, members) == pytest.approx(expected, abs=1e-4)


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
    noise = model.starting_noise()
    noise.echo[:] *= echo
    _check_every_cluster(model, noise)


NAMES = ["Robert", "Bob", "Robret", "R", None, "Robert", "Otto"]
DATES = ["1970-03-14", "1970-03-41", "1970-03-16", "1970-01-01", None, "1970-03-14", "1981-11-12"]
NUMBERS = ["1941", "1942", "1914", "1944", None, "1941", "1990"]
CODES = ["2125550147", "2125550174", "2125550148", "3135559999", None, "2125550147", "4145551234"]
STREETS = ["12 Oak Road", "12 Oak Rd", "14 Oak Road", "12 Oak Road Flat B", None, "12 Oak Road", "9 Elm Way"]
SAMPLES = {
    "email": ["ann@x.org", "anm@x.org", "ann@y.org", "ann@x.org; bo@z.org", None, "ann@x.org", "otto@q.org"],
    "identifier": CODES,
    "checked_identifier": [
        "4006381333931",
        "4006381333932",
        "4006381333948",
        "0306406152",
        None,
        "9780306406157",
        "17",
    ],
    "website": ["acme.com", "www.acme.com/a", "shop.acme.com", "acme.org", None, "http://acme.com", "borel.fr"],
    "quantity": ["1kg", "1000 g", "500g", "2 L", None, "1kg", "500 g"],
    "phone": CODES,
    "street": STREETS,
    "title": STREETS,
    "list": ["a; bb; cc", "bb; cc", "cc; dd; ee", "ff", None, "a; bb; cc", "gg; hh"],
    "sex": ["m", "f", "m", "m", None, "f", "m"],
    "suffix": ["Jr", "Sr", "Jr", "III", None, "Jr", "Sr"],
    "coordinate": ["51.5", "51.5001", "51.501", "51.6", None, "51.5", "48.1"],
}


@pytest.mark.parametrize("role", ROLES)
def test_every_role_has_the_likelihood_of_the_definition(role):
    cells = SAMPLES.get(role) or {"date": DATES, "number": NUMBERS}.get(ROLES[role].kind, NAMES)
    model = tiny.model_of({role: cells})
    assert len(set(model.codes[:, 0])) > 2
    _check_every_cluster(model, model.starting_noise())


def test_words_and_their_details():
    model = tiny.model_of_words()
    assert model.cells.form.tolist() == [WORDS, DETAIL, GRADED]
    noise = model.starting_noise()
    assert noise.echo[:2].tolist() == [0, 0]
    _check_every_cluster(model, noise)
    noise.echo[0] = 0.05  # as saved runs may have it
    _check_every_cluster(model, noise)
    same, sibling, stranger = (tiny.log_ratio(model.scorer(), [0, other]) for other in (1, 2, 6))
    assert same > sibling > stranger


@pytest.mark.parametrize("echo", [0, 1, 30])
def test_fields_that_depend_on_a_group(echo):
    model = tiny.model_with_groups()
    assert model.cells.parent.tolist() == [3, 3, 3, -1] and (model.cells.lift != model.cells.lift_apart).any()
    noise = model.starting_noise()
    noise.echo[:] *= echo
    _check_every_cluster(model, noise)


def test_a_wholly_different_name_is_not_echoed_among_kin():
    """Otto is the only record with his name, so Anna's records are the ones that would echo one another."""
    model = tiny.model_with_groups()
    assert model.cells.strict.tolist() == [1, 0, 0, 0]
    lax = replace(model, cells=model.cells._replace(strict=np.zeros(4, np.int32)))
    for members in ([2, 3, 4], [0, 2, 3, 4]):
        assert tiny.log_ratio(model.scorer(), members) < tiny.log_ratio(lax.scorer(), members)
    assert tiny.log_ratio(model.scorer(), [0, 1, 3, 4]) == tiny.log_ratio(lax.scorer(), [0, 1, 3, 4])


def test_a_surname_counts_for_a_mover_and_not_within_the_home():
    at_home, moved = tiny.model_with_groups().scorer().pair_evidence(np.array([0, 0]), np.array([1, 3]))[:, 1]
    assert at_home < 0.1 and moved > at_home + 0.15


def test_a_likelihood_that_answers_have_taught():
    model = tiny.model_of(tiny.MIXED)
    model = model.taught(np.array([0.5, 1.5, 1.0, 0.7]), -0.4)
    _check_every_cluster(model, model.starting_noise())


def test_a_cluster_large_enough_to_be_hashed():
    rng = np.random.default_rng(1)
    texts = ["".join(letters) for letters in rng.choice(list("abc"), (40, 4))]
    model = tiny.model_of({"text": texts, "place": list(map(str, rng.integers(20, size=40)))}, 40, parents={0: 1})
    expected = math.log(exact.cluster_ratio(model, model.starting_noise(), range(40)))
    assert tiny.log_ratio(model.scorer(), range(40)) == pytest.approx(expected, abs=1e-3)


def test_a_cluster_with_long_runs_of_equal_rows():
    rows = [("anna", "x", "p")] * 45 + [("ana", "x", "p")] * 3 + [("anna", "y", None), (None, "y", "q")] * 2
    rows += [("anna", "x", "p")] * 2
    columns = dict(zip(("text", "place", "kind"), map(list, zip(*rows, strict=True)), strict=True))
    model = tiny.model_of(columns, len(rows), parents={0: 1})
    expected = math.log(exact.cluster_ratio(model, model.starting_noise(), range(len(rows))))
    assert tiny.log_ratio(model.scorer(), range(len(rows))) == pytest.approx(expected, abs=1e-3)


def test_a_cluster_of_very_many_variants_tries_its_commonest_as_the_anchor():
    """The last word is repeated so often that no other anchor matters."""
    texts = ["".join(letters) for letters in itertools.product("abcde", repeat=3)][:70]
    model = tiny.model_of({"text": texts + texts[-1:] * 20}, 90)
    noise = model.starting_noise()
    noise.echo[:], model.cells.inverse_mass[:, 0] = 0, 1e4
    expected = math.log(exact.cluster_ratio(model, noise, range(90)))
    assert tiny.log_ratio(model.scorer(noise), range(90)) == pytest.approx(expected, abs=1e-3)


def test_of_very_many_variants_that_are_equally_common_the_earliest_are_the_anchors():
    """Only the first words are near one another, so no later anchor matters."""
    near = ["m" * place + "x" + "m" * (7 - place) for place in range(8)]
    model = tiny.model_of({"text": [*near, *words(82, 1)]}, 90)
    noise = model.starting_noise()
    noise.echo[:], model.cells.inverse_mass[:] = 0, 1e6
    expected = math.log(exact.cluster_ratio(model, noise, range(90)))
    assert tiny.log_ratio(model.scorer(noise), range(90)) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("common", [0, 1])
def test_the_rarity_of_either_bag_bounds_what_their_likeness_is_worth(common):
    model = tiny.model_of_words()
    model.cells.inverse_mass[model.codes[common, 0], EXACT] = 0.5
    _check_every_cluster(model, model.starting_noise())


def test_an_entitys_second_group_costs_less_for_each_further_row():
    model = tiny.model_with_groups()
    group, noise = (
        model.cells._replace(codes=np.where(np.arange(4) == 3, model.codes, -1).astype(np.int32)),
        model.starting_noise(),
    )
    noise.echo[3], scorer = 0.5, replace(model, cells=group).scorer()
    scorer.set_noise(noise)
    none, one, two = (tiny.log_ratio(scorer, range(size)) for size in (3, 4, 5))
    assert model.starting_noise().echo[3] > 0 and two - one > one - none


def _strangers_by_level(model, counts):
    """By brute force: value x level, the entities that show a value in that level."""
    levels = Comparer(model.values).levels_around(model.comparisons[0], 0, len(counts), np.arange(len(counts)))
    return np.stack([(levels == level) @ counts for level in range(LEVELS)], axis=1)


def test_level_masses_are_those_of_counting():
    texts = ["".join(letters) for letters in np.random.default_rng(1).choice(list("abcd"), (3000, 4))]
    model = tiny.model_of({"text": texts}, 3000)
    counted = _strangers_by_level(model, np.bincount(model.codes[:, 0]))[:, 1:]
    fitted = 3000 / model.cells.inverse_mass[:, 1:]
    assert (counted > 20).mean() > 0.2
    assert fitted[counted > 20] == pytest.approx(counted[counted > 20], rel=0.05)


def test_sampled_level_masses_are_near_those_of_counting():
    texts = ["".join(letters) for letters in np.random.default_rng(1).choice(list("abcdef"), (6000, 5))]
    model = tiny.model_of({"text": texts}, 6000)
    counts, nothing = np.bincount(model.codes[:, 0]), np.zeros(0, np.int32)
    pairs = near_pairs(model.values, model.comparisons[0], 0, nothing, nothing)
    neighbours = find_near_values(model.values, model.comparisons[0], 0, counts, pairs, np.random.default_rng(2))
    assert len(neighbours.sample) > 0
    counted = _strangers_by_level(model, counts)[:, 1]
    assert level_counts(neighbours, counts)[:, 1].mean() == pytest.approx(counted.mean(), rel=0.15)


@pytest.mark.parametrize("kind", ["category", "text"])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_likelihood_sums_to_one_over_all_values(kind, size):
    model = tiny.model_of({kind: ["abcd", "abce", "wxyy", "wxyz"]}, 4)
    theta = np.array([0.4, 0.1, 0.3, 0.2])
    model.cells.inverse_mass[:, 0], model.cells.inverse_mass[:, 1] = 1 / theta, 1 / theta[[1, 0, 3, 2]]
    noise, scorer = model.starting_noise(), model.scorer()
    if kind == "text":
        noise.m[:], noise.echo[:] = [0.6, 0.3, *[0] * (LEVELS - 2), 0.1], 0.7
    scorer.set_noise(noise)
    total = 0
    for values in itertools.product(range(4), repeat=size):
        model.codes[:size, 0] = values
        total += theta[list(values)].prod() * math.exp(tiny.log_ratio(scorer, range(size)))
    assert total == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("kind", ["category", "text"])
def test_a_huge_cluster_does_not_overflow(kind):
    model = tiny.model_of({kind: ["same"] * 2000 + [f"other{number}" for number in range(2000)]}, 4000, distortion=0.1)
    model.cells.inverse_mass[:, 0] = 1e6
    m = model.starting_noise().m[0, 0]
    again = 0 if kind == "category" else 1 / 1999
    each = math.log(m[0] * (1 - again * 0.1) * 1e6 + m[FRESH])
    expected = 2000 * each - math.log(1e6) if kind == "category" else 1999 * each
    assert tiny.log_ratio(model.scorer(), range(2000)) == pytest.approx(expected)


def test_a_subset_with_its_own_values_scores_alike():
    model, rows = tiny.model_of(tiny.MIXED, parents={0: 3}), np.array([1, 2, 3, 6])
    whole, part = model.scorer(), model.subset(rows, own_values=True)
    assert len(part.values.alphabet) < len(model.values.alphabet)
    for members in _subsets(4):
        assert tiny.log_ratio(part.scorer(), members) == tiny.log_ratio(whole, rows[list(members)])


def test_a_record_costs_more_in_a_large_entity_of_varied_rows(result):
    bound = result._outcome.run.bound
    alone, pairs = np.arange(300, dtype=np.int32), np.arange(300, dtype=np.int32) // 2 * 2
    assert bound.cost(alone) == bound.cost(pairs) < bound.cost(alone // 60 * 60) / 5
