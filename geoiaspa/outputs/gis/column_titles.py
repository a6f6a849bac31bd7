"""How QGIS heads and rounds a column. The files keep the names and digits that programs read."""

from __future__ import annotations

from typing import NamedTuple

# The end of a column's name gives its unit, and the decimals that mean something in that unit.
_UNITS = {
    "_v_m": ("V/m", 2),
    "_mbps": ("Mbit/s", 2),
    "_dbm": ("dBm", 1),
    "_dbi": ("dBi", 1),
    "_db": ("dB", 1),
    "_deg": ("°", 1),
    "_m": ("m", 1),
    "_share": ("share", 3),
}
_DECIMALS = {"latitude": 6, "longitude": 6, "x": 1, "y": 1, "cost": 2, "availability": 5}
_OTHER_DECIMALS = 3
_WORDS = {
    "site_id": "Mast",
    "sector_id": "Sector",
    "rank": "Rank",
    "name": "Name",
    "label": "Label",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "x": "Easting",
    "y": "Northing",
    "height_m": "Height above the ground",
    "z_m": "Height in the scene",
    "on_roof": "On a roof",
    "building": "Building",
    "height_source": "Source of the building's height",
    "azimuth_deg": "Azimuth",
    "tilt_deg": "Downtilt",
    "electrical_tilt_deg": "Electrical part of the downtilt",
    "mechanical_tilt_deg": "Mechanical part of the downtilt",
    "antenna": "Antenna",
    "gain_dbi": "Antenna gain",
    "power_dbm": "Power",
    "carrier": "Carrier",
    "pci": "PCI",
    "status": "Status",
    "locked": "Locked",
    "mandatory": "Mandatory",
    "cost": "Cost",
    "gain": "Added to the plan's score",
    "load": "Users served (share)",
    "utilisation": "Airtime asked for (share)",
    "mean_rate_mbps": "Mean rate alone on air",
    "edge_rate_mbps": "Slowest 5% alone on air",
    "shared_rate_mbps": "Shared rate",
    "rate_mbps": "Rate alone on air",
    "user_rate_mbps": "What a user gets",
    "user_edge_mbps": "What the slowest 5% get",
    "gain_mbps": "Added to the typical user's rate",
    "carried_share": "Traffic carried",
    "new_sectors": "New sectors",
    "rsrp_dbm": "Signal strength, RSRP",
    "rsrp_from_dbm": "RSRP from",
    "sinr_db": "Signal quality, SINR",
    "exposure_v_m": "Field strength",
    "covered": "Covered",
    "covered_share": "Users covered",
    "users_share": "All users who are here",
    "met": "Needs are met",
    "lacks": "Short of",
    "places": "Places that would do",
    "distance_m": "Distance from the mast",
    "loss": "Rate lost (share)",
    "most_loss": "Most rate lost (share)",
    "total_loss": "Rate lost so far (share)",
    "to_site_id": "To mast",
    "length_m": "Length",
    "radios": "Pairs of radios",
    "clearance": "Clearance (Fresnel radii)",
    "availability": "Available (share)",
    "load_mbps": "Traffic",
    "capacity_mbps": "Capacity",
    "masts": "Masts cut off if it fails",
    "tier": "Best tier (Mbit/s down/up)",
    "planned_channel": "Channel",
    "mount_height_m": "Dish above the ground",
    "pole_m": "Dish over the roof",
    "pole_short_m": "More pole needed",
    "elevation_deg": "Aim above the horizon",
    "uplink_mbps": "Upload alone on air",
    "user_uplink_mbps": "What a user can upload",
    "samples": "Samples",
    "residual_db": "Measured less predicted",
}


class ColumnTitle(NamedTuple):
    name: str
    title: str  # empty for a column of the user's own, which keeps its header
    decimals: int | None  # None shows the value as it is stored


def column_title(name: str, is_real: bool) -> ColumnTitle:
    """``is_real`` says whether the column holds floating-point numbers."""
    unit, decimals = next((_UNITS[end] for end in _UNITS if name.endswith(end)), ("", None))
    if name not in _WORDS:
        return ColumnTitle(name, "", decimals if is_real else None)
    decimals = decimals or _DECIMALS.get(name, _OTHER_DECIMALS)
    title = f"{_WORDS[name]} ({unit})" if unit else _WORDS[name]
    return ColumnTitle(name, title, decimals if is_real else None)
