"""The models that a setting can name, and those that check them."""

from __future__ import annotations

from geoiaspa.propagation.fitted import FITTED
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID, RAYS, Model, OwnModel
from geoiaspa.propagation.physical import PHYSICAL

MODELS: dict[str, Model] = {
    model.name: model for model in (PHYSICAL, FITTED, HYBRID, BLENDED, RAYS, FORMULAS)
}


def search_models(model: Model) -> list[Model]:
    """The models whose mean score a search maximises, so that it cannot exploit one's flaws."""
    if model == RAYS or isinstance(model, OwnModel):
        return [model]
    if model == FORMULAS:
        return [model, PHYSICAL]
    if model.smooths_rays:  # it fills in a pattern's nulls, which the standard leaves as stated
        return [model, FORMULAS]
    return [model, BLENDED if model == HYBRID else HYBRID]
