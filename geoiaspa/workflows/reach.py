"""How far a mast's map must go, so that no horizon cuts off a signal that matters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from geoiaspa.inputs.study import Study
from geoiaspa.network.masts import Layout, Mast, Position, sectors_of, xy_of
from geoiaspa.optimise.strategy import MASTS_A_KM2, RANGE_SPACINGS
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
# A signal this far under the noise neither serves nor disturbs.
_UNDER_THE_NOISE_DB = 10
_USERS_M = 10
_SAMPLED_USERS = 2000
_DISTANCES_M = np.geomspace(50, 200_000, 200)


class Reach:
    """The range of a study's maps: the one that was given, or the next step up from what is needed.

    The steps double, so that a small change to a network finds its maps stored.
    """

    def __init__(self, study: Study, settings: Settings) -> None:
        self._study, self._settings = study, settings
        self._is_given = "range_m" in settings.model_fields_set
        self._demand = setup.demand_of(study, study.area.area / 1e6, settings)
        self._lowest = settings.carriers_on_air[0]  # it goes farthest
        self._channel = self._demand.channels[self._demand.channel_of(self._lowest)]

    def range_m(self, masts: Layout, removed: int = 0) -> float:
        """For a network of these masts, or for what is left of it when so many have gone."""
        return self._stepped(self._needed_m(masts, len(masts) - removed))

    def to_choose_m(self) -> float:
        """For the standing masts, and for new ones at any of the study's candidates."""
        study, settings = self._study, self._settings
        if not len(study.candidates):
            return self.range_m(study.network.masts)
        new = settings.sites or 0
        if not (new or settings.coverage or settings.target or settings.budget):
            new = len(study.reference) or round(MASTS_A_KM2 * study.area.area / 1e6)
        return self._stepped(self._needed_m(study.network.masts, len(study.network) + new, True))

    def tell(self, masts: Layout) -> None:
        """Say that these masts' maps go further than usual, or that a given range is too short."""
        needed_m = self._needed_m(masts, len(masts))
        if self._is_given and self._settings.range_m < 0.9 * needed_m:
            log.warning(
                f"{setting('range_m', self._settings.range_m)} cuts off signal and interference "
                "that matter up to about %s m from a mast, so coverage and rates are wrong. Raise "
                "it, or leave it out.",
                f"{round(needed_m, -1):,.0f}",
            )
        elif not self._is_given and needed_m > LEAST_M:
            reach = f"{self._stepped(needed_m):,.0f}"
            log.info("Maps reach %s m, by the link budget and the masts' spacing.", reach)

    def _stepped(self, needed_m: float) -> float:
        if self._is_given:
            return self._settings.range_m
        return LEAST_M << math.ceil(math.log2(max(needed_m / LEAST_M, 1)))

    def _needed_m(self, own: Layout, count: int, with_candidates: bool = False) -> float:
        """For a network of ``count`` masts, each of which is one of these or at a candidate."""
        study, settings = self._study, self._settings
        masts = [*own, *study.reference_network.masts]
        places, heights_m = xy_of(masts), [mast.height_m for mast in masts]
        if with_candidates:
            places = np.vstack([places, study.candidates.get_coordinates()])
            heights_m.append(study.candidates["height_m"].max())
        if not len(places):
            return 0
        snr_db = self._snr_db(masts, max(heights_m))
        spacing_m = math.sqrt(study.area.area / max(count, 1))
        if with_candidates and (settings.coverage or settings.target or settings.budget):
            # New masts come as near to each other as the need asks.
            spacing_m = min(spacing_m, math.sqrt(3) * _as_far_as(snr_db, self._needed_db()))
        needed_m = RANGE_SPACINGS * spacing_m
        if masts:
            # Each user must hear a mast, and each listed mast must reach well into the area.
            gap_m = 0 if count > len(own) else KDTree(xy_of(masts)).query(self._users)[0].max()
            outside_m = shapely.distance(study.area, shapely.points(xy_of(masts))).max()
            needed_m = max(needed_m, 1.2 * gap_m, outside_m + min(needed_m, LEAST_M / 2))
        # A link budget alone would stop neither at the horizon nor at the farthest user.
        relief_m = float(np.ptp(study.city.ground.vertices[:, 2]))
        in_sight_m = float(horizon_m(max(heights_m) + relief_m) + horizon_m(_USERS_M))
        ours, theirs = (
            shapely.get_coordinates(shapely.convex_hull(each))
            for each in (shapely.multipoints(places), study.area)
        )
        farthest_m = np.linalg.norm(ours[:, None] - theirs, axis=2).max()
        if study.homes:  # A dish with a clear path hears a mast from any distance.
            return float(min(in_sight_m, farthest_m))
        return float(
            min(needed_m, _as_far_as(snr_db, -_UNDER_THE_NOISE_DB), in_sight_m, farthest_m)
        )

    def _snr_db(self, masts: Sequence[Mast], height_m: float) -> np.ndarray:
        """Of a typical user at each of ``_DISTANCES_M`` from the strongest sector."""
        new = self._study.network.design.build(Position(0, 0, 0), 0)
        eirp_dbm = max(
            each.broadcast_dbm + each.pattern.gain_dbi for each in sectors_of([new, *masts])
        )
        eirp_dbm += 10 * math.log10(self._channel.link.steering)
        frequency_hz = self._lowest.frequency_hz
        gain_db = FITTED.typical_gain_db(_DISTANCES_M, height_m, frequency_hz, self._in_town)
        return 10 * np.log10(self._demand.over_noise(eirp_dbm + gain_db) / self._channel.noise)

    def _needed_db(self) -> float:
        """The SNR outdoors that meets the needed RSRP, behind a wall if any user is."""
        wall_db = wall_loss_db(self._settings.wall_loss_db, self._lowest.frequency_hz)
        snr = np.min(self._demand.needed_snr(self._channel.link)) / self._channel.noise
        return float(10 * math.log10(max(snr, 1)) + wall_db * self._study.indoors.any())

    @cached_property
    def _users(self) -> np.ndarray:
        grid, (row, col) = self._study.grid, np.nonzero(self._study.in_area)
        step = max(1, len(row) // _SAMPLED_USERS)
        return np.column_stack([grid.x[col[::step]], grid.y[row[::step]]])

    @cached_property
    def _in_town(self) -> float:
        city = self._study.city
        origin = city.frame.origin_x, city.frame.origin_y
        return float(Clutter.of(city).at(self._users - origin)[0].mean())


def _as_far_as(snr_db: np.ndarray, least_db: float) -> float:
    return float(_DISTANCES_M[snr_db >= least_db].max(initial=_DISTANCES_M[0]))
