"""A calibration's own corrections, laid on the sectors that it measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from geoiaspa.calibration.document import Calibration, CorrectedSector
from geoiaspa.calibration.kriging import Field, Variogram
from geoiaspa.calibration.series import apart_deg
from geoiaspa.calibration.validation import BLOCK_M
from geoiaspa.inputs.sites.frequencies import SAME_BAND, ratio
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.fitted import Fitted
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Blend
from geoiaspa.propagation.physical import PHYSICAL, Physical
from scene_builder.city import City
from scene_builder.readers.crs import WGS84

_SAME_PLACE_M, _SAME_HEIGHT_M, _SAME_AIM_DEG = 2, 1, 0.5
_SAME_FLOOR_M = 3  # a street's residuals say nothing of the floors above it
_REACH = 6  # in ranges; a residual has faded there
_LEAST_STEP_M, _MOST_NODES = 5, 60_000


class Measured:
    """One sector of a calibration, in a city's CRS."""

    def __init__(self, sector: CorrectedSector, project: Transformer, city: City) -> None:
        self.sector, self._project, self._city = sector, project, city
        self.xy = np.array(project.transform(sector.longitude, sector.latitude))

    def stands_at(self, position: np.ndarray) -> bool:
        if not np.hypot(*(position[:2] - self.xy)) <= _SAME_PLACE_M:
            return False
        height_m = position[2] - self._city.ground_z(position[:1], position[1:2])[0]
        return bool(abs(height_m - self.sector.height_m) <= _SAME_HEIGHT_M)

    def is_aimed_as(self, beam: OrientedAntenna) -> bool:
        sector = self.sector
        turned_deg = apart_deg(beam.azimuth_deg, sector.azimuth_deg, 360 / sector.lobes)
        is_alike = beam.pattern.name == sector.antenna and beam.lobes == 1
        return (
            is_alike
            and max(float(turned_deg), abs(beam.tilt_deg - sector.tilt_deg)) <= _SAME_AIM_DEG
        )

    @cached_property
    def field(self) -> Field:
        sector = self.sector
        lon, lat, residual_db, counts = np.array(sector.anchors).T
        xy = np.column_stack(self._project.transform(lon.tolist(), lat.tolist()))
        near = np.hypot(*(xy - self.xy).T) < 1e6  # a CRS cannot hold the far side of the Earth
        variogram = Variogram(sector.nugget_db, sector.sill_db, sector.range_m)
        return Field(variogram, xy[near], residual_db[near], counts[near])

    @cached_property
    def _lattice(self) -> tuple[np.ndarray, float, np.ndarray]:
        """The field's corner, step and (x, y) values. Kriging every pixel of every map is slow."""
        reach_m, (west, south, east, north) = _REACH * self.sector.range_m, self._city.bounds
        anchors = np.vstack([self.field.xy, self.xy])
        low = np.maximum(anchors.min(axis=0) - reach_m, (west, south))
        size_m = np.maximum(np.minimum(anchors.max(axis=0) + reach_m, (east, north)) - low, 1)
        step_m = max(_LEAST_STEP_M, float(np.sqrt(size_m.prod() / _MOST_NODES)))
        nodes = np.moveaxis(np.indices(np.ceil(size_m / step_m).astype(int) + 1), 0, -1)
        values = self.field.at(low + step_m * nodes.reshape(-1, 2))
        return low, step_m, values.reshape(nodes.shape[:2])

    def residual_db(self, xy: np.ndarray) -> np.ndarray:
        low, step_m, values = self._lattice
        return np.asarray(map_coordinates(values, ((xy - low) / step_m).T, order=1))


class Corrections:
    """A sector is known by its position, antenna and aim. Any other gets none."""

    def __init__(
        self,
        calibration: Calibration,
        city: City,
        frequency_hz: float,
        rx_heights_m: Sequence[float],
    ) -> None:
        self.calibration, self._frequency_hz = calibration, frequency_hz
        self._origin = np.array([city.frame.origin_x, city.frame.origin_y])
        project = Transformer.from_crs(WGS84, city.frame.crs, always_xy=True)
        self._measured = [Measured(each, project, city) for each in calibration.sectors]
        self._xy = np.array([each.xy for each in self._measured]).reshape(-1, 2)
        apart_m = np.abs(np.array(rx_heights_m) - calibration.rx_height_m)
        self.layers = apart_m <= _SAME_FLOOR_M
        start: Fitted | Blend = Blend("calibrated")
        if calibration.fitted:
            kind = Physical if calibration.uncalibrated == PHYSICAL.name else Fitted
            start = kind("calibrated", **calibration.fitted.model_dump())
        self.model = replace(
            start,
            weight=calibration.weight,
            slope_db=calibration.slope_db,
            offset_db=calibration.offset_db,
            error_db=calibration.error_db,
            corrections=self,
        )

    def at(self, position: np.ndarray) -> list[Measured]:
        near = np.flatnonzero(np.abs(self._xy - position[:2]).max(axis=1) <= _SAME_PLACE_M)
        return [self._measured[n] for n in near if self._measured[n].stands_at(position)]

    def nearest_band(self, found: Sequence[Measured], band_hz: float = 0) -> list[Measured]:
        """Those in the band that is nearest to ``band_hz``, or else to the traced carrier."""
        ratios = [ratio(each.sector.frequency_hz, band_hz or self._frequency_hz) for each in found]
        return [each for each, r in zip(found, ratios, strict=True) if r <= min(ratios) * SAME_BAND]

    def of(self, position: np.ndarray, beam: OrientedAntenna, band_hz: float = 0) -> list[Measured]:
        """The measured sectors that this antenna is. A site may stand for several listed rows."""
        aimed = [each for each in self.at(position) if each.is_aimed_as(beam)]
        return self.nearest_band(aimed, band_hz)

    def has(self, position: np.ndarray, antenna: OrientedAntenna) -> bool:
        return bool(self.of(position, antenna))

    def gain(self, fan: Fan, antenna: OrientedAntenna) -> np.ndarray | None:
        if not (found := self.of(fan.position, antenna, fan.environment.frequency_hz)):
            return None
        users, chosen = fan.users, fan.chosen
        xy = users.points[chosen, :2] + self._origin
        is_level = np.append(self.layers, False)[users.layers[chosen]]
        levels_db = [each.sector.offset_db + is_level * each.residual_db(xy) for each in found]
        return np.asarray(10 ** (np.max(levels_db, axis=0) / 10))

    def error_db(
        self, position: np.ndarray, beam: OrientedAntenna, xy: np.ndarray, elsewhere_db: np.ndarray
    ) -> np.ndarray:
        """Of a sector's level. Kriging's own error was tested only as far as a block reaches."""
        nearest_m, error_db = np.full(len(xy), np.inf), elsewhere_db
        for each in self.of(position, beam):
            if ratio(each.sector.frequency_hz, self._frequency_hz) <= SAME_BAND:
                away_m = each.field.nearest_m(xy, 2 * BLOCK_M)
                local_db = each.field.variogram.error_db(away_m)
                blend_db = local_db + (elsewhere_db - local_db) * (away_m / BLOCK_M - 1).clip(0, 1)
                error_db = np.where(away_m < nearest_m, blend_db, error_db)
                nearest_m = np.minimum(nearest_m, away_m)
        return error_db
