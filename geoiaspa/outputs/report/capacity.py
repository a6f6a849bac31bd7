"""Carriers, the uplink and the busy hour in words. A run that has none of them gets none."""

from __future__ import annotations

from typing import Any

from geoiaspa.metrics import traffic, uplink
from geoiaspa.network.carrier import Carrier
from geoiaspa.outputs.report.wording import counted, hertz, number, percent
from geoiaspa.results.result import Result
from geoiaspa.settings import Settings
from geoiaspa.settings.carriers import UE_POWER_DBM

BUSY = 0.7  # the utilisation at which operators add capacity
_MOST_LISTED = 12


def named(carrier: Carrier | str) -> str:
    own = Carrier.parse(carrier) if isinstance(carrier, str) else carrier
    return f"{own.technology.upper()} at {hertz(own.frequency_hz)}, {hertz(own.bandwidth_hz)} wide"


def room(result: Result) -> str:
    """The first page's sentence on the busy hour."""
    figures, offered_mbps = result.report.figures, result.settings.traffic_mbps
    if not offered_mbps:
        return ""
    text = (
        f"Of the busy hour's {offered_mbps:,.10g} Mbit/s, {percent(figures.carried_share)} is "
        "carried"
    )
    if overloaded := int((result.sectors["utilisation"] > 1).sum()):
        return (
            f"{text}: {overloaded:,} of {counted(len(result.sectors), 'sector')} "
            f"{'is' if overloaded == 1 else 'are'} overloaded, and the first fills at "
            f"{number(figures.capacity_mbps)} Mbit/s."
        )
    if not figures.capacity_mbps:
        return f"{text}."
    return (
        f"{text}, and the network could take {figures.capacity_mbps / offered_mbps - 1:z,.0%} "
        f"more, or {number(figures.capacity_mbps)} Mbit/s, before the first sector fills."
    )


def busiest_sector(result: Result) -> str:
    if not result.settings.traffic_mbps:
        return ""
    return (
        f"The busiest sector is asked for {result.report.figures.busiest_utilisation:.0%} of its "
        "airtime. Busy sectors slow each other, so utilisation rises faster than traffic."
    )


def busiest(result: Result) -> list[dict[str, Any]]:
    """The sectors that need capacity soonest."""
    if "utilisation" not in result.sectors:
        return []
    sectors = result.sectors[result.sectors["utilisation"] > BUSY]
    return list(sectors.nlargest(_MOST_LISTED, "utilisation").to_dict("records"))


def assumptions(settings: Settings) -> dict[str, str]:
    """Rows of the report's table."""
    carriers = settings.carriers_on_air
    shares = map(settings.downlink_share_of, carriers)
    listed = "; ".join(
        named(carrier) + (f", {share:.1%} of the time down (TDD)" if share < 1 else "")
        for carrier, share in zip(carriers, shares, strict=True)
    )
    rule = "A user takes the strongest antenna"
    if len(carriers) > 1:
        rule = (
            "Only antennas on one carrier interfere. A user takes the strongest on each, and the "
            f"rates add up. Rays are traced at {hertz(settings.traced_carrier.frequency_hz)}, and "
            "rescaled for the other bands"
        )
    share = "all" if settings.load is None else f"{settings.load:.0%} of"
    load = f"Every antenna sends {share} the time"
    if settings.traffic_mbps:
        load = (
            f"{settings.traffic_mbps:,.10g} Mbit/s, spread as the users are. An antenna interferes "
            f"for the time that its traffic takes, and at least {traffic.IDLE:.0%} of it"
        )
    power_dbm = UE_POWER_DBM if settings.ue_power_dbm is None else settings.ue_power_dbm
    return {
        "Carrier" + "s" * (len(carriers) > 1): f"{listed}. {rule}",
        "Load": load,
        "Uplink": settings.has_uplink
        * (
            f"A device sends up to {power_dbm:g} dBm, under power control. A mast has a noise "
            f"figure of {uplink.NOISE_FIGURE_DB:g} dB, and hears the other sectors' users"
        ),
        "User's antenna": bool(settings.rx_gain_dbi)
        * f"{settings.rx_gain_dbi:g} dBi, in every direction and both ways",
    }
