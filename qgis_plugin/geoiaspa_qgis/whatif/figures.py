"""The figures before and after, as rich text."""

from __future__ import annotations

from typing import Any

_GAIN, _LOSS = "#7a5cb8", "#c25f00"  # as on the map of the difference
_ROWS = {
    "covered_share": "Covered, %",
    "carried_share": "Carried, %",
    "user_rate_mbps": "User, Mbit/s",
    "edge_rate_mbps": "Edge, Mbit/s",
    "shared_rate_mbps": "Shared, Mbit/s",
    "uplink_edge_mbps": "Uplink, Mbit/s",
}
MEANINGS = (
    "User: the median user's rate, with others on air.\n"
    "Edge: the 5th percentile, alone on air.\n"
    "Shared: the score for each mast that a plan maximises.\n"
    "Affected: users who win or lose coverage, or over a tenth of their rate."
)


def table(figures: dict[str, Any]) -> str:
    rows = [
        f"<tr><td>{label}</td>{_cell(name, figures['area'])}{_cell(name, figures['affected'])}</tr>"
        for name, label in _ROWS.items()
        if None not in figures["area"].get(name, [None])
    ]
    head = "<tr><td></td><th>All users</th><th>Affected</th></tr>"
    return f'<table width="100%" cellspacing="2">{head}{"".join(rows)}</table>'


def shares(figures: dict[str, Any]) -> str:
    better, worse = figures["better_share"], figures["worse_share"]
    if not better + worse:
        return "No user is affected."
    return (
        f'<b style="color:{_GAIN}">■ {better:.1%}</b> of the users gain, '
        f'<b style="color:{_LOSS}">■ {worse:.1%}</b> lose.'
    )


def _cell(name: str, figures: dict[str, Any]) -> str:
    if name not in figures:
        return "<td></td>"
    before, after = figures[name]
    old, new = (_number(name, value) for value in (before, after))
    colour = _GAIN if after > before else _LOSS
    text = old if old == new else f'{old} → <b style="color:{colour}">{new}</b>'
    return f'<td align="center" style="white-space:nowrap">{text}</td>'


def _number(name: str, value: float) -> str:
    if name.endswith("_share"):  # never 100 while someone is left out
        return f"{100 * min(value, 0.999):.1f}" if value < 1 - 1e-9 else "100"
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"
