"""Every option of `resolve`, declared once. A run keeps its `Options`; a `Call` is about one command only."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from microlink._options import kinds
from microlink._options.declaring import ANSWER, FILE, ROWS, RULES, RUNNING, Option, declared, option
from microlink._options.kinds import ANYTHING, BY_COLUMN, NAMES, SWITCH, TEXT, one_of, whole_number
from microlink._system.errors import InputError

CUSTOM = "custom"  # the kind of a column that the user's own function compares
READING = ("encoding", "separator", "sheet", "header_row", "last_row")  # what may differ from file to file
_COLUMNS = "COL[,COL]"
_LARGEST = 2**63 - 1


@dataclass
class Call:
    out: Any = option(
        None, ANYTHING, "DIR", "The folder for the results. Default: `microlink-out`; in Python, nothing is written."
    )
    table: str | None = option(None, TEXT, "NAME", "The table to read, of a [database](databases.md).", group=FILE)
    query: str | None = option(None, TEXT, "SQL", "One SELECT to read in place of a table.", group=FILE)
    write_table: str | None = option(
        None, TEXT, "NAME", "Also write the records to this table of the [database](databases.md#writing)."
    )
    known: Any = option(
        None,
        ANYTHING,
        "FILE",
        "Answers that every draw obeys: `left_row` and `right_row` (or `left_id` and `right_id`), and `match`.",
    )
    config: Any = option(
        None, ANYTHING, "FILE.toml", "Replay a [`settings.toml`](schema.md). Other options win over it."
    )
    dry_run: bool = option(False, SWITCH, "", "Show [how the table will be read](schema.md), and stop.")
    overwrite: bool = option(
        False,
        SWITCH,
        "",
        "Replace an earlier run, once the new one has ended, and the rows of a table that microlink made. A run that "
        "has taken in answers or updates is refused.",
    )
    force: bool = option(
        False,
        SWITCH,
        "",
        "Overwrite a run that has taken in answers or updates. Its answers are "
        "[kept in a sheet](updates.md#what-is-refused).",
    )
    scheduler: Any = option(None, ANYTHING, "ADDRESS", "Run on this [Dask](dask.md) scheduler.", group=RUNNING)
    quiet: bool = option(True, SWITCH, "", "Print only warnings and errors. Python does so by default.", group=RUNNING)


@dataclass
class Options:
    id: str | None = option(None, TEXT, "COL", "Your record key: carried into the pairs, and never evidence.")
    ignore: list[str] = option([], NAMES, _COLUMNS, "Columns that are carried through, and are never evidence.")
    about: list[str] = option(
        [],
        NAMES,
        _COLUMNS,
        "The columns that [name what is sought](model.md#rows-entities-and-groups). Default: guessed.",
    )
    fields: dict[str, str] = option(
        {},
        BY_COLUMN,
        "COL=ROLE",
        "Give a column a [role](model.md#roles), or compare it as a [plain](model.md#plain-kinds) `category`, `text`, "
        "`date` or `number`. Python also takes [a `Comparison`](schema.md#your-own-comparison).",
        flag="--field",
    )
    source: str | None = option(None, TEXT, "COL", "Each row's file or wave. Default: with several files, their names.")
    duplicate_free: list[str] = option([], NAMES, "all|NAME[,NAME]", "The sources that hold an entity at most once.")
    nearly_duplicate_free: bool = option(
        False, SWITCH, "", "Whether all sources are expected to, or nearly. `link` sets it.", flag=""
    )
    truth: str | None = option(None, TEXT, "COL", "Known entities, for scoring only. Rows may be unlabelled.")
    known_entity: list[str] = option(
        [], NAMES, _COLUMNS, "Rows with one value are one entity. Other rows may still be linked."
    )
    known_apart: list[str] = option(
        [],
        NAMES,
        _COLUMNS,
        "Rows with different values are different entities. Both [rules](#rules) see cleaned values.",
    )
    aliases: dict[str, str] = option(
        {},
        kinds.ALIASES,
        "FILE",
        "Two columns: a word or phrase, and [what it stands for](#rules). Python also takes a dict.",
        group=RULES,
    )
    within: dict[str, str] = option(
        {},
        kinds.WINDOWS,
        "COL=30d",
        "Never link rows [further apart](#rules) than this. Numbers take no unit.",
        group=RULES,
    )
    model: str | None = option(
        None, TEXT, "FILE", "Apply an earlier run's [`model.json`](schema.md#keeping-a-model), with no new fit."
    )
    prior: str = option(
        "esc-d",
        one_of("esc-d", "esc-nb", "dp", "py", "nbnb", "nbd", unlisted="esc"),
        "NAME",
        "`esc-d` (default), `esc-nb`, `dp`, `py`, `nbnb` or `nbd`. Python also takes [an object](priors.md).",
    )
    paper: bool = option(
        False, SWITCH, "", "The paper's model: every column a category, and nothing cleaned, dropped or conditioned."
    )
    distortion: list[float] = option(
        [],
        kinds.RATES,
        "X[,X...]",
        "Hold the chance of a wrong cell fixed: one value, or one for each evidence column.",
    )
    distortion_prior: list[float] = option(
        [], kinds.SHAPES, "", "The prior on that chance for categories, as `Beta(a, b)`.", flag=""
    )
    sampler: str = option(
        "gibbs",
        one_of("gibbs", "joint", "chaperones"),
        "NAME",
        "`gibbs` (default, all moves), `joint` (the same, and [exact](sampler.md#large-tables) at any size) or "
        "`chaperones` (the paper's, 1,000 moves a sweep).",
    )
    sweeps: int | None = option(
        None,
        whole_number(1),
        "N",
        "Kept sweeps a chain. Default: [until converged, or a cap](sampler.md#when-it-stops).",
    )
    chains: int = option(4, whole_number(1, 256), "N", "Chains to run. Default: 4.")
    seed: int = option(1, whole_number(0, _LARGEST), "N", "The seed of the random numbers. Default: 1.")
    threads: int | None = option(
        None,
        whole_number(1, 1024),
        "N",
        "Threads to use, which never changes the result. Default: one a core.",
        group=RUNNING,
    )
    max_time: float | None = option(
        None,
        kinds.POSITIVE,
        "SECONDS",
        "Stop sampling this long after the start. Warm-up and 8 sweeps always run, and a large table is solved once.",
        group=RUNNING,
    )
    min_probability: float = option(0.01, kinds.CHANCE, "P", "The least that a listed pair has. Default: 0.01.")
    max_pairs: int = option(
        20_000_000,
        whole_number(0, _LARGEST),
        "N",
        "Past so many, the largest entities' pairs are not listed. Default: 20 million.",
    )
    cost_ratio: float = option(
        1.0, kinds.POSITIVE, "X", "How many missed links one false link costs. Default: 1.", group=ANSWER
    )
    keep: dict[str, str] = option(
        {},
        kinds.KEEPING,
        "COL=RULE",
        "For the [merged list](#the-merged-list): `best`, `latest[:DATECOL]`, `all`, `sum`, `min`, `max` or "
        "`source:NAME`.",
        group=ANSWER,
    )
    format: str = option("csv", one_of("csv", "parquet", "xlsx"), "NAME", "`csv` (default), `parquet` or `xlsx`.")
    report: bool = option(
        True,
        SWITCH,
        "",
        "Leave out `report.html`, which contains records. In Python: `report=False`.",
        flag="--no-report",
    )
    formula_guard: bool = option(
        True,
        SWITCH,
        "",
        "Put no apostrophe before a CSV cell that a spreadsheet would run. In Python: `formula_guard=False`.",
        flag="--no-formula-guard",
    )
    encoding: str | None = option(
        None, TEXT, "NAME", "Of text files, such as `cp1252`. Default: [guessed](input.md).", group=FILE
    )
    separator: str | None = option(
        None, kinds.SEPARATOR, "CHAR", "Of text files: one character, or `tab`. Default: guessed.", group=FILE
    )
    sheet: str | None = option(
        None,
        kinds.NAME_OR_NUMBER,
        "NAME|N",
        "A workbook's sheet. Default: [the first table](input.md#workbooks).",
        group=FILE,
    )
    header_row: int | None = option(
        None,
        whole_number(0, 100_000),
        "N",
        "The row of the headings, from 1, or 0 if there are none. Default: [found](input.md#finding-the-table).",
        group=FILE,
    )
    last_row: int | None = option(
        None,
        whole_number(1),
        "N",
        "The table's last row. Up to it, nothing is taken for a total or a note.",
        group=FILE,
    )
    date_order: str | None = option(
        None, one_of("dmy", "mdy", "ymd"), "dmy|mdy|ymd", "For dates that could be read in two ways.", group=ROWS
    )
    decimal: str | None = option(None, one_of(".", ","), "MARK", "The decimal mark: a point or a comma.", group=ROWS)
    same: list[str] = option(
        [], NAMES, "A=B", "These columns are one across files. A side may be `first+last`.", group=ROWS
    )
    # Only settings.toml takes the rest.
    shared: list[str] | None = option(None, NAMES)  # the columns that the entities of a group may share
    readings: dict[str, dict[str, Any]] = option({}, BY_COLUMN)  # by file name, in place of how to read, above
    prior_parameters: dict[str, Any] = option({}, BY_COLUMN)
    roles: dict[str, str] = option({}, BY_COLUMN)
    left_out: dict[str, str] = option({}, BY_COLUMN)
    depends_on: dict[str, dict[str, Any]] | None = option(None, kinds.PARENTS)

    def __post_init__(self) -> None:
        for each in KEPT:
            if (value := getattr(self, each.name)) is not None or each.default is not None:
                setattr(self, each.name, each.kind.checked(each.flag or each.name, value))
        for column, kind in self.fields.items():
            if self.paper and kind != "category":
                raise InputError(f"--paper reads every column as a category. Drop it, or drop --field {column}={kind}.")
        if self.paper and self.about:
            raise InputError("--paper weighs every column alike. Drop it, or drop --about.")
        for name, reading in self.readings.items():
            if not isinstance(reading, dict) or reading.keys() - set(READING):
                raise InputError(f"readings.{name} takes {', '.join(READING)}, not {reading!r}.")
            checked = Options(**reading)
            self.readings[name] = {key: getattr(checked, key) for key in reading}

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
        return tuple(filter(None, [self.id, self.source, self.truth, *lists, *self.fields, *self.roles, *self.keep]))

    def as_settings(self) -> dict[str, Any]:
        return {name: value for name, value in dataclasses.asdict(self).items() if value is not None}


KEPT = declared(Options)
KEYWORDS = [each for each in declared(Call, Options) if each.about]


def keywords_in(*groups: str) -> list[Option]:
    return [each for each in KEYWORDS if each.group in groups]


def only_known(given: dict[str, Any], known: list[Option]) -> dict[str, Any]:
    """The keywords that say something. One that is not `known` is refused as Python would refuse it."""
    if unknown := sorted(given.keys() - {each.name for each in known}):
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    return {name: value for name, value in given.items() if value is not None}


_ALSO_OF_A_JOIN = ("ignore", "fields", "date_order", "decimal", "seed", "threads", "formula_guard")
JOIN_KEYWORDS = keywords_in(FILE, RULES) + [each for each in KEYWORDS if each.name in _ALSO_OF_A_JOIN]
