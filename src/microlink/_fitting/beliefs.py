"""From what roles believe, and what the user fixed, to the prior on noise."""

import numpy as np

from microlink._columns.roles._role import AS_LEARNED, MOVED, Belief, Trait
from microlink._columns.roles.given_name import AS_NAME, SHORT_FORM
from microlink._fitting.layout import Layout
from microlink._fitting.names import share_with_several_words
from microlink._likelihood.noise import CATEGORY_PRIOR, NoisePrior
from microlink._likelihood.scoring import AGREES, DIFFERS, FRESH, LATENT
from microlink._likelihood.values import EXACT, LEVELS
from microlink._system.amounts import A_THIRD, MANY, SOME

_MOST_FRESH_AMONG_KIN = 0.01  # in a field that is all that tells the entities of a group apart


def _weights(belief: Belief, levels: int, fresh: float, scale: float, firmness: float) -> np.ndarray:
    weights = np.zeros(LEVELS + 1)
    weights[:levels] = np.array(belief.levels[:levels]) * scale
    weights[FRESH] = (weights.sum() + firmness) * fresh / (1 - fresh)
    return weights


def _belief(layout: Layout, place: int) -> Belief:
    """Where some rows give two names and others one, an entity's rows are taken to do the same."""
    field = layout.fields[place]
    belief, levels = field.role.noise, list(field.role.noise.levels)
    if field.role.comparison is AS_NAME:
        double = share_with_several_words(field, layout.local(place))
        levels[SHORT_FORM] += levels[EXACT] * 2 * double * (1 - double)
    return belief._replace(levels=tuple(levels))


def _most_fresh(layout: Layout, place: int) -> float:
    """What names an entity cannot be noise. Imaginary links would fade as the table grows, and a bound does not.

    A name that is compared as a category has its typos as fresh draws, so the bound leaves room for its belief.
    """
    field = layout.fields[place]
    if not field.recipe.names or (layout.schema.has_bag and not field.recipe.tells_apart):
        return 1.0
    if Trait.SERIAL in field.role.traits:  # the episodes of a series, in a table of people too, differ in little else
        return _MOST_FRESH_AMONG_KIN
    bound = _MOST_FRESH_AMONG_KIN if layout.tells_kin_apart(place) else SOME
    return max(bound, min(2 * field.role.noise.fresh, 1))


def noise_prior(
    layout: Layout, form: np.ndarray, parent: np.ndarray, distortion: np.ndarray, beta_prior: tuple[float, ...] | None
) -> NoisePrior:
    """`parent` and `distortion` are by field, the latter NaN where it is learned. `beta_prior` is for categories."""
    weights, firmness = np.zeros((len(form), 2, LEVELS + 1)), np.zeros((len(form), 2))
    for place, field in enumerate(layout.fields):
        belief, comparison = _belief(layout, place), layout.comparison(place)
        levels = len(comparison.levels) if comparison else 1
        weights[place], firmness[place] = _weights(belief, levels, belief.fresh, 1, belief.firmness), belief.firmness
        if parent[place] == layout.schema.group and not field.recipe.names:
            # Within a group a copy and a fresh draw look alike, so a role's belief has no meaning there.
            weights[place, AGREES], firmness[place] = _weights(AS_LEARNED, levels, AS_LEARNED.fresh, 1, 0), 0
            weights[place, DIFFERS] = _weights(AS_LEARNED, levels, MOVED, 1, 0)
        elif belief.moved is not None:  # less is known of cells whose parent differs, so the belief is weaker
            weights[place, DIFFERS], firmness[place, DIFFERS] = (
                _weights(belief, levels, belief.moved, A_THIRD, 0),
                0,
            )
        if place == layout.schema.group:  # a pair is in two groups if either record strays
            stays = np.sqrt(np.clip(1 - layout.strays, AS_LEARNED.fresh, 1 - _MOST_FRESH_AMONG_KIN))
            weights[place, :, FRESH], weights[place, :, EXACT] = MANY * (1 - stays), MANY * stays
            firmness[place] = 0
        elif form[place] == LATENT and (beta_prior or not firmness[place, AGREES]):
            weights[place, :, FRESH], weights[place, :, EXACT] = beta_prior or CATEGORY_PRIOR
            firmness[place] = 0
    return NoisePrior(
        weights, firmness, distortion, np.array([_most_fresh(layout, place) for place in range(len(form))])
    )
