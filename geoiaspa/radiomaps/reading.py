"""Stored maps read under a propagation model."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import sparse

from geoiaspa.compiled import on_all_cores
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.bands import Rescaling, users_in_band
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.users import users_of
from geoiaspa.propagation.walls import Band
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.source import MapSource, stacked


class RadioMaps:
    """The maps of some antennas. What a model needs traced is fetched when it is first read."""

    def __init__(
        self,
        source: MapSource,
        config: TraceConfig,
        positions: np.ndarray,
        antennas: Sequence[OrientedAntenna],
        scales: np.ndarray | None = None,
        bands: Sequence[Band | None] | None = None,
    ) -> None:
        """Each row is a linear path gain times one of ``scales``, in the traced band or another."""
        self._bands = bands or [None] * len(antennas)
        self._source, self._config = source, config
        self._positions, self._antennas = np.reshape(positions, (-1, 3)), antennas
        self._scales = np.ones(len(antennas)) if scales is None else scales
        self._traced: sparse.csr_array | None = None
        # A map for each position, and each antenna's row in them.
        self._isotropic: tuple[sparse.csr_array, np.ndarray] | None = None

    def fetch(self, models: Sequence[Model]) -> None:
        """What these models need and is not held yet. Asked for together, maps share their rays."""
        own = self._traced is None and any(model.ray_weight for model in models)
        plain = self._isotropic is None and any(model.reads_isotropic_map for model in models)
        places, rows = np.unique(self._positions, axis=0, return_inverse=True)
        count, places = own * len(self._antennas), places[: plain * len(places)]
        antennas = [*self._antennas[:count], *[OrientedAntenna()] * len(places)]
        maps = self._source.maps(
            np.vstack([self._positions[:count], places]), self._config, antennas
        )
        if plain:
            self._isotropic = maps[count:] if own else maps, rows.ravel()
        if own:
            self._traced = maps = maps[:count] if plain else maps
            for row, scale in enumerate(self._scales):
                maps.data[maps.indptr[row] : maps.indptr[row + 1]] *= scale

    def under(self, model: Model, rows: Sequence[int] | None = None) -> sparse.csr_array:
        """A row for each antenna, or for these. Do not change it: it may be the traced matrix."""
        self.fetch([model])
        config, environment = self._config, self._source.environment
        traced = self._traced if model.ray_weight else None
        is_plain = environment.canopy is None and not any(self._bands)
        if traced is not None and model.is_as_traced and is_plain:
            return traced if rows is None else traced[list(rows)]
        rows = list(range(len(self._antennas)) if rows is None else rows)
        users = users_of(environment, config.factor, config.indoor_share)
        users_in = {band: users_in_band(users, band) for band in set(self._bands) if band}
        isotropic = self._isotropic if model.reads_isotropic_map else None

        def of_position(own: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
            position, dense = self._positions[own[0]], None
            if isotropic:
                dense = users.spread(*_row(isotropic[0], isotropic[1][own[0]]))
            chosen = users.within(position, config.reach_m or environment.range_m)
            fan = Fan(users, chosen, position, dense, has_rays=config.rays > 0)
            rescaling, pixels, found = Rescaling(fan), users.pixels[chosen], []
            bands = {self._bands[row] for row in own}
            fans = {band: rescaling.fan(users_in[band]) if band else fan for band in bands}
            bases = {band: model.base_gain(each) for band, each in fans.items()}
            for row in own:
                scale, own_map = np.float32(self._scales[row]), None
                antenna, band = self._antennas[row], self._bands[row]
                if traced is not None:
                    own_map = users.spread(*_row(traced, row))[chosen] / scale
                    if band:
                        own_map = rescaling.map(own_map, antenna, users_in[band])
                gain = model.path_gain(fans[band], antenna, bases[band], own_map) * scale
                found.append((pixels, gain))
            return found

        together = groupby(rows, lambda row: self._positions[row].tobytes())
        parts = on_all_cores(of_position, [list(own) for _, own in together])
        entries = dict(enumerate(entry for part in parts for entry in part))
        del parts
        return stacked(entries, self._source.columns(config))


def _row(maps: sparse.csr_array, row: int) -> tuple[np.ndarray, np.ndarray]:
    part = slice(*maps.indptr[row : row + 2])
    return maps.indices[part], maps.data[part]
