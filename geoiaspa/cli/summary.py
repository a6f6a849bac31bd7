"""The closing table and sentences of the commands that write a network's report."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from geoiaspa.cli.display import Display
from scene_builder.messages import setting, spell, spelled

if TYPE_CHECKING:
    from geoiaspa.results.result import Result

_RATES = {"Typical": "user_rate_mbps", "Slowest 5%": "user_edge_mbps"}
_CAPTION = "Rates are the Mbit/s that a user gets, with the sector shared."
_SCORES = "The method raises two scores: Shared, of speed and fairness, and IA-SPA's S(T)."
_PAPER_RATES = {
    "Mean": "mean_rate_mbps",
    "Edge": "edge_rate_mbps",
    "Edge*": "edge_rate_covered_mbps",
}
_PAPER_CAPTION = (
    "Rates in Mbit/s. Typical: what the median user gets, with the sector shared. Mean and Edge "
    "(5th percentile): alone on air. Edge*: without the users who get nothing, as in the paper."
)
_WIDTH = 80


def show(result: Result, display: Display) -> None:
    from geoiaspa.outputs.report import comparison, opening  # too heavy for --help
    from geoiaspa.outputs.report.wording import number, percent

    folder = Path(result.folder or "")
    rates, caption, networks = _RATES, _CAPTION, result.report.comparisons
    is_paper = result.settings.preset == "paper"
    is_brief = display.is_brief and not is_paper
    if is_paper:
        rates, caption = {"Typical": _RATES["Typical"]} | _PAPER_RATES, _PAPER_CAPTION
    if is_brief:
        caption += (
            f" {setting('verbose', True)} shows more networks and figures, and what was read."
        )
        networks = [networks[0], *filter(None, [comparison.baseline(result.report)])]
    else:
        rates, caption = rates | {"Shared": "shared_rate_mbps"}, f"{caption} {_SCORES}"
    rows = [
        (
            network.label,
            str(network.figures.sites),
            percent(network.figures.covered_share),
            *(number(getattr(network.figures, field)) for field in rates.values()),
            *[f"{network.figures.objective:.4f}"] * (not is_brief),
        )
        for network in networks
    ]
    with spelled(lambda named: setting(*named)):  # left for the display to spell
        sentences = opening.sentences(result)
    if changes := result.report.since_last_run:
        sentences = [*sentences, " ".join(["Against the last run in this folder:", *changes])]
    points = (_wrapped(f"- {spell(sentence)}", indent="  ") for sentence in sentences)
    # Only people get a table and its caption. Programs get the sentences with `done`.
    closing = [_wrapped(spell(caption)), "", *points, "", f"Report: {folder / 'report.html'}"]
    display.table(
        ("Network", "Masts", "Covered", *rates, *["S(T)"] * (not is_brief)),
        rows,
        "\n".join(closing),
    )
    display.done(folder, summary=sentences)


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
