"""Stored maps read under a propagation model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.bands import Rescaling, users_in_band
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.users import Users
from geoiaspa.propagation.walls import Band
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.raytracing.compose import Row
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.compiled import CORES, on_all_cores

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
    ) -> None:
        """Each row is a linear path gain times one of ``scales``, in the traced band or another."""
        self._bands = bands or [None] * len(antennas)
        self._source, self._config = source, config
        self._cells = source.environment.cells.blocks(config.factor)[0]
        self._columns = len(source.environment.rx_heights_m) * len(self._cells)
        self._positions, self._antennas = np.reshape(positions, (-1, 3)), antennas
        self._scales = np.ones(len(antennas)) if scales is None else scales
        self._traced: sparse.csr_array | None = None
        # A map for each position, and each antenna's row in them.
        self._isotropic: tuple[sparse.csr_array, np.ndarray] | None = None

    def fetch(self, models: Sequence[Model]) -> None:
        """What these models need and is not held yet. Asked for together, maps share their rays."""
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
        """A row for each antenna, or for these, and a column for each (height, cell).

        Do not change it: it may be the traced matrix.
        """
        source, config = self._source, self._config
        if model.is_as_traced and source.environment.canopy is None and not any(self._bands):
            self.fetch([model])
            assert self._traced is not None
            maps = self._traced if rows is None else self._traced[list(rows)]
            parts = maps.data, self._cells.columns(maps.indices), maps.indptr
            return sparse.csr_array(parts, (maps.shape[0], self._columns))
        rows = list(range(len(self._antennas)) if rows is None else rows)
        kind = source.derived.token((config, model, source.environment, any(self._bands)))
        keys = [(kind, *self._key(row)) for row in rows]
        held = [source.derived.get(key) for key in keys]
        missing: dict[bytes, list[int]] = {}
        for place in (place for place, entry in enumerate(held) if entry is None):
            missing.setdefault(keys[place][1], []).append(place)
        groups = list(missing.values())
        positions = self._positions[[rows[own[0]] for own in groups]]
        sizes = np.array([len(entry[0]) if entry else 0 for entry in held], int)
        if groups:
            self._users()  # made once, and not by each thread
        counts = on_all_cores(lambda position: len(self._reached(position)), positions)
        for own, count in zip(groups, counts, strict=True):
            sizes[own] = count
        matrix = _Rows(sizes)
        keeps = 8 * sizes.sum() < source.derived.most_bytes / 4

        def read(traced: tuple[int, Row | None]) -> None:
            own = groups[traced[0]]
            entries = self._read(model, [rows[place] for place in own], traced[1])
            for place, entry in zip(own, entries, strict=True):
                matrix.put(place, entry)
                if keeps:
                    source.derived.put(keys[place], entry, entry)

        for batch in _batches(self._traced_for(model, [rows[own[0]] for own in groups])):
            on_all_cores(read, batch)
        for place, entry in enumerate(held):
            if entry:
                matrix.put(place, entry)
        antennas = [self._antennas[row] if model.ray_weight else OrientedAntenna() for row in rows]
        if model.ray_weight or model.reads_isotropic_map:
            source.count_as_used(self._positions[rows], config, antennas)
        return matrix.of_width(self._columns)

    def _key(self, row: int) -> tuple[bytes, OrientedAntenna, float, Band | None]:
        position, antenna = self._positions[row].tobytes(), self._antennas[row]
        return position, antenna, float(self._scales[row]), self._bands[row]

    def _users(self, band: Band | None = None) -> Users:
        users = self._config.users(self._source.environment)
        return users_in_band(users, band) if band else users

    def _reached(self, position: np.ndarray) -> np.ndarray:
        range_m = self._config.reach_m or self._source.environment.range_m
        # Another band's map is made from the levels at these, so it needs the façades' too.
        return self._users().within(position, range_m, people=not any(self._bands))

    def _traced_for(self, model: Model, rows: list[int]) -> Iterable[tuple[int, Row | None]]:
        """Each place in ``rows`` with its isotropic map. Those that are not held stream past."""
        if rows and model.ray_weight:
            self.fetch([model])
        if not model.reads_isotropic_map:
            return enumerate([None] * len(rows))
        if self._isotropic is None:
            return self._source.rows(self._positions[rows], self._config)
        maps, numbers = self._isotropic
        return enumerate(_row(maps, numbers[row]) for row in rows)

    def _read(self, model: Model, rows: list[int], isotropic: Row | None) -> list[Row]:
        """Of some antennas at one position."""
        users, position = self._users(), self._positions[rows[0]]
        chosen, dense = self._reached(position), isotropic and users.spread(*isotropic)
        fan = Fan(users, chosen, position, dense, has_rays=self._config.rays > 0)
        rescaling, pixels, found = Rescaling(fan), users.columns[chosen], []
        bands = {self._bands[row] for row in rows}
        fans = {band: rescaling.fan(self._users(band)) if band else fan for band in bands}
        bases = {band: model.base_gain(each) for band, each in fans.items()}
        for row in rows:
            scale, own_map = np.float32(self._scales[row]), None
            antenna, band = self._antennas[row], self._bands[row]
            if model.ray_weight:
                own_map = users.spread(*_row(self._traced, row))[chosen] / scale
                if band:
                    own_map = rescaling.map(own_map, antenna, self._users(band))
            gain = model.path_gain(fans[band], antenna, bases[band], own_map) * scale
            found.append((pixels, gain))
        for each in (fan, *fans.values()):
            each.release()
        return found


class _Rows:
    """A sparse matrix that is filled in any order, so that no row is held twice."""

    def __init__(self, sizes: np.ndarray) -> None:
        starts = np.append(0, np.cumsum(sizes))
        self._starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        self._pixels, self._gains = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)

    def put(self, place: int, entry: Row) -> None:
        part = slice(self._starts[place], self._starts[place + 1])
        self._pixels[part], self._gains[part] = entry

    def of_width(self, columns: int) -> sparse.csr_array:
        shape = len(self._starts) - 1, columns
        return sparse.csr_array((self._gains, self._pixels, self._starts), shape)


def _batches(maps: Iterable[tuple[int, Row | None]]) -> Iterator[list[tuple[int, Row | None]]]:
    batch, pixels = [], 0
    for each in maps:
        batch.append(each)
        pixels += len(each[1][0]) if each[1] else 0
        if pixels >= _BATCH_PIXELS and len(batch) % CORES == 0:
            yield batch
            batch, pixels = [], 0
    yield batch


def _row(maps: sparse.csr_array, row: int) -> tuple[np.ndarray, np.ndarray]:
    part = slice(*maps.indptr[row : row + 2])
    return maps.indices[part], maps.data[part]
