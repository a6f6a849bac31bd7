"""What the report says of the homes of fixed wireless."""

from __future__ import annotations

from geoiaspa.outputs.report.wording import counted, listed
from geoiaspa.propagation.top_surface import CLEAR_RADII
from geoiaspa.results.result import Result


def sold(result: Result) -> str:
    """How many homes can be sold each tier."""
    if not result.study.homes:
        return ""
    homes, tiers = result.addresses, result.settings.sold_tiers
    counts = homes["tier"].value_counts()
    text = f"{counts.sum():,} of the {counted(len(homes), 'home')} can be sold a service."
    if sold := [f"{tier} for {counts[str(tier)]:,}" for tier in tiers if str(tier) in counts]:
        text += f" The best tier, in Mbit/s down/up, is {listed(sold)} of them."
    if hidden := int((homes["lacks"] == "clearance").sum()):
        text += f" No mast is in clear view from {counted(hidden, 'roof')}."
    return text


def assumptions(result: Result) -> dict[str, str]:
    """Rows that replace the usual ones of the same name. An empty one removes its row."""
    settings, study = result.settings, result.study
    if not study.homes:
        return {}
    dish = study.cpe_antenna
    antenna = f"“{dish.name}” ({dish.gain_dbi:g} dBi)" if dish else f"{settings.rx_gain_dbi:g} dBi"
    return {
        "Users": f"{counted(len(study.homes), 'home')}, each with a dish at most "
        f"{settings.max_pole_m:g} m over its roof, where the path keeps {CLEAR_RADII:g} radii of "
        "the first Fresnel zone clear. The maps' colours show such a dish at one height, whether "
        "or not its path is clear",
        "User's antenna": f"A dish of {antenna}. It points at its sector, and rejects the others "
        "by its pattern",
        "Indoors": "",
        "Stages": "",  # Every stage works on the same paths to the homes.
        "Channels": f"{settings.channels}, of which each sector has one. They do not disturb each "
        "other, and all sectors send and listen in step",
    }
