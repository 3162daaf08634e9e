"""The one owner of a run's folder. It imports nothing heavy, so a run can be resumed from its first moments."""

import contextlib
import fnmatch
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from microlink._store.commit import Staging
from microlink._store.lock import holding_the_lock, taking_the_turn
from microlink._store.manifest import (
    ANSWERS,
    CHAINS,
    CHANGES,
    DOUBTFUL,
    FORMAT_VERSION,
    KEPT_ANSWERS,
    MANIFEST,
    MODEL,
    MODEL_FILE,
    REVIEW,
    SETTINGS,
    STORED,
    TABLE,
    UNREPORTED,
    UNSETTLED,
    UPDATES,
    Manifest,
    damaged,
    file_digest,
    input_digest,
    input_path,
    output_names,
    read_manifest,
    result_digest,
)
from microlink._store.snapshot import Snapshot, snapshot
from microlink._system.access import ANYONE, Audience
from microlink._system.errors import InputError, as_path
from microlink._system.files import partial_path, write_failure, write_text
from microlink._system.parts import files_of, parts_of


@dataclass
class Checkpoint:
    """One run's stored files. A run that is to replace another keeps them in `checkpoint/next` until it ends."""

    folder: "Folder"
    manifest: Manifest
    is_next: bool = False

    def path(self, name: str) -> Path:
        return self.folder.next / name if self.is_next else self.folder.committed_path(name)

    @property
    def is_current(self) -> bool:
        """Whether it can be added to as it stands, or must first be stored anew."""
        return self.manifest.format_version == FORMAT_VERSION

    @property
    def is_fitted(self) -> bool:
        return self.path(MODEL).exists() or self.path(CHAINS).exists()

    def files(self) -> contextlib.AbstractContextManager[Snapshot]:
        return snapshot(STORED, self.path)

    def write_manifest(self) -> None:
        write_text(self.path(MANIFEST), self.manifest.as_json(), Audience.in_folder(self.path(MANIFEST).parent))

    def audience(self) -> Audience:
        """Who may read its rows."""
        return Audience.of([self.path(TABLE), *self.folder.path.glob("records.*")])

    def later_work(self) -> set[str]:
        """Formats up to 5 did not say, so their results must show it. There, any change by a command counts."""
        manifest = self.manifest
        if manifest.format_version > 5 or self.is_next:
            return set(manifest.later_work)
        counts, found = self.folder.written_summary().get("answers", {}), set()
        if (counts.get("yes") or counts.get("no")) and not manifest.known:
            found.add(ANSWERS)
        if CHANGES in manifest.outputs and not manifest.inputs:
            found.add(UPDATES)
        return found

    def waiting_answers(self) -> int:
        """How many were given or undone on the page, and have not been taken in."""
        try:
            stored = json.loads(self.path(REVIEW).read_bytes())
            return len(stored["answers"]) + len(stored.get("withdrawn", ()))
        except FileNotFoundError:
            return 0
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise damaged(self.path(REVIEW), error) from None

    def input_paths(self) -> tuple[Path, ...]:
        return tuple(input_path(entry, self.folder.path) for entry in self.manifest.all_inputs())

    def unchanged(self, inputs: list[dict[str, str]]) -> list[Path]:
        """Those of these files that are still there. One that has changed is an error."""
        found = []
        for entry in inputs:
            path = input_path(entry, self.folder.path)
            if any(file.is_file() for file in files_of(path)):
                if input_digest(path) != entry["sha256"]:
                    raise InputError(
                        f"The input {path} has changed since this run began. Put the old file back, or start again "
                        "with `microlink resolve --overwrite`."
                    )
                given = Path(entry["given"])
                found.append(given if given.resolve() == path.resolve() else path)
        return found


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = as_path(path)
        self.checkpoint, self.staging = self.path / "checkpoint", Staging(self.path)
        self.next, self.pieces = self.checkpoint / "next", self.checkpoint / "pieces"
        self._is_new = False  # whether this object made it

    def _restrict(self, audience: Audience) -> None:
        """A folder that also holds the user's own files is left as it is."""
        results = [*(self.path / name for name in self.own_outputs()), *self.path.glob(KEPT_ANSWERS.format("?" * 8))]
        is_ours = self._is_new or (results and set(self.path.iterdir()) <= {self.checkpoint, *results})
        for path in [self.checkpoint, *self.checkpoint.iterdir(), *results, *([self.path] if is_ours else [])]:
            audience.restrict(path)

    def forget_pieces(self) -> None:
        shutil.rmtree(self.pieces, ignore_errors=True)

    def committed(self) -> Checkpoint | None:
        with snapshot([MANIFEST], self.committed_path) as files:
            return self._checkpoint_in(files)

    def committed_path(self, name: str) -> Path:
        return self.staging.current(f"checkpoint/{name}")

    def _checkpoint_in(self, files: Snapshot, is_next: bool = False) -> Checkpoint | None:
        if MANIFEST not in files:
            return None
        return Checkpoint(self, read_manifest(files.paths[MANIFEST], files.file(MANIFEST)), is_next)

    def _no_run(self) -> InputError:
        return InputError(
            f"{self.path} holds no run: {self.checkpoint / MANIFEST} is missing. Check the folder's name; if the "
            "run was stopped in its first moment, start it again with `microlink resolve`."
        )

    @contextlib.contextmanager
    def reading(self) -> Iterator[tuple[Checkpoint, Snapshot]]:
        """For a reader, which takes no lock: the run whose results are here, whatever is committed meanwhile."""
        with snapshot(STORED, self.committed_path) as files:
            if (checkpoint := self._checkpoint_in(files)) is None:
                raise self._no_run()
            yield checkpoint, files

    def open(self, *, latest: bool = False) -> Checkpoint:
        """The run whose results are here or, with `latest`, one that was begun in its place."""
        with snapshot([MANIFEST] if latest else [], self.next.joinpath) as files:
            checkpoint = self._checkpoint_in(files, is_next=True) or self.committed()
        if checkpoint is None:
            raise self._no_run()
        return checkpoint

    def stamp(self) -> list[tuple[int, ...] | None]:
        """It changes with each commit, and with each answer on a page."""
        stamps: list[tuple[int, ...] | None] = []
        for name in (MANIFEST, REVIEW):
            try:
                status = self.committed_path(name).stat()
                stamps.append((status.st_ino, status.st_mtime_ns, status.st_size))
            except OSError:
                stamps.append(None)
        return stamps

    @contextlib.contextmanager
    def locked_briefly(self) -> Iterator[None]:
        """For a page. A command waits for this, where it would be refused by another command."""
        with taking_the_turn(self.checkpoint), self.locked(has_the_turn=True):
            yield

    @contextlib.contextmanager
    def locked(self, *, has_the_turn: bool = False) -> Iterator[None]:
        """The right to write. What a killed writer left is first put in order."""
        with holding_the_lock(self.checkpoint, has_the_turn=has_the_turn) as self._is_new:
            self.staging.recover()
            with contextlib.suppress(InputError):  # a kill came between a commit and its tidying up
                if self.open(latest=True).manifest.run == self.open().manifest.run:
                    shutil.rmtree(self.next, ignore_errors=True)
            yield

    def own_outputs(self) -> dict[str, str]:
        """The results that the run here wrote, with their digests.

        Version 1 kept none, so its files stand as they are, and its settings may have been edited.
        """
        checkpoint = self.committed()
        if checkpoint is None or checkpoint.manifest.format_version > 1:
            return checkpoint.manifest.outputs if checkpoint else {}
        if not checkpoint.path(CHAINS).exists():
            return {}
        names = [name for name in output_names(checkpoint.manifest.options) if name not in (MODEL_FILE, DOUBTFUL)]
        return {
            name: "" if name == SETTINGS else file_digest(self.path / name)
            for name in names
            if (self.path / name).is_file()
        }

    def edited_settings(self) -> Path | None:
        """settings.toml, unless it is as it was written."""
        path, written = self.path / SETTINGS, self.own_outputs().get(SETTINGS)
        return path if written is not None and path.is_file() and file_digest(path) != written else None

    def stage_edited_sheet(self, staging: Staging) -> str | None:
        """Keep a copy of doubtful.csv unless it is as it was written, and return its name."""
        path, written = self.path / DOUBTFUL, self.own_outputs().get(DOUBTFUL)
        if written is None or not path.is_file() or (digest := file_digest(path)) == written:
            return None
        shutil.copyfile(path, staging.path(name := KEPT_ANSWERS.format(digest)))
        return name

    def check_outputs(self, names: Iterable[str], inputs: Iterable[Path]) -> list[str]:
        """Refuse to touch any file but a result as we wrote it. Returns our results that may go."""
        own, inputs, ours = (
            self.own_outputs(),
            [file for path in inputs for file in files_of(path) if file.exists()],
            [],
        )
        for name in dict.fromkeys([*names, *own]):
            if not os.path.lexists(path := self.path / name):
                continue
            if path.is_dir():
                problem = f"{path} is a folder, and a result would need its name"
            elif path.exists() and any(map(path.samefile, inputs)):
                problem = f"The input {path} would be replaced by a result"
            elif name not in own:
                problem = f"{path} was not written by a run in that folder, and a result would need its name"
            elif name not in (SETTINGS, DOUBTFUL) and not (path.is_file() and result_digest(path) == own[name]):
                problem = f"{path} has been changed since microlink wrote it, and would be replaced"
            else:
                ours.append(name)
                continue
            if name in names:
                raise InputError(f"{problem}. Move or rename it.")
        return ours

    def check_room(self, manifest: Manifest, inputs: list[Path]) -> bool:
        """Refuse a folder in which a new run would harm another's files. Returns whether it holds a run."""
        self.check_outputs([*output_names(manifest.options), f"{UNSETTLED}.{manifest.options.format}"], inputs)
        for path in inputs:
            parts = parts_of(path)
            if parts is None or parts.base.resolve() != self.path.resolve():
                continue
            pattern = next(iter(path.relative_to(parts.base).parts), "*")
            if fnmatch.filter([*output_names(manifest.options), self.checkpoint.name], pattern):
                raise InputError(f"Results in {self.path} would become part of the input {path}. Choose another --out.")
        holds_run = self.committed() is not None
        for name in STORED:
            path = self.checkpoint / name
            if os.path.lexists(path) and (
                not holds_run or any(source.exists() and path.samefile(source) for source in inputs)
            ):
                raise InputError(
                    f"{path} is an input or belongs to no run, and would be replaced. Move it, or use another folder."
                )
        try:
            partial_path(self.path / "summary.json").touch()
            partial_path(self.path / "summary.json").unlink()
        except OSError as error:
            raise write_failure(self.path, error) from None
        return holds_run

    @contextlib.contextmanager
    def beginning(self, manifest: Manifest, audience: Audience) -> Iterator[Checkpoint]:
        """A place for a new run. If it is refused before it has kept any work, it leaves no trace."""
        checkpoint = Checkpoint(self, manifest, is_next=self.committed() is not None)
        try:
            self.forget_pieces()
            if checkpoint.is_next:
                shutil.rmtree(self.next, ignore_errors=True)
                self.next.mkdir()
                audience.restrict(self.next)
            else:
                self._restrict(audience)
            checkpoint.write_manifest()
            yield checkpoint
        except InputError:
            if not checkpoint.path(CHAINS).exists() and not self.pieces.exists():
                with contextlib.suppress(OSError):
                    for name in (MODEL, TABLE, MANIFEST):
                        checkpoint.path(name).unlink(missing_ok=True)
                    self.next.rmdir()
            raise

    def _stage_files_of(self, checkpoint: Checkpoint) -> None:
        """Those that have not been written anew."""
        for name in STORED[1:]:
            if checkpoint.path(name).exists() and not (staged := self.staging.stored(name)).exists():
                try:
                    os.link(checkpoint.path(name), staged)
                except OSError:
                    shutil.copyfile(checkpoint.path(name), staged)

    @contextlib.contextmanager
    def committing(
        self,
        manifest: Manifest,
        names: list[str],
        inputs: Iterable[Path],
        *,
        keep: Checkpoint | None = None,
        spared: Collection[str] = (),
        audience: Audience = ANYONE,
        is_last: bool = True,
    ) -> Iterator[Staging]:
        """Replace the results with `names`, as written to the staging area, all or none.

        Stored files that are not written there come from `keep`, or else go.
        Of the other results, only those that are `spared` stay. None is left open to anyone beyond the `audience`.
        A commit that `is_last` ends its command.
        """
        outputs = {name: digest for name, digest in self.own_outputs().items() if name in spared}
        removed = [name for name in self.check_outputs(names, inputs) if name not in spared]
        removed += [f"checkpoint/{name}" for name in STORED if keep is None or keep.is_next]
        with self.staging.commit(removed, audience):
            yield self.staging
            if keep is not None and keep.is_next:
                self._stage_files_of(keep)
            outputs |= {name: result_digest(self.staging.path(name)) for name in names}
            write_text(self.staging.stored(MANIFEST), replace(manifest, outputs=outputs).as_json())
        manifest.outputs = outputs
        shutil.rmtree(self.next, ignore_errors=True)
        if keep is None:
            self.forget_pieces()
        self._restrict(audience)
        if names and is_last:  # last of all, so that changes which a kill kept from their reader are listed again
            self.mark_as_reported()

    def mark_as_reported(self) -> None:
        """The next changes.csv starts from the ids that the folder has now."""
        with contextlib.suppress(OSError):
            (self.checkpoint / UNREPORTED).unlink()

    def written_summary(self) -> dict[str, Any]:
        """Empty unless the run came to write one."""
        try:
            return dict(json.loads(self.staging.current("summary.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def total_seconds(self) -> float | None:
        """How long the run took, if it came to write a summary."""
        try:
            return float(self.written_summary()["seconds"]["total"])
        except (ValueError, KeyError, TypeError):
            return None
