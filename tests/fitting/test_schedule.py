"""Which sweeps the pilot makes."""

import tiny

from microlink._fitting.schedule import fitting_windows, hopeless, is_steady, watching_for_doubt

PEOPLE, THINGS = tiny.model_of(tiny.MIXED), tiny.model_of_words()


def test_no_noise_is_learned_before_there_are_links_and_each_refit_ends_under_the_real_prior():
    first, *later = fitting_windows(PEOPLE, True, 1000)
    assert not any(phase.learn_noise for phase in first.phases)
    assert later and not any(window.phases[-1].neutral_prior for window in later)


def test_a_bag_of_words_climbs_with_no_slack():
    people, things = (fitting_windows(model, True, 1000)[0].phases[0] for model in (PEOPLE, THINGS))
    assert people.climb_slack > 0 and things.climb_slack == 0


def test_a_larger_table_gets_fewer_sweeps_and_keeps_fewer_candidates():
    assert len(fitting_windows(PEOPLE, True, 10**6)) < len(fitting_windows(PEOPLE, True, 1000))
    assert len(watching_for_doubt(10**6).phases) < len(watching_for_doubt(1000).phases)
    assert 0 < hopeless(10) < hopeless(10_000) < hopeless(10**6) == hopeless(10**8) < 1e-4


def test_refits_end_once_many_links_hardly_change():
    assert is_steady(PEOPLE, 20_000, 5000, 5050)
    assert not is_steady(PEOPLE, 20_000, 5000, 5500)
    assert not is_steady(PEOPLE, 20_000, 500, 500)
    assert not is_steady(THINGS, 20_000, 5000, 5000)


def test_among_large_entities_the_change_is_held_against_their_number():
    assert not is_steady(PEOPLE, 20_000, 17_900, 18_000)
