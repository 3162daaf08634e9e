"""Changing several files of a folder, all or none.

New files are written aside. A journal then lists them, and from that moment the change has happened:
readers look through it, and the next writer finishes it. Old files are moved aside rather than
deleted, so that one which cannot be replaced undoes the rest.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from microlink._store.manifest import damaged
from microlink._system.access import Audience, copy_access
from microlink._system.errors import InputError
from microlink._system.files import write_failure, write_text


class Staging:
    """Names are relative to the folder, with forward slashes."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._root = folder, folder / "checkpoint" / "staging"
        self._journal, self._new, self._old = (self._root / name for name in ("journal.json", "new", "old"))

    def _read_journal(self) -> tuple[list[str], list[str]]:
        """The names to put in place, and those to remove."""
        try:
            put, removed = json.loads(self._journal.read_bytes())
            if any(
                PurePosixPath(name).parent.as_posix() not in (".", "checkpoint") or ".." in name or "\\" in name
                for name in put + removed
            ):
                raise ValueError("it lists a file outside the folder")
        except (FileNotFoundError, NotADirectoryError):
            return [], []
        except (OSError, ValueError, TypeError) as error:
            raise damaged(self._journal, error) from None
        return put, removed

    def current(self, name: str) -> Path:
        """Where a file's committed content is, or would be if it existed."""
        put, removed = self._read_journal()
        staged = self._new / name
        return staged if name in removed or (name in put and staged.exists()) else self._folder / name

    def path(self, name: str) -> Path:
        """Where to write a file of the next commit."""
        return self._new / name

    def stored(self, name: str) -> Path:
        """The same, for a file of the checkpoint."""
        return self.path(f"checkpoint/{name}")

    def _put_aside(self, name: str, is_replaced: bool) -> None:
        """A file that is to be replaced stays where it is meanwhile, so that a reader never finds it missing."""
        path, aside = self._folder / name, self._old / name
        if is_replaced:
            os.replace(path, path)  # fails where another program's hold on the file would stop its replacement
            with contextlib.suppress(OSError):  # not every file system has links
                aside.unlink(missing_ok=True)
                os.link(path, aside)
                return
        os.replace(path, aside)

    def _apply(self, put: list[str], removed: list[str]) -> None:
        waiting = [name for name in put if self.path(name).exists()]
        aside: list[str] = []
        placed: list[str] = []
        try:
            for name in removed + waiting:
                if os.path.lexists(self._folder / name):
                    self._put_aside(name, name in waiting)
                    aside.append(name)
            for name in waiting:
                os.replace(self.path(name), self._folder / name)
                placed.append(name)
        except OSError as error:
            for undone in placed:
                os.replace(self._folder / undone, self.path(undone))
            for undone in aside:
                os.replace(self._old / undone, self._folder / undone)
            raise InputError(
                f"Cannot replace {self._folder / name}: {error.strerror}. Close any program that has it open, then "
                "try again. The earlier results are as they were."
            ) from None

    def _pass_on_access(self, put: list[str], removed: list[str], audience: Audience) -> None:
        """A file gets the access of the one that it replaces, or else of the most private, within the `audience`."""
        earlier = [path for name in put + removed if (path := self._folder / name).is_file()]
        most_private = min(earlier, key=lambda path: path.stat().st_mode & 0o077, default=None)
        for name in put:
            if like := self._folder / name if self._folder / name in earlier else most_private:
                copy_access(like, self.path(name))
            audience.restrict(self.path(name))
        copy_access(self._root, self._new)

    def _discard(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._journal.unlink()
        shutil.rmtree(self._root, ignore_errors=True)

    def recover(self) -> None:
        """Finish a commit that was killed, or forget one that was never complete."""
        self._apply(*self._read_journal())
        self._discard()

    @contextlib.contextmanager
    def preparing(self) -> Iterator[None]:
        """Files may be written to `path`, for a commit that is made before this ends. After a failure they go."""
        try:
            for place in (self._new, self._old):
                place.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, until its files have their access
                (place / "checkpoint").mkdir(exist_ok=True)
            yield
        except OSError as error:
            self._discard()
            raise write_failure(self._folder, error) from None
        except BaseException as error:
            if isinstance(error, InputError) or not self._journal.exists():
                self._discard()
            raise

    @contextlib.contextmanager
    def commit(self, removed: list[str], audience: Audience) -> Iterator[None]:
        """What has been written to `path` by the end is put in place, and the other `removed` names go."""
        with self.preparing():
            yield
            put = sorted(path.relative_to(self._new).as_posix() for path in self._new.rglob("*") if path.is_file())
            removed = [name for name in removed if name not in put]
            self._pass_on_access(put, removed, audience)
            write_text(self._journal, json.dumps([put, removed]), audience)
            self._apply(put, removed)
        self._discard()
