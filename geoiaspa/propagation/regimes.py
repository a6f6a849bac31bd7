"""The kinds of path, and what each model's levels on them were checked against.

docs/accuracy.md has a row for each, and benchmarks/regimes.py measures those outside the drive
tests. A model has no regimes in its formula: these only say how far to trust it.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Model, OwnModel, StandardFormulas
from geoiaspa.propagation.physical import Ends, Physical
from geoiaspa.propagation.trees import woodland_loss_db

Evidence = Literal["calibration", "measurements", "standard", "none"]

_P1411_DB = 9.3  # the widest spread of the measurements behind its formulas
_UNKNOWN_DB = 13.0  # the worst error that was measured outside a wood
_OBSTACLE_DB = 10  # a hill or a wood that costs this much decides the level
_UPSTAIRS_M = 5
_CHECKED_HZ = (0.4e9, 100e9)


class Regime(NamedTuple):
    """``error_db`` is one standard deviation outdoors. Without measurements it is assumed."""

    name: str
    where: str  # the words that follow "users"
    evidence: Evidence
    error_db: float


# They are the default model's. A path belongs to the first one that fits it.
REGIMES = (
    Regime("frequency", "on a carrier under 400 MHz or over 100 GHz", "none", _UNKNOWN_DB),
    Regime("millimetre_trees", "behind trees at millimetre waves", "measurements", 19.5),
    Regime("trees", "behind trees", "standard", _UNKNOWN_DB),
    Regime("terrain", "behind a hill", "standard", _UNKNOWN_DB),
    Regime("clear", "on a clear path above the street", "measurements", 5.9),
    Regime("upstairs", "on upper floors or hidden above the street", "none", _UNKNOWN_DB),
    Regime("street", "of a mast under the roofs", "standard", _P1411_DB),
    Regime("millimetre", "at street level at millimetre waves", "standard", _P1411_DB),
    Regime("open", "in open country", "measurements", 13.0),
    Regime("rooftop", "at street level under a rooftop mast", "measurements", 8.0),
)
_IN_TR_38901 = ("clear", "upstairs", "street", "millimetre", "open")


def regime_numbers(fan: Fan) -> np.ndarray:
    """Each user's place in ``REGIMES``. One who is indoors goes by the nearest façade."""
    links, nearest, hz = fan.links, fan.view.nearest, fan.environment.frequency_hz
    ends, is_outdoors = Ends.of(links), ~fan.users.is_indoors[fan.chosen]
    is_wooded = woodland_loss_db(fan.tree_depth_m, hz, millimetre=True) > _OBSTACLE_DB
    is_clear = is_outdoors & (ends.over_clutter[nearest] > 0.5)
    if is_clear.any():
        is_clear &= links.line_of_sight[nearest]
    fits = {
        "frequency": not _CHECKED_HZ[0] <= hz <= _CHECKED_HZ[1],
        "millimetre_trees": is_wooded & (ends.millimetre > 0),
        "trees": is_wooded,
        "terrain": links.terrain_loss_db[nearest] > _OBSTACLE_DB,
        "clear": is_clear,
        "upstairs": links.rx_height_m[nearest] > _UPSTAIRS_M,
        "street": ends.under_roofs > 0.5,
        "millimetre": ends.millimetre > 0,
        "open": links.surroundings[0][nearest] < 0.5,
        "rooftop": True,
    }
    return np.argmax(np.broadcast_arrays(*(fits[each.name] for each in REGIMES)), axis=0)


def regimes_under(model: Model) -> list[Regime]:
    """``REGIMES`` with this model's evidence. All of ours have met the drive tests."""
    found = []
    for regime in REGIMES:
        if regime.name == "rooftop":
            evidence: Evidence = "none" if isinstance(model, OwnModel) else regime.evidence
            regime = regime._replace(evidence=evidence, error_db=model.error_db)
        elif not isinstance(model, Physical):
            is_standard = isinstance(model, StandardFormulas) and regime.name in _IN_TR_38901
            regime = regime._replace(
                evidence="standard" if is_standard else "none",
                error_db=max(model.error_db, regime.error_db, _UNKNOWN_DB),
            )
        found.append(regime)
    return found
