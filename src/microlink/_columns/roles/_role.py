"""What a role must say: how it is recognised, cleaned and compared, and its priors."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, Flag, auto
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.cleaning import DistinctCells, clean_text
from microlink._columns.profile import Profile
from microlink._likelihood.values import LevelRule
from microlink._system.trained import TRAINED


class Scope(Enum):
    """Whose trait a column is. It limits which column may be whose parent."""

    PERSON = "one entity's own, and lasting"
    HOME = "shared by those who live or work together, and changed by a move"
    ROW = "perhaps the row's, and not the entity's at all"
    UNKNOWN = "as learned"


class Trait(Flag):
    """What the fit may ask of a role. It never asks for one by name, so a new role is treated as any other."""

    NAME = auto()  # by itself it could name a person, a firm or a thing
    PERSONS_NAME = auto()  # or a part of one. Such names go together by language, and by nothing else
    SURNAME = auto()  # those who share it and a home are a family, and it may follow their given names
    AVOIDED_BY_KIN = auto()  # no two of a family are given the same
    SPLITS_KIN = auto()  # relatives differ in it half the time, and duplicates hardly ever
    OFTEN_PERSONAL = auto()  # in some tables a home shares it, and in others no two people do
    NEARLY_UNIQUE = auto()  # rows that share it are mostly duplicates, so it is never a parent
    HEAPS = auto()  # where it is not known, many are given one value
    HAS_STAND_INS = auto()  # a value that many strangers share is one that was typed for lack of any
    NUMBERED = auto()  # among its numbers, a word such as "pending" is a stand-in, however few rows have it
    SIZE = auto()  # things that differ only in it are siblings
    SERIAL = auto()  # things of one series differ in little else
    CHAIN_WIDE = auto()  # a chain's branches share it, as they do their name
    STREET = auto()  # it may begin with digits, and is no code for that
    PHRASE = auto()  # within a bag of words, it is compared word by word
    IN_STEPS = auto()  # its `numbers` are on a scale that the table's values set


HOME_KEYS = ("street", "phone", "email")  # the roles that tell one home from the next, the best first


class Belief(NamedTuple):
    """The prior on noise. The defaults are weak, and mean about 3% of cells wholly different."""

    fresh: float = 0.03  # the chance that a record shows another value altogether
    firmness: float = 0.0  # the links that it takes to overrule that, beyond the weights below
    levels: tuple[float, ...] = (30, 1, 0.5, 0.5, 0.3, 0.2, 0.2, 0.2)  # Dirichlet weights, from the exact copy
    moved: float | None = 0.2  # `fresh` where the parent column differs; None if that makes no difference


def trained(role: str, *, firmness: float = 0.0, moved: float | None = Belief().moved) -> Belief:
    """How the cells of a role differ in labelled tables. One that too few of those have gets the defaults."""
    seen = TRAINED["noise"].get(role, Belief()._asdict())
    return Belief(seen["fresh"], firmness, tuple(seen["levels"]), moved)


# Twins differ in a given name alone, and namesakes in a birth date alone. No table can tell them from
# duplicates with a wholly wrong cell, so the belief that such cells are rare has to outweigh dozens of links.
FIRM = 300.0  # the links that the belief is worth
AS_LEARNED = Belief(fresh=0.2, levels=(4, 0.7, 0.5, 0.5, 0.3, 0.2, 0.2, 0.2))
MOVED = 0.6  # `Belief.moved` in an address


def never(_: Profile) -> bool:
    return False


def with_spaces(columns: list[pl.Series]) -> pl.Series:
    return joined(columns, " ")


def joined(columns: list[pl.Series], separator: str) -> pl.Series:
    text = pl.select(pl.concat_str(list(map(pl.lit, columns)), separator=separator, ignore_nulls=True)).to_series()
    return text.replace("", None)


@dataclass(frozen=True)
class Role:
    name: str
    kind: str  # the one of the four plain kinds that it refines
    comparison: LevelRule | None  # None: values are equal or not
    clean: Callable[[DistinctCells], pl.Series] = clean_text
    headings: str = ""  # a pattern for whole words of a folded heading
    could_be: Callable[[Profile], bool] = never  # the values allow it, if the heading says so
    must_be: Callable[[Profile], bool] = never  # the values say so by themselves
    scope: Scope = Scope.UNKNOWN
    traits: Trait = Trait(0)
    follows: tuple["Role", ...] = ()  # the roles that all but fix it, the closest first
    names_a_group: int = 0  # how well it does so by itself; 0 is not at all
    noise: Belief = Belief()
    join: Callable[[list[pl.Series]], pl.Series] = with_spaces  # several columns as one
    pooled: bool = False  # all columns of this role are one field
    tags: Callable[[pl.Series], pl.Series] | None = None  # lists of strings, for `Values.tags`
    numbers: Callable[[pl.Series, np.ndarray], np.ndarray] | None = None  # `Values.number`, from values and counts
    spelling: Callable[[pl.Series, np.ndarray], np.ndarray] | None = None  # each value's chance, from how values look
    shared: float | None = None  # the chance that another entity has a value seen once; None learns it
