"""A point cloud in LAS, LAZ or COPC tiles: where each tile lies, and its points piece by piece."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import shapely
from pyproj import CRS, Transformer
from rasterio.warp import transform_bounds

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.archives import files_in, unpacked
from scene_builder.readers.crs import (
    is_in_feet,
    is_on_earth,
    sidecar_crs,
    vertical_unit_m,
    with_checked_crs,
    z_unit_m,
)
from scene_builder.readers.lengths import METRES
from scene_builder.readers.mosaics import given_survey
from scene_builder.survey.damage import check_chunks, complete_index, opened
from scene_builder.survey.stated_crs import keyed_unit_m, stated_crs

logger = Notes(__name__)

_PIECE = 1_000_000  # points in memory at once
_HIGHEST_Z = 1e5  # in metres or in feet


@dataclass(frozen=True)
class Returns:
    """In the scene's CRS, and in metres."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    classes: np.ndarray  # ASPRS's numbers
    is_last: np.ndarray  # whether the pulse ended there


@dataclass(frozen=True)
class CloudTile:
    """What the header of one file says."""

    name: str
    box: tuple[float, float, float, float]  # in its own CRS
    pulses: int
    crs: CRS | None
    unit_m: float | None  # of z

    def box_in(self, crs: CRS) -> shapely.Polygon:
        """Empty where the tile has no place in that CRS."""
        edges = Transformer.from_crs(self.crs, crs, always_xy=True).transform_bounds(*self.box)
        return shapely.box(*edges) if np.isfinite(edges).all() else shapely.Polygon()


@dataclass(frozen=True)
class Cloud:
    """Tiles that each have a CRS and a unit, by their position among the files of ``path``."""

    path: Path
    tiles: dict[int, CloudTile]

    @property
    def crs(self) -> CRS:
        return next(tile.crs for tile in self.tiles.values() if tile.crs)

    def boxes(self, crs: CRS) -> gpd.GeoSeries:
        shapes = [tile.box_in(crs) for tile in self.tiles.values()]
        return gpd.GeoSeries(shapes, index=list(self.tiles), crs=crs)

    def pulses_a_m2(self, crs: CRS) -> float:
        """Around the average pulse, so that a tile that is mostly water counts for little."""
        pulses = np.array([tile.pulses for tile in self.tiles.values()])
        return float(np.average(pulses / np.maximum(self.boxes(crs).area, 1), weights=pulses))

    def near(self, crs: CRS, bounds: Sequence[float]) -> Cloud:
        boxes = self.boxes(crs)
        numbers = boxes.index[boxes.intersection(shapely.box(*bounds)).area > 0]
        return Cloud(self.path, {number: self.tiles[number] for number in numbers})

    def points(self, crs: CRS, bounds: Sequence[float]) -> Iterator[Returns]:
        """All but the withheld ones within ``bounds``, and some around."""
        for number, file in enumerate(files_in(self.path)):
            if (tile := self.tiles.get(number)) is None:
                continue
            to_scene = Transformer.from_crs(tile.crs, crs, always_xy=True)
            window = transform_bounds(crs, tile.crs, *bounds)
            for piece in _pieces(file, tile, window):
                x, y = np.asarray(piece.x), np.asarray(piece.y)
                kept = _within(window, x, y) & ~np.asarray(piece.withheld, bool)
                x, y = to_scene.transform(x[kept], y[kept])
                z = (np.asarray(piece.z)[kept] * tile.unit_m).astype(np.float32)
                is_last = np.asarray(piece.return_number) >= np.asarray(piece.number_of_returns)
                yield Returns(x, y, z, np.asarray(piece.classification)[kept], is_last[kept])


def is_cloud(file: Path) -> bool:
    return file.suffix.lower() in (".las", ".laz")


def open_cloud(options: Options, scene: gpd.GeoSeries | None, guesses: Sequence[CRS]) -> Cloud:
    """Read the headers. A tile without a CRS takes the first guess in which it meets ``scene``."""
    path, name, given = given_survey("lidar", options)
    is_folder = unpacked(path).is_dir()
    tiles = {
        number: _read_header(file, f"{name} ({file.name})" if is_folder else name)
        for number, file in enumerate(files_in(path))
        if not is_folder or is_cloud(file)
    }
    tiles = {number: tile for number, tile in tiles.items() if tile.pulses}
    if not tiles:
        raise InputError(f"{name} holds no points. Give LAS, LAZ or COPC files.")

    unplaced = [tile for tile in tiles.values() if tile.crs is None]
    guess = None
    if unplaced and given is None:
        stated = [tile.crs for tile in tiles.values() if tile.crs]
        guess = _guess_crs(unplaced, stated[:1] or guesses, None if stated else scene)
    placed, checked = {}, set()
    for number, tile in tiles.items():
        crs = given or tile.crs or guess
        assert crs is not None
        unit_m = METRES[options.dem_unit] if options.dem_unit else vertical_unit_m(crs)
        if crs not in checked:
            checked.add(crs)
            box = gpd.GeoDataFrame(geometry=[shapely.box(*tile.box)], crs=crs.to_2d())
            with_checked_crs(box, tile.name, crs=given and given.to_2d(), crs_setting="dem_crs")
            if is_in_feet(crs) and not (unit_m or tile.unit_m):
                logger.warning(
                    f"{tile.name} gives no unit for its elevations, so they are taken as feet, "
                    f"like its coordinates. If they are metres, add {setting('dem_unit', 'm')}."
                )
        unit_m = unit_m or tile.unit_m or z_unit_m(crs)
        placed[number] = replace(tile, crs=crs.to_2d(), unit_m=unit_m)
    return Cloud(path, placed)


