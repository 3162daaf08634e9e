"""A table read without its copies, which would otherwise pass for its surest pairs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._columns.column import Field
from microlink._columns.fields import read_fields
from microlink._columns.schema import Schema
from microlink._guessing.agreement import are_enough
from microlink._guessing.floods import rows_beside_a_flood
from microlink._guessing.lasting import belongs_to_the_row
from microlink._guessing.originals import MANY_COPIES, differing_duplicates, find_originals
from microlink._guessing.translation import with_translations
from microlink._kernels.arrays import firsts, links_in
from microlink._steps.encoding import Opened, schema_of
from microlink._steps.reading import Job


class Reading(NamedTuple):
    """Of some `rows` of a table."""

    rows: np.ndarray
    opened: Opened
    schema: Schema
    fields: list[Field]  # the evidence, and then the unused

    @property
    def evidence(self) -> list[Field]:
        """With the fields that circles are found from, since rows that differ in those are not copies."""
        used, unused = self.fields[: len(self.schema.fields)], self.fields[len(self.schema.fields) :]
        sources = {name for field in used if field.recipe.is_label for name in field.recipe.columns}
        return used + [field for field in unused if sources & set(field.recipe.columns)]

    def originals(self, kinds: np.ndarray) -> np.ndarray:
        """Among its own rows. `kinds` is by row of the table."""
        return find_originals(self.evidence, self.opened.sample, kinds[self.rows])


def _reading(opened: Opened, rows: np.ndarray, schema: Schema) -> Reading:
    return Reading(rows, opened, schema, with_translations(read_fields(schema, opened.reader), opened.sample))


def _are_many_copies(originals: np.ndarray) -> bool:
    return links_in(originals) > MANY_COPIES * len(originals)


def _first_reading(job: Job, opened: Opened, kinds: np.ndarray) -> tuple[Reading, np.ndarray]:
    """Of the whole table, with each row's original. If one row floods it, the schema is that of the others."""
    rows = np.arange(job.table.frame.height, dtype=np.int32)
    if (others := rows_beside_a_flood(opened.reader.frame, opened.names)) is not None:
        reading = _reading(opened, rows, schema_of(job, opened.among(others, job)))
        if _are_many_copies(originals := reading.originals(kinds)):
            return reading, originals
    reading = _reading(opened, rows, schema_of(job, opened))
    return reading, reading.originals(kinds)


def read_originals(job: Job, opened: Opened, kinds: np.ndarray) -> tuple[Reading, np.ndarray]:
    """Also each row's original. The reading has all of those, and perhaps a few copies."""
    if job.options.paper:
        rows = np.arange(job.table.frame.height, dtype=np.int32)
        return _reading(opened, rows, schema_of(job, opened)), rows
    reading, originals = _first_reading(job, opened, kinds)
    if not _are_many_copies(originals):  # fewer may well be duplicates, which show what lasts
        return reading, originals

    # Copies that differ in a column have shown that it is the row's, which the originals alone may not.
    of_the_row = {
        name: field.left_out for field in reading.fields if belongs_to_the_row(field) for name in field.recipe.columns
    }
    rows = firsts(originals).astype(np.int32)
    if of_the_row and not are_enough(differing_duplicates(reading.evidence, opened.sample, originals), len(rows)):
        return reading, originals  # they are all that shows what lasts
    job = job._replace(options=replace(job.options, left_out=of_the_row | job.options.left_out))
    del reading
    opened = opened.among(rows, job)
    reading = _reading(opened, rows, schema_of(job, opened))
    return reading, reading.rows[reading.originals(kinds)][np.searchsorted(rows, originals)]
