"""The figures before and after, as rich text."""

from __future__ import annotations

from html import escape
from typing import Any

_GAIN, _LOSS = "#7a5cb8", "#c25f00"  # as on the map of the difference
_ROWS = {
    "covered_share": "Covered, %",
    "signal_share": "Has a signal, %",
    "overloaded_share": "Overloaded, %",
    "carried_share": "Carried, %",
    "user_rate_mbps": "Typical, Mbit/s",
    "user_edge_mbps": "Slowest 5%",
    "user_uplink_mbps": "Upload, Mbit/s",
    "user_uplink_edge_mbps": "Slowest 5% up",
}
MEANINGS = (
    "Every rate is what a user gets with the sector shared.\n"
    "Typical: half of the users get more. Slowest 5%: all others get more.\n"
    "Overloaded: users on a sector that cannot carry its traffic.\n"
    "Affected: users who win or lose coverage, or over a tenth of their rate."
)


def table(figures: dict[str, Any]) -> str:
    is_busy = "carried_share" in figures["area"]  # Only traffic sets a signal apart from coverage.
    rows = [
        f"<tr><td>{label}</td>{_cell(name, figures['area'])}{_cell(name, figures['affected'])}</tr>"
        for name, label in _ROWS.items()
        if name in figures["area"] and (is_busy or name != "signal_share")
    ]
    head = "<tr><td></td><th>All users</th><th>Affected</th></tr>"
    return f'<table width="100%" cellspacing="2">{head}{"".join(rows)}</table>'


def verdict(figures: dict[str, Any]) -> str:
    """Who gains and who loses, and what that comes to. Before any edit there is nothing to say."""
    if not figures.get("verdict"):
        return ""
    return (
        f'<b style="color:{_GAIN}">■ {figures["better_share"]:.1%}</b> of the users gain, '
        f'<b style="color:{_LOSS}">■ {figures["worse_share"]:.1%}</b> lose.<br>'
        f"<b>{escape(figures['verdict'])}</b>"
    )


def _cell(name: str, figures: dict[str, Any]) -> str:
    if name not in figures:
        return "<td></td>"
    before, after = figures[name]
    old, new = (_number(name, value) for value in (before, after))
    is_gain = after < before if name == "overloaded_share" else after > before
    colour = _GAIN if is_gain else _LOSS
    text = old if old == new else f'{old} → <b style="color:{colour}">{new}</b>'
    return f'<td align="center" style="white-space:nowrap">{text}</td>'


def _number(name: str, value: float) -> str:
    if name.endswith("_share"):  # never 100 while someone is left out
        return f"{100 * min(value, 0.999):.1f}" if value < 1 - 1e-9 else "100"
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"
