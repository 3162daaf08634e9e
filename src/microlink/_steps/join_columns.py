"""The columns on which two tables are joined, and how those are read."""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._columns.column import Field
from microlink._columns.fields import read_fields
from microlink._columns.schema import Schema
from microlink._columns.sources import with_exact_names
from microlink._columns.windows import window_columns
from microlink._guessing.likest_columns import likest_columns
from microlink._guessing.lineup import Lineup, columns_in, describe, parse_same
from microlink._guessing.translation import with_translations
from microlink._kernels.arrays import firsts, row_labels
from microlink._likelihood.custom import Comparison
from microlink._options.options import Options
from microlink._steps.encoding import Opened, opened_table, schema_of
from microlink._steps.join_checks import unrelated_columns
from microlink._steps.reading import Job
from microlink._system.amounts import MOST_COLUMNS, NEARLY_ALL
from microlink._system.errors import InputError
from microlink._tables.filed import only
from microlink._tables.read import find_column, has_column, table_of
from microlink._tables.sheet import Sheet
from microlink._tables.typed import as_text
from microlink._tasks.threads import Threads

_NAMED = 8  # columns, in a message


class JoinReading(NamedTuple):
    job: Job  # of the left rows and then the right
    schema: Schema
    fields: list[Field]  # the evidence
    on: list[Lineup]  # the left's side of each, and then the right's


def as_said(lineup: Lineup) -> str:
    """As --on would say it."""
    return lineup[0][0] if lineup[0] == lineup[1] else describe(lineup)


def _lineup(entry: str, left: Sheet, right: Sheet) -> Lineup:
    """From name, customer=issuer or name=first+last. A column's name may hold either sign."""
    sides = [entry] if has_column(left.cells.columns, entry) else entry.split("=")
    if len(sides) > 2:
        raise InputError(f"--on takes a column of each table, as in customer=name, not {entry!r}.")
    return [
        [find_column(names, name) for name in ([side] if has_column(names, side) else side.split("+"))]
        for names, side in ((left.cells.columns, sides[0]), (right.cells.columns, sides[-1]))
    ]


def _parse_on(entries: list[str], left: Sheet, right: Sheet) -> list[Lineup]:
    """An entry may be several, with commas between them."""
    names = {*left.cells.columns, *right.cells.columns}
    is_one = {entry: entry in names or names.issuperset(entry.split("=")) for entry in entries}
    parts = (part for entry in entries for part in ([entry] if is_one[entry] else entry.split(",")))
    lineups = [_lineup(part, left, right) for part in dict.fromkeys(parts)]
    named = Counter(name for ours, theirs in lineups for name in {*ours, *theirs})
    if twice := [name for name, count in named.items() if count > 1]:
        raise InputError(f"--on has {twice[0]!r} in two of its pairs. Keep one, or rename the column in one table.")
    return lineups


def _without_repeats(job: Job, opened: Opened, names: list[str]) -> Opened:
    """A few names that are there many times over would pass for categories."""
    frame = opened.reader.frame
    alike = job.table.files
    for name in names:
        alike = row_labels([alike, as_text(frame[name]).hash().to_numpy()])
    return opened.among(rows, job) if len(rows := firsts(alike)) < NEARLY_ALL * frame.height else opened


