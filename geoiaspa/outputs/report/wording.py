"""Numbers and terms in words."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from geoiaspa.records.report import Comparison, NeedMet, Report
from geoiaspa.results.result import Result


class ModelWords(NamedTuple):
    name: str
    meaning: str
    details: str


MISSING = "\N{EN DASH}"
_MOST_NAMES = 5
_HYBRID = "rays among opaque buildings and ground, plus the path that bends over roofs and terrain"
MODELS = {
    "physical": ModelWords(
        "physical",
        "ray tracing, weighted as drive tests and ITU-R's measurements bear out",
        f"{_HYBRID}, weighted as drive tests bear out for masts over the roofs and as ITU-R P.1411 "
        "does for masts under them, with the loss of free space on a clear path",
    ),
    "fitted": ModelWords(
        "fitted",
        "ray tracing, weighted as drive tests bear out",
        f"{_HYBRID}, smoothed and weighted as drive tests in other cities bear out",
    ),
    "hybrid": ModelWords("hybrid", "ray tracing plus a path over the roofs", _HYBRID),
    "blended": ModelWords(
        "blended",
        "ray tracing damped towards a distance formula",
        f"{_HYBRID}, damped towards 3GPP's formula for the distance",
    ),
    "calibrated": ModelWords(
        "calibrated",
        "ray tracing and a distance formula, fitted to measurements",
        f"{_HYBRID}, weighed against a formula for the distance as measurements bear out",
    ),
    "rays": ModelWords(
        "rays",
        "plain ray tracing",
        "plain ray tracing, in which rays also pass through walls and ground, and no path over "
        "the roofs is added",
    ),
    "3gpp": ModelWords(
        "3GPP's formulas",
        "the mobile industry's rules of thumb, from distance and line of sight alone",
        "the urban and rural formulas of 3GPP TR 38.901",
    ),
}
LIMITS = {
    "clearance": "no mast is in clear view from their roof",
    "signal": "the signal is too weak",
    "redundancy": "too few masts reach them",
    "interference": "other antennas drown the signal",
    "uplink": "their device cannot send fast enough",
    "capacity": "their antenna has too little to share among its users",
}
_NETWORKS = {
    "iaspa": ("plain IA-SPA", "the published method that this plan starts from"),
    "even": ("the even layout", "{masts} of the same kind, spread evenly over the area"),
    "random": ("random layouts", "{masts} of the same kind, in places drawn by lot"),
    "before": ("the network as it stands", ""),
    "reference": ("the reference", "the masts that were given for comparison"),
}


def model(name: str) -> ModelWords:
    own = "the planner's own"
    return MODELS.get(name, ModelWords(name, own, f"{own} formula, with our antennas and walls"))


def number(value: float | None) -> str:
    """Three significant digits, and no exponent for everyday sizes."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float | None) -> str:
    """Never 100% while someone is left out."""
    if share is None or not math.isfinite(share):
        return MISSING
    return f"{min(share, 0.999) if share < 1 - 1e-9 else share:.1%}"


def uptime(share: float) -> str:
    """An availability, such as 99.995%. It is rounded down, so that it promises no more."""
    return f"{math.floor(share * 1e5 + 1e-6) / 1e3:g}%"


def money(amount: float) -> str:
    """In the user's own currency, which no input names."""
    return f"{amount:,.2f}".removesuffix(".00")


def signed(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None else f"{share:+z.{decimals}%}"


def change(value: float | None, baseline: float | None) -> str:
    if value is None or not baseline:
        return f"against {number(baseline)}"
    return f"{signed(value / baseline - 1)} on {number(baseline)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some(names: Sequence[str]) -> str:
    """The first few of what may be many."""
    return ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)


def span(values: Collection[float]) -> str:
    least, most = (f"{round(pick(values), 1):g}" for pick in (min, max))
    return least if least == most else f"{least} to {most}"


def degrees(angle_deg: float) -> str:
    return f"{round(angle_deg, 1):zg}°"


def day(iso: str) -> str:
    when = date.fromisoformat(iso)
    return f"{when.day} {when:%B %Y}"


def around_flags(line: str) -> list[str]:
    """Split a line so that every second piece is a flag, which must not wrap at its hyphens."""
    return re.split(r"(?<!\S)(--[a-z][a-z-]{1,30}(?: lte-macro| \d+%)?)", line)


def hertz(value_hz: float) -> str:
    scale, unit = next(
        pair
        for pair in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1, "Hz"))
        if value_hz >= pair[0]
    )
    return f"{value_hz / scale:g} {unit}"


def title(result: Result) -> str:
    """The title that the user gave, on one line. It is empty without one."""
    return " ".join((result.settings.title or "").split())


def site_count(result: Result) -> str:
    new, existing = len(result.sites), len(result.existing)
    if result.report.command == "tune":
        sectors = counted(len(result.sectors), "sector")
        return f"{len(result.report.changes):,} of {sectors} re-aimed"
    if gone := len(result.report.removals):
        return f"{gone:,} of {counted(gone + existing, 'mast')} removed"
    if result.report.command == "upgrade":
        return f"{len(result.report.upgrades):,} of {counted(existing, 'mast')} upgraded"
    if result.report.command in ("evaluate", "calibrate") and not new:
        return counted(existing, "existing mast")
    return counted(new, "new mast") + (f", {existing:,} existing" if existing else "")


def network(comparison: Comparison) -> str:
    return _NETWORKS[comparison.name][0]


def explained(comparison: Comparison, report: Report) -> str:
    """A baseline's name and its meaning. Under a budget it need not have the plan's count."""
    name, meaning = _NETWORKS[comparison.name]
    masts = "as many masts"
    if report.settings.get("budget"):
        standing = report.figures.sites - report.new_sites
        masts = f"what the same budget buys: {counted(comparison.figures.sites - standing, 'mast')}"
    return f"{name} ({meaning.format(masts=masts)})" if meaning else name


def covered(need: NeedMet, *, is_plain: bool = False) -> str:
    """What a covered user has. In plain words, the level is left out."""
    if need.zones:
        return "all that their zone asks for"
    parts = []
    if need.min_rsrp_dbm is not None:
        level = f"a signal strength (RSRP) of at least {need.min_rsrp_dbm:g} dBm"
        masts = f" from {need.min_servers} masts" * (need.min_servers > 1)
        parts.append(("a strong enough signal" if is_plain else level) + masts)
    if need.min_rate_mbps:
        is_shared = need.active_users or need.traffic_mbps
        sharing = "while sharing with the others" if is_shared else "when alone on air"
        parts.append(f"at least {need.min_rate_mbps:g} Mbit/s {sharing}")
    if need.min_uplink_mbps:
        parts.append(f"an upload speed of at least {need.min_uplink_mbps:g} Mbit/s")
    if need.traffic_mbps:
        parts.append("a sector that is not overloaded")
    return listed(parts)


def crowd(need: NeedMet) -> str:
    if need.traffic_mbps:
        return "the busy hour's traffic on air"
    assumed = "" if need.active_users else "an assumed "
    return f"{assumed}{counted(round(need.crowd), 'user')} on air at once"


def exposure_limit(limit: str | float | None) -> str:
    names = {"icnirp": "ICNIRP", "fcc": "the FCC"}
    return (
        f"a limit of {limit:g} V/m" if isinstance(limit, float) else names[str(limit or "icnirp")]
    )
