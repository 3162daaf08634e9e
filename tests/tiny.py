"""Problems small enough to enumerate."""

import ctypes
import functools
from dataclasses import replace

import numpy as np
import polars as pl

from microlink._columns.cleaning import Conventions
from microlink._columns.column import field_of_labels, read_field
from microlink._columns.fields import read_fields
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles import ROLES
from microlink._columns.schema import Schema
from microlink._columns.sources import Sources, with_exact_names
from microlink._fitting.draft import Draft
from microlink._fitting.layout import laid_out, with_candidates
from microlink._fitting.learning import learn
from microlink._fitting.nearness import survey_values
from microlink._fitting.rarity import bound_to
from microlink._fitting.request import Request
from microlink._guessing.settling import settled
from microlink._kernels.arrays import leaders_of, neighbourhoods, offsets
from microlink._likelihood.custom import Comparison
from microlink._model.model import Dependence
from microlink._options.options import Options
from microlink._sampling.constraints import NO_CONSTRAINTS, NO_WINDOWS, Windows, make_constraints
from microlink._sampling.differences import distinct_jumps, jumps_between
from microlink._sampling.moves.chaperones import pair_proposal
from microlink._sampling.plan import even_plan
from microlink._sampling.repeats import NO_REPEATS
from microlink._sampling.sampler import Target, starting_state
from microlink._sampling.sweeper import Phase, Records
from microlink._steps.encoding import opened_table, schema_of
from microlink._steps.reading import Job
from microlink._tables.read import read_table
from microlink._tables.sheet import Reading
from microlink._tasks.threads import Threads

THREADS = Threads(1)
BY_LENGTH = Comparison(lambda a, b: {0: "as long", 1: "nearly"}.get(abs(len(a) - len(b))), ["as long", "nearly"])
CATEGORIES = {"a": list("xxxyyzx"), "b": list("ppqqqpr"), "c": list("mnmmnnm")}
WITH_GAPS = {
    "a": ["x", None, "x", "y", "y", None, "x"],
    "b": [None, "p", "q", "q", None, None, "r"],
    "c": ["m", "n", "m", None, "n", None, "m"],
}
MIXED = {
    "text": ["Anna Berg", "Ana Berg", "Berg, Anna", "A. Berg", None, "Ana Berg", "Otto Lind"],
    "date": ["1970-03-04", "1970-04-03", "1970-03-05", None, "1970-03-04", "1970-04-03", "1981-11-12"],
    "number": ["41", "42", None, "44", "41", "42", "90"],
    "category": ["n", "n", "s", "n", None, "n", "s"],
}

PRODUCTS = {
    "title": [
        "Acme steel kettle KX-200 silver",
        "ACME kettle KX200, steel",
        "Acme steel kettle KX-300 silver",
        "Borel glass teapot large",
        "Borel large teapot of glass",
        "Acme steel kettle KX-200 silver",
        "Corvo toaster with four slots",
    ],
    "price": ["20.5", "21.0", "30.5", None, "12.5", "20.5", "45.5"],
}


def field_of(name, cells, role):
    frame = pl.DataFrame({name: pl.Series(cells, dtype=str)})
    return read_field(frame, Recipe(name, role, [Input([name])]), np.zeros(len(cells), np.int32), Conventions())


def layout_of(fields, exclusive):
    """As a run would lay out fields that have their roles, and are marked if they name the entity."""
    recipes = settled(fields, None, {"custom": BY_LENGTH})
    schema = Schema([], recipes, across_sources=Sources(exclusive, exclusive, exclusive).are_duplicate_free)
    fields = [replace(field, recipe=recipe) for field, recipe in zip(fields, recipes, strict=True)]
    return laid_out(schema, fields, exclusive, THREADS)


def read_as_a_run_would(table, **options):
    """Its schema, its fields by name and its sources."""
    table = read_table(table if isinstance(table, list) else [pl.DataFrame(table)], Reading())
    job = Job(table, with_exact_names(Options(**options), table))
    schema = schema_of(job, opened := opened_table(job, THREADS))
    return schema, {field.name: field for field in read_fields(schema, opened.reader)}, opened.sources


def layout_as_read(table, **options):
    schema, fields, sources = read_as_a_run_would(table, **options)
    return laid_out(schema, [fields[name] for name in schema.field_names], sources.exclusive, THREADS)


def fitted(layout, nearness, entities, dependences, request, linked=True):
    draft = Draft(layout, nearness, entities, THREADS)
    return bound_to(learn(draft, dependences, request, linked=linked), draft)


def _fitted(layout, entities, distortion=np.nan, parents=None, beta_prior=None):
    request = Request(None, np.full(len(layout.fields), distortion), beta_prior)
    dependences = {child: Dependence(parent, 1.0) for child, parent in (parents or {}).items()}
    nearness = survey_values(layout, *np.triu_indices(min(len(entities), 50), 1), THREADS)
    return fitted(layout, nearness, entities, dependences, request)


