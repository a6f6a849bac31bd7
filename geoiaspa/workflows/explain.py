"""`explain`: the service at one place, and why it is what it is.

The whole network is scored as for its report, because a user's rate depends on the other users. At
the first receiver height the answer is then that of the place's pixel, as the rasters have it. A
user on another floor joins the others without any weight, and so changes nobody's rate.
"""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from pyproj import Transformer
from scipy import sparse
from shapely import Point

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.causes import Cause, causes
from geoiaspa.metrics.dishes import DishDownlink, HomeScorer
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.field import fields_v_m, head_places, limit_v_m
from geoiaspa.metrics.received import BeamLevels
from geoiaspa.network.joining import joined
from geoiaspa.network.masts import Sector, sectors_of
from geoiaspa.outputs.answers import antenna_label, in_words
from geoiaspa.propagation.points import Points
from geoiaspa.propagation.profile import PathProfile
from geoiaspa.records.explanation import Explanation, Interferer, ProfileRecord
from geoiaspa.space.floors import USER_M, floor_count
from geoiaspa.workflows.assessment.homes import mounts_of
from geoiaspa.workflows.evaluate import check_sites
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.setup import heights_of
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SAME_HOME_M = 25


class Spot(NamedTuple):
    """Where the user stands."""

    x: float
    y: float
    height_m: float  # above the ground
    floor: int | None  # None outdoors
    pixel_user: int  # the flat number of a user in that pixel, whose needs this one has
    is_mapped: bool = True  # whether this is that user


def explain(job: Job, latitude: float, longitude: float, floor: int | None) -> Explanation:
    if job.study.planned:  # A proposal is on air beside the masts that stand, as in `evaluate`.
        network = joined(job.study.network, job.study.planned)
        job = replace(job, study=replace(job.study, network=network))
    study, masts, storey_m = job.study, job.study.network.masts, job.settings.level_height_m
    check_sites(study.network, "explain")
    to_grid = Transformer.from_crs(4326, study.grid.crs, always_xy=True)
    asked = _in_the_area(study, to_grid, latitude, longitude)
    find = _at_home if study.homes else _at_place
    spot, downlink, user = find(job.for_network(masts), asked, floor)

    # The field needs no user, so it is that of the place itself, even inside a building.
    column = _centre(study, *_pixel(study, asked)) if spot.is_mapped else spot[:2]
    heads, _ = head_places(study.city, np.array([column]), storey_m)
    field_v_m = fields_v_m(sectors_of(masts), heads, study.grid.crs)
    cause = Cause(causes(downlink).flat[user])
    user_longitude, user_latitude = to_grid.transform(spot.x, spot.y, direction="INVERSE")
    found = Explanation(
        latitude=user_latitude,
        longitude=user_longitude,
        x=spot.x,
        y=spot.y,
        moved_m=math.dist(asked, spot[:2]),
        height_m=spot.height_m,
        floor=spot.floor,
        floors=None if spot.floor is None else max(_floors_at(job, spot[:2]), spot.floor + 1),
        rate_mbps=downlink.rate_mbps.flat[user],
        user_rate_mbps=downlink.throughput_mbps.flat[user],
        typical_rate_mbps=downlink.service()["user_rate_mbps"],
        uplink_mbps=downlink.uplink_mbps.flat[user] if downlink.uplinks else None,
        exposure_v_m=field_v_m.max() if floor is None else field_v_m[: floor + 1][-1],
        highest_exposure_v_m=field_v_m.max(),
        exposure_limit_v_m=limit_v_m(sectors_of(masts), job.settings.exposure),
        covered=cause.lacks is None,
        lacks=cause.lacks,
        **_link(study, downlink, user, spot),
    )
    labels = {s.sector_id: antenna_label(mast, s) for mast in masts for s in mast.sectors}
    return in_words(found, cause, labels)


def _at_place(
    job: Job, asked: tuple[float, float], floor: int | None
) -> tuple[Spot, Downlink, int]:
    """Where the user stands, the network on air, and that user's flat number in it."""
    spot = _mapped_spot(job, asked)
    if floor is not None:
        spot = _on_floor(job, spot, asked, floor)
    if (moved_m := math.dist(asked, spot[:2])) > job.study.grid.cell_m:
        log.warning(
            "Users count only outdoors in this study, so the service is that of the nearest open "
            f"ground, %.0f m away. {setting('indoor_share')} counts them indoors too.",
            moved_m,
        )
    return spot, *_served(job, spot)


