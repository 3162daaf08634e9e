"""A run's folder and its manifest. This imports nothing heavy, so a run can be resumed from its first moments."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from microlink._errors import InputError
from microlink._files import partial_path, write_failure, write_text
from microlink._options import Options, make_options

FORMAT_VERSION = 1


def file_digest(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a stream. Give a saved file that holds a table.")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


def damaged(path: Path, cause: object) -> InputError:
    if path.name == "chains.npz":
        fix = "Delete that file, and `microlink resume` samples again from the start."
    else:
        fix = "Restore it from a copy, or run `microlink resolve` again with --overwrite."
    return InputError(f"The checkpoint file {path} is damaged or missing ({cause}). {fix}")


def _output_names(options: Options) -> list[str]:
    tables = [f"{name}.{options.format}" for name in ("records", "entities", "pairs")]
    return [*tables, "summary.json", "settings.toml"] + ["report.html"] * options.report


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.checkpoint = self.path / "checkpoint"
        self.manifest, self.table, self.model, self.chains = (
            self.checkpoint / name for name in ("run.json", "table.parquet", "model.npz", "chains.npz")
        )

    def _replaced(self, options: Options) -> list[Path]:
        """The files that a new run would replace: its own, and those of the run that was here."""
        names = _output_names(options)
        with contextlib.suppress(InputError):
            names += _output_names(self.read_manifest()[0])
        stored = [self.chains, self.model, self.table, self.manifest]
        return [path for path in stored + [self.path / name for name in dict.fromkeys(names)] if os.path.lexists(path)]

    def check(self, options: Options, inputs: list[Path], overwrite: bool) -> bool:
        """Refuse a folder that cannot take the run. Returns whether the run will replace anything."""
        present = self._replaced(options)
        for path in present:
            if path.is_dir():
                raise InputError(f"{path} is a folder, and a result would need its name. Choose another --out.")
            if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
                raise InputError(f"The input {path} would be replaced by a result. Choose another --out.")
        if present and not overwrite:
            raise InputError(
                f"{self.path} already holds results ({present[-1].name}). Add --overwrite to replace them, choose "
                f"another --out, or go on with `microlink resume {self.path}`."
            )
        try:
            self.checkpoint.mkdir(parents=True, exist_ok=True)
            for probe in (partial_path(self.manifest), partial_path(self.path / "summary.json")):
                probe.touch()
                probe.unlink()
        except OSError as error:
            raise write_failure(self.path, error) from None
        return bool(present)

    def clear(self, options: Options) -> None:
        for path in self._replaced(options):
            path.unlink()

    def abandon(self, created: bool) -> None:
        """Leave no trace of a run that was refused before it began."""
        with contextlib.suppress(OSError):
            self.manifest.unlink(missing_ok=True)
            self.checkpoint.rmdir()
            if created:
                self.path.rmdir()

    def describe_inputs(self, inputs: list[Path]) -> list[dict[str, str]]:
        """Paths are relative, so that a project can be moved and no home folder is recorded."""
        here = self.path.resolve()
        return [
            {"path": os.path.relpath(path.absolute(), here), "given": str(path), "sha256": file_digest(path)}
            for path in inputs
        ]

    def write_manifest(self, options: Options, inputs: list[dict[str, str]]) -> None:
        manifest = {"format_version": FORMAT_VERSION, "options": options.as_settings(), "inputs": inputs}
        write_text(self.manifest, json.dumps(manifest, indent=1))

    def read_manifest(self) -> tuple[Options, list[dict[str, str]]]:
        if not os.path.isfile(self.manifest):
            raise InputError(
                f"{self.path} holds no run: {self.manifest} is missing. Check the folder's name; if the run was "
                "stopped in its first moment, start it again with `microlink resolve`."
            )
        try:
            manifest: dict[str, Any] = json.loads(self.manifest.read_bytes())
            versions = [manifest["format_version"]]
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                versions.append(int(json.loads((self.path / "summary.json").read_bytes())["format_version"]))
            if max(versions) <= FORMAT_VERSION:
                inputs = [{key: str(entry[key]) for key in ("path", "given", "sha256")} for entry in manifest["inputs"]]
                return make_options(manifest["options"]), inputs
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged(self.manifest, error) from None
        raise InputError(
            f"{self.path} has format version {max(versions)}, from a newer microlink; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade with: pip install --upgrade microlink"
        )

    def unchanged_inputs(self, inputs: list[dict[str, str]]) -> list[Path]:
        """The input files that are still there. One that has changed is an error."""
        found = []
        for entry in inputs:
            path = Path(os.path.normpath(self.path.resolve() / entry["path"]))
            if path.is_file():
                if file_digest(path) != entry["sha256"]:
                    raise InputError(
                        f"The input {path} has changed since this run began. Put the old file back, or start again "
                        "with `microlink resolve --overwrite`."
                    )
                given = Path(entry["given"])
                found.append(given if given.is_file() and given.samefile(path) else path)
        return found

    def total_seconds(self) -> float | None:
        """How long the run took, if it came to write a summary."""
        try:
            return float(json.loads((self.path / "summary.json").read_bytes())["seconds"]["total"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
