"""Propagation models. Maps, the search and a calibration all take their levels from these.

Under every model, the linear path gain from an antenna to a user is

    base * traced^w * G^(1 - w) * the sector's own corrections

``traced`` is the antenna's stored map: its rays and its path over the roofs, each weighed by the
pattern where it leaves. ``G`` is its gain along the straight line, and ``w`` the ``ray_weight``.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.links import Fan, Links
from geoiaspa.propagation.tr38901 import rma_path_loss_db, uma_path_loss_db, umi_path_loss_db

PIVOT_M = 300  # a fitted slope leaves the level here alone
_LOW_MAST_M = 15  # between the 10 m that UMi is meant for and the 25 m of UMa


def trend(fan: Fan, slope_db: float, offset_db: float) -> np.ndarray:
    """A calibration's offset, and its slope for each tenfold distance, as a linear gain."""
    return np.asarray(10 ** (offset_db / 10) * (fan.lines.distance_m / PIVOT_M) ** (slope_db / 10))


class SectorCorrections(Protocol):
    def has(self, position: np.ndarray, antenna: OrientedAntenna) -> bool: ...

    def gain(self, fan: Fan, antenna: OrientedAntenna) -> np.ndarray | None:
        """The linear correction towards each user, or None for an antenna that has none."""


@dataclass(frozen=True)
class Model:
    """What all models share. ``error_db`` is one standard deviation of an outdoor level.

    It holds in the street under a rooftop mast, and ``regimes`` has the errors elsewhere.
    An untested model is given the error of a rule that knows only the distance.
    """

    name: str
    error_db: float = field(default=8.7, kw_only=True)
    corrections: SectorCorrections | None = field(default=None, kw_only=True)

    @property
    def ray_weight(self) -> float:
        return 0

    @property
    def reads_isotropic_map(self) -> bool:
        """Whether ``base_gain`` looks at ``Fan.traced``."""
        return False

    @property
    def is_as_traced(self) -> bool:
        return False

    @property
    def smooths_rays(self) -> bool:
        """Whether rays change so little that a search can choose its sites without them."""
        return False

    def base_gain(self, fan: Fan) -> np.ndarray:
        """The part of each user's linear path gain that no antenna changes."""
        return np.asarray(self.without_trees(fan) * self.through_trees(fan))

    def without_trees(self, fan: Fan) -> np.ndarray:
        raise NotImplementedError

    def through_trees(self, fan: Fan) -> np.ndarray | float:
        return fan.through_trees

    def gain_table(self, antenna: OrientedAntenna) -> np.ndarray:
        """``G`` by direction. Only a model without a ray weight may replace the antenna's table."""
        return antenna.table

    def path_gain(
        self,
        fan: Fan,
        antenna: OrientedAntenna,
        base: np.ndarray,
        traced: np.ndarray | None,
        measured_as: OrientedAntenna | None = None,
    ) -> np.ndarray:
        """Each user's gain by the module's formula. ``traced`` is needed only with a ray weight.

        A calibration knows a sector by its serving antenna. Where ``antenna`` is the interfering
        one, ``measured_as`` names the serving one, so that both get the same corrections.
        """
        gain = fan.antenna_gain(antenna, self.gain_table(antenna))
        if self.ray_weight:
            assert traced is not None
            gain = gain * (traced / gain) ** np.float32(self.ray_weight)
        own = self.corrections.gain(fan, measured_as or antenna) if self.corrections else None
        return np.asarray(gain * base if own is None else gain * base * own, np.float32)


@dataclass(frozen=True)
class Blend(Model):
    """In dB, ``weight`` parts of the traced level and the rest of 3GPP's urban NLOS formula.

    Attributes
    ----------
    weight : float
        From 0 to 1.
    slope_db : float
        Added for each tenfold distance beyond ``PIVOT_M``.
    offset_db : float
        Added everywhere.
    """

    weight: float = 1
    slope_db: float = 0
    offset_db: float = 0

    @property
    def ray_weight(self) -> float:
        return self.weight

    @property
    def is_as_traced(self) -> bool:
        return (self.weight, self.slope_db, self.offset_db, self.corrections) == (1, 0, 0, None)

    def without_trees(self, fan: Fan) -> np.ndarray:
        formula = fan.uma_nlos ** np.float32(1 - self.weight)
        return np.asarray(formula * trend(fan, self.slope_db, self.offset_db))


@dataclass(frozen=True)
class PathModel(Model):
    """A path gain between isotropic antennas outdoors. Indoor users take their best façade's."""

    def path_gain_db(self, links: Links) -> np.ndarray:
        raise NotImplementedError

    def without_trees(self, fan: Fan) -> np.ndarray:
        gain_db = self.path_gain_db(fan.links).astype(np.float32)
        return fan.view.levels(np.exp2(gain_db * np.float32(np.log2(10) / 10)))


@dataclass(frozen=True)
class StandardFormulas(PathModel):
    """3GPP TR 38.901, with LOS and NLOS told from the scene.

    RMa serves users in open country. In town, UMi serves a low mast and UMa any other.
    """

    @property
    def smooths_rays(self) -> bool:
        return True  # It reads none.

    def path_gain_db(self, links: Links) -> np.ndarray:
        link = (links.distance_m, links.line_of_sight, links.tx_height_m, links.rx_height_m)
        in_town = umi_path_loss_db if (links.tx_height_m < _LOW_MAST_M).all() else uma_path_loss_db
        loss_db, is_open = in_town(*link, links.frequency_hz), links.surroundings[0] < 0.5
        if is_open.any():
            loss_db = np.where(is_open, rma_path_loss_db(*link, links.frequency_hz), loss_db)
        return -loss_db


@dataclass(frozen=True, eq=False)
class OwnModel(PathModel):
    """A user's object with a ``path_gain_db(links)``, whose answers are checked."""

    given: Any = None

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def reads_isotropic_map(self) -> bool:
        return True

    def path_gain_db(self, links: Links) -> np.ndarray:
        found, shape = self.given.path_gain_db(links), links.distance_m.shape
        about = f"The path_gain_db of the model {self.name!r} gave"
        try:
            gain_db = np.broadcast_to(np.asarray(found, float), shape)
        except (TypeError, ValueError):
            raise InputError(
                f"{about} something other than a number for each of the {shape[0]} links. Return "
                "an array like links.distance_m."
            ) from None
        if np.isnan(gain_db).any():
            raise InputError(f"{about} NaN. Return -inf where there is no signal.")
        if gain_db.size and np.median(gain_db) > 0:
            raise InputError(f"{about} {np.median(gain_db):+.0f} dB. A loss is a negative gain.")
        return np.minimum(gain_db, 0)


# Each error is that of the worst drive test of docs/accuracy.md.
RAYS = Blend("rays", error_db=12.8)
HYBRID = Blend("hybrid", error_db=13.5)
# On drive tests with open map data, under half of a predicted shadow is borne out.
BLENDED = Blend("blended", 0.4, error_db=8.7)
FORMULAS = StandardFormulas("3gpp", error_db=18.3)
