"""One path in words, and its three files."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis.tables import write_table
from geoiaspa.outputs.report.wording import hertz, number, uptime
from geoiaspa.propagation.top_surface import CLEAR_RADII
from geoiaspa.records.link import LinkReport

LINK_FILES = ("profile.png", "profile.csv", "link.json")
_OBSTACLES = {"terrain": "the terrain", "building": "a building", "trees": "a treetop"}


def link_in_words(found: LinkReport) -> list[str]:
    worst, radio = found.obstacle, found.radio
    state = "clear" if found.is_clear else "too tight" if found.clearance >= 0 else "blocked"
    what = _OBSTACLES.get(worst.kind, "an object that the survey saw")
    what += f" {worst.height_m:.1f} m high" * (worst.kind != "terrain")
    lines = [
        f"The path of {found.distance_m:,.0f} m is {state} at {hertz(found.frequency_hz)}: its "
        f"clearance is {found.clearance:.2f} Fresnel radii, and {CLEAR_RADII} is needed.",
        f"Worst obstacle: {what}, {worst.distance_m:,.0f} m from the start at "
        f"{worst.latitude:.6f},{worst.longitude:.6f}. The line passes {abs(worst.gap_m):.1f} m "
        f"{'over' if worst.gap_m >= 0 else 'under'} its top",
        f"{'It stays' if found.is_clear else 'It would be'} clear with {_heights(found)}",
        f"Loss: {found.path_loss_db:.1f} dB, of which free space takes {found.free_space_db:.1f}, "
        f"the air {found.air_db:.1f} and obstacles {found.obstacle_db:.1f}",
        f"Rain: up to {found.rain_db:.1f} dB more for {uptime(found.wanted_availability)} of the "
        f"year, at a rain rate of {found.rain_rate:g} mm/h",
        f"With {radio['dish_m']:g} m dishes, {radio['power_dbm']:g} dBm and a channel of "
        f"{hertz(radio['channel_hz'])}: {_service(found)}",
    ]
    if found.clearance < 0 < found.margin_db:
        lines.append(
            "Do not count on that margin: obstacles are taken as one thin edge, and real ones "
            "often take far more"
        )
    return lines


def _heights(found: LinkReport) -> str:
    """The lowest heights at which the path is clear, for each end alone and for both."""
    ways = [
        f"the {name} at {end.clear_height_m:g} m"
        for name, end in (("start", found.start), ("end", found.end))
        if end.clear_height_m is not None
    ]
    change_m = found.raise_both_m
    if change_m:
        ways.append(f"both {abs(change_m):g} m {'higher' if change_m > 0 else 'lower'}")
    return ", or ".join(ways)


def _service(found: LinkReport) -> str:
    if found.margin_db <= 0:
        return f"the signal is {-found.margin_db:.1f} dB too weak even in dry weather"
    text = f"a margin of {found.margin_db:.1f} dB, and up for {uptime(found.availability)}"
    if not found.capacity_mbps:
        return f"{text} of the year, which is less than wanted"
    wanted = uptime(found.wanted_availability)
    return f"{text} of the year. It carries {number(found.capacity_mbps)} Mbit/s for {wanted}"


def write_link(found: LinkReport, folder: Path) -> None:
    from geoiaspa.outputs.profile import profile_png  # Matplotlib is slow to import.

    assert found.profile
    ends = f"Start, {found.start.height_m:g} m up", f"End, {found.end.height_m:g} m up"
    worst = found.obstacle.distance_m, found.obstacle.z_m
    verdict, _, heights, *_ = found.summary
    picture = profile_png(found.profile, f"{verdict} {heights}.", ends, worst)
    write_file(folder / "profile.png", picture)
    write_table(
        folder / "profile.csv", pd.DataFrame(found.profile.model_dump(exclude={"obstacles"}))
    )
    write_file(folder / "link.json", found.model_dump_json(indent=2) + "\n")
