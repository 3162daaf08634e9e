import numpy as np
import pytest

from microlink._fitting.teaching import NO_LESSON, Cases, lesson


def _taught(lean, count=600, wrong=0.0, large=False):
    rng = np.random.default_rng(1)
    cases = Cases(rng.normal(3, 2, (count, 3)), np.zeros((count, 2, 3)), np.zeros((count, 2), bool), -9.0, large)
    match = rng.logistic(size=count) < cases.log_odds() + lean
    return cases, lesson(cases, match != (rng.random(count) < wrong))


@pytest.mark.parametrize("lean", [-2, 2])
@pytest.mark.parametrize("wrong", [0, 0.05])
def test_answers_correct_odds_that_are_off(lean, wrong):
    cases, taught = _taught(lean, wrong=wrong)
    assert np.mean(cases.log_odds(taught) - cases.log_odds()) == pytest.approx(lean, abs=0.6)


def test_a_few_answers_that_agree_with_the_model_change_nothing():
    assert _taught(0, count=50)[1] is NO_LESSON


def test_answers_may_raise_the_odds_of_large_entities_but_not_lower_them():
    assert _taught(2, large=True)[1].lean > 1 and _taught(-2, large=True)[1] is NO_LESSON
