"""What a look-up takes from a fitted model, and what from the trained weights."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.recipe import Recipe
from microlink._columns.roles.quantity import QUANTITY
from microlink._columns.schema import Schema
from microlink._kernels.arrays import Lists, group
from microlink._likelihood.bound import BoundModel
from microlink._lookup.choosing import Offers, best_of
from microlink._lookup.names import Compared, Names
from microlink._system.amounts import CERTAIN, SHORT_LIST, SMALL_SAMPLE
from microlink._system.trained import TRAINED


class Asking(NamedTuple):
    """Each way to ask has its own trained weights."""

    whole_rows: bool  # whether the bags have the words of other columns, beside a name
    together: bool

    @property
    def name(self) -> str:
        return ("rows" if self.whole_rows else "names") + (", together" if self.together else ", singly")


def has_other_columns(bag: Recipe) -> bool:
    return len(bag.inputs) > 1


def beside_the_name(schema: Schema) -> np.ndarray:
    """By field: whether it says something that the trained weights have not counted. A bag leaves out a pack's size."""
    naming = set(schema.fields[0].inputs[0].columns) if schema.has_bag else set()
    return np.array(
        [not each.is_bag and (each.role == QUANTITY.name or not set(each.columns) <= naming) for each in schema.fields],
        bool,
    )


def without_the_name(bound: BoundModel, schema: Schema) -> BoundModel:
    if not schema.has_bag:
        return bound
    return bound.taught(beside_the_name(schema) * (bound.cells.powers if bound.is_taught else 1.0), 0.0)


def holders_of(codes: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, Lists]:
    """The bags that these rows have, in rising order, and the rows that have each."""
    having = among[codes[among] >= 0]
    used, local = np.unique(codes[having], return_inverse=True)
    return used, group(local, having, len(used))


def _in_batches(names: Names, bags: pl.Series, together: bool) -> Iterator[Compared]:
    """Which bounds the memory. Each batch is spread over all the `bags`, since its words stand for theirs."""
    count = -(-len(bags) // SMALL_SAMPLE)
    for first in range(count):
        compared = names.compare(bags.gather_every(count, first), together=together)
        yield compared._replace(asked=first + count * compared.asked)


def offers_by_name(
    names: Names,
    bags: pl.Series,
    way: Asking,
    asking: Lists,
    holding: Lists,
    agreements: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Offers:
    """`asking` lists the rows that have each of the `bags`, and `holding` the partners that have each of the list's.

    Namesakes share their name's odds. Most go to those with the most `agreements` in what a bag drops, such as Ltd.
    """
    parts = [Offers(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for compared in _in_batches(names, bags, way.together):
        offers = Offers(compared.asked, compared.listed, compared.log_odds(TRAINED["look-ups"][way.name]))
        offers = offers.only(offers.possible())
        rows = asking.take(offers.row)
        offers = offers.only(rows.owners())._replace(row=rows.items)

        partners = holding.take(offers.partner)
        is_offered = partners.ranks() < SHORT_LIST
        offer, partner = partners.owners()[is_offered], partners.items[is_offered]
        share = np.exp(CERTAIN * agreements(offers.row[offer], partner))
        share /= np.bincount(offer, share)[offer]
        parts.append(Offers(offers.row[offer], partner, offers.log_odds[offer] + np.log(share)))
    return Offers(*map(np.concatenate, zip(*parts, strict=True)))


def with_unlike_names(by_name: Offers, others: Offers, have_names: np.ndarray) -> Offers:
    """A code or a date may make up for names that differ, where both rows `have_names`."""
    return best_of(by_name, others._replace(log_odds=others.log_odds - CERTAIN * have_names))
