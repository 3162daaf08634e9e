"""settings.toml: options from a file, and what of it was only a guess."""

import json
import tomllib
import zlib
from pathlib import Path
from typing import Any

from microlink._options.kinds import BY_COLUMN
from microlink._options.options import KEPT, READING, Options
from microlink._system.errors import InputError, unknown_name

LEARNED = ("fields", "roles", "same", "left_out", "depends_on")
# A run records the first three, which are no options. Files that users have kept may hold `shards`.
_NO_OPTIONS = ("version", "inputs", "guessed", "shards")


def with_seal(described: dict[str, Any]) -> dict[str, Any]:
    """An input's entry in settings.toml. Its seal shows whether the guesses were edited since."""
    guesses = repr([described.get(key) for key in READING if key in described or key != "last_row"])
    return described | {"seal": f"{zlib.crc32(guesses.encode()):08x}"}


def _edited_readings(inputs: Any) -> dict[str, dict[str, Any]]:
    """Guesses that stand as they were made are made afresh, since next month's file may differ."""
    if not isinstance(inputs, list):
        return {}
    edited = [entry for entry in inputs if isinstance(entry, dict) and "seal" in entry and with_seal(entry) != entry]
    return {str(entry.get("name")): {key: entry[key] for key in READING if key in entry} for entry in edited}


def make_options(settings: dict[str, Any]) -> Options:
    names = [option.name for option in KEPT]
    if unknown := sorted(settings.keys() - {*names, *_NO_OPTIONS}):
        raise unknown_name("setting", unknown[0], names)
    return Options(**{name: value for name, value in settings.items() if name in names})


def _read(config: Path) -> dict[str, Any]:
    """Without the guesses that nobody has edited. To be told what names an entity is more than to guess it."""
    try:
        settings = tomllib.loads(config.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read --config {config}: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(
            f"{config} is not valid TOML ({error}). Mend it, or start from a run's settings.toml."
        ) from None
    guessed = BY_COLUMN.checked("guessed", settings.get("guessed", {}))
    return {name: value for name, value in settings.items() if guessed.get(name) != value}


def combine_options(config: Path | None, given: dict[str, Any]) -> Options:
    """What is `given` wins over the settings file."""
    settings = {} if config is None else _read(config)
    base = make_options(settings)
    readings = base.readings | _edited_readings(settings.get("inputs"))
    settings["readings"] = {
        name: {key: value for key, value in reading.items() if key not in given} for name, reading in readings.items()
    }
    if given.get("prior", base.prior) != base.prior:
        settings.pop("prior_parameters", None)
    is_another_model = given.get("paper", base.paper) != base.paper or given.get("model", base.model) != base.model
    if is_another_model:  # the guesses were not made for it
        settings = {name: value for name, value in settings.items() if name not in LEARNED}
    elif isinstance(chosen := given.get("fields"), dict):
        given = given | {"fields": base.fields | chosen}
        for table in ("left_out", "roles"):
            settings[table] = {name: entry for name, entry in getattr(base, table).items() if name not in chosen}
    return make_options(settings | given)


def read_model_data(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read --model {path}: {error.strerror}. Give the path of a run's model.json."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Give a run's model.json.") from None
