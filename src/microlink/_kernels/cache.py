"""Where compiled code is kept, and when it is out of date."""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba
import platformdirs

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from microlink([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _places_to_cache(temporary_name: str) -> Iterator[Path]:
    if chosen := os.environ.get("MICROLINK_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    # With no home folder, as in many containers, this raises or gives a path that begins with "~".
    with contextlib.suppress(RuntimeError, KeyError):
        if (users := platformdirs.user_cache_path("microlink")).is_absolute():
            yield users
    with contextlib.suppress(FileNotFoundError):
        yield Path(tempfile.gettempdir(), temporary_name)


@functools.cache
def _cache_root() -> Path | None:
    """The first writable place for compiled code. The package folder is never used."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    for root in _places_to_cache(f"microlink-{owner}"):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that another user planted is not trusted.
            if root.name == f"microlink-{owner}" and owner not in (None, root.lstat().st_uid):
                continue
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@functools.cache
def _imported_by(path: Path) -> list[Path]:
    """The package's own files. An imported name may itself be a module."""
    modules = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        modules += [place, *(place / name for name in re.findall(r"\w+", names) if place.is_dir())]
    return [file for each in modules for file in (each.with_suffix(".py"), each / "__init__.py") if file.is_file()]


def _sources_of(layer: str) -> list[Path]:
    """The layer's files that compile, and all that they import, however indirectly."""
    found = [
        path for path in (_PACKAGE / layer).rglob("*.py") if Path(__file__).with_name("jit.py") in _imported_by(path)
    ]
    for path in found:
        found += set(_imported_by(path)) - {*found, _PACKAGE / "__init__.py"}
    return sorted(found)


@functools.cache
def cache_folder(layer: str) -> Path | None:
    """A folder named for all source that a layer's kernels can include.

    Numba only notices changes to a kernel's own file, not to the helpers and constants that it takes from others.
    """
    root = _cache_root()
    if root is None:
        return None
    digest = hashlib.sha256(f"{numba.__version__}{_PACKAGE}{os.environ.get('NUMBA_BOUNDSCHECK')}".encode())
    for path in _sources_of(layer):
        digest.update(path.read_bytes())
    return root / f"{layer.strip('_')}-{digest.hexdigest()[:16]}"


def can_cache() -> bool:
    return _cache_root() is not None


def cache_is_cold() -> bool:
    """Whether no earlier run has left the likelihood in the cache."""
    folder = cache_folder("_likelihood")
    return folder is None or not any(folder.glob("*/tally.likeliest_values*.nbc"))
