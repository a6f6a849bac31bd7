"""`link`: whether one path between two dishes is clear, what it loses, and how often it works."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from pyproj import Geod, Transformer

from geoiaspa.errors import InputError
from geoiaspa.inputs.open_data import open_credits
from geoiaspa.inputs.path_ends import HIGHEST_M, PathEnd, read_surroundings
from geoiaspa.metrics.microwave import Microwave
from geoiaspa.outputs.link import link_in_words
from geoiaspa.propagation.profile import PathProfile
from geoiaspa.propagation.top_surface import CLEAR_RADII, TopSurface
from geoiaspa.propagation.trees import Canopy
from geoiaspa.records.explanation import ProfileRecord
from geoiaspa.records.link import LinkEnd, LinkReport, Obstacle, ObstacleKind
from geoiaspa.settings import CitySettings, Settings
from geoiaspa.workflows.reading import CitySource
from geoiaspa.workflows.snapshot import load_snapshot
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SHORTEST_M = 1
_ON_GROUND_M = 1  # A survey's grass and kerbs, up to this height, count as terrain.
_AROUND_M = 0.3  # The worst point is on an edge as a rule, so both its sides are looked at.


def assess_link(source: CitySource, start: PathEnd, end: PathEnd, settings: Settings) -> LinkReport:
    city, canopy, credits = _surroundings(source, settings, start, end)
    hz, surface = settings.traced_carrier.frequency_hz, TopSurface(city, canopy)
    a, b = start.in_city(city), end.in_city(city)
    if math.dist(a[:2], b[:2]) < _SHORTEST_M:
        raise InputError(f"The two ends are under {_SHORTEST_M} m apart. Give two places.")
    for given, (x, y, z) in ((start, a), (end, b)):
        if (depth_m := city.surface_z(np.array([x]), np.array([y]))[0] - z) > 0:
            log.warning(
                f"The end {given} lies {depth_m:.1f} m under the top of what stands there. Its "
                "height counts from the ground, and not from a roof."
            )

    radios = Microwave(hz, settings.rain_rate, settings.availability, settings.dish_m)
    length_m, clearance = np.array(math.dist(a, b)), float(surface.clearance(a, b, hz))
    obstacle_db = float(surface.diffraction_db(a, b, hz))
    free_space_db, air_db = float(radios.free_space_db(length_m)), float(radios.air_db(length_m))
    margin_db, radio = radios.margin_db(length_m, obstacle_db=obstacle_db), radios.radio
    path = PathProfile.between(city, a, b, canopy)
    found = LinkReport(
        city=city.name,
        start=_end(start, end, a[2], float(surface.rise_m(b, a, hz))),
        end=_end(end, start, b[2], float(surface.rise_m(a, b, hz))),
        frequency_hz=hz,
        distance_m=float(length_m),
        clearance=clearance,
        is_clear=clearance >= CLEAR_RADII,
        obstacle=_obstacle(city, canopy, a, b, float(surface.worst_share(a, b, hz)), clearance, hz),
        raise_both_m=_rounded_up(float(surface.rise_m(a, b, hz, both=True))),
        path_loss_db=free_space_db + air_db + obstacle_db,
        free_space_db=free_space_db,
        air_db=air_db,
        obstacle_db=obstacle_db,
        rain_rate=settings.rain_rate,
        wanted_availability=settings.availability,
        rain_db=float(radios.rain_db(length_m)),
        radio={
            "channel_hz": radio.channel_hz,
            "power_dbm": radio.power_dbm,
            "dish_m": radio.dish_m,
            "gain_dbi": radios.gain_dbi,
        },
        margin_db=float(margin_db),
        availability=float(radios.availability(length_m, margin_db)),
        capacity_mbps=float(radios.capacity_mbps(length_m, obstacle_db)),
        credits=credits,
        profile=ProfileRecord.of(path, hz),
    )
    return found.model_copy(update={"summary": link_in_words(found)})


def _surroundings(
    source: CitySource, settings: Settings, *ends: PathEnd
) -> tuple[City, Canopy | None, list[str]]:
    """Of a results folder, or else of a city's files. The credits come last."""
    if not (isinstance(source, str | Path) and Path(source, "report.json").is_file()):
        city, canopy = read_surroundings(source, settings, ends)
        return city, canopy, [*city.credits, *open_credits(settings)]
    for name in sorted(settings.model_fields_set & {*CitySettings.model_fields, "trees"}):
        raise InputError(
            f"{source} holds a finished scene, so {setting(name)} cannot change. Give the city's "
            "own file instead."
        )
    held = load_snapshot(Path(source), "fitted")  # No model is used, so the run's need not be here.
    return held.city, held.canopy, held.report.credits


def _rounded_up(height_m: float) -> float:
    """To a tenth of a metre, so that the height that is given does clear the path."""
    return math.ceil(10 * height_m + 0.01) / 10


def _end(own: PathEnd, other: PathEnd, z_m: float, rise_m: float) -> LinkEnd:
    azimuth_deg, *_ = Geod(ellps="WGS84").inv(*own[1::-1], *other[1::-1])
    clear_m = max(_rounded_up(own.height_m + rise_m), 0.1)
    return LinkEnd(
        **own._asdict(),
        z_m=z_m,
        azimuth_deg=azimuth_deg % 360,
        clear_height_m=clear_m if clear_m <= HIGHEST_M else None,
    )


def _obstacle(
    city: City,
    canopy: Canopy | None,
    start: np.ndarray,
    end: np.ndarray,
    share: float,
    clearance: float,
    frequency_hz: float,
) -> Obstacle:
    aside = _AROUND_M / math.dist(start[:2], end[:2])
    near = PathProfile.between(city, start, end, canopy, np.array([0, -aside, aside]) + share)
    gap_m = clearance * near.fresnel_radius_m(frequency_hz)[0]
    top_z = near.line_z_m[0] - gap_m
    # The kind is that whose own top lies nearest. A survey also sees cranes, wires and bridges.
    tops: dict[ObstacleKind, np.ndarray] = {"building": near.roof_z_m, "trees": near.treetop_z_m}
    away_m = {kind: np.nanmin([np.inf, *np.abs(z - top_z)]) for kind, z in tops.items()}
    kind = min(away_m, key=away_m.__getitem__)
    if top_z - near.ground_z_m[0] <= _ON_GROUND_M:
        kind = "terrain"
    elif np.isinf(away_m[kind]):
        kind = "object"
    to_degrees = Transformer.from_crs(city.frame.crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(*(start + share * (end - start))[:2])
    return Obstacle(
        kind=kind,
        latitude=latitude,
        longitude=longitude,
        distance_m=near.distance_m[0],
        z_m=top_z,
        height_m=max(top_z - near.ground_z_m[0], 0),
        gap_m=gap_m,
    )
