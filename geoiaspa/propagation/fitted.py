"""What was traced, weighted as drive tests of rooftop masts bear out. ``physical`` builds on it.

In dB, between isotropic antennas outdoors,

    gain = free space - ground - town - weight * shadow - ridge

ground
    The loss beyond the breakpoint of a path and its reflection from the ground.
town
    What footprints do not show, such as vehicles, street trees and rows of roofs at a grazing
    angle: ``clutter + slope * log10(d / 4h)`` less ``ground``, for the effective mast height h. It
    fades out in open country, and for a user above the roofs.
shadow
    The loss beyond free space of the traced rays and roof path, as a mean over 15 m, less
    ``ridge``. Open map data place a shadow too roughly for more of it to be borne out.
ridge
    The loss over the terrain alone, where it is deep. Terrain is known well, so all of it counts.

Scattering fills a pattern's nulls, so only a share of each cut's loss counts, along the straight
line. benchmarks/accuracy.py fits the six numbers, and docs/accuracy.md has their errors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna, gain_table
from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.links import Fan, Links, free_space_gain_db
from geoiaspa.propagation.models import PathModel, trend

SMOOTHING_M = 15
_SHADOWS_DB = (-6, 45)  # a ground reflection gives at most the first
_RIDGE_DB = (10, 20)  # from a bump that counts as a shadow to a ridge that counts in full
_LOWEST_MAST_M = 5
_LIGHT_WEIGHT = 0.5  # a calibration may raise it beyond
_TYPICAL_SHADOW_DB = 15
_USUAL_TREES_DB = 3


class Parts(NamedTuple):
    """The terms of some links that no fit changes."""

    open_gain_db: np.ndarray  # free space less the ridge
    ground_db: np.ndarray
    in_town: np.ndarray  # from 0 to 1
    decades: np.ndarray
    shadow_db: np.ndarray


def parts_of(links: Links, smoothing_m: float = SMOOTHING_M) -> Parts:
    distance_m, rx_height_m = links.distance_m, np.maximum(links.rx_height_m, 1)
    height_m = max(links.effective_height_m, _LOWEST_MAST_M)
    terrain_db = links.terrain_loss_db
    ridge_db = terrain_db * ramp(terrain_db, *_RIDGE_DB)
    built_up, roofs_m = links.surroundings
    return Parts(
        links.free_space_gain_db - ridge_db,
        ground_loss_db(distance_m, height_m, rx_height_m, links.frequency_hz),
        built_up * np.clip(2 - rx_height_m / roofs_m, 0, 1),
        np.log10(distance_m / (4 * np.maximum(height_m, rx_height_m))),
        links.mean_traced_loss_db(smoothing_m) - ridge_db,
    )


def ramp(value: np.ndarray | float, zero: float, one: float) -> np.ndarray:
    """A share that is 0 at ``zero`` and 1 at ``one``, and keeps those values beyond them."""
    return np.asarray(np.minimum(np.maximum((value - zero) / (one - zero), 0), 1))


def ground_loss_db(
    distance_m: np.ndarray, tx_height_m: float, rx_height_m: np.ndarray | float, frequency_hz: float
) -> np.ndarray:
    """Loss beyond free space over open ground: none at first, then 20 dB more a decade.

    Parameters
    ----------
    distance_m : ndarray
    tx_height_m, rx_height_m : ndarray
        They set the breakpoint, ``2 pi h1 h2 / wavelength``, as in 3GPP TR 38.901's RMa.
    frequency_hz : float
    """
    breakpoint_m = 2 * np.pi * frequency_hz / LIGHT_M_S * tx_height_m * rx_height_m
    return np.asarray(10 * np.log10(1 + (distance_m / breakpoint_m) ** 2))


@dataclass(frozen=True)
class Fitted(PathModel):
    """The model whose formula opens this module.

    Attributes
    ----------
    clutter_db : float
        A town's loss at four mast heights from the mast.
    clutter_slope_db : float
        What it adds for each tenfold distance.
    weight : float
        The share of a traced shadow that counts.
    horizontal, vertical : float
        The shares of the losses in the pattern's two cuts that count.
    deepest_db : float
        The most that they cost together.
    slope_db, offset_db : float
        A calibration's, as for a ``Blend``.
    """

    clutter_db: float = 11.7
    clutter_slope_db: float = 5.9
    weight: float = 0.32
    horizontal: float = 0.94
    vertical: float = 0.48
    deepest_db: float = 20.2
    slope_db: float = 0
    offset_db: float = 0

    @property
    def reads_isotropic_map(self) -> bool:
        return True

    @property
    def smooths_rays(self) -> bool:
        return self.weight <= _LIGHT_WEIGHT

    def gain_db(self, parts: Parts) -> np.ndarray:
        town_db = self.clutter_db + self.clutter_slope_db * parts.decades - parts.ground_db
        loss_db = parts.ground_db + parts.in_town * np.maximum(town_db, 0)
        shadow_db = np.clip(parts.shadow_db, *_SHADOWS_DB)
        return np.asarray(parts.open_gain_db - loss_db - self.weight * shadow_db)

    def path_gain_db(self, links: Links) -> np.ndarray:
        return self.gain_db(parts_of(links))

    def typical_gain_db(
        self, distance_m: np.ndarray, height_m: float, frequency_hz: float, in_town: float
    ) -> np.ndarray:
        """The path gain to a typical user in the street on level ground, which needs no map."""
        parts = Parts(
            free_space_gain_db(distance_m, frequency_hz),
            ground_loss_db(distance_m, height_m, 1.5, frequency_hz),
            np.array(in_town),
            np.log10(distance_m / (4 * height_m)),
            np.array(in_town * _TYPICAL_SHADOW_DB),
        )
        return self.gain_db(parts)

    def without_trees(self, fan: Fan) -> np.ndarray:
        gain = super().without_trees(fan)
        if self.slope_db or self.offset_db:
            gain *= trend(fan, self.slope_db, self.offset_db)
        return gain

    def through_trees(self, fan: Fan) -> np.ndarray | float:
        """A town's loss holds its usual trees already, so only what is more than those counts."""
        if fan.environment.canopy is None:
            return 1.0
        usual_db = _USUAL_TREES_DB * fan.links.surroundings[0][fan.view.nearest]
        return np.asarray(np.minimum(self.woodland_gain(fan) * 10 ** (usual_db / 10), 1))

    def woodland_gain(self, fan: Fan) -> np.ndarray | float:
        return fan.through_trees

    def gain_table(self, antenna: OrientedAntenna) -> np.ndarray:
        filling = (self.horizontal, self.vertical, self.deepest_db)
        return gain_table(antenna.pattern, antenna.tilt_deg, antenna.lobes, filling)


FITTED = Fitted("fitted", error_db=8.0)  # the worst of the drive tests, each left out of the fit
