"""What the fit learned. It holds no record, and no figure of any one value."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from microlink._columns.schema import Schema
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.noise import NoisePrior
from microlink._likelihood.scoring import Noise
from microlink._system.errors import InputError, unknown_name


class Dependence(NamedTuple):
    parent: int
    strength: float  # how many entities the broader distribution counts for
    class_strength: float = math.inf  # the same, one step up: given only the parent's class
    fallback: int = -1  # the next best parent, which counts where the first is missing or unseen
    fallback_strength: float = math.inf


class FieldModel(NamedTuple):
    form: int  # this and the next three are as in `Cells`
    parent: int = -1
    tolerance: int = 0
    strict: bool = False
    dependence: Dependence | None = None  # what its term frequencies are conditioned on
    kin_strength: float | None = None  # the same for the group, if they are conditioned on that too
    detail: tuple[float, ...] = ()  # of a field in the bag: the inverse mass of each level, around any value


@dataclass(frozen=True)
class Model:
    schema: Schema
    fields: list[FieldModel]
    noise: NoisePrior | Noise  # what is believed of it while chains learn it, or else what they learned
    likeness: tuple[float, ...] = ()  # by step: what likeness of the bag is worth, in nats beyond even odds
    powers: tuple[float, ...] = ()  # this and the next are what answers have taught
    lean: float = 0.0
    prior: dict[str, float] = field(default_factory=dict)  # its parameters, once they are learned
    groups: "Model | None" = None  # of the shared fields, by which groups are found
    settings: dict[str, Any] = field(default_factory=dict)  # the options that go with it to other rows

    @property
    def is_held(self) -> bool:
        """Whether nothing of it is left to learn."""
        return isinstance(self.noise, Noise)

    def holding(self, noise: Noise, prior: dict[str, float]) -> "Model":
        return replace(self, noise=noise, prior=prior)

    def taught_as(self, bound: BoundModel) -> "Model":
        return replace(self, powers=tuple(bound.cells.powers.tolist()), lean=bound.lean)

    def depends_on(self) -> dict[str, dict[str, Any]]:
        """As settings.toml has it."""
        names, described = self.schema.field_names, {}
        for name, dependence in zip(names, (each.dependence for each in self.fields), strict=True):
            if dependence is not None:
                entry = {
                    "parent": names[dependence.parent],
                    "strength": dependence.strength,
                    "class_strength": dependence.class_strength,
                }
                if dependence.fallback >= 0:
                    entry |= {"fallback": names[dependence.fallback], "fallback_strength": dependence.fallback_strength}
                described[name] = entry
        return described


def dependences_from(depends_on: dict[str, dict[str, Any]], schema: Schema) -> dict[int, Dependence]:
    """The reverse of `Model.depends_on`. An entry about a column that is no evidence is passed over."""
    names = [*schema.field_names, *(each.name for each in schema.unused)]
    known = {name.casefold() for name in [*names, *(column.name for column in schema.columns)]}
    places = {name.casefold(): place for place, name in enumerate(schema.field_names)}

    def find(name: object) -> int | None:
        if str(name).casefold() not in known:
            raise unknown_name("column", str(name), names)
        return places.get(str(name).casefold())

    dependences = {}
    for name, given in depends_on.items():
        child, parent, fallback = find(name), find(given["parent"]), find(given.get("fallback", name))
        if child is not None and parent is not None:
            dependence = Dependence(
                parent, float(given.get("strength", 1)), float(given.get("class_strength", math.inf))
            )
            if fallback is not None and fallback != child:
                dependence = dependence._replace(
                    fallback=fallback, fallback_strength=float(given.get("fallback_strength", 1))
                )
            dependences[child] = dependence
    for place in dependences:
        for _ in dependences:
            place = dependences[place].parent if place in dependences else place
        if place in dependences:
            raise InputError(f"depends_on runs in a circle through {schema.field_names[place]!r}. Remove one entry.")
    return dependences
