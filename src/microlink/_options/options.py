"""What the user asked for, checked. What a run learned is in its `Findings`."""

import dataclasses
import math
import tomllib
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from microlink._system.errors import InputError, unknown_name

_CHOICES = {
    "prior": ("esc-d", "esc-nb", "dp", "py", "nbnb", "nbd", "esc"),
    "sampler": ("gibbs", "joint", "chaperones"),
    "format": ("csv", "parquet", "xlsx"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
LEARNED = ("fields", "roles", "same", "left_out", "depends_on")
_LISTS_OF_NAMES = ("ignore", "duplicate_free", "same", "about", "known_entity", "known_apart")
_READING = ("encoding", "separator", "sheet", "header_row", "last_row")
_WHOLE_NUMBERS = {
    "sweeps": 1,
    "chains": 1,
    "threads": 1,
    "shards": 1,
    "header_row": 0,
    "last_row": 1,
    "seed": 0,
    "max_pairs": 0,
}
_MOST = {
    "chains": 256,
    "threads": 1024,
    "shards": 100_000,
    "header_row": 100_000,
    "seed": 2**63 - 1,
    "max_pairs": 2**63 - 1,
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _listed(name: str, value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        raise InputError(f"{_flag(name)} takes a value or a list, not {value!r}.")
    return list(value) if isinstance(value, list | tuple | set) else [value]


@dataclass
class Options:
    id: str | None = None
    ignore: list[str] = field(default_factory=list)
    source: str | None = None
    duplicate_free: list[str] = field(default_factory=list)
    nearly_duplicate_free: bool = False  # all sources are, as `link` says
    truth: str | None = None
    known_entity: list[str] = field(default_factory=list)
    known_apart: list[str] = field(default_factory=list)
    same: list[str] = field(default_factory=list)
    about: list[str] = field(default_factory=list)
    prior: str = "esc-d"
    paper: bool = False
    distortion: list[float] = field(default_factory=list)
    distortion_prior: list[float] = field(default_factory=list)
    sampler: str = "gibbs"
    sweeps: int | None = None
    chains: int = 4
    shards: int | None = None
    threads: int | None = None
    seed: int = 1
    max_time: float | None = None
    min_probability: float = 0.01
    max_pairs: int = 20_000_000
    cost_ratio: float = 1.0
    format: str = "csv"
    report: bool = True
    formula_guard: bool = True
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    last_row: int | None = None
    date_order: str | None = None
    decimal: str | None = None
    readings: dict[str, dict[str, Any]] = field(default_factory=dict)  # by file name, in place of how to read, above
    prior_parameters: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    depends_on: dict[str, dict[str, Any]] | None = None

    def __post_init__(self) -> None:
        for name in _LISTS_OF_NAMES:
            setattr(self, name, [str(entry) for entry in _listed(name, getattr(self, name))])
        self.distortion = _listed("distortion", self.distortion)
        self.sheet = None if self.sheet is None else str(self.sheet)
        self.separator = "\t" if self.separator in ("tab", "\\t") else self.separator
        self._check_types()
        self._check_numbers()
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in (*allowed, None):
                raise unknown_name(_flag(name), getattr(self, name), allowed[:6])
        for column, kind in self.fields.items():
            if self.paper and kind != "category":
                raise InputError(f"--paper reads every column as a category. Drop it, or drop --field {column}={kind}.")
        if self.paper and self.about:
            raise InputError("--paper weighs every column alike. Drop it, or drop --about.")
        for name, reading in self.readings.items():
            if not isinstance(reading, dict) or reading.keys() - set(_READING):
                raise InputError(f"readings.{name} takes {', '.join(_READING)}, not {reading!r}.")
            checked = Options(**reading)
            self.readings[name] = {key: getattr(checked, key) for key in reading}
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f"--separator must be one character, or the word tab, not {self.separator!r}.")

    def _check_types(self) -> None:
        kinds: list[tuple[Any, str, list[str]]] = [
            (
                str | None,
                "text",
                ["id", "source", "truth", "encoding", "separator", *_CHOICES],
            ),
            (bool, "true or false", ["paper", "report", "formula_guard", "nearly_duplicate_free"]),
            (
                dict | None,
                "a table of columns",
                ["fields", "roles", "left_out", "depends_on", "prior_parameters", "readings"],
            ),
        ]
        for kind, described, names in kinds:
            for name in names:
                if not isinstance(getattr(self, name), kind):
                    raise InputError(f"{name} must be {described}, not {getattr(self, name)!r}.")
        for child, link in (self.depends_on or {}).items():
            strengths = [value for key, value in link.items() if "strength" in key] if isinstance(link, dict) else [0]
            if not all(_is_number(value) and value > 0 for value in strengths) or "parent" not in link:
                raise InputError(f'depends_on.{child} needs parent = "COLUMN", and any strengths above 0.')

    def _check_numbers(self) -> None:
        for name, least in _WHOLE_NUMBERS.items():
            value, most = getattr(self, name), _MOST.get(name, 10**9)
            if hasattr(value, "__index__") and not isinstance(value, bool) and least <= value <= most:
                setattr(self, name, int(value))
            elif value is not None:
                raise InputError(f"{_flag(name)} must be a whole number from {least} to {most:,}, not {value!r}.")
        for name in ("max_time", "cost_ratio"):
            value = getattr(self, name)
            if value is not None and not (_is_number(value) and 0 < value < math.inf):
                raise InputError(f"{_flag(name)} must be a number above 0, not {value!r}.")
        if not (_is_number(self.min_probability) and 0 <= self.min_probability <= 1):
            raise InputError(f"--min-probability must lie between 0 and 1, not {self.min_probability!r}.")
        if not all(_is_number(value) and 0 <= value < 1 for value in self.distortion):
            raise InputError(f"--distortion must be at least 0 and below 1, not {self.distortion!r}.")
        shape = _listed("distortion_prior", self.distortion_prior)
        if len(shape) not in (0, 2) or not all(_is_number(value) and value > 0 for value in shape):
            raise InputError(f"distortion_prior must be a Beta's two positive shapes, not {shape!r}.")

    @property
    def sampling(self) -> dict[str, Any]:
        """As `start_sampling` takes them."""
        return {"seed": self.seed, "chains": self.chains, "sweeps": self.sweeps, "exactly": self.samples_exactly}

    @property
    def samples_exactly(self) -> bool:
        """Whether the joint chains take the whole table, however large it is."""
        return self.paper or self.sampler != "gibbs"

    def named_columns(self) -> tuple[str, ...]:
        lists = ",".join([*self.ignore, *self.about, *self.known_entity, *self.known_apart]).split(",")
        return tuple(filter(None, [self.id, self.source, self.truth, *lists, *self.fields, *self.roles]))

    def as_settings(self) -> dict[str, Any]:
        return {name: value for name, value in dataclasses.asdict(self).items() if value is not None}


def with_seal(described: dict[str, Any]) -> dict[str, Any]:
    """An input's entry in settings.toml. Its seal shows whether the guesses were edited since."""
    guesses = repr([described.get(key) for key in _READING if key in described or key != "last_row"])
    return described | {"seal": f"{zlib.crc32(guesses.encode()):08x}"}


def _edited_readings(inputs: Any) -> dict[str, dict[str, Any]]:
    """Guesses that stand as they were made are made afresh, since next month's file may differ."""
    entries = (
        [entry for entry in inputs if isinstance(entry, dict) and "seal" in entry] if isinstance(inputs, list) else []
    )
    edited = [entry for entry in entries if with_seal(entry) != entry]
    return {str(entry.get("name")): {key: entry[key] for key in _READING if key in entry} for entry in edited}


def make_options(settings: dict[str, Any]) -> Options:
    names = [option.name for option in dataclasses.fields(Options)]
    for name in settings.keys() - {*names, "inputs"}:
        raise unknown_name("setting", name, names)
    return Options(**{name: value for name, value in settings.items() if name != "inputs"})


def combine_options(config: Path | None, given: dict[str, Any]) -> Options:
    """What is given wins over the settings file. None means not given."""
    settings: dict[str, Any] = {}
    if config is not None:
        try:
            settings = tomllib.loads(config.read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(f"Cannot read --config {config}: {error.strerror}. Check the path.") from None
        except (tomllib.TOMLDecodeError, UnicodeError) as error:
            raise InputError(
                f"{config} is not valid TOML ({error}). Mend it, or start from a run's settings.toml."
            ) from None
    base = make_options(settings)
    readings = base.readings | _edited_readings(settings.get("inputs"))
    settings["readings"] = {
        name: {key: value for key, value in reading.items() if given.get(key) is None}
        for name, reading in readings.items()
    }
    given = {name: value for name, value in given.items() if value is not None}
    if given.get("prior", base.prior) != base.prior:
        settings.pop("prior_parameters", None)
    if given.get("paper", base.paper) != base.paper:  # the guesses were made for the other model
        settings = {name: value for name, value in settings.items() if name not in LEARNED}
    elif isinstance(chosen := given.get("fields"), dict):
        given["fields"] = base.fields | chosen
        for table in ("left_out", "roles"):
            settings[table] = {name: entry for name, entry in getattr(base, table).items() if name not in chosen}
    return make_options(settings | given)
