"""How far a mast's map must go, so that no horizon cuts off a signal that matters."""

from __future__ import annotations

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from geoiaspa.inputs.study import Study
from geoiaspa.network.masts import sectors_of, xy_of
from geoiaspa.propagation.clutter import Clutter
from geoiaspa.propagation.earth import horizon_m
from geoiaspa.propagation.fitted import FITTED
from geoiaspa.propagation.walls import wall_loss_db
from geoiaspa.settings import Settings
from geoiaspa.workflows import setup
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

LEAST_M = 1500
_SPACINGS = 2.5  # takes in two rings of interferers
_UNDER_THE_NOISE_DB = 10  # a signal this weak neither serves nor disturbs
_USERS_M = 10
_SAMPLED_USERS = 2000
_DISTANCES_M = np.geomspace(50, 200_000, 200)


def with_range(study: Study, settings: Settings) -> Settings:
    """The settings with a range: the one given, or the next step up from what is needed.

    Steps double, so that a small change finds its maps stored.
    """
    needed_m, farthest_m = _needed_m(study, settings)
    if "range_m" in settings.model_fields_set:
        if settings.range_m < 0.9 * min(needed_m, farthest_m):
            log.warning(
                f"{setting('range_m', settings.range_m)} cuts off signal and interference that "
                "matter up to about %s m from a mast, so coverage and rates are wrong. Raise it, "
                "or leave it out.",
                f"{round(min(needed_m, farthest_m), -1):,.0f}",
            )
        return settings
    doublings = math.ceil(math.log2(max(min(needed_m, farthest_m) / LEAST_M, 1)))
    if not doublings:
        return settings
    log.info(
        "Maps reach %s m, by the link budget and the masts' spacing.", f"{LEAST_M << doublings:,}"
    )
    return settings.replace(range_m=LEAST_M << doublings)


def _needed_m(study: Study, settings: Settings) -> tuple[float, float]:
    """What matters, and the longest path from any mast to any user."""
    masts = [*study.network.masts, *study.reference_network.masts]
    places = np.vstack([xy_of(masts), study.candidates.get_coordinates()])
    if not len(places):
        return 0, 0
    row, col = np.nonzero(study.in_area)
    step = max(1, len(row) // _SAMPLED_USERS)
    users = np.column_stack([study.grid.x[col[::step]], study.grid.y[row[::step]]])
    ours, theirs = (
        shapely.get_coordinates(shapely.convex_hull(each))
        for each in (shapely.multipoints(places), study.area)
    )
    farthest_m = np.linalg.norm(ours[:, None] - theirs, axis=2).max()

    design, sectors = study.network.design, sectors_of(masts)
    eirps_dbm = [sector.power_dbm + sector.pattern.gain_dbi for sector in sectors]
    eirp_dbm = max([design.power_dbm + design.pattern.gain_dbi, *eirps_dbm])
    height_m = max([*(mast.height_m for mast in masts), *study.candidates["height_m"]])
    frame = study.city.frame
    in_town = Clutter.of(study.city).at(users - (frame.origin_x, frame.origin_y))[0].mean()
    demand = setup.demand_of(study, study.area.area / 1e6, settings)
    lowest = settings.carriers_on_air[0]  # it goes farthest
    channel = demand.channels[demand.channel_of(lowest)]
    gain_db = FITTED.typical_gain_db(_DISTANCES_M, height_m, lowest.frequency_hz, in_town)
    snr_db = 10 * np.log10(demand.over_noise(eirp_dbm + gain_db) / channel.noise)

    def reach_m(least_db: float) -> float:
        return float(_DISTANCES_M[snr_db >= least_db].max(initial=_DISTANCES_M[0]))

    standing, new = len(study.network), settings.sites or 0
    is_open_ended = settings.coverage or settings.target or settings.budget
    if len(study.candidates) and not (new or is_open_ended):
        new = len(study.reference) or round(setup.SITES_PER_KM2 * study.area.area / 1e6)
    if not len(study.candidates):
        new = 0
    spacing_m = math.sqrt(study.area.area / max(standing + new, 1))
    if len(study.candidates) and is_open_ended:  # they come as near as the need asks
        wall_db = wall_loss_db(settings.wall_loss_db, lowest.frequency_hz) * study.indoors.any()
        needed_db = (
            10 * math.log10(max(demand.needed_snr(channel.link) / channel.noise, 1)) + wall_db
        )
        spacing_m = min(spacing_m, math.sqrt(3) * reach_m(needed_db))
    needed_m = _SPACINGS * spacing_m
    if masts:
        # Each user must hear a mast, and each listed mast must reach well into the area.
        gap_m = 0 if new else KDTree(xy_of(masts)).query(users)[0].max()
        outside_m = shapely.distance(study.area, shapely.points(xy_of(masts))).max()
        needed_m = max(needed_m, 1.2 * gap_m, outside_m + min(needed_m, LEAST_M / 2))
    # A link budget alone would not stop at the horizon.
    relief_m = float(np.ptp(study.city.ground.vertices[:, 2]))
    in_sight_m = float(horizon_m(height_m + relief_m) + horizon_m(_USERS_M))
    return min(needed_m, reach_m(-_UNDER_THE_NOISE_DB), in_sight_m), farthest_m