class _Reading:
    def __init__(self, sheets: list[Sheet], options: Options, own: Mapping[str, Comparison], executor: Threads) -> None:
        self._sheets, self._own, self._executor = sheets, own, executor
        self._options = replace(options, duplicate_free=["all"])
        self._names = [name for sheet in sheets for name in sheet.cells.columns]

    def _read(self, sheets: list[Sheet], options: Options, by: Collection[str] = ()) -> JoinReading:
        """The schema is guessed from rows that differ, in all columns or `by` some."""
        table = table_of(sheets)
        own = {name: each for said, each in self._own.items() if (name := has_column(table.frame.columns, said))}
        job = Job(table, with_exact_names(options, table), comparisons=own)
        opened = opened_table(job, self._executor)
        schema = schema_of(job, _without_repeats(job, opened, [name for name in opened.names if name in by or not by]))
        fields = with_translations(read_fields(schema, opened.reader), opened.sample)[: len(schema.fields)]

        shared = [field.recipe for field in fields if len(np.unique(table.files[field.codes >= 0])) == 2]
        used = {name for recipe in shared if not (recipe.is_bag or recipe.is_label) for name in recipe.columns}
        ours, theirs = (sheet.cells.columns for sheet in sheets)
        on = [lineup for lineup in parse_same(schema.same, table.frame.columns) if lineup[0][0] in used]
        on = [sorted(lineup, key=lambda side: side[0] not in ours) for lineup in on]
        on += [[[name], [other]] for name in ours if name in used and (other := has_column(theirs, name))]
        return JoinReading(job, schema, fields, on)

    def _on(self, on: list[Lineup], about: list[str], by: Collection[str] = ()) -> JoinReading:
        """Of these columns alone, and those of any rule. The user's own `about` comes first."""
        options, said, narrowed = self._options, list(columns_in(on)), []
        ruled = [name for rule in options.within for name in window_columns(self._names, rule)]
        for side, sheet in enumerate(self._sheets):
            own = [name for lineup in on for name in lineup[side]]
            own += filter(None, (has_column(sheet.cells.columns, name) for name in ruled))
            narrowed.append(replace(sheet, cells=only(sheet.cells, own)))

        def is_compared(name: str) -> bool:
            return bool(has_column(said, find_column(self._names, name)))

        options = replace(
            options,
            same=[describe(lineup) for lineup in on if not has_column(lineup[1], "+".join(lineup[0]))],
            ignore=[name for name in ruled if not is_compared(name)],
            about=list(filter(is_compared, options.about)) or about,
            fields={name: kind for name, kind in options.fields.items() if is_compared(name)},
            roles={name: role for name, role in options.roles.items() if is_compared(name)},
        )
        return self._read(narrowed, options, by)

    def _with_a_name(self, reading: JoinReading) -> JoinReading:
        """Headings and roles may miss the very column that names the rows. Its cells may still show it."""
        taken = columns_in(reading.on) | set(reading.job.options.ignore)
        free = [[name for name in sheet.cells.columns if name not in taken][:MOST_COLUMNS] for sheet in self._sheets]
        lined_up = [(ours[0], theirs[0]) for ours, theirs in reading.on if len(ours) == len(theirs) == 1]
        left, right = (sheet.cells for sheet in self._sheets)
        if (pair := likest_columns(left, right, [*lined_up, *itertools.product(free[0], free[1])])) is None:
            return reading
        named = self._on([[[pair[0]], [pair[1]]]], [])
        if not named.on:
            return reading
        if not named.schema.about:
            return reading if pair in lined_up else self._on([*named.on, *reading.on], [])
        others = [lineup for lineup in reading.on if lineup not in named.on]
        return self._on([*named.on, *others], [], by=pair) if others else named

    def guessed(self) -> JoinReading:
        reading = self._read(self._sheets, self._options)
        reading = reading if reading.schema.about else self._with_a_name(reading)
        unrelated = unrelated_columns(reading.fields, reading.job.table.files) - set(reading.job.options.fields)
        kept = [lineup for lineup in reading.on if not unrelated & columns_in([lineup])]
        return self._on(kept, []) if len(kept) < len(reading.on) else reading

    def as_told(self, on: list[Lineup]) -> JoinReading:
        """What the user names is evidence, though it looks like a row's own."""
        reading = self._on(on, [])
        return self._on(on, [name for lineup in on for name in lineup[0]]) if len(reading.on) < len(on) else reading


def read_for_joining(
    left: Sheet, right: Sheet, on: list[str], options: Options, own: Mapping[str, Comparison], executor: Threads
) -> JoinReading:
    """With nothing said in `on`, every column that both tables have counts, under whatever heading."""
    reader, lineups = _Reading([left, right], options, own, executor), _parse_on(on, left, right)
    reading = reader.as_told(lineups) if on else reader.guessed()
    if not reading.on:
        ours, theirs = (", ".join(sheet.cells.columns[:_NAMED]) for sheet in (left, right))
        fix = (
            "Check that they hold values that vary."
            if on
            else "Say which are the same with --on LEFT=RIGHT, and check that they hold values."
        )
        raise InputError(
            f"No column of {left.name} ({ours}) can be compared with one of {right.name} ({theirs}). {fix}"
        )
    return reading
