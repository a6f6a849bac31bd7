"""The report's line charts. Their keys are left to the page, where text wraps."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from geoiaspa.outputs.report import wording
from geoiaspa.outputs.report.canvas import as_svg, new_figure
from geoiaspa.records.report import NeedMet, Report

# Okabe and Ito's colours. The dashes tell lines apart in a grey print.
_PENS: tuple[tuple[str, tuple[float, ...]], ...] = (
    ("#0072b2", ()),
    ("#d55e00", (4, 1.5)),
    ("#009e73", (1, 1.2)),
    ("#000000", (5, 1.5, 1, 1.5)),
    ("#cc79a7", (2, 2)),
    ("#e69f00", (8, 2)),
)

Line = tuple[str, Sequence[float], Sequence[float]]  # label, x, y


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    svg: bytes
    keys: list[tuple[str, str, tuple[float, ...]]]  # label, colour, dashes


def charts_for(report: Report) -> dict[str, Chart]:
    """Always ``distribution``; for a plan ``covered`` and ``user_rate``, or else ``changes``."""
    charts = {"distribution": _distribution(report)}
    if len(report.curve) > 1 and report.need:
        charts |= _growth(report, report.need)
    if report.changes:
        charts["changes"] = _changes(report)
    return charts


def _distribution(report: Report) -> Chart:
    lines: list[Line] = [
        (network.label, network.rate_percentiles_mbps, range(101)) for network in report.comparisons
    ]
    top_mbps = max([1.0, *(max(rates) for _, rates, _ in lines)])

    def set_up(axes: Axes) -> None:
        # Logarithmic, so that the edge shows, but with room for the unserved at zero.
        decade = math.pow(10, round(math.log10(top_mbps)))
        axes.set_xscale("symlog", linthresh=decade / 100, linscale=0.4)
        ticks = [0, *(decade * step for step in (0.01, 0.03, 0.1, 0.3, 1, 3))]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlim=(0, top_mbps), ylim=(0, 100), xlabel="Rate when alone on air, Mbit/s")
        axes.set_ylabel("Users at or below this rate, %")

    caption = "A curve further to the right is better. Users without service count as zero."
    return _chart("Distribution of rates alone on air", caption, lines, set_up)


def _growth(report: Report, need: NeedMet) -> dict[str, Chart]:
    counts = [point.new_sites for point in report.curve]
    shares = [100 * (point.figures.covered_share or 0) for point in report.curve]
    rates = [point.figures.user_rate_mbps or 0 for point in report.curve]
    covered: list[Line] = [("Covered", counts, shares)]
    if need.coverage:
        covered.append(("Needed", counts, [100 * need.coverage] * len(counts)))
    masts = "New masts, in order of rank"
    return {
        "covered": _chart(
            "Covered users by number of masts",
            f"A covered user has {wording.covered(need)}.",
            covered,
            _by_count(masts, "Users covered, %", (0, 102)),
        ),
        "user_rate": _chart(
            "A user's rate by number of masts",
            f"For the typical user, with {wording.crowd(need)}.",
            [("Rate", counts, rates)],
            _by_count(masts, "User's rate, Mbit/s", (0, 1.05 * max(rates) or 1)),
        ),
    }


def _changes(report: Report) -> Chart:
    gains = [0, *(100 * change.total_gain for change in report.changes)]
    return _chart(
        "Gain by number of changes",
        "You can stop after any change, but it is best not to in a dip.",
        [("Gain", range(len(gains)), gains)],
        _by_count("Changes, in order of rank", "Gain in shared rate, %", (min(gains), None)),
    )


def _by_count(
    counted: str, label: str, limits: tuple[float, float | None]
) -> Callable[[Axes], None]:
    def set_up(axes: Axes) -> None:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.set(xlabel=counted, ylabel=label, ylim=limits)

    return set_up


def _chart(title: str, caption: str, lines: list[Line], set_up: Callable[[Axes], None]) -> Chart:
    keys = [(line[0], *_PENS[index % len(_PENS)]) for index, line in enumerate(lines)]
    with new_figure(4, 2.9) as figure:
        axes = figure.add_axes((0.145, 0.16, 0.825, 0.81))
        for index, ((_, x, y), (_, colour, dashes)) in enumerate(zip(lines, keys, strict=True)):
            style = (0, dashes) if dashes else "-"
            axes.plot(x, y, color=colour, linestyle=style, linewidth=1.5, zorder=20 - index)
        axes.grid(color="#e4e4e4", linewidth=0.6)
        set_up(axes)
        return Chart(title, caption, as_svg(figure), keys if len(keys) > 1 else [])
