"""From inputs to a table, with all that has been said about it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microlink._columns.schema import Schema
from microlink._columns.sources import with_exact_names
from microlink._likelihood.custom import Comparison
from microlink._model.file import checked_model
from microlink._model.model import Model
from microlink._options.options import Options
from microlink._review.sheet import HEADINGS, read_answers
from microlink._run.inputs import Asked
from microlink._run.run import NO_ANSWERS, Answers
from microlink._steps.applying import with_its_settings, without_absent_columns
from microlink._steps.room import check_room, stated_rows
from microlink._tables.filed import Frame
from microlink._tables.read import Table, find_column, read_sheets, read_table
from microlink._tables.sheet import Reading
from microlink._tasks.running import Runner


class EarlierFit(NamedTuple):
    """What a run hands on when its table is fitted again."""

    schema: Schema
    entities: np.ndarray  # labels by row, to start from
    implied: Answers
    corrected: Answers  # which teach nothing


class Job(NamedTuple):
    table: Table
    options: Options  # with columns named as the table names them
    answers: Answers = NO_ANSWERS
    comparisons: Mapping[str, Comparison] = {}  # the user's own, by column
    model: Model | None = None  # to apply, in place of a fit
    refit: EarlierFit | None = None

    @property
    def is_open_to_guessing(self) -> bool:
        """Whether nothing has settled what names an entity. Under --within, rows of one name are meant to be apart."""
        return not (self.options.about or self.options.paper or self.options.within or self.model)


def reading_for(options: Options) -> Reading:
    return Reading(options.encoding, options.separator, options.sheet, options.header_row, options.last_row)


def answers_in(given: Any, reading: Reading, frame: Frame, options: Options) -> tuple[Answers, list[str]]:
    """`given` is one input. Also returns warnings."""
    return read_answers(read_sheets([given], replace(reading, headings=HEADINGS, needs="match"))[0], frame, options)


def read(runner: Runner, asked: Asked, out: Path | None = None) -> Job:
    """`out` is the folder that must have room for the run."""
    runner.progress("Reading", 0)
    options, is_remote = asked.options, runner.executor.remote
    model = None if asked.model is None else checked_model(asked.model, str(options.model), None)
    check_room(stated_rows(asked.inputs), 1, out, is_remote=is_remote)
    headings = options.named_columns() + tuple(column.name for column in (model.schema.columns if model else []))
    table = read_table(asked.inputs, replace(reading_for(options), headings=headings), options.readings)
    check_room(table.frame.height, 1, out, is_remote=is_remote)
    comparisons = {find_column(table.frame.columns, name): each for name, each in asked.comparisons.items()}
    if model is not None:
        model = checked_model(asked.model, str(options.model), comparisons)
        options, model = with_its_settings(options, model, table), without_absent_columns(model, table.frame.columns)
    options, answers = with_exact_names(options, table), NO_ANSWERS
    if asked.known is not None:
        answers, warnings = answers_in(asked.known, Reading(hint=reading_for(options)), table.frame, options)
        table = replace(table, warnings=table.warnings + warnings)
    return Job(table, options, answers, comparisons, model)
