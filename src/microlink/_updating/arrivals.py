"""A later file, made ready to stand beside a run's table: its columns lined up, and its own spellings noted."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._columns.cleaning import conventions_for
from microlink._columns.dates import DateStyle, order_shown, parse_dates
from microlink._columns.numbers import mark_shown
from microlink._columns.profile import profile_of
from microlink._columns.roles._role import with_spaces
from microlink._columns.roles.full_name import name_parts
from microlink._columns.sources import earlier_results
from microlink._guessing.choices import Choice, role_alone
from microlink._guessing.lineup import Lineup, columns_in, describe, find_lineups, parse_same
from microlink._options.options import Options
from microlink._run.run import Run
from microlink._system.errors import InputError
from microlink._tables.read import has_column
from microlink._tables.sheet import Sheet
from microlink._tables.typed import as_text, in_plain_digits

_COLUMNS_NAMED = 8  # in a message


class Arrival(NamedTuple):
    described: dict[str, Any]  # as a run's `inputs` list it
    given: pl.DataFrame  # as it came
    frame: pl.DataFrame  # with the run's names for its columns
    compared: pl.DataFrame  # the same, and the run's columns that are to be had by joining or splitting its own
    lineups: list[Lineup]  # how: the run's side of each, and then its own
    warnings: list[str]
    lacking: list[str]  # the run's columns that it has nothing for
    guessed: list[Lineup]  # the lineups that nobody asked for, renamings included

    @property
    def name(self) -> str:
        return self.described["name"]

    def warning_of_lacking(self) -> list[str]:
        listed = ", ".join(self.lacking[:_COLUMNS_NAMED])
        advice = " If it has them by other names, say so with --same OURS=ITS."
        return [f"{self.name} has no column {listed}; those cells count as missing.{advice}"] if self.lacking else []


def _renamed(frame: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    return pl.DataFrame([column.alias(names.get(column.name, column.name)) for column in frame])


def _named_as_in(run: Run, frame: pl.DataFrame) -> pl.DataFrame:
    """Whatever the case. Rows that come back from records.csv leave our columns behind."""
    ours = set(earlier_results(frame.columns)) | ({"group_id"} if run.schema.group is not None else set())
    ours -= set(run.frame.columns)
    names = {name: has_column(run.frame.columns, name) or name for name in frame.columns if name not in ours}
    wanted = list(names.values())
    kept = pl.DataFrame([frame[name] for name in names])
    return _renamed(kept, {name: as_ours for name, as_ours in names.items() if wanted.count(as_ours) == 1})


def _spellings(run: Run, frame: pl.DataFrame, flags: Options) -> dict[str, str]:
    """The file's date order and decimal mark: as said, or as all its columns show. Otherwise the run's hold."""

    def cells(kind: str) -> list[pl.Series]:
        names = [column.name for column in run.schema.columns if column.kind == kind and column.name in frame.columns]
        texts = [frame[name].alias("") for name in names if frame[name].dtype == pl.String]
        return [in_plain_digits(text.unique().str.strip_chars()) for text in texts]

    def agreed(shown: list[str | None]) -> str | None:
        return next(filter(None, shown)) if len(set(filter(None, shown))) == 1 else None

    order = flags.date_order or agreed([order_shown(text, run.options.date_order) for text in cells("date")])
    # With no mark said for the run, each file's is judged wherever its numbers are read.
    mark = flags.decimal or (run.options.decimal and agreed(list(map(mark_shown, cells("number")))))
    return {name: value for name, value in (("date_order", order), ("decimal", mark)) if value}


def _lacking(run: Run, columns: list[str]) -> list[str]:
    """The run's columns that are not among these, nor lined up with any of them."""
    there = {*columns, run.findings.file_column}
    for lineup in parse_same(run.schema.same, run.frame.columns):
        if any(there.issuperset(side) for side in lineup):
            there |= columns_in([lineup])
    return [name for name in run.frame.columns if name not in there]


def _lineups_said(run: Run, frame: pl.DataFrame, said: list[Lineup]) -> list[Lineup]:
    lacking, lineups = set(_lacking(run, frame.columns)), []
    for lineup in said:
        ours = next((side for side in lineup if lacking.issuperset(side)), None)
        theirs = next((side for side in lineup if set(frame.columns).issuperset(side)), None)
        if ours and theirs:
            lineups.append([ours, theirs])
    return lineups


