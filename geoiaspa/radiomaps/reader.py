"""From the traced maps of one position to its antennas' levels under a propagation model.

This needs only the environment, so it runs on this machine's threads or on a cluster's workers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.bands import Rescaling, users_in_band
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.points import PointFan, PointUsers
from geoiaspa.propagation.users import Pixels
from geoiaspa.propagation.walls import Band
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.runtime.rows import Row


class Sender(NamedTuple):
    """One antenna whose levels are wanted."""

    antenna: OrientedAntenna
    measured_as: OrientedAntenna
    scale: float
    band: Band | None


class Site(NamedTuple):
    """The antennas at one position, with the traced maps that the model needs."""

    position: np.ndarray
    senders: list[Sender]
    isotropic: Row | None
    own_maps: list[Row]  # each sender's, times its scale; none for a model without a ray weight

    @property
    def size(self) -> int:
        """The pixels of its maps."""
        return sum(len(each[0]) for each in (self.isotropic, *self.own_maps) if each)


@dataclass(frozen=True)
class Reader:
    """``is_plain`` tells that all levels are wanted at the pixels, and in the traced band."""

    environment: Environment
    config: TraceConfig
    is_plain: bool
    points: PointUsers | None = None

    def pixels(self, band: Band | None = None) -> Pixels:
        pixels = self.config.users(self.environment)
        return users_in_band(pixels, band) if band else pixels

    def reached(self, position: np.ndarray) -> np.ndarray:
        """The users in range of a position, each of whom gets an entry in its rows."""
        if self.points:
            return self.points.within(position, self._range_m)
        return self._pixels_reached(position)

    def read(self, model: Model, site: Site) -> list[Row]:
        """Each sender's levels."""
        pixels, chosen = self.pixels(), self._pixels_reached(site.position)
        dense = site.isotropic and pixels.spread(*site.isotropic)
        fan = Fan(pixels, chosen, site.position, dense, has_rays=self.config.rays > 0)
        rescaling, bands = Rescaling(fan), {sender.band for sender in site.senders}
        on_pixels = {band: rescaling.fan(self.pixels(band)) if band else fan for band in bands}
        fans, found = self._fans_to_users(fan, on_pixels), []
        bases = {band: model.base_gain(each) for band, each in fans.items()}
        for number, (antenna, measured_as, scale, band) in enumerate(site.senders):
            own, own_map = fans[band], None
            if model.ray_weight:
                own_map = pixels.spread(*site.own_maps[number])[chosen] / np.float32(scale)
                if band:
                    own_map = rescaling.map(own_map, antenna, self.pixels(band))
                if isinstance(own, PointFan):
                    own_map = own.levels_of(own_map, antenna)
            gain = model.path_gain(own, antenna, bases[band], own_map, measured_as)
            found.append((own.columns, gain * np.float32(scale)))
        for each in (fan, *on_pixels.values(), *fans.values()):
            each.release()
        return found

    @property
    def _range_m(self) -> float:
        return self.config.reach_m or self.environment.range_m

    def _pixels_reached(self, position: np.ndarray) -> np.ndarray:
        # Levels in another band or at points are made from these, and need the façades' pixels too.
        return self.pixels().within(position, self._range_m, people=self.is_plain)

    def _fans_to_users(
        self, traced: Fan, on_pixels: dict[Band | None, Fan]
    ) -> Mapping[Band | None, Fan]:
        """By band, the fan to the points if there are any, and otherwise that to the pixels."""
        if self.points is None:
            return on_pixels
        own = PointFan(self.points, self.reached(traced.position), traced)
        fans = {band: own.in_band(band, fan) if band else own for band, fan in on_pixels.items()}
        if None not in fans:  # It only lent its paths to the other bands.
            own.release()
        return fans
