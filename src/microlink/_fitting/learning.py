"""A model, from a draft of the entities."""

import numpy as np

from microlink._fitting.beliefs import noise_prior
from microlink._fitting.draft import Draft
from microlink._fitting.kin import kin_strengths
from microlink._fitting.layout import Layout
from microlink._fitting.request import Request
from microlink._fitting.words import weigh_words
from microlink._likelihood.scoring import CATEGORY, DETAIL, GRADED, LATENT, WORDS
from microlink._likelihood.values import EXACT
from microlink._model.model import Dependence, FieldModel, Model


def _field_model(layout: Layout, place: int, dependence: Dependence | None, kin_strength: float | None) -> FieldModel:
    recipe, group = layout.schema.fields[place], layout.schema.group
    if recipe.is_bag or recipe.in_bag:
        return FieldModel(WORDS if recipe.is_bag else DETAIL, dependence=dependence)
    if recipe.comparison is not None:
        form = GRADED
    elif dependence is not None or kin_strength is not None or place == group:
        # An anchor brings an echo, by which an entity's second group costs once, however many rows are in it.
        form = CATEGORY
    else:
        form = LATENT
    field = FieldModel(
        form, strict=form == GRADED and layout.tells_kin_apart(place), dependence=dependence, kin_strength=kin_strength
    )
    if group is not None and kin_strength is not None:
        return field._replace(parent=group)
    if dependence is not None:
        above = layout.comparison(dependence.parent)
        return field._replace(parent=dependence.parent, tolerance=above.close if above else EXACT)
    return field


def learn(draft: Draft, dependences: dict[int, Dependence], request: Request, *, linked: bool = True) -> Model:
    """Its noise is left to the chains. Until records are `linked`, the draft is only of rows that are the same."""
    layout, strengths = draft.layout, kin_strengths(draft.layout, draft.members)
    fields = [
        _field_model(layout, place, dependences.get(place), strengths.get(place)) for place in range(len(layout.fields))
    ]
    form, parent = np.array([each.form for each in fields]), np.array([each.parent for each in fields])
    model = Model(layout.schema, fields, noise_prior(layout, form, parent, request.distortion, request.beta_prior))
    return weigh_words(model, layout, draft.crowd, linked) if layout.schema.has_bag else model
