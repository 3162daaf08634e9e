"""Which sweeps the pilot makes."""

import in_pieces
import pytest
import tiny
from folders import QUICK

import microlink
from microlink._fitting import pilot
from microlink._fitting.schedule import fitting_windows, hopeless, is_steady, watching_for_doubt
from microlink._simulate.people import simulate_people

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


def _sweeps(model, tunes, records):
    return [len(window.phases) for window in fitting_windows(model, tunes, records)]


def test_past_150_000_rows_people_get_one_short_refit_and_words_keep_all_four():
    assert _sweeps(PEOPLE, True, 150_000) == [2, 4, 4, 4, 4] and _sweeps(PEOPLE, True, 150_001) == [2, 3]
    assert _sweeps(PEOPLE, False, 150_000) == [2, 4, 4] and _sweeps(PEOPLE, False, 150_001) == [1, 1]
    assert _sweeps(THINGS, True, 150_001) == _sweeps(THINGS, False, 150_001) == [2, 4, 4, 4, 4]
    assert [len(watching_for_doubt(records).phases) for records in (150_000, 150_001)] == [9, 6]
    first, refit = fitting_windows(PEOPLE, True, 150_001)
    assert not any(phase.learn_noise for phase in first.phases) and not refit.phases[-1].neutral_prior


def test_a_large_tables_schedule_finds_what_the_full_one_does(monkeypatch):
    table = simulate_people(4000, 2)
    full = microlink.resolve(table, truth="entity", **QUICK).summary
    in_pieces.apply(in_pieces.AS_IF_LARGE, monkeypatch.setattr)
    windows, run_window = [], pilot.run_window
    monkeypatch.setattr(
        pilot, "run_window", lambda *given, **more: windows.append(given[3].name) or run_window(*given, **more)
    )
    short = microlink.resolve(table, truth="entity", **QUICK).summary
    assert windows == ["first links", "refit 0", "first links", "refit 0", "doubt"]
    assert short["evaluation"]["f1"] == pytest.approx(full["evaluation"]["f1"], abs=0.005)
    assert 1 <= short["groups"]["count"] / full["groups"]["count"] < 1.1  # one climb leaves a few homes in two
