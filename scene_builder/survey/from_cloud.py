"""A point cloud becomes rasters of the ground, the roofs, the trees and the top of everything."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.features import rasterize
from scipy import ndimage

from scene_builder.errors import InputError
from scene_builder.geometry.extent import crs_for
from scene_builder.geometry.survey import SurveyRasters, on_grid
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.rasters import Elevations
from scene_builder.survey import shapes
from scene_builder.survey.binning import FINEST_M, GROUND, Bins
from scene_builder.survey.cloud import Cloud, open_cloud
from scene_builder.survey.roofs import RoofRaster

logger = Notes(__name__)

_LEVEL_M = 0.05  # no real ground stays this near to 0
_PIT_M = 1.0
_COARSEST_M = 2.5
_TALLEST_TREE_M = 120  # whatever is rough and higher is fog
_MOST_PASSED = 0.3  # of a roof's returns; at its edge some pulses go on
_AROUND_M = 2.5
_MOST_MISSED = 0.25  # of the classified roofs; lorries, boats and awnings make up less


def survey_cloud(
    cloud: Cloud, crs: CRS, bounds: Sequence[float], dem: Elevations | None
) -> tuple[SurveyRasters, RoofRaster]:
    """The rasters within ``bounds``. A cloud that counts from the ground is set onto ``dem``."""
    name = setting("lidar", cloud.path)
    near = cloud.near(crs, bounds)
    if not near.tiles:
        raise InputError(
            f"{name} has no points in the scene. Check its extent and its CRS "
            f"({cloud.crs.name}); {setting('dem_crs')} gives the true one."
        )
    boxes = near.boxes(crs).intersection(shapely.box(*bounds))
    bins = Bins(boxes.total_bounds, near.pulses_a_m2(crs))
    for points in near.points(crs, bins.bounds):
        bins.add(points)
    _check_ground(bins.classes, name)
    logger.info(
        f"LiDAR: {bins.classes.total():,} points from {len(near.tiles):,} of "
        f"{len(cloud.tiles):,} tile(s), in pixels of {bins.pixel_m:g} m."
    )

    if bins.pixel_m > _COARSEST_M:
        logger.warning(
            f"{name} is so sparse or so wide that its pixels are {bins.pixel_m:g} m, which blurs "
            f"houses. A smaller {setting('area')} may give finer ones."
        )

    ground = _ground(bins, crs)
    terrain = on_grid(ground.filled(), crs, bins.transform, bins.shape)
    # Tiles seldom meet exactly, since each header gives the box of its own points.
    roomy = boxes.buffer(bins.pixel_m, join_style="mitre")
    terrain[rasterize(roomy, bins.shape, transform=bins.transform, dtype="uint8") == 0] = np.nan
    roofs, canopy_m, surface = _objects(bins, terrain)

    if np.nanpercentile(np.abs(ground.values_m), 95) < _LEVEL_M:
        if dem is None:
            logger.warning(
                f"{name} has its ground at 0, so its heights count from the ground and the scene "
                f"is flat. Add {setting('dem')} for the terrain."
            )
        else:
            logger.info(f"{name} counts from the ground, so it is set onto {setting('dem')}.")
            lift = on_grid(dem, crs, bins.transform, bins.shape)
            terrain, surface = terrain + lift, surface + lift
            roofs = replace(roofs, z=roofs.z + lift)
    return SurveyRasters(terrain, surface, canopy_m, bins.transform), roofs


def describe_cloud(options: Options) -> None:
    """Say what a cloud holds. Every point is read, so a damaged tile is found as in a run."""
    cloud = open_cloud(options, None, [])
    name, crs = setting("lidar", cloud.path), crs_for(cloud.boxes(cloud.crs))
    boxes, classes = cloud.boxes(crs), Counter[int]()
    for points in cloud.points(crs, boxes.buffer(1).total_bounds):
        classes += Counter(dict(enumerate(np.bincount(points.classes).tolist())))
    units = {"metres" if tile.unit_m == 1 else "feet" for tile in cloud.tiles.values()}
    logger.info(
        f"{name}: {len(cloud.tiles):,} tile(s) over {boxes.union_all().area / 1e6:.3g} km² in "
        f"{cloud.crs.name}, with elevations in {' and '.join(sorted(units))} and "
        f"{cloud.pulses_a_m2(crs):.3g} pulses a square metre. Points by class: "
        f"{'; '.join(f'{number}: {count:,}' for number, count in sorted(classes.items()))}."
    )
    _check_ground(classes, name)


def _check_ground(classes: Counter[int], name: str) -> None:
    if not any(classes[number] for number in GROUND):
        raise InputError(
            f"{name} has no points of the ground (class 2) in the scene, so nothing has a height. "
            "Fetch the classified edition, or classify it, as PDAL's filters.smrf does."
        )


def _ground(bins: Bins, crs: CRS) -> Elevations:
    """The mean of each pixel's points, less the pits and peaks that stray points make."""
    pixel_m, fine = bins.coarse * bins.pixel_m, bins.transform
    mean = bins.ground_sum / np.where(bins.ground_count > 0, bins.ground_count, np.nan)
    ground = Elevations(
        mean.astype(np.float32), Affine(pixel_m, 0, fine.c, 0, -pixel_m, fine.f), crs
    )
    usual = ndimage.median_filter(ground.filled().values_m, 3, mode="nearest")
    is_stray = np.abs(ground.values_m - usual) > _PIT_M
    return replace(ground, values_m=np.where(is_stray, usual, ground.values_m))