def _guess_crs(tiles: list[CloudTile], guesses: Sequence[CRS], scene: gpd.GeoSeries | None) -> CRS:
    first = tiles[0]
    for crs in guesses:
        boxes = (replace(tile, crs=crs).box_in(scene.crs) for tile in tiles if scene is not None)
        if scene is None or any(scene.intersects(box).any() for box in boxes):
            logger.warning(
                f"{first.name} states no CRS. It fits the other inputs in {crs.name}, so that is "
                f"used. If it is another, give {setting('dem_crs')}."
            )
            return crs
    raise InputError(
        f"{first.name} states no CRS, so its coordinates (near {first.box[0]:.8g}, "
        f"{first.box[1]:.8g}) cannot be placed. Give the one that its publisher names, as in "
        f"{setting('dem_crs', 'EPSG:25832')}."
    )


def _read_header(file: Path, name: str) -> CloudTile:
    with opened(file, name) as reader:
        header = reader.header
        (west, south), (east, north) = header.mins[:2].tolist(), header.maxs[:2].tolist()
        if header.point_count and not (west <= east and south <= north):
            raise ValueError("its header has no extent")
        crs = stated_crs(header) or sidecar_crs(file)
    unit_m = (crs and vertical_unit_m(crs)) or keyed_unit_m(header)
    # Some files state only the datum of their projection.
    if crs and (not is_on_earth(crs) or (crs.is_geographic and max(abs(east), abs(north)) > 360)):
        crs = None
    pulses = min(int(header.number_of_points_by_return[0]), header.point_count)
    return CloudTile(name, (west, south, east, north), pulses or header.point_count, crs, unit_m)


def _pieces(
    file: Path, tile: CloudTile, window: Sequence[float]
) -> Iterator[laspy.ScaleAwarePointRecord]:
    whole = shapely.box(*tile.box)
    wanted = whole.intersection(shapely.box(*window))
    with opened(file, tile.name) as reader:
        check_chunks(file, reader.header)
        count = reader.header.point_count
        is_copc = any(vlr.user_id == "copc" for vlr in reader.header.vlrs)
        if is_copc and 0 < wanted.area < whole.area / 2:
            yield from _copc_pieces(file, wanted.bounds, count * wanted.area / whole.area)
            return
        read = strays = 0
        roomy = whole.buffer(0.01 * whole.length + 1e-9).bounds
        for piece in reader.chunk_iterator(_PIECE):
            read += len(piece)
            is_sound = _within(roomy, np.asarray(piece.x), np.asarray(piece.y))
            is_sound &= np.abs(np.asarray(piece.z)) < _HIGHEST_Z
            is_sound &= (piece.X | piece.Y | piece.Z) != 0  # A broken download leaves zeros.
            strays += len(piece) - int(is_sound.sum())
            yield piece if is_sound.all() else piece[is_sound]
        if read < count:
            raise ValueError(f"it ends after {read:,} of its {count:,} points")
        if strays > 0.01 * count:
            raise ValueError(f"{strays:,} of its points are blank or lie outside its extent")


def _copc_pieces(
    file: Path, bounds: Sequence[float], expected: float
) -> Iterator[laspy.ScaleAwarePointRecord]:
    """COPC has an index, so only the points in and near each square are unpacked."""
    west, south, east, north = bounds
    cuts = math.ceil(math.sqrt(expected / _PIECE)) + 1
    with laspy.CopcReader(file.open("rb")) as reader:
        complete_index(reader)
        for left, right in pairwise(np.linspace(west, east, cuts)):
            for low, high in pairwise(np.linspace(south, north, cuts)):
                yield reader.query(laspy.Bounds(np.array([left, low]), np.array([right, high])))


def _within(box: Sequence[float], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    west, south, east, north = box
    return (west <= x) & (x <= east) & (south <= y) & (y <= north)
