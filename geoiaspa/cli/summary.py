"""The closing table of `plan` and `evaluate`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from geoiaspa.cli.display import Display

if TYPE_CHECKING:
    from geoiaspa.results import Result

_HEADER = ("Network", "Sites", "Mean", "Median", "Edge", "Edge*", "Shared", "Served", "S(T)")


def show(result: Result, display: Display) -> None:
    rows = []
    for comparison in result.report.comparisons:
        figures = comparison.figures
        rows.append(
            (
                comparison.label,
                str(figures.sites),
                f"{figures.mean_rate_mbps:.1f}",
                f"{figures.median_rate_mbps:.1f}",
                f"{figures.edge_rate_mbps:.2f}",
                f"{figures.edge_rate_covered_mbps:.2f}",
                f"{figures.shared_rate_mbps:.1f}",
                f"{figures.served_share:.1%}",
                f"{figures.objective:.4f}",
            )
        )
    caption = (
        f"Rates in Mbit/s, from {result.report.rays['evaluate']:,} fresh rays a site. Edge: 5th "
        "percentile, unserved cells as zero. Edge*: covered cells only, as in the paper."
    )
    display.table(_HEADER, rows, caption)
    display.done(result.folder)
