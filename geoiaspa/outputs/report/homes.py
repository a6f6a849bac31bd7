"""What the report says of the homes of fixed wireless."""

from __future__ import annotations

from geoiaspa.outputs.report.wording import counted
from geoiaspa.propagation.top_surface import CLEAR_RADII
from geoiaspa.results.result import Result


def sold(result: Result) -> str:
    """How many homes can be sold each tier."""
    if not result.study.homes:
        return ""
    homes, tiers = result.addresses, result.settings.sold_tiers
    counts = homes["tier"].value_counts()
    each = ", ".join(f"{counts.get(str(tier), 0):,} at {tier}" for tier in tiers)
    hidden = int((homes["lacks"] == "clearance").sum())
    return (
        f"{counts.sum():,} of the {counted(len(homes), 'home')} can be sold a service: {each} "
        "Mbit/s (down/up)."
        + f" {hidden:,} have no clear view of a mast from their roof."
        * bool(hidden)
    )


def assumptions(result: Result) -> dict[str, str]:
    """They take the place of the usual rows with these names."""
    settings, study = result.settings, result.study
    if not study.homes:
        return {}
    dish = study.cpe_antenna
    antenna = f"“{dish.name}” ({dish.gain_dbi:g} dBi)" if dish else f"{settings.rx_gain_dbi:g} dBi"
    return {
        "Users": f"{counted(len(study.homes), 'home')}, each with a dish of {antenna} that points "
        f"at its sector. It stands at most {settings.max_pole_m:g} m over the roof, where the path "
        f"keeps {CLEAR_RADII:g} radii of the first Fresnel zone clear. The maps show such a dish "
        "at one height, whether or not its path is clear",
        "Indoors": "",
        "Channels": f"{settings.channels}, of which each sector has one. They do not disturb each "
        "other, and all sectors send and listen in step",
    }
