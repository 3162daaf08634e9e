"""What the user asked of the fit."""

from dataclasses import dataclass

import numpy as np

from microlink._model.model import Dependence, Model
from microlink._sampling.constraints import NO_CONSTRAINTS, Constraints
from microlink.priors import Prior


@dataclass(frozen=True)
class Request:
    prior: Prior
    distortion: np.ndarray  # by field; NaN where it is learned
    beta_prior: tuple[float, ...] | None = None
    fits_alpha: bool = False  # whether warm-up sets ESC-D's alpha
    paper: bool = False
    chaperones_alone: bool = False
    seed: int = 1
    dependences: dict[int, Dependence] | None = None  # None finds them
    constraints: Constraints = NO_CONSTRAINTS  # in the table's rows
    answers: tuple[np.ndarray, ...] = ()  # left rows, right rows, and whether each pair is a match
    start: np.ndarray | None = None  # labels by row from an earlier run
    model: Model | None = None  # to apply as it is, in place of a fit
