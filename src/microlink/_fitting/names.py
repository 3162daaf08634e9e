"""What is known of people's names beyond their rarity: rows give more or fewer of them, and kin avoid one another's."""

import numpy as np

from microlink._columns.column import Field
from microlink._columns.roles._role import Trait
from microlink._columns.roles.given_name import AS_NAME, NICKNAME, SHORT_FORM
from microlink._fitting.layout import Layout
from microlink._likelihood.values import EXACT, LEVELS, Comparer
from microlink._system.amounts import MANY

_CUT_SHORT = 0.01  # the share of pairs in which a name loses letters, and not a whole word
_AVOIDED = 10.0  # times rarer: siblings never share a given name, but cousins, or a father and son, may


def share_with_several_words(field: Field, values: np.ndarray) -> float:
    """`values` is by record."""
    counts = np.bincount(values + 1, minlength=len(field.words) + 1)[1:]
    return float(counts @ field.words.str.contains(" ").to_numpy()) / max(counts.sum(), 1)


def shares_by_length(field: Field, values: np.ndarray, entities: np.ndarray) -> np.ndarray:
    """Value x level: how much likelier a copy of this name is to fall there than a copy of any.

    As many names gain a word as lose one. So where few are double, a double name is often halved, and a single one
    is mostly copied as it is.
    """
    is_double, double = field.words.str.contains(" ").to_numpy(), share_with_several_words(field, values)
    shown = np.flatnonzero(values >= 0)
    shown = shown[np.argsort(entities[shown], kind="stable")]
    changed = np.diff(is_double[values[shown]])[np.diff(entities[shown]) == 0]
    afresh = 2 * double * (1 - double)
    # Rows are taken to choose their number of names afresh, until many links show that it lasts.
    usual = min((changed.sum() + MANY * afresh) / (len(changed) + MANY), afresh)
    changes = usual / (2 * np.where(is_double, double, 1 - double))
    factors = np.ones((len(is_double), LEVELS))
    factors[:, EXACT] = (1 - changes) / (1 - usual)
    factors[:, SHORT_FORM] = (changes + _CUT_SHORT) / (usual + _CUT_SHORT)
    return factors


def lift_in_a_family(layout: Layout, given_name: int) -> np.ndarray:
    """By record: how much rarer its given name is for being borne by another record of its group and surname.

    Kin do not avoid names that are only alike, and those who merely share a home or an event avoid nothing.
    """
    (left, right), groups = layout.best_pairs(), layout.local(len(layout.fields) - 1)
    kin = (groups[left] == groups[right]) & (groups[left] >= 0)
    left, right = left[kin], right[kin]
    surnames = [
        place
        for place, field in enumerate(layout.fields)
        if Trait.SURNAME in field.role.traits and field.recipe.comparison is AS_NAME
    ]
    same = dict.fromkeys(surnames[:1], tuple(range(AS_NAME.close + 1))) | {given_name: (EXACT, NICKNAME, SHORT_FORM)}
    for field, levels in same.items():
        ours, theirs = layout.codes[left, field], layout.codes[right, field]
        kin = (ours | theirs) >= 0
        kin[kin] = np.isin(Comparer(layout.values).levels(layout.comparison(field), ours[kin], theirs[kin]), levels)
        left, right = left[kin], right[kin]
    lift = np.ones(len(groups), np.float32)
    lift[left] = lift[right] = _AVOIDED
    return lift
