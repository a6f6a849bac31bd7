"""Stored maps read under a propagation model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.bands import Rescaling, users_in_band
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.points import PointFan, Points, points_among
from geoiaspa.propagation.users import Pixels
from geoiaspa.propagation.walls import Band
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.compiled import CORES, on_all_cores
from geoiaspa.runtime.rows import Row, Rows, matrix_of, row_of

_BATCH_PIXELS = 4_000_000  # of traced maps that wait to be read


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
        *,
        measured_as: Sequence[OrientedAntenna] | None = None,
        points: Points | None = None,
    ) -> None:
        """Name the maps. Nothing is traced or read yet.

        Parameters
        ----------
        source : MapSource
        config : TraceConfig
        positions, antennas : sequence
            Each row's antenna, and where it is.
        scales : ndarray, optional
            The factor by which each row's linear path gain is multiplied.
        bands : sequence of Band or None, optional
            Each row's band, where it is not the traced one.
        measured_as : sequence of OrientedAntenna, optional
            The antenna by which a calibration knows each row's sector. By default, the row's own.
        points : Points, optional
            The users to read the maps for. By default, those of the config's pixels.
        """
        self._bands, self._measured_as = bands or [None] * len(antennas), measured_as or antennas
        self._source, self._config = source, config
        self._cells = source.environment.cells.blocks(config.factor)[0]
        self._range_m = config.reach_m or source.environment.range_m
        self._points, self._columns = None, len(source.environment.rx_heights_m) * len(self._cells)
        if points is not None:
            self._points = points_among(points, self._pixels())
            self._columns = len(self._points.columns)
        self._positions, self._antennas = np.reshape(positions, (-1, 3)), antennas
        self._scales = np.ones(len(antennas)) if scales is None else scales
        self._traced: sparse.csr_array | None = None
        # A map for each position, and each antenna's row in them.
        self._isotropic: tuple[sparse.csr_array, np.ndarray] | None = None

    def fetch(self, models: Sequence[Model]) -> None:
        """Fetch the traced maps that these models need. Maps fetched together share their rays."""
        own = self._traced is None and any(model.ray_weight for model in models)
        plain = self._isotropic is None and any(model.reads_isotropic_map for model in models)
        if not (own or plain):
            return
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
        """The levels under a model, with a row for each antenna or for these.

        There is a column for each (height, cell), or for each of the points. Do not change the
        matrix, which may be the traced one itself.
        """
        source, config = self._source, self._config
        if model.is_as_traced and source.environment.canopy is None and self._is_plain:
            self.fetch([model])
            assert self._traced is not None
            maps = self._traced if rows is None else self._traced[list(rows)]
            columns = self._cells.columns(maps.indices)
            return matrix_of(maps.data, columns, maps.indptr, self._columns)
        rows = list(range(len(self._antennas)) if rows is None else rows)
        kind = source.derived.token(
            (config, model, source.environment, self._is_plain, self._points)
        )
        keys = [(kind, *self._key(row)) for row in rows]
        held = [source.derived.get(key) for key in keys]
        missing: dict[bytes, list[int]] = {}
        for place in (place for place, entry in enumerate(held) if entry is None):
            missing.setdefault(keys[place][1], []).append(place)
        groups = list(missing.values())
        positions = self._positions[[rows[own[0]] for own in groups]]
        sizes = np.array([len(entry[0]) if entry else 0 for entry in held], int)
        if groups:
            self._pixels()  # They are made once here, and not by each thread.
        counts = on_all_cores(lambda position: len(self._reached(position)), positions)
        for own, count in zip(groups, counts, strict=True):
            sizes[own] = count
        matrix = Rows(sizes)
        keeps = 8 * sizes.sum() < source.derived.most_bytes / 4
        is_all_new = not any(held)

        def read(traced: tuple[int, Row | None]) -> None:
            own = groups[traced[0]]
            entries = self._read(model, [rows[place] for place in own], traced[1])
            for place, entry in zip(own, entries, strict=True):
                matrix.put(place, entry)
                if keeps:  # Rows of a matrix that is kept whole need no copy.
                    kept = matrix[place] if is_all_new else entry
                    source.derived.put(keys[place], kept, kept)

        for batch in _batches(self._traced_for(model, [rows[own[0]] for own in groups])):
            on_all_cores(read, batch)
        for place, entry in enumerate(held):
            if entry:
                matrix.put(place, entry)
        antennas = [self._antennas[row] if model.ray_weight else OrientedAntenna() for row in rows]
        if model.ray_weight or model.reads_isotropic_map:
            source.count_as_used(self._positions[rows], config, antennas)
        return matrix.of_width(self._columns)

    @property
    def _is_plain(self) -> bool:
        """Whether all rows are wanted at the pixels, and in the traced band."""
        return self._points is None and not any(self._bands)

    def _key(self, row: int) -> tuple[bytes, OrientedAntenna, OrientedAntenna, float, Band | None]:
        antennas = self._antennas[row], self._measured_as[row]
        return self._positions[row].tobytes(), *antennas, float(self._scales[row]), self._bands[row]

    def _pixels(self, band: Band | None = None) -> Pixels:
        pixels = self._config.users(self._source.environment)
        return users_in_band(pixels, band) if band else pixels

    def _pixels_reached(self, position: np.ndarray) -> np.ndarray:
        # Levels in another band or at points are made from these, and need the façades' pixels too.
        return self._pixels().within(position, self._range_m, people=self._is_plain)

    def _reached(self, position: np.ndarray) -> np.ndarray:
        """The users in range of a position, each of whom gets an entry in its rows."""
        if self._points:
            return self._points.within(position, self._range_m)
        return self._pixels_reached(position)

    def _traced_for(self, model: Model, rows: list[int]) -> Iterable[tuple[int, Row | None]]:
        """Each place in ``rows`` with its isotropic map. Maps not held yet are not kept either."""
        if rows and model.ray_weight:
            self.fetch([model])
        if not model.reads_isotropic_map:
            return enumerate([None] * len(rows))
        if self._isotropic is None:
            return self._source.rows(self._positions[rows], self._config)
        maps, numbers = self._isotropic
        return enumerate(row_of(maps, numbers[row]) for row in rows)

    def _read(self, model: Model, rows: list[int], isotropic: Row | None) -> list[Row]:
        """The entries of some rows, whose antennas are all at one position."""
        pixels, position = self._pixels(), self._positions[rows[0]]
        chosen, dense = self._pixels_reached(position), isotropic and pixels.spread(*isotropic)
        fan = Fan(pixels, chosen, position, dense, has_rays=self._config.rays > 0)
        rescaling, bands = Rescaling(fan), {self._bands[row] for row in rows}
        on_pixels = {band: rescaling.fan(self._pixels(band)) if band else fan for band in bands}
        fans, found = self._fans_to_users(fan, on_pixels), []
        bases = {band: model.base_gain(each) for band, each in fans.items()}
        for row in rows:
            antenna, band = self._antennas[row], self._bands[row]
            own, scale, own_map = fans[band], np.float32(self._scales[row]), None
            if model.ray_weight:
                own_map = pixels.spread(*row_of(self._traced, row))[chosen] / scale
                if band:
                    own_map = rescaling.map(own_map, antenna, self._pixels(band))
                if isinstance(own, PointFan):
                    own_map = own.levels_of(own_map, antenna)
            gain = model.path_gain(own, antenna, bases[band], own_map, self._measured_as[row])
            found.append((own.columns, gain * scale))
        for each in (fan, *on_pixels.values(), *fans.values()):
            each.release()
        return found

    def _fans_to_users(
        self, traced: Fan, on_pixels: dict[Band | None, Fan]
    ) -> Mapping[Band | None, Fan]:
        """By band, the fan to the points if there are any, and otherwise that to the pixels."""
        if self._points is None:
            return on_pixels
        own = PointFan(self._points, self._reached(traced.position), traced)
        fans = {band: own.in_band(band, fan) if band else own for band, fan in on_pixels.items()}
        if None not in fans:  # It only lent its paths to the other bands.
            own.release()
        return fans


def _batches(maps: Iterable[tuple[int, Row | None]]) -> Iterator[list[tuple[int, Row | None]]]:
    batch, pixels = [], 0
    for each in maps:
        batch.append(each)
        pixels += len(each[1][0]) if each[1] else 0
        if pixels >= _BATCH_PIXELS and len(batch) % CORES == 0:
            yield batch
            batch, pixels = [], 0
    yield batch
