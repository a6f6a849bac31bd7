"""Stored maps read under a propagation model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.models import Model, OwnModel
from geoiaspa.propagation.points import Points, points_among
from geoiaspa.propagation.walls import Band
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.reader import Reader, Sender, Site
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.compiled import CORES, meanwhile, on_all_cores
from geoiaspa.runtime.rows import Row, Rows, chosen_rows, each_row, matrix_of, row_of, some_rows
from geoiaspa.runtime.spill import REGION_USERS, put_away

# A batch of sites that wait to be read has about so many pixels in its maps. Sites that need no
# map come so many at a time.
_BATCH_PIXELS, _BATCH_SITES = 4_000_000, 32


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
        self._scales = np.ones(len(antennas)) if scales is None else scales
        own = (
            antennas,
            measured_as or antennas,
            self._scales.tolist(),
            bands or [None] * len(antennas),
        )
        self._senders = list(map(Sender, *own))
        self._source, self._config, environment = source, config, source.environment
        self._cells = environment.cells.blocks(config.factor)[0]
        users, self._columns = None, len(environment.rx_heights_m) * len(self._cells)
        if points is not None:
            users = points_among(points, config.users(environment))
            self._columns = len(users.columns)
        self._reader = Reader(environment, config, users is None and not any(bands or ()), users)
        self._positions, self._antennas = np.reshape(positions, (-1, 3)), antennas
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
            self._isotropic = some_rows(maps, count, maps.shape[0]), rows.ravel()
        if own:
            self._traced = some_rows(maps, 0, count)
            for (_, gains), scale in zip(each_row(maps, range(count)), self._scales, strict=True):
                gains *= scale

    def under(self, model: Model, rows: Sequence[int] | None = None) -> sparse.csr_array:
        """The levels under a model, with a row for each antenna or for these.

        There is a column for each (height, cell), or for each of the points. Do not change the
        matrix, which may be the traced one itself.
        """
        source, config, reader = self._source, self._config, self._reader
        if model.is_as_traced and source.environment.canopy is None and reader.is_plain:
            self.fetch([model])
            assert self._traced is not None
            maps = self._traced if rows is None else chosen_rows(self._traced, rows)
            columns = self._cells.columns(maps.indices)
            return matrix_of(maps.data, columns, maps.indptr, self._columns)
        rows = list(range(len(self._antennas)) if rows is None else rows)
        kind = source.derived.token(
            (config, model, source.environment, reader.is_plain, reader.points)
        )
        keys = [(kind, self._positions[row].tobytes(), self._senders[row]) for row in rows]
        held = [source.derived.get(key) for key in keys]
        missing: dict[bytes, list[int]] = {}
        for place in (place for place, entry in enumerate(held) if entry is None):
            missing.setdefault(keys[place][1], []).append(place)
        groups = list(missing.values())
        positions = self._positions[[rows[own[0]] for own in groups]]
        sizes = np.array([len(entry[0]) if entry else 0 for entry in held], int)
        if groups:
            reader.pixels()  # They are made once here, and not by each thread.
        counts = on_all_cores(lambda position: len(reader.reached(position)), positions)
        for own, count in zip(groups, counts, strict=True):
            sizes[own] = count
        matrix = Rows(sizes)
        keeps = 8 * sizes.sum() < source.derived.most_bytes / 4
        is_all_new = not any(held)
        if groups and not keeps and source.environment.receivers.size > REGION_USERS:
            source.make_room(is_large=True)

        def enter(group: int, entries: list[Row]) -> None:
            for place, entry in zip(groups[group], entries, strict=True):
                matrix.put(place, entry)
                if keeps:  # Rows of a matrix that is kept whole need no copy.
                    kept = matrix[place] if is_all_new else entry
                    source.derived.put(keys[place], kept, kept)

        def copy_held() -> None:
            for place, entry in enumerate(held):
                if entry:
                    matrix.put(place, entry)

        copied = meanwhile(copy_held)  # After an edit, that takes as long as the one new mast.
        self._read(model, [[rows[place] for place in own] for own in groups], enter)
        copied()
        antennas = [self._antennas[row] if model.ray_weight else OrientedAntenna() for row in rows]
        if model.ray_weight or model.reads_isotropic_map:
            source.count_as_used(self._positions[rows], config, antennas)
        return matrix.of_width(self._columns)

    def _read(
        self, model: Model, groups: list[list[int]], enter: Callable[[int, list[Row]], None]
    ) -> None:
        """Give ``enter`` the number and the levels of each group of rows at one position."""
        reader, cluster = self._reader, self._source.cluster
        batches = _batches(self._sites(model, groups))
        # Points are few, and a worker may not be able to import a user's own model.
        if cluster and reader.points is None and not isinstance(model, OwnModel):
            for found in cluster.read(self._config, reader.is_plain, model, batches):
                on_all_cores(lambda each: enter(*each), found)
                put_away()
            return
        for batch in batches:
            on_all_cores(lambda each: enter(each[0], reader.read(model, each[1])), batch)
            put_away()

    def _sites(self, model: Model, groups: list[list[int]]) -> Iterator[tuple[int, Site]]:
        """Each group's number and site, in any order."""
        for number, isotropic in self._isotropic_maps(model, [rows[0] for rows in groups]):
            rows = groups[number]
            own_maps = [row_of(self._traced, row) for row in rows if model.ray_weight]
            senders = [self._senders[row] for row in rows]
            yield number, Site(self._positions[rows[0]], senders, isotropic, own_maps)

    def _isotropic_maps(self, model: Model, rows: list[int]) -> Iterable[tuple[int, Row | None]]:
        """Each place in ``rows`` with its isotropic map. Maps not held yet are not kept either."""
        if rows and model.ray_weight:
            self.fetch([model])
        if not model.reads_isotropic_map:
            return enumerate([None] * len(rows))
        if self._isotropic is None:
            return self._source.rows(self._positions[rows], self._config)
        maps, numbers = self._isotropic
        return enumerate(row_of(maps, numbers[row]) for row in rows)


def _batches(sites: Iterable[tuple[int, Site]]) -> Iterator[list[tuple[int, Site]]]:
    batch, pixels = [], 0
    for each in sites:
        batch.append(each)
        pixels += each[1].size or _BATCH_PIXELS // _BATCH_SITES
        if pixels >= _BATCH_PIXELS and len(batch) % CORES == 0:
            yield batch
            batch, pixels = [], 0
    if batch:
        yield batch
