"""What `explain` answers."""

from __future__ import annotations

import math
from typing import Any

from pydantic import BaseModel

from geoiaspa.propagation.profile import PathProfile


class Interferer(BaseModel):
    """Another sector on the user's carrier."""

    site_id: int
    sector_id: int
    name: str
    rsrp_dbm: float
    share: float  # of all the interference


class ProfileRecord(BaseModel):
    """A path from the side. Each list has a value for each sample."""

    obstacles: list[str]  # which of terrain, buildings and trees the straight line cuts
    distance_m: list[float]
    ground_z_m: list[float]
    roof_z_m: list[float | None]
    treetop_z_m: list[float | None]
    surface_z_m: list[float]
    line_z_m: list[float]
    fresnel_radius_m: list[float]

    @classmethod
    def of(cls, path: PathProfile, frequency_hz: float) -> ProfileRecord:
        samples = vars(path) | {"fresnel_radius_m": path.fresnel_radius_m(frequency_hz)}
        lists: dict[str, Any] = {
            name: [None if math.isnan(each) else each for each in samples[name].round(2).tolist()]
            for name in cls.model_fields.keys() - {"obstacles"}
        }
        return cls(obstacles=path.obstacles, **lists)


class Explanation(BaseModel):
    """The service at one place, and why it is what it is.

    Attributes
    ----------
    latitude, longitude, x, y : float
        Of the user: the centre of the place's pixel, or of the nearest in which users count.
    moved_m : float
        From the place that was asked for.
    height_m : float
        Above the ground.
    floor, floors : int or None
        The user's floor, from 0 at the ground, and how many there are. None outdoors.
    site_id, sector_id : int
        Those that serve, or 0 where no signal arrives.
    name, carrier : str
        The serving sector's.
    distance_m : float or None
        To its antenna, in plan.
    rsrp_dbm, sinr_db : float or None
    rate_mbps, user_rate_mbps, typical_rate_mbps : float
        Alone on air, with the sector shared, and the latter for the network's median user.
    uplink_mbps : float or None
        Alone on air, where the run has an uplink.
    exposure_v_m, highest_exposure_v_m : float
        The field on the floor that was asked for, and the highest over the ground and the floors.
        Without a floor both are the highest, as in exposure.tif.
    exposure_limit_v_m : float
        The run's, or else ICNIRP's, at the carrier for which it is lowest.
    covered : bool
    lacks : str or None
        What a user who is not covered lacks first.
    cause : str
        What most holds the user back, in a sentence.
    interferers : list
        The three strongest, each with ``site_id``, ``sector_id``, ``name``, ``rsrp_dbm`` and its
        ``share`` of the interference.
    profile : object or None
        From the serving antenna: the ``obstacles`` that cut the line, and lists of ``distance_m``,
        ``ground_z_m``, ``roof_z_m``, ``treetop_z_m``, ``surface_z_m`` (the top of everything),
        ``line_z_m`` and ``fresnel_radius_m``.
    summary : list of str
        All this in words, as the command prints it.
    """

    format_version: int = 1
    latitude: float
    longitude: float
    x: float
    y: float
    moved_m: float
    height_m: float
    floor: int | None
    floors: int | None
    site_id: int = 0
    sector_id: int = 0
    name: str = ""
    carrier: str = ""
    distance_m: float | None = None
    rsrp_dbm: float | None = None
    sinr_db: float | None = None
    rate_mbps: float
    user_rate_mbps: float
    typical_rate_mbps: float
    uplink_mbps: float | None
    exposure_v_m: float
    highest_exposure_v_m: float
    exposure_limit_v_m: float
    covered: bool
    lacks: str | None
    cause: str = ""
    interferers: list[Interferer] = []
    profile: ProfileRecord | None = None
    summary: list[str] = []
