"""Small tables as the steps of the fit take them."""

from dataclasses import replace

import numpy as np
import polars as pl
from tiny import THREADS, field_of, layout_as_read, layout_of

from microlink._columns.column import field_of_labels
from microlink._columns.recipe import Input, Recipe
from microlink._fitting.layout import with_candidates
from microlink._fitting.nearness import survey_values
from microlink._fitting.request import Request
from microlink._kernels.arrays import leaders_of
from microlink.priors import ESCD

SYLLABLES = [first + second for first in "bdfgklmnprstvz" for second in "aeiou"]
NAMING = ("given_name", "family_name", "birth_date")


def quietly(*_):
    pass


def words(count, seed, syllables=4):
    """Made up, and unlike one another."""
    return ["".join(row) for row in np.random.default_rng(seed).choice(SYLLABLES, (count, syllables))]


def _blocked(layout):
    return with_candidates(layout, layout.first_entities(), THREADS, quietly)


def by_role(exclusive=None, **columns):
    """Each column has the role that it is named for. Records are in the rows' order."""
    fields = [field_of(role, cells, role) for role, cells in columns.items()]
    fields = [replace(field, recipe=replace(field.recipe, names=field.name in NAMING)) for field in fields]
    return _blocked(layout_of(fields, np.array(exclusive or [0] * len(fields[0].codes), np.int32)))


def as_read(table, **options):
    """With the roles that a run would find. Records are in the rows' order."""
    return _blocked(layout_as_read(pl.DataFrame(table).drop("entity", strict=False), **options))


def in_groups(layout, labels, shared):
    return layout.with_group(
        field_of_labels(Recipe("(group)", "group", [Input(shared)], in_bag=layout.schema.has_bag), np.array(labels)),
        0.1,
    )


def nearness_of(layout):
    return survey_values(layout, *layout.best_pairs(), THREADS)


def request_for(layout, **more):
    return Request(ESCD(), np.full(len(layout.fields), np.nan), **more)


def true_entities(table):
    return leaders_of(table["entity"].to_numpy())
