"""run.json: which run a checkpoint is, what it was asked, and which files are its own."""

import functools
import hashlib
import json
import os
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from microlink._options.options import Options
from microlink._options.settings import make_options
from microlink._system.errors import InputError
from microlink._system.parts import parts_of

FORMAT_VERSION = 6
MANIFEST, TABLE, MODEL, CHAINS, IDS, REVIEW = (
    "run.json",
    "table.parquet",
    "model.npz",
    "chains.npz",
    "ids.npz",
    "review.json",
)
SETTINGS, MODEL_FILE, CHANGES, UNSETTLED = "settings.toml", "model.json", "changes.csv", "unsettled"
DOUBTFUL = "doubtful.csv"  # which people may fill in where it is
KEPT_ANSWERS = "answers-{:.8}.csv"  # with a digest of them
UNREPORTED = "unreported.npz"
INDEX = "index.npz"
STORED = (MANIFEST, TABLE, MODEL, CHAINS, IDS, REVIEW, UNREPORTED, INDEX)
ANSWERS, UPDATES = "answers", "updates"  # the kinds of later work
_WORTH_REMEMBERING = 1 << 24  # bytes. A smaller file could be written anew within one tick of its clock


def file_digest(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a stream. Give a saved file that holds a table.")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


@functools.lru_cache(16)
def _digest_while_unchanged(path: Path, *_: int) -> str:
    return file_digest(path)


def result_digest(path: Path) -> str:
    """A command asks twice for each, but reads a large one only once."""
    status = path.stat()
    if status.st_size < _WORTH_REMEMBERING:
        return file_digest(path)
    return _digest_while_unchanged(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def input_digest(path: Path) -> str:
    """That of a folder or a pattern covers its files and their names."""
    if (parts := parts_of(path)) is None:
        return file_digest(path)
    listed = [(file.relative_to(parts.base).as_posix(), file_digest(file)) for file in parts.files]
    return hashlib.sha256(json.dumps(listed).encode()).hexdigest()


class Damaged(InputError):
    """It names its file already."""


def damaged(path: Path, cause: object) -> Damaged:
    fixes = {
        INDEX: "Delete that file. Look-ups are slower without it, until the results are next written.",
        CHAINS: "Delete that file, and `microlink resume` samples again from the start.",
        MANIFEST: "Restore it from a copy, or run `microlink resolve` again into another folder.",
    }
    fix = fixes.get(path.name, "Restore it from a copy, or start again with `microlink resolve --overwrite`.")
    return Damaged(f"The checkpoint file {path} is damaged or missing ({cause}). {fix}")


def output_names(options: Options) -> list[str]:
    tables = [f"{name}.{options.format}" for name in ("records", "entities", "pairs")]
    return [*tables, DOUBTFUL, "summary.json", SETTINGS, MODEL_FILE, *(["report.html"] if options.report else [])]


def seen_from(folder: Path, path: Path) -> str:
    """Relative where it can be, so that a project can be moved and no home folder is recorded."""
    try:
        return os.path.relpath(path.absolute(), folder.resolve())
    except ValueError:  # on another drive
        return str(path.absolute())


def describe_input(path: Path, folder: Path) -> dict[str, str]:
    return {"path": seen_from(folder, path), "given": str(path), "sha256": input_digest(path)}


def protecting(paths: Iterable[Path], folder: Path) -> list[dict[str, str]]:
    """Entries for files that are never read again, so that only their place matters."""
    places = dict.fromkeys(seen_from(folder, path) for path in paths)
    return [{"path": place, "given": place, "sha256": ""} for place in places]


def input_path(entry: dict[str, str], folder: Path) -> Path:
    return Path(os.path.normpath(folder.resolve() / entry["path"]))


@dataclass
class Manifest:
    options: Options
    inputs: list[dict[str, str]] = field(default_factory=list)  # the files to start again from, in warm-up
    known: list[dict[str, str]] = field(default_factory=list)  # likewise, the file of --known
    protected: list[dict[str, str]] = field(default_factory=list)  # earlier inputs, which no result may replace
    outputs: dict[str, str] = field(default_factory=dict)  # the results that this run wrote, with their SHA-256
    table_to_write: dict[str, str] | None = None  # that of --write-table, until it is written
    later_work: list[str] = field(default_factory=list)  # what it has taken in, that its inputs would not give again
    model: Any = None  # the JSON of --model, to start again with
    run: str = field(default_factory=lambda: secrets.token_hex(16))
    format_version: int = FORMAT_VERSION

    def all_inputs(self) -> list[dict[str, str]]:
        return self.inputs + self.known + self.protected

    def as_json(self) -> str:
        return json.dumps(vars(self) | {"options": self.options.as_settings()}, indent=1)


def _entries(listed: Any) -> list[dict[str, str]]:
    return [{key: str(entry[key]) for key in ("path", "given", "sha256")} for entry in listed]


def read_manifest(path: Path, file: IO[bytes]) -> Manifest:
    try:
        stored = json.load(file)
        if (version := int(stored["format_version"])) <= FORMAT_VERSION:
            manifest = Manifest(
                make_options(stored["options"]), _entries(stored["inputs"]), run="", format_version=version
            )
            if version > 1:
                manifest.known, manifest.run = _entries(stored["known"]), str(stored["run"])
                manifest.protected = _entries(stored["protected"])
                manifest.outputs = {str(name): str(digest) for name, digest in stored["outputs"].items()}
                if any(Path(name).name != name or name.startswith(".") for name in manifest.outputs):
                    raise ValueError("it lists a file outside the folder")
                if pending := stored.get("table_to_write"):
                    manifest.table_to_write = {key: str(pending[key]) for key in ("url", "table")}
            if version > 5:
                manifest.later_work = list(map(str, stored["later_work"]))
                manifest.model = stored["model"]
            return manifest
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from None
    raise InputError(
        f"{path.parent.parent} has format version {version}, from a newer microlink; this one reads up to "
        f"version {FORMAT_VERSION}. Upgrade with: pip install --upgrade microlink"
    )
