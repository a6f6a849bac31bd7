"""The masts' routes to the fibre, in words and on a map."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np

from geoiaspa.outputs.report.svg import Viewport
from geoiaspa.outputs.report.wording import counted, listed, percent
from geoiaspa.records.backhaul import Hop, Routes
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result


def summary(report: Report) -> str:
    if not (routes := report.backhaul):
        return ""
    cables = sum(not hop.radios for hop in routes.hops)
    counts = {"cable": cables, "radio hop": len(routes.hops) - cables, "relay": len(routes.relays)}
    text = "Every new mast has a route to the fibre."
    if lost := len(routes.unrouted):
        text = (
            f"{counted(lost, 'new mast')} {'has' if lost == 1 else 'have'} no route to the fibre."
        )
    if parts := [counted(count, noun) for noun, count in counts.items() if count]:
        text += f" The {'other ' if lost else ''}routes take {listed(parts)} in all."
    if worst := next((hop for hop in routes.hops if hop.radios), None):
        start, end = ends(worst, routes)
        text += (
            f" The hop from {start} to {end} matters most: its failure cuts off "
            f"{counted(worst.masts, 'mast')} with {percent(worst.users_share)} of the users."
        )
    return text


def ends(hop: Hop, routes: Routes) -> tuple[str, str]:
    """What to call a hop's two ends."""
    relays = {relay.site_id for relay in routes.relays}
    start, end = (
        f"{'relay' if site_id in relays else 'mast'} {site_id}"
        for site_id in (hop.site_id, hop.to_site_id)
    )
    return start, end if hop.fibre is None else f"the fibre at “{hop.fibre}”"


def drawing(result: Result, frame: Viewport) -> dict[str, Any]:
    """The links, the relays and the fibre, in the coordinates of the report's maps."""
    routes, fibre = result.report.backhaul, result.study.fibre
    assert routes and fibre is not None
    relays = gpd.GeoDataFrame(
        {"site_id": [relay.site_id for relay in routes.relays]},
        geometry=gpd.points_from_xy(*np.reshape([(r.x, r.y) for r in routes.relays], (-1, 2)).T),
    )
    lines = (frame.place(np.array([hop.start[:2], hop.end[:2]])) for hop in routes.hops)
    return {
        "path": "".join("M{} {}L{} {}".format(*line.ravel()) for line in lines),
        "relays": frame.marks(relays, "site_id"),
        "fibre": frame.marks(fibre, "name"),
    }
