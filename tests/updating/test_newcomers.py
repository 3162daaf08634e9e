"""The model of some of a run's rows beside new ones."""

import numpy as np
import tiny
from layouts import as_read, nearness_of, request_for

from microlink._fitting.draft import Draft
from microlink._fitting.learning import learn
from microlink._fitting.rarity import bound_to
from microlink._updating.newcomers import Newcomers, bind_newcomers


def test_what_is_known_of_each_value_follows_it_into_another_order():
    layout, rows = as_read(tiny.PRODUCTS), np.arange(7)
    draft = Draft(layout, nearness_of(layout), rows, tiny.THREADS)
    model = bound_to(learned := learn(draft, {}, request_for(layout)), draft)
    cells, values = model.cells, len(model.values.alphabet)
    cells.crowding[:] = np.arange(values)
    none = Newcomers(
        cells.codes[:0], model.values.take(rows[:0]), cells.inverse_mass[:0], cells.crowding[:0], [], [1] * 3
    )
    turned, before = bind_newcomers(learned, model, rows, none, order=-np.arange(values))
    assert before.tolist() == list(range(values))[::-1]
    assert np.array_equal(turned.cells.crowding, cells.crowding[before])
    assert np.array_equal(turned.cells.inverse_mass, cells.inverse_mass[before])
    assert np.array_equal(before[turned.codes[:, 0]], cells.codes[:, 0])
