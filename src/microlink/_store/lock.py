"""The right to write to a run's folder. The system takes it back from a process that dies."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from microlink._system.errors import InputError
from microlink._system.files import write_failure

_LOCK, _TURN = "lock", "turn"


@contextlib.contextmanager
def taking_the_turn(checkpoint: Path) -> Iterator[None]:
    """A page holds the turn for as long as it holds the lock, so whoever gets the turn has waited for it."""
    import filelock  # which is slow to import

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(checkpoint / _TURN))
        except OSError as error:
            raise write_failure(checkpoint.parent, error) from None
        yield


@contextlib.contextmanager
def holding_the_lock(checkpoint: Path, *, has_the_turn: bool) -> Iterator[bool]:
    """Gives whether the run's folder had to be made. One that was made for nothing is not left behind."""
    import filelock

    folder, lock = checkpoint.parent, filelock.FileLock(checkpoint / _LOCK, timeout=0)
    made = [path for path in (checkpoint, folder, *folder.parents) if not os.path.exists(path)]
    try:
        checkpoint.mkdir(parents=True, exist_ok=True)
        must_wait = not has_the_turn and (checkpoint / _TURN).exists()
        with taking_the_turn(checkpoint) if must_wait else contextlib.nullcontext():
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another microlink is at work in {folder}. Wait for it or stop it, or choose another folder."
        ) from None
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        yield folder in made
    finally:
        unused = bool(made) and os.listdir(checkpoint) == [_LOCK]
        lock.release()
        with contextlib.suppress(OSError):
            if unused:
                (checkpoint / _LOCK).unlink(missing_ok=True)
                for path in made:
                    path.rmdir()
