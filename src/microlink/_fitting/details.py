"""What a column adds to the bag of words that holds it: its levels among matches, over those among near strangers."""

import numpy as np

from microlink._columns.roles._role import Trait
from microlink._columns.spelling import SHORTENED, TYPO
from microlink._fitting.layout import Layout
from microlink._likelihood.scoring import FRESH
from microlink._likelihood.values import EXACT, LEVELS, Comparer

Pairs = tuple[np.ndarray, np.ndarray]
_UNSEEN = np.array([3, 1, 0.5, 0.3, 0.2, 0.1, 0.1, 0.1, 0.2])  # pairs assumed in each level, so that none is empty
_TRUST = 0.7  # details repeat one another, so each counts for this much of itself
_MOST_FOR = 2.0  # nats; agreement is mostly counted in the bag already
_SHARE_IN_LARGE = 0.5  # a large entity repeats each of its styles and addresses, and would pay for every repeat
_MOST_FOR_IN_LARGE = 0.25  # nats; any more, and it splits by house style
# Nats against two names that differ so, since siblings differ in just these ways.
_AGAINST = {"another number": 4.0, "another word": 6.0, "another unit": 12.0}
_OVERRULING = 0.1  # once this share of sure matches differ so, half of that is forgiven
_FAINTEST = 1e-5  # of the weight of no level; any less would be lost in rounding


def is_name(layout: Layout, field: int) -> bool:
    return layout.fields[field].name in layout.fields[0].recipe.inputs[0].columns


def weigh_detail(
    layout: Layout, field: int, matches: Pairs, strangers: Pairs, large: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Its m-probabilities, and the inverse masses of every value's levels."""
    comparison, codes = layout.comparison(field), layout.codes[:, field]
    names, level = comparison.levels if comparison else ("same",), np.arange(LEVELS + 1)

    def seen(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        known = (codes[left] | codes[right]) >= 0
        levels = Comparer(layout.values).levels(comparison, codes[left[known]], codes[right[known]])
        counts = (np.bincount(levels, minlength=LEVELS + 1) + _UNSEEN) * ((level < len(names)) | (level == FRESH))
        return np.maximum(counts / counts.sum(), 1e-9)

    chance = seen(*matches)
    evidence = _TRUST * np.log(chance / seen(*strangers))
    if large:  # an entity has many house styles, so its outer levels may count for it too
        evidence = np.minimum(evidence * _SHARE_IN_LARGE, _MOST_FOR_IN_LARGE)
    else:  # strangers are few in the outer levels only because they were chosen as the nearest
        evidence = np.minimum(
            evidence, np.where(level > (SHORTENED if comparison else EXACT), 0, np.clip(evidence[EXACT], 0, _MOST_FOR))
        )
    is_street = Trait.STREET in layout.fields[field].role.traits
    if comparison and (is_name(layout, field) or is_street):
        evidence[TYPO] = max(evidence[TYPO], evidence[EXACT])
        against = {place: _AGAINST[name] for place, name in enumerate(names) if name in _AGAINST}
        if is_street and is_name(layout, field):  # another street is at least another word
            against |= dict.fromkeys([names.index("partly alike"), FRESH], _AGAINST["another word"])
        if layout.schema.group is not None:  # siblings differ in one word by design, and no number of links may deny it
            against = dict.fromkeys(against, max(_AGAINST.values()))
        for place, nats in against.items():
            differing = chance[place] if len(matches[0]) and layout.schema.group is None else 0
            doubt = _OVERRULING**2 / (_OVERRULING**2 + differing**2)
            evidence[place] = min(evidence[place], (1 - doubt) * evidence[place] - doubt * nats)
    # The model gives a pair FRESH + m / mass, so a level that counts for less than no level has a negative mass.
    ratio = np.exp(evidence)
    fresh = min(ratio[FRESH], 0.99)
    m = np.append(chance[:LEVELS] / chance[:LEVELS].sum() * (1 - fresh), fresh)
    return m, (np.maximum(ratio[:LEVELS], _FAINTEST * fresh) - fresh) / m[:LEVELS]