def _objects(bins: Bins, terrain: np.ndarray) -> tuple[RoofRaster, np.ndarray, np.ndarray]:
    """The roofs, the trees' heights and the top surface. The tops in ``bins`` are overwritten."""
    is_empty = np.isinf(bins.top_z)
    for tops in (bins.top_z, bins.building_z, bins.other_z, bins.solid_z):
        tops[~(tops >= terrain + (0 if tops is bins.top_z else shapes.LOWEST_M))] = np.nan
        tops[:] = shapes.with_gaps_closed(shapes.without_spikes(tops))

    # Leaves let a part of a pulse through, and a roof does not.
    size = max(round(_AROUND_M / bins.pixel_m) | 1, 3)
    passed, others = (ndimage.uniform_filter(each, size) for each in (bins.passed, bins.others))
    bins.solid_z[passed > _MOST_PASSED * others + 1e-3] = np.nan
    del passed, others
    # Most crowns are gone by now, so the pixels of a sparse cloud may pass with a rougher roof.
    slack_m = 0.75 * (bins.pixel_m - FINEST_M) if bins.passed.any() else 0
    is_flat = shapes.find_roofs(bins.solid_z, bins.pixel_m, slack_m)
    is_building = np.isfinite(bins.building_z) & ((bins.building_lead >= 0) | is_empty)
    if (is_flat & ~is_building).sum() > _MOST_MISSED * is_building.sum():
        logger.info("Many roofs lack the class of a building, so they are found by their shape.")
        is_building |= is_flat

    is_fog = ~is_flat & (bins.other_z > np.fmax(terrain, bins.building_z) + _TALLEST_TREE_M)
    # The empty pixels beside the fog were filled with its heights, so they go too.
    is_fog = ndimage.binary_dilation(is_fog, np.ones((3, 3), bool), mask=~is_flat)
    bins.solid_z[is_fog] = np.nan
    roof_z = np.where(np.isfinite(bins.building_z), bins.building_z, bins.solid_z)
    is_tree = np.isfinite(bins.other_z) & ~is_building & (bins.is_vegetation | ~is_flat)
    is_tree = shapes.find_crowns(is_tree & ~is_fog, bins.pixel_m)
    canopy_m = np.where(is_tree, bins.other_z - terrain, np.float32(0))
    surface = np.fmax(np.where(is_fog, roof_z, bins.top_z), terrain)
    surface[np.isnan(terrain)] = np.nan
    return RoofRaster(roof_z, is_building, bins.transform), canopy_m, surface
