"""A run that is stopped loses only the pieces in flight."""

from types import SimpleNamespace

import in_pieces
import numpy as np
import pytest

import microlink
from microlink._store.pieces import KeptPieces
from microlink._system import progress as _progress
from microlink._tasks.threads import Threads

OPTIONS = {"ignore": ["entity", "key"], "sweeps": 10, "chains": 2, "threads": 1}
KEPT = {"_make_passes", "_count_field", "_screen_run", "_sweep_piece", "_mean_of_piece", "solve_piece"}


class _Stopped(BaseException):
    pass


@pytest.fixture
def tasks(monkeypatch, doubtful, tmp_path):
    """The names of the tasks whose results have come in. The run stops where one would be the `stop`th."""
    in_pieces.apply(in_pieces.EVERYTHING, monkeypatch.setattr)
    monkeypatch.chdir(tmp_path)
    doubtful.write_csv("people.csv")
    work = Threads._work

    class Done(list):
        stop = None

    def counted(self, function, *more):
        for result in work(self, function, *more):
            if function.__name__ in KEPT:
                if len(done) == done.stop:
                    raise _Stopped
                done.append(function.__name__)
            yield result

    done = Done()
    monkeypatch.setattr(Threads, "_work", counted)
    return done


def test_no_piece_is_done_twice_however_often_a_run_is_stopped(tasks, tmp_path):
    unbroken, expected = microlink.resolve("people.csv", **OPTIONS), tasks.copy()
    tasks.clear()
    assert set(expected) == KEPT
    for stop in [expected.index(name) + 2 for name in ("_sweep_piece", "_mean_of_piece", "solve_piece")]:
        tasks.stop = stop
        with pytest.raises(_Stopped):
            microlink.resume("run") if tasks else microlink.resolve("people.csv", out="run", **OPTIONS)
    tasks.stop = None
    assert microlink.resume("run").pairs.equals(unbroken.pairs) and tasks == expected
    assert not (tmp_path / "run/checkpoint/pieces").exists()


def test_a_piece_that_is_damaged_or_misplaced_is_done_again(tasks, tmp_path):
    unbroken, expected = microlink.resolve("people.csv", **OPTIONS), tasks.copy()
    tasks.clear()
    tasks.stop = expected.index("_sweep_piece") + 3
    with pytest.raises(_Stopped):
        microlink.resolve("people.csv", out="run", **OPTIONS)
    first, second, third = sorted(tmp_path.glob("run/checkpoint/pieces/*.window.*"))
    first.write_bytes(first.read_bytes()[:-200])
    second.write_bytes(third.read_bytes())
    tasks.stop = None
    assert microlink.resume("run").pairs.equals(unbroken.pairs) and len(tasks) == len(expected) + 2


def test_the_bar_is_told_of_pieces_and_the_time_left(monkeypatch):
    shown, clock = [], [100.0]
    monkeypatch.setattr(_progress.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(_progress, "_STAGES", {"Reading": (0, 0.2), "Solving": (0.2, 1)})
    status, executor = _progress.Status(lambda *said: shown.append(said)), Threads(1)
    executor.watch = status.pieces
    status("Reading", 0)
    clock[0] += 360
    status("Solving", 0.5)
    assert list(executor.each(abs, [-1, -2], step="any")) == [1, 2]
    status("Sampling", 0.5)
    words = [f"{done} of 2 pieces, about 4 min left" for done in range(3)]
    assert [each[2] for each in shown] == ["", "about 4 min left", *words, ""]


@pytest.mark.parametrize(("seconds", "kept"), [(0.001, 0), (1.0, 3)])
def test_a_piece_that_is_soon_done_again_is_not_kept(tmp_path, monkeypatch, seconds, kept):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("microlink._store.pieces.time", clock)

    def work(items):
        for item in items:
            clock.now += seconds
            yield (np.array([item]),)

    assert len(list(KeptPieces(tmp_path / "pieces", "run", 0.0, 0).through("step", [1, 2, 3], work))) == 3
    assert len(list(tmp_path.glob("pieces/*"))) == kept