def _lineups_found(run: Run, frame: pl.DataFrame, flags: Options, taken: set[str]) -> list[Lineup]:
    """Between the columns that only the run compares and those that only the file has, as `resolve` finds them."""
    lacking = set(_lacking(run, frame.columns)) - taken
    ours = [column for column in run.schema.columns if column.name in lacking and not column.left_out]
    theirs = [name for name in frame.columns if name not in run.frame.columns and name not in taken]
    if not ours or not theirs or run.options.paper:
        return []
    styles = {recipe.name: recipe.style for recipe in run.schema.fields}
    stored = conventions_for(run.options, run.findings.inputs)
    own = conventions_for(run.options, [_spellings(run, frame, flags)])
    profiles = [
        profile_of(name, as_text(run.frame[name]), run.files, stored, styles.get(name, DateStyle()))
        for name in (column.name for column in ours)
    ]
    files = np.zeros(frame.height, np.int32)
    others = [profile_of(name, as_text(frame[name]), files, own, DateStyle()) for name in theirs]
    others = [profile for profile in others if profile.filled]
    roles = [column.role for column in ours] + [role_alone(profile, Choice()) for profile in others]
    found = find_lineups(profiles + others, roles, [frozenset([0])] * len(ours) + [frozenset([1])] * len(others))
    return [sorted(lineup, key=lambda side: side[0] in theirs) for lineup in found]


def _derived(run: Run, frame: pl.DataFrame, lineup: Lineup) -> list[pl.Series]:
    """The run's side of a lineup, from the file's. Names and dates are split; another whole stands for its street."""
    ours, whole = lineup[0], with_spaces([as_text(frame[name]) for name in lineup[1]])
    roles = {column.role: column.name for column in run.schema.columns if column.name in ours}
    if len(ours) > 1 and {"given_name", "family_name"} <= roles.keys():
        return [part.alias(roles[part.name]) for part in name_parts(whole) if part.name in roles]
    order = pl.Series([run.options.date_order or ""] * len(whole))
    dates = (
        parse_dates(in_plain_digits(whole), pl.Series([0] * len(whole)), order, ours[0], DateStyle())
        if len(ours) == 3
        else whole[:0]
    )
    if 2 * dates.count() > whole.count():
        return [
            dates.str.slice(start, size).alias(name)
            for name, start, size in zip(ours, (0, 4, 6), (4, 2, 2), strict=True)
        ]
    return [whole.alias(roles.get("street", ours[0]))]


def taken_for(name: str, ours: list[str], theirs: list[str]) -> str:
    return (
        f"{name}: {' + '.join(theirs)} is taken for the run's {' + '.join(ours)}. "
        f"--same {describe([ours, theirs])} would settle that."
    )


def _arrival(run: Run, sheet: Sheet, flags: Options, said: list[Lineup]) -> Arrival:
    frame = _named_as_in(run, sheet.frame)
    if frame.height == 0:
        return Arrival(sheet.described(), sheet.frame, frame, frame, [], sheet.warnings, [], [])
    lineups = _lineups_said(run, frame, said)
    taken = columns_in(lineups)
    found = _lineups_found(run, frame, flags, taken)
    warnings = sheet.warnings + [taken_for(sheet.name, ours, theirs) for ours, theirs in found]
    names = {theirs[0]: ours[0] for ours, theirs in lineups + found if len(ours) == len(theirs) == 1}
    lineups = [lineup for lineup in lineups + found if lineup[1][0] not in names]
    frame = _renamed(frame, names)
    compared = frame.hstack([column for lineup in lineups for column in _derived(run, frame, lineup)])
    described = sheet.described() | _spellings(run, compared, flags)
    if sheet.read_as:
        described["read_as"] = {names.get(name, name): cells for name, cells in sheet.read_as.items()}
    lacking = _lacking(run, frame.columns + [name for ours, _ in lineups for name in ours])
    return Arrival(described, sheet.frame, frame, compared, lineups, warnings, lacking, found)


def check_comparable(run: Run, arrival: Arrival) -> None:
    """For rows that are to be told from the run's by their cells."""
    used = [column.name for column in run.schema.columns if not column.left_out]
    if used and arrival.frame.height and not set(used) & set(arrival.compared.columns):
        raise InputError(
            f"{arrival.name} has none of the columns that the run compares ({', '.join(used[:_COLUMNS_NAMED])}). "
            "Give its columns those names, or say which are the same with --same OURS=ITS."
        )


def as_it_is(run: Run, sheet: Sheet) -> Arrival:
    """With no columns lined up but those of one name."""
    frame = _named_as_in(run, sheet.frame)
    return Arrival(sheet.described(), sheet.frame, frame, frame, [], sheet.warnings, _lacking(run, frame.columns), [])


def arrivals(run: Run, sheets: list[Sheet], flags: Options) -> list[Arrival]:
    """`flags` is what was said of these files."""
    theirs = [name for sheet in sheets for name in sheet.frame.columns if not has_column(run.frame.columns, name)]
    is_empty = not any(sheet.frame.height for sheet in sheets)
    said = [] if is_empty else parse_same(flags.same, run.frame.columns + theirs)
    return [_arrival(run, sheet, flags, said) for sheet in sheets]


def with_lineups(columns: list[str], same: list[str], lineups: list[Lineup]) -> list[str]:
    """The entries of --same, with these added. A side that an entry has already gains the other as a counterpart."""
    known = parse_same(same, columns)
    for ours, theirs in lineups:
        if (entry := next((lineup for lineup in known if ours in lineup), None)) is not None:
            if theirs not in entry:
                entry.append(theirs)
        elif not {*ours, *theirs} & columns_in(known):
            known.append([ours, theirs])
    return list(map(describe, known))