def _at_home(job: Job, asked: tuple[float, float], floor: int | None) -> tuple[Spot, Downlink, int]:
    """The same for the dish of the nearest home."""
    study, scorer = job.study, job.scorer
    if floor is not None:
        raise InputError(f"This study's users are dishes on roofs. Leave out {setting('floor')}.")
    downlink = scorer.downlink(study.network.masts, scorer.config)
    assert study.homes and isinstance(downlink, DishDownlink) and isinstance(scorer, HomeScorer)
    away_m = np.hypot(*(study.homes.xy - asked).T)
    home = int(away_m.argmin())
    if away_m[home] > _SAME_HOME_M:
        log.warning("The service is that of the nearest home, %.0f m away.", away_m[home])
    mounts = mounts_of(study, downlink, scorer.mounts)
    x, y, height_m = (float(mounts[f"mount_{each}"][home]) for each in ("x", "y", "height_m"))
    return Spot(x, y, height_m, None, home, is_mapped=False), downlink, home


def _pixel(study: Study, xy: tuple[float, float]) -> tuple[int, int]:
    grid = study.grid
    return int((grid.north - xy[1]) // grid.cell_m), int((xy[0] - grid.west) // grid.cell_m)


def _centre(study: Study, row: int, col: int) -> tuple[float, float]:
    return float(study.grid.x[col]), float(study.grid.y[row])


def _in_the_area(
    study: Study, to_grid: Transformer, latitude: float, longitude: float
) -> tuple[float, float]:
    """The place in the city's CRS. It must lie in the area, or in one of the area's pixels."""

    def is_served(xy: tuple[float, float]) -> bool:
        west, south, east, north = study.grid.bounds
        if not (west <= xy[0] < east and south < xy[1] <= north):
            return False
        return bool(study.in_area[_pixel(study, xy)] or study.area.intersects(Point(xy)))

    if not (isinstance(latitude, Real) and isinstance(longitude, Real)):
        raise InputError(f"{latitude!r},{longitude!r} is no place. Give two numbers, in degrees.")
    if is_served(xy := to_grid.transform(longitude, latitude)):
        return float(xy[0]), float(xy[1])
    inside = study.area.representative_point()
    own_longitude, own_latitude = to_grid.transform(inside.x, inside.y, direction="INVERSE")
    mend = f"Give a latitude and a longitude inside it, such as {own_latitude:.5f},"
    mend += f"{own_longitude:.5f}"
    if is_served(to_grid.transform(latitude, longitude)):
        mend = f"The latitude comes first: give {longitude},{latitude}"
    raise InputError(f"{latitude},{longitude} lies outside the area that was mapped. {mend}.")


def _floors_at(job: Job, xy: tuple[float, float]) -> int:
    city, at = job.study.city, np.array([xy]).T
    return int(floor_count(city.roof_z(*at) - city.ground_z(*at), job.settings.level_height_m)[0])


def _mapped_spot(job: Job, xy: tuple[float, float]) -> Spot:
    """The user at the first receiver height in this place's pixel, or else the nearest one."""
    study, settings, grid = job.study, job.settings, job.study.grid
    counted, (row, col) = study.receivers[0] & study.in_area, _pixel(study, xy)
    if not counted[row, col]:
        rows, cols = np.nonzero(counted)
        nearest = np.hypot(grid.x[cols] - xy[0], grid.y[rows] - xy[1]).argmin()
        row, col = int(rows[nearest]), int(cols[nearest])
    (x, y), height_m = _centre(study, row, col), settings.rx_heights_m[0]
    if settings.flat_receivers:
        height_m -= float(study.city.ground_z(np.array([x]), np.array([y]))[0])
    floor = max(0, int(height_m // settings.level_height_m)) if study.indoors[0, row, col] else None
    return Spot(x, y, height_m, floor, int(study.cells.columns(np.array(row * grid.cols + col))))


def _on_floor(job: Job, mapped: Spot, asked: tuple[float, float], floor: int) -> Spot:
    """The user on that floor: at the pixel's centre, unless only the place itself has the floor."""
    storey_m = job.settings.level_height_m
    if not isinstance(floor, Integral) or floor < 0:
        raise InputError(f"{setting('floor', floor)} is no floor. They count from 0, the ground.")
    is_level = max(0, int(mapped.height_m // storey_m)) == floor
    if is_level and (floor == 0 or mapped.floor is not None):
        return mapped
    counts = {xy: _floors_at(job, xy) for xy in (mapped[:2], asked)}
    xy = next((xy for xy, count in counts.items() if floor < max(count, 1)), None)
    if xy is None:
        top = max(counts.values()) - 1
        reason = f"the building's top floor is {top}, counted from 0 at the ground"
        reason = reason if top >= 0 else "no building stands there"
        raise InputError(f"That place has no {setting('floor', floor)}: {reason}.")
    if counts[xy] and not job.study.indoors.any():
        raise InputError(
            f"Users count only outdoors in this study, so it knows nothing of "
            f"{setting('floor', floor)}. Run it again with {setting('indoor_share', '80%')}."
        )
    own_floor = int(floor) if counts[xy] else None
    spot = Spot(*xy, USER_M + floor * storey_m, own_floor, mapped.pixel_user, is_mapped=False)
    return spot if job.settings.has_roof_paths else _nearest_traced(job, mapped, spot)


def _nearest_traced(job: Job, mapped: Spot, wanted: Spot) -> Spot:
    """Plain rays give levels only at the heights that were traced, so the nearest one stands in."""
    study, heights_m = job.study, np.array(heights_of(job.study, job.settings))
    row, col = _pixel(study, mapped[:2])
    has_user = study.indoors[:, row, col] | (np.arange(len(heights_m)) == 0)
    layer = int(np.where(has_user, np.abs(heights_m - wanted.height_m), np.inf).argmin())
    log.warning(
        f"{setting('propagation', 'rays')} traces only a few heights, so the service on that floor "
        "is taken from the nearest, %g m.",
        heights_m[layer],
    )
    user = mapped.pixel_user + layer * len(study.cells)
    return mapped._replace(height_m=float(heights_m[layer]), floor=wanted.floor, pixel_user=user)


def _served(job: Job, spot: Spot) -> tuple[Downlink, int]:
    """The network on air, and the flat number of the user at the spot."""
    masts, scorer = job.study.network.masts, job.scorer
    levels: BeamLevels = scorer.received(masts, scorer.config)
    if spot.is_mapped:
        return levels.network(masts), spot.pixel_user
    demand, count = levels.demand, levels.demand.weights.size
    point = Points.in_city(job.study.city, spot.x, spot.y, spot.height_m)
    alone = demand.for_users(np.ones((1, 1)), np.array(spot.pixel_user))
    own = scorer.at(point, alone).received(masts, scorer.config)
    like = np.append(np.arange(count), spot.pixel_user)
    joined = demand.for_users(np.append(demand.weights, 0)[None], like)
    snr = sparse.hstack([levels.snr, own.snr], "csr")
    return BeamLevels(snr, levels.row_of, joined).network(masts), count


def _link(study: Study, downlink: Downlink, user: int, spot: Spot) -> dict[str, Any]:
    """The fields of an ``Explanation`` that a user has only if some sector serves."""
    server, sectors = int(downlink.server.flat[user]), downlink.sectors
    if server < 0:
        return {}
    site_ids = [study.network.masts[mast].site_id for mast in downlink.masts]
    layer = next(each for each in downlink.layers if server in each.places).at(np.array([user]))
    link = layer.channel.link

    def rsrp_dbm(level: float) -> float:
        """RSRP is that of the broadcast beam, without what an array gains by steering."""
        return 10 * math.log10(level / link.steering * downlink.noise_w * 1e3) - link.rsrp_offset_db

    total = max(layer.interference(downlink.activity)[0], 1e-300)
    powers, places = (each[:, 0].tolist() for each in layer.interferers)
    interferers = [
        Interferer(
            site_id=site_ids[place],
            sector_id=sectors[place].sector_id,
            name=sectors[place].name,
            rsrp_dbm=rsrp_dbm(power / link.leakage),
            share=min(1, power * downlink.activity[place] / total),
        )
        for power, place in zip(powers, places, strict=True)
        if place >= 0 and power > 0
    ]
    sector = sectors[server]
    return {
        "site_id": site_ids[server],
        "sector_id": sector.sector_id,
        "name": sector.name,
        "carrier": str(sector.carrier),
        "distance_m": math.dist(sector.position[:2], spot[:2]),
        "rsrp_dbm": rsrp_dbm(downlink.signal.flat[user]),
        "sinr_db": 10 * math.log10(downlink.sinr.flat[user]),
        "interferers": interferers,
        "profile": _profile(study, sector, spot),
    }


def _profile(study: Study, sector: Sector, spot: Spot) -> ProfileRecord:
    z = study.city.ground_z(np.array([spot.x]), np.array([spot.y]))[0] + spot.height_m
    ends = np.array([sector.position, (spot.x, spot.y, z)])
    path = PathProfile.between(study.city, ends[0], ends[1], study.canopy)
    return ProfileRecord.of(path, sector.carrier.frequency_hz)
