"""The contents of link.json, a stored format."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from geoiaspa.records.explanation import ProfileRecord

ObstacleKind = Literal["terrain", "building", "trees", "object"]


class LinkEnd(BaseModel):
    latitude: float
    longitude: float
    height_m: float  # above the ground
    z_m: float
    azimuth_deg: float  # towards the other end, from true north
    clear_height_m: float | None  # that clears the path with the other end as it is


class Obstacle(BaseModel):
    """What comes nearest to the line, in radii of the Fresnel zone, or cuts it deepest."""

    kind: ObstacleKind
    latitude: float
    longitude: float
    distance_m: float  # from the start
    z_m: float  # of its top
    height_m: float  # of its top, above the ground
    gap_m: float  # between its top and the line


class LinkReport(BaseModel):
    """One path between two dishes, as link.json holds it.

    Attributes
    ----------
    city : str
    start, end : object
        Each has ``latitude``, ``longitude``, ``height_m``, ``z_m``, ``azimuth_deg`` and the
        ``clear_height_m`` at which it alone clears the path, if one under 1,000 m does.
    frequency_hz, distance_m : float
        The distance is along the line.
    clearance : float
        The least gap under the line, in radii of the first Fresnel zone. Negative where it is cut.
    is_clear : bool
        Whether that is at least 0.6.
    obstacle : object
        The worst: ``kind``, ``latitude``, ``longitude``, ``distance_m`` from the start, the ``z_m``
        and ``height_m`` of its top, and the ``gap_m`` to the line.
    raise_both_m : float
        By how much both ends together must rise to clear the path. Negative if they could be lower.
    path_loss_db, free_space_db, air_db, obstacle_db : float
        The loss in dry weather, and its three parts.
    rain_rate, wanted_availability, rain_db : float
        The rain in mm/h, and the fade that is not exceeded for that share of a year.
    radio : dict
        What is assumed: ``channel_hz``, ``power_dbm``, ``dish_m`` and ``gain_dbi``.
    margin_db, availability : float
        How far the signal may fade at the radio's slowest rate, and how often rain lets it work.
    capacity_mbps : float
        What it carries at the wanted availability.
    summary : list of str
        All this in words, as the command prints it.
    credits : list of str
    profile : object
        As that of an ``Explanation``. It is in profile.csv, and not in link.json.
    folder : Path or None
        Where it was written.
    """

    format_version: int = 1
    city: str
    start: LinkEnd
    end: LinkEnd
    frequency_hz: float
    distance_m: float
    clearance: float
    is_clear: bool
    obstacle: Obstacle
    raise_both_m: float
    path_loss_db: float
    free_space_db: float
    air_db: float
    obstacle_db: float
    rain_rate: float
    wanted_availability: float
    rain_db: float
    radio: dict[str, float]
    margin_db: float
    availability: float
    capacity_mbps: float
    summary: list[str] = []
    credits: list[str]
    profile: ProfileRecord | None = Field(default=None, exclude=True, repr=False)
    folder: Path | None = Field(default=None, exclude=True)