def model_of(columns, n=7, **options):
    """A column has the role that it is named for, and is otherwise a category."""
    fields = [field_of(name, cells[:n], name if name in ROLES else "category") for name, cells in columns.items()]
    return _fitted(layout_of(fields, np.zeros(n, np.int32)), np.arange(n), **options)


def model_of_words():
    """A bag of words, a detail of it, and a field beside it."""
    layout, entities = layout_as_read(PRODUCTS), np.array([0, 0, 2, 3, 3, 0, 6])
    return _fitted(with_candidates(layout, entities, THREADS, lambda *_: None), entities)


def model_with_groups(n=7):
    """Two homes, and someone who moved from one to the other."""
    columns = {
        "given_name": ["Anna", "Ana", "Otto", "Anna", "Anna", None, "Mia"],
        "family_name": ["Berg", "Berg", "Berg", "Berg", "Burg", "Lind", "Lind"],
        "street": ["12 Oak Road", "12 Oak Rd", "12 Oak Road", "9 Elm Way", "9 Elm Way", None, "9 Elm Way"],
    }
    fields = [field_of(role, cells[:n], role) for role, cells in columns.items()]
    fields = [replace(field, recipe=replace(field.recipe, names=field.name != "street")) for field in fields]
    group = Recipe("(group)", "group", [Input(["family_name", "street"])])
    layout = layout_of(fields, np.zeros(n, np.int32))
    return _fitted(layout.with_group(field_of_labels(group, np.array([0, 0, 0, 1, 1, -1, 1])[:n]), 0.2), np.arange(n))


def log_ratio(scorer, members):
    """As the sampler calls it."""
    listed = np.array(members, np.int32)
    function = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 3)(scorer.function)
    return function(scorer.address, listed.ctypes.data, len(listed))


def constraints_of(n, together, apart, labels=(), windows=()):
    blocks = neighbourhoods(n, *np.array(together, np.int32).reshape(-1, 2).T.copy(), n)
    places, reach = (np.array([rule[part] for rule in windows], float) for part in (0, 1))
    return make_constraints(
        blocks,
        *np.array(apart, np.int64).reshape(-1, 2).T,
        np.array(labels, np.int32).reshape(-1, n).T,
        Windows(places.T.copy(), reach) if windows else NO_WINDOWS,
    )


def plan_of(n, complete=True):
    """Incomplete lists are also one-sided, and one record has none."""
    rng = np.random.default_rng(5)
    lists = [rng.permutation(np.delete(np.arange(n), record)) for record in range(n)]
    if not complete:
        lists = [partners[: (2, 3, 1, 0, 2, 3, 2)[record]] for record, partners in enumerate(lists)]
    lengths = np.array(list(map(len, lists)))
    plan = even_plan(offsets(lengths), np.concatenate(lists))
    plan.short[:] = np.minimum(lengths, 2)
    plan.proposed[:] = rng.uniform(0.3, 1, lengths.sum()) * np.repeat(0.7 / np.maximum(lengths, 1), lengths)
    plan.alone[:], plan.exploring[:] = rng.uniform(0.1, 0.3, n), 0.9
    return plan


@functools.cache
def jumps_of(n):
    """Between random partitions, at rates that owe nothing to any posterior."""
    rng = np.random.default_rng(6)
    pairs = [[leaders_of(rng.integers(rng.integers(2, 3 * n), size=n)) for _ in range(2)] for _ in range(60)]
    jumps = distinct_jumps([jumps_between(*pair) for pair in pairs])
    return jumps._replace(tried=rng.uniform(0.2, 0.9, jumps.tried.shape).astype(np.float32))


def target_of(
    model, prior, *, complete=True, exclusive=None, learn_sources=False, constraints=NO_CONSTRAINTS, repeats=NO_REPEATS
):
    n = len(model.codes)
    exclusive = np.array(exclusive or [0] * n, np.int32)
    return Target(
        Records(model, exclusive, plan_of(n, complete), constraints, repeats),
        prior._for_kernels(n),
        np.bincount(exclusive) if learn_sources else np.zeros(0, np.int64),
        pair_proposal(model.codes, 64, np.random.default_rng(1)),
        2,
    )


def walk(sampler, sweeps, learn_noise=False):
    """The partitions of one chain, which starts with every record alone."""
    state, draws = starting_state(sampler.target), []
    sampler.use_jumps(jumps_of(len(state.leaders)))
    for sweep in range(sweeps + 20):
        sampler.step(state, Phase(learn_noise=learn_noise), "test", sweep)
        draws.append(state.leaders.copy())
    return np.array(draws[20:])
