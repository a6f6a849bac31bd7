"""The answer for one place in words, which `explain` and map.html share."""

from __future__ import annotations

import re

from geoiaspa.metrics.causes import Cause
from geoiaspa.network.masts import Mast, Sector
from geoiaspa.outputs.report.wording import LIMITS, number
from geoiaspa.records.explanation import Explanation

_SLOWER, _LEFT_OUT = "Covered, but slower than for the typical user", "Not covered"
# Each is a sentence without its full stop, so that the path's obstacles can follow.
CAUSES = {
    Cause.NONE: "Covered, and about as fast as for the typical user, or faster",
    Cause.WEAK: f"{_SLOWER}, mainly because the signal is weak",
    Cause.DISTURBED: f"{_SLOWER}, mainly because other antennas interfere",
    Cause.CROWDED: f"{_SLOWER}, mainly because many users share this antenna",
    Cause.SIGNAL: f"{_LEFT_OUT}, because {LIMITS['signal']}",
    Cause.REDUNDANCY: f"{_LEFT_OUT}, because too few masts reach this place",
    Cause.INTERFERENCE: f"{_LEFT_OUT}, because {LIMITS['interference']}",
    Cause.UPLINK: f"{_LEFT_OUT}, because a device here cannot send fast enough",
    Cause.CAPACITY: f"{_LEFT_OUT}, because the antenna has too little to share among its users",
    Cause.CLEARANCE: f"{_LEFT_OUT}, because no mast is in clear view from this roof",
    Cause.UNREACHED: f"{_LEFT_OUT}, because no mast's signal arrives here",
}
_OF_THE_PATH = (Cause.WEAK, Cause.SIGNAL, Cause.UPLINK)
_OF_THE_OTHERS = (Cause.DISTURBED, Cause.INTERFERENCE)


def antenna_label(mast: Mast, sector: Sector) -> str:
    """Such as "mast 7 (Town hall), sector 20"."""
    # A name that only repeats the id or the coordinates would tell the reader nothing.
    uninformative = rf"|(site )?{mast.site_id}|E-?\d+ N-?\d+|{re.escape(mast.listed_id)}"
    is_named = not re.fullmatch(uninformative, mast.name)
    return (
        f"mast {mast.label}"
        + f" ({mast.name})" * is_named
        + f", sector {sector.sector_id}" * (len(mast.sectors) > 1)
    )


def field_caveat(limit_v_m: float) -> str:
    return f"at full load and ignoring walls. The limit is {limit_v_m:.3g} V/m"


def in_words(found: Explanation, cause: Cause, labels: dict[int, str]) -> Explanation:
    """Fill in its ``cause`` and its ``summary``. ``labels`` names each antenna by ``sector_id``."""
    sentence = CAUSES[cause]
    if cause in _OF_THE_PATH and found.profile:
        sentence += f": the mast is {found.distance_m:,.0f} m away, {_sight(found)}"
        sentence += ", and the signal must pass the walls" * (found.floor is not None)
    if cause in _OF_THE_OTHERS and found.interferers:
        sentence += f", most of all {labels[found.interferers[0].sector_id]}"
    lines = [f"{sentence}.", f"Place: {_place(found)}"]
    if found.profile:
        others = [
            f"{labels[each.sector_id]} at {each.rsrp_dbm:.1f} dBm ({each.share:.0%})"
            for each in found.interferers
        ]
        lines += [
            f"Served by: {labels[found.sector_id]}, {found.distance_m:,.0f} m away, "
            f"{_sight(found)}",
            f"Signal: RSRP {found.rsrp_dbm:.1f} dBm and SINR {found.sinr_db:.1f} dB, "
            f"on {found.carrier}",
            f"Interference: {'; '.join(others) or 'none'}",
        ]
    lines += [
        f"A user gets: {number(found.user_rate_mbps)} Mbit/s, or {number(found.rate_mbps)} alone "
        f"on air. The typical user gets {number(found.typical_rate_mbps)}",
        f"Field: {_field(found)}, {field_caveat(found.exposure_limit_v_m)}",
    ]
    return found.model_copy(update={"cause": lines[0], "summary": lines})


def _sight(found: Explanation) -> str:
    assert found.profile
    obstacles = " and ".join(found.profile.obstacles)
    if obstacles:
        return f"behind {obstacles}"
    return "in line of sight" + " of the building" * (found.floor is not None)


def _place(found: Explanation) -> str:
    where = "outdoors"
    if found.floor is not None:
        where = f"indoors on floor {found.floor}" if found.floor else "indoors on the ground floor"
    if found.floors and found.floors > 1:
        where += f" (the top floor is {found.floors - 1})"
    return f"{found.latitude:.6f},{found.longitude:.6f}, {where}, {found.height_m:.1f} m up"


def _field(found: Explanation) -> str:
    own, highest = number(found.exposure_v_m), number(found.highest_exposure_v_m)
    if own != highest:
        return f"{own} V/m on this floor and {highest} on the most exposed one"
    return f"{own} V/m" + " on the most exposed floor" * (found.floor is not None)
