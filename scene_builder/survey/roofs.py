"""A raster of roofs, and what it says of footprints: their outlines, heights and levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from rasterio import features
from scipy import ndimage

from scene_builder.geometry.footprints import clean, snapped
from scene_builder.readers.rasters import apply
from scene_builder.survey.levels import SMALLEST_LEVEL_M2, find_levels

_LEAST_COVER = 0.25  # of a footprint; with less, the building was not there or lies off the edge
_SMALLEST_M2 = 6.0  # of a building, and of a courtyard
_RAGGED_M = 0.4  # how far eaves and balconies bend a wall, on top of the pixels' stairs


@dataclass(frozen=True, eq=False)
class RoofRaster:
    """Square pixels in the scene's CRS, with north up."""

    z: np.ndarray  # the elevation of all that could be a roof, else NaN
    is_building: np.ndarray  # the pixels that count as a building where there are no footprints
    transform: Affine

    @property
    def pixel_m(self) -> float:
        return float(self.transform.a)

    def outlines(self) -> np.ndarray:
        """The footprints. Houses that touch each other are one."""
        least = round(_SMALLEST_M2 / self.pixel_m**2)
        mask = features.sieve(self.is_building.astype(np.uint8), max(least, 3))
        traced = features.shapes(mask, mask > 0, transform=self.transform)
        shapes = np.array([shapely.geometry.shape(outline) for outline, _ in traced], object)
        shapes = clean(self._straightened(shapes))[0]
        return shapes[~shapely.is_missing(shapes)]

    def median_z(self, footprints: np.ndarray) -> np.ndarray:
        """Each roof's median, which chimneys and edges do not sway. NaN where little is seen."""
        owners = self._owners(footprints)
        is_owned = owners > 0
        by_owner = pd.Series(self.z[is_owned], dtype=float).groupby(owners[is_owned] - 1)
        every = range(len(footprints))
        medians = by_owner.median().reindex(every).to_numpy()
        seen = by_owner.count().reindex(every, fill_value=0).to_numpy()
        own = np.bincount(owners[is_owned] - 1, minlength=len(footprints))
        # Those too small for a pixel of their own take the one that they stand in.
        inside = shapely.get_coordinates(shapely.point_on_surface(footprints)).T
        at = np.array(apply(~self.transform, *inside))[::-1] - 0.5
        point_z = ndimage.map_coordinates(self.z, at, order=0, mode="grid-constant", cval=np.nan)
        return np.where(own == 0, point_z, np.where(seen >= _LEAST_COVER * own, medians, np.nan))

    def share_outside(self, footprints: np.ndarray) -> float:
        """How much of the buildings that it shows lies outside these."""
        is_outside = self.is_building & (self._owners(footprints) == 0)
        return float(is_outside.sum() / max(self.is_building.sum(), 1))

    def split(self, footprints: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cut the chosen footprints along the steps in their roofs. Gives each piece's row too."""
        owners = self._owners(footprints)
        owners[~np.append(False, chosen)[owners]] = 0
        levels = find_levels(owners, self.z, self.pixel_m)
        pieces = [[footprint] for footprint in footprints]
        for row, box in enumerate(ndimage.find_objects(owners)):
            if box is None:
                continue
            own = np.where(owners[box] == row + 1, levels[box], 0)
            numbers, sizes = np.unique(own[own > 0], return_counts=True)
            numbers = numbers[sizes * self.pixel_m**2 >= SMALLEST_LEVEL_M2]
            if len(numbers) > 1:
                own = np.where(np.isin(own, numbers), own, 0)
                pieces[row] = self._cut(footprints[row], own, box[0].start, box[1].start)
        rows = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
        return snapped(np.array([piece for each in pieces for piece in each], object)), rows

    def _cut(self, footprint: shapely.Geometry, levels: np.ndarray, top: int, left: int) -> list:
        # Each level is spread outward, so that its borders cross the outline.
        rim = 3
        levels = np.pad(levels, rim)
        nearest = ndimage.distance_transform_edt(
            levels == 0, return_distances=False, return_indices=True
        )
        west, north = apply(self.transform, np.array(left - rim), np.array(top - rim))
        transform = Affine(self.pixel_m, 0, float(west), 0, -self.pixel_m, float(north))
        traced = features.shapes(levels[tuple(nearest)], transform=transform)
        borders = shapely.union_all([shapely.geometry.shape(each).boundary for each, _ in traced])
        borders = shapely.get_parts(shapely.line_merge(borders))
        lines = shapely.union_all([*self._straightened(borders), footprint.boundary])
        faces = shapely.get_parts(shapely.polygonize([lines]))
        faces = faces[shapely.contains(footprint, shapely.point_on_surface(faces))]
        return _without_slivers(list(faces)) or [footprint]

    def _straightened(self, shapes: np.ndarray) -> np.ndarray:
        return np.asarray(shapely.simplify(shapes, self.pixel_m + _RAGGED_M))

    def _owners(self, footprints: np.ndarray) -> np.ndarray:
        """Each pixel's footprint, from 1. Small ones go last, so that a part keeps its pixels."""
        owners = np.zeros(self.z.shape, np.int32)
        if len(footprints):
            order = np.argsort(-shapely.area(footprints))
            drawn = ((footprints[row], row + 1) for row in order)
            features.rasterize(drawn, out=owners, transform=self.transform)
        return owners


def _without_slivers(faces: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """A face that is too small for a level joins the one with which it shares the most wall."""
    kept = []
    faces.sort(key=lambda face: -face.area)
    while faces:
        face = faces.pop()
        if face.area >= SMALLEST_LEVEL_M2 / 2 or not faces:
            kept.append(face)
            continue
        shared_m = shapely.length(shapely.intersection(face.boundary, shapely.boundary(faces)))
        # A separate speck of a footprint in several parts goes with the largest face.
        faces[shared_m.argmax()] = faces[shared_m.argmax()].union(face)
    return kept[::-1]
