"""What a column adds to the bag of words that holds it: its levels among matches, over those among near strangers."""

import numpy as np

from microlink._columns.recipe import LEGAL_FORM
from microlink._columns.roles._role import Trait
from microlink._columns.spelling import SHORTENED, TYPO
from microlink._fitting.crowd import AlikePairs, Crowd, alike_pairs
from microlink._fitting.layout import Layout
from microlink._likelihood.scoring import FRESH
from microlink._likelihood.values import EXACT, LEVELS, Comparer
from microlink._system.amounts import FEW, MOST, SOME, SURE
from microlink._system.trained import TRAINED

Pairs = tuple[np.ndarray, np.ndarray]
# A detail is weighed on the surest links, against the nearest strangers.
_STRANGERS_A_BAG = 0.5  # pairs; few, so that they are as alike as matches are
_STRANGERS_A_BAG_IN_LARGE = 8.0  # more, since the very nearest are mostly missed links
_TRUST = 0.7  # details repeat one another, so each counts for this much of itself
_SHARE_IN_LARGE = 0.5  # a large entity repeats each of its styles and addresses, and would pay for every repeat
_MOST_FOR_IN_LARGE = 0.25  # nats; any more, and it splits by house style
# Nats against two names that differ so, since siblings differ in just these ways.
_AGAINST = {"another number": 4.0, "another word": 6.0, "another unit": 12.0}
_OVERRULING = 0.1  # once this share of sure matches differ so, half of that is forgiven
_FAINTEST = 1e-5  # of the weight of no level; any less would be lost in rounding


def is_name(layout: Layout, field: int) -> bool:
    return layout.fields[field].name in layout.fields[0].recipe.inputs[0].columns


def detail_pairs(layout: Layout, crowd: Crowd, links: AlikePairs, large: bool) -> tuple[Pairs, Pairs]:
    """The surest of the `links`, and the nearest strangers."""
    doubtful = MOST if large else SOME  # a large entity's far side may be another entity
    is_sure = links.likeness >= (np.quantile(links.likeness, doubtful) if len(links.likeness) else 0)
    left, right, likeness = alike_pairs(layout, *layout.best_pairs(), crowd.crowding)
    apart = np.flatnonzero(crowd.entities[left] != crowd.entities[right])
    wanted = int((_STRANGERS_A_BAG_IN_LARGE if large else _STRANGERS_A_BAG) * layout.first[1])
    apart = apart[np.argsort(-likeness[apart], kind="stable")[:wanted]]
    return (links.left[is_sure], links.right[is_sure]), (left[apart], right[apart])


def levels_among(layout: Layout, field: int, pairs: Pairs) -> np.ndarray:
    """By level, and last for none: how many of the pairs fall there."""
    ours, theirs = (layout.codes[side, field] for side in pairs)
    known = (ours | theirs) >= 0
    levels = Comparer(layout.values).levels(layout.comparison(field), ours[known], theirs[known])
    return np.bincount(levels, minlength=LEVELS + 1)


def kind_of_detail(layout: Layout, field: int) -> str:
    """Its entry among the trained numbers."""
    comparison = layout.comparison(field)
    return ("name" if is_name(layout, field) else "other") + f", {comparison.name if comparison else 'equality'}"


def _chances(layout: Layout, field: int, matches: Pairs, strangers: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """By level: among matches, and among strangers. Few matches differ from these strangers as other tables' do."""
    comparison, level = layout.comparison(field), np.arange(LEVELS + 1)
    is_level = (level < (len(comparison.levels) if comparison else 1)) | (level == FRESH)
    usual = TRAINED["details"].get(kind_of_detail(layout, field))
    of_matches, of_strangers = np.array(usual or np.ones((2, LEVELS + 1))) * is_level + 1e-9

    def drawn_towards(pairs: Pairs, prior: np.ndarray) -> np.ndarray:
        counts = levels_among(layout, field, pairs) + FEW * prior / prior.sum()
        return np.maximum(counts / counts.sum(), 1e-9)

    among_strangers = drawn_towards(strangers, of_strangers)
    return drawn_towards(matches, of_matches * np.sqrt(among_strangers / of_strangers)), among_strangers


def _is_street(layout: Layout, field: int) -> bool:
    return Trait.STREET in layout.fields[field].role.traits


def _against(layout: Layout, field: int, large: bool) -> dict[int, float]:
    """By level: the nats against two cells that differ as those of siblings do, until the links show otherwise."""
    comparison, against = layout.comparison(field), {}
    is_street, is_the_name = _is_street(layout, field), is_name(layout, field)
    if comparison and (is_the_name or is_street):
        against = {place: _AGAINST[name] for place, name in enumerate(comparison.levels) if name in _AGAINST}
    if comparison and is_street and is_the_name:  # another street is at least another word
        against |= dict.fromkeys([comparison.levels.index("partly alike"), FRESH], _AGAINST["another word"])
    if layout.schema.group is not None:  # siblings differ in one word by design, and no number of links may deny it
        return dict.fromkeys(against, max(_AGAINST.values()))
    # A chain's branches differ in little else, and nor do a firm and its owner. Rivals would keep them apart.
    is_telling = is_street or layout.fields[field].recipe.inputs[0].take == LEGAL_FORM
    if is_telling and not (large or layout.schema.across_sources):
        against.setdefault(FRESH, _AGAINST["another number"])
    return against


def weigh_detail(
    layout: Layout, field: int, matches: Pairs, strangers: Pairs, large: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Its m-probabilities, and the inverse masses of every value's levels."""
    comparison, level = layout.comparison(field), np.arange(LEVELS + 1)
    chance, among_strangers = _chances(layout, field, matches, strangers)
    evidence = _TRUST * np.log(chance / among_strangers)
    if large:  # an entity has many house styles, so its outer levels may count for it too
        evidence = np.minimum(evidence * _SHARE_IN_LARGE, _MOST_FOR_IN_LARGE)
    else:  # strangers are few in the outer levels only because they were chosen as the nearest
        evidence = np.minimum(
            evidence, np.where(level > (SHORTENED if comparison else EXACT), 0, np.clip(evidence[EXACT], 0, SURE))
        )
    if comparison and (is_name(layout, field) or _is_street(layout, field)):
        evidence[TYPO] = max(evidence[TYPO], evidence[EXACT])
    seen = levels_among(layout, field, matches)
    for place, nats in _against(layout, field, large).items():
        differing = seen[place] / (seen.sum() + FEW) if layout.schema.group is None else 0
        doubt = _OVERRULING**2 / (_OVERRULING**2 + differing**2)
        evidence[place] = min(evidence[place], (1 - doubt) * evidence[place] - doubt * nats)

    # The model gives a pair FRESH + m / mass, so a level that counts for less than no level has a negative mass.
    ratio = np.exp(evidence)
    fresh = min(ratio[FRESH], 0.99)
    m = np.append(chance[:LEVELS] / chance[:LEVELS].sum() * (1 - fresh), fresh)
    return m, (np.maximum(ratio[:LEVELS], _FAINTEST * fresh) - fresh) / m[:LEVELS]
