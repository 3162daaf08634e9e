"""From what roles believe, and what the user fixed, to the prior on noise."""

import numpy as np

from microlink._columns.roles._role import Belief
from microlink._fitting.layout import Layout
from microlink._model.noise import CATEGORY_PRIOR, NoisePrior
from microlink._model.scoring import AGREES, DIFFERS, FRESH, LATENT
from microlink._model.values import EXACT, RINGS

_WHERE_MOVED = 0.3  # the weight of a belief where the parent differs, about which less is known


def _weights(belief: Belief, rings: int, fresh: float, scale: float, held: float) -> np.ndarray:
    weights = np.zeros(RINGS + 1)
    weights[:rings] = np.array(belief.rings[:rings]) * scale
    weights[FRESH] = (weights.sum() + held) * fresh / (1 - fresh)
    return weights


def noise_prior(
    layout: Layout, form: np.ndarray, distortion: np.ndarray, beta_prior: tuple[float, ...] | None
) -> NoisePrior:
    """`distortion` is by field, and NaN where it is learned. `beta_prior` is for plain categories."""
    weights, held = np.zeros((len(form), 2, RINGS + 1)), np.zeros((len(form), 2))
    for place, field in enumerate(layout.fields):
        belief, comparison = field.role.noise, layout.comparison(place)
        rings = len(comparison.rings) if comparison else 1
        weights[place], held[place] = _weights(belief, rings, belief.fresh, 1, belief.firmness), belief.firmness
        if belief.moved is not None:
            weights[place, DIFFERS], held[place, DIFFERS] = _weights(belief, rings, belief.moved, _WHERE_MOVED, 0), 0
        if form[place] == LATENT and (beta_prior or not held[place, AGREES]):
            weights[place, :, FRESH], weights[place, :, EXACT] = beta_prior or CATEGORY_PRIOR
            held[place] = 0
    return NoisePrior(weights, held, distortion)
