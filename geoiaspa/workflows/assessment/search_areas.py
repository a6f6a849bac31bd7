"""Each new mast's leeway, as an outline on the map and a list of other places."""

from __future__ import annotations

import geopandas as gpd
import shapely

from geoiaspa.network.masts import Mast, xy_of
from geoiaspa.optimise.alternatives import Leeway
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import Alternative
from geoiaspa.workflows.job import Job


def search_areas(
    job: Job, task: Task, new: list[Mast], site_ids: list[int], leeways: list[Leeway]
) -> tuple[gpd.GeoDataFrame, list[Alternative]]:
    """``new`` is in rank order."""
    shapes, rows, alternatives = [], [], []
    for mast, site_id, leeway in zip(new, site_ids, leeways, strict=True):
        others = [each for each in task.standing + new if each is not mast]
        shapes.append(_outline(job, task, mast, others, list(leeway.good)))
        most_loss = max(leeway.good.values())
        rows.append({"site_id": site_id, "places": len(leeway.good), "most_loss": most_loss})
        alternatives += _described(job, task, site_id, mast, leeway.listed)
    return gpd.GeoDataFrame(rows, geometry=shapes, crs=job.study.grid.crs), alternatives


def _outline(
    job: Job, task: Task, mast: Mast, others: list[Mast], rows: list[int]
) -> shapely.Geometry:
    """A little ground around each good candidate, and that between neighbouring ones."""
    settings, study = job.settings, job.study
    points = shapely.points(task.candidates.xy[rows])
    # Between the user's own candidates, or where prices vary, nothing is known to be allowed.
    if (
        not study.is_lattice
        or (settings.budget and settings.costs)
        or mast.candidate in task.candidates.mandatory
    ):
        shape = shapely.union_all(shapely.buffer(points, 1))
    else:
        radius_m, bridge_m = min(settings.spacing_m / 4, 5), 0.75 * settings.spacing_m
        shape = shapely.union_all(shapely.buffer(points, radius_m + bridge_m)).buffer(-bridge_m)
        if not (settings.rooftops and settings.is_buildable):  # those may lie beside the area
            shape &= study.area
        buildings = study.city.buildings
        if settings.rooftops:
            under = buildings.sindex.query(points, "intersects")[1]
            shape &= shapely.union_all(buildings.geometry.to_numpy()[under])
        else:
            near = buildings.iloc[buildings.sindex.query(shape, "intersects")]
            shape -= shapely.union_all(near.geometry[near["height_m"] >= settings.tx_height_m])
        shape |= shapely.union_all(shapely.buffer(points, 0.5))
    masts = shapely.points(xy_of(others))
    masts = masts[shapely.dwithin(masts, shape, settings.min_distance_m + 1)]
    # A buffer's chords cut inside the true circle.
    barred = [
        *study.exclusions.geometry,
        *shapely.buffer(masts, settings.min_distance_m * 1.0001, quad_segs=64),
    ]
    return shape - shapely.union_all(barred)


def _described(
    job: Job, task: Task, site_id: int, mast: Mast, losses: dict[Mast, float]
) -> list[Alternative]:
    points = gpd.points_from_xy(*xy_of(losses).T, crs=job.study.grid.crs)
    return [
        Alternative(
            site_id=site_id,
            x=point.x,
            y=point.y,
            latitude=degrees.y,
            longitude=degrees.x,
            height_m=other.height_m,
            distance_m=point.distance(shapely.Point(mast.position[:2])),
            loss=loss,
        )
        for point, degrees, (other, loss) in zip(
            points, points.to_crs(4326), losses.items(), strict=True
        )
    ]
