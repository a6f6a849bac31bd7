"""Numbers and findings in words."""

from __future__ import annotations

import math
import re

from geoiaspa.results import Figures, Report, Result

MISSING = "\N{EN DASH}"
FIGURE_NAMES = {
    "mean_rate_mbps": "mean rate",
    "median_rate_mbps": "median rate",
    "edge_rate_mbps": "edge rate",
    "shared_rate_mbps": "shared rate",
    "served_share": "served share",
    "mean_interference_nw": "mean interference",
}


def number(value: float | None) -> str:
    """Three significant digits, and no exponent for everyday sizes."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    """Never 100% while someone is left out."""
    if not math.isfinite(share):
        return MISSING
    return f"{min(share, 0.999) if share < 1 - 1e-9 else share:.1%}"


def change(value: float, baseline: float) -> str:
    if baseline <= 0:
        return f"against {number(baseline)}"
    return f"{value / baseline - 1:+z.0%} on {number(baseline)}"


def around_flags(line: str) -> list[str]:
    """Every second piece is a flag, which a page must not break at its hyphens."""
    return re.split(r"(?<!\S)(--[a-z][a-z-]{1,30})", line)


def hertz(value_hz: float) -> str:
    scale, unit = next(
        pair
        for pair in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1, "Hz"))
        if value_hz >= pair[0]
    )
    return f"{value_hz / scale:g} {unit}"


def site_count(result: Result) -> str:
    new, existing = len(result.sites), len(result.existing)
    if result.report.command == "evaluate":
        return f"{existing} existing site{'s' * (existing != 1)}"
    return f"{new} new site{'s' * (new != 1)}" + (f", {existing} existing" if existing else "")


def summary(figures: Figures) -> str:
    return (
        f"Mean {number(figures.mean_rate_mbps)}, median {number(figures.median_rate_mbps)}, "
        f"edge {number(figures.edge_rate_mbps)} Mbit/s; {percent(figures.served_share)} served"
    )


def method(report: Report) -> list[str]:
    """How the sites were chosen and how far to trust the figures."""
    lines = []
    if report.command == "plan":
        refined = {
            "off": "",
            "kept": " Swaps against the true SINR then improved its choice.",
            "rejected": " Swaps against the true SINR did not improve on it and were dropped.",
        }[report.refinement]
        lines.append(f"IA-SPA chose among {report.candidates:,} candidate positions.{refined}")
    if report.target_reached is not None:
        lines.append(f"The target was {'' if report.target_reached else 'not '}reached.")
    if report.total_cost is not None:
        lines.append(f"The new sites cost {report.total_cost:,.10g} in all.")
    if bound := report.bound:
        theorem = bound.guaranteed_share
        lines.append(
            f"On {bound.maps}, IA-SPA's own choice reaches at least {bound.certified_share:.1%} of "
            "the best possible gain in S(T), its score of signal strength over all users."
            + ("" if theorem is None else f" The paper's theorem guarantees {theorem:.1%}.")
        )
    moves = [
        f"{name} by {report.quarter_rays_change[field]:+.1%}"
        for field, name in FIGURE_NAMES.items()
        if math.isfinite(report.quarter_rays_change.get(field, math.nan))
    ]
    if moves:
        lines.append(
            f"Ray tracing is a random estimate. A quarter of the rays moves the {', '.join(moves)}."
        )
    lines.append("All figures are simulated, not measured.")
    return lines
