"""What a reading should lead to. Two rows that alone share a name, and agree in more, should be linked."""

from typing import NamedTuple

import numpy as np

from microlink._columns.column import Field
from microlink._columns.profile import spread
from microlink._guessing.agreement import alike_in, are_enough
from microlink._guessing.lasting import lasts
from microlink._guessing.naming import IDENTIFIERS, comparable, having
from microlink._guessing.pairs import Namesakes, Pairs
from microlink._guessing.sample import ROWS
from microlink._system.amounts import MOST, NEARLY_ALL


class Expected(NamedTuple):
    about: list[str]  # the columns of the name
    together: Pairs
    apart: Pairs  # namesakes, whom a trait or an address tells apart
    most_missed: float  # the share of `together` that a right reading may leave apart

    def missed_by(self, entities: np.ndarray) -> int:
        """`entities` has a label for each row."""
        return int(np.sum(entities[self.together.left] != entities[self.together.right]))

    def mistakes_of(self, entities: np.ndarray) -> int:
        return self.missed_by(entities) + int(np.sum(entities[self.apart.left] == entities[self.apart.right]))

    def is_belied_by(self, entities: np.ndarray) -> bool:
        return self.missed_by(entities) > self.most_missed * len(self.together.left)


def _expected(name: list[Field], fields: list[Field], exclusive: np.ndarray) -> Expected | None:
    pairs = Namesakes(name, exclusive).pairs()
    pairs = pairs.only(np.flatnonzero(pairs.weights == 1))
    pairs = pairs.only(spread(len(pairs.left), ROWS))
    others = [field for field in fields if all(field is not part for part in name)]
    differ = np.zeros(len(pairs.left), bool)
    for trait in others:
        if trait.recipe.tells_namesakes_apart:
            differ |= alike_in(trait, pairs) < MOST
    together = pairs.only(~differ)
    # A name alone is no proof, since a table without duplicates has its namesakes too.
    if not are_enough(together.owners, len(exclusive)) or not any(lasts(field, together, MOST) for field in others):
        return None
    # The model may know better than a name, but hardly better than an identifier.
    most_missed = MOST if name[0].role.name in IDENTIFIERS else NEARLY_ALL
    return Expected(
        list(dict.fromkeys(each for field in name for each in field.recipe.columns)),
        together,
        pairs.only(differ),
        most_missed,
    )


def expectations(fields: list[Field], exclusive: np.ndarray, rows: np.ndarray) -> list[Expected]:
    """For each identifier, which names an entity by itself. Without one, for all the names together.

    The `fields` are of these `rows` of the table.
    """
    fields = comparable(fields)
    names = [field for field in fields if field.recipe.names]
    wholes = [[code] for code in having(names, *IDENTIFIERS)] or [names]
    found = filter(None, (_expected(name, fields, exclusive) for name in wholes if name))
    return [each._replace(together=each.together.among(rows), apart=each.apart.among(rows)) for each in found]
