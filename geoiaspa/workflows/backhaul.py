"""Backhaul in a run: the candidates that can have a route, and the routes of the new masts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyproj import Transformer

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.microwave import Microwave
from geoiaspa.network.masts import Layout, Position
from geoiaspa.optimise.constraints.backhaul import MOST_RADIOS, Backhaul, positions_of
from geoiaspa.optimise.routes import NO_ROUTE, carried, cheapest_routes, radios_for
from geoiaspa.propagation.top_surface import top_surface
from geoiaspa.radiomaps.config import millimetres
from geoiaspa.records.backhaul import Hop, Relay, Routes
from geoiaspa.settings import BackhaulSettings, Settings
from geoiaspa.settings.links import HOP_SHARE, RELAY_SHARE
from geoiaspa.workflows import setup
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# Before a mast's users are known, its route is priced as if they all had this SINR, which is 20 dB.
_AMPLE_SINR = 100.0


def backhaul_of(study: Study, settings: Settings) -> Backhaul:
    assert study.fibre is not None and study.relay_sites is not None
    sites = study.relay_sites
    usual_cost = float(sites["cost"].median()) if len(sites) else 0
    usual_cost = usual_cost or settings.default_cost
    return Backhaul(
        top_surface(study.city, study.canopy),
        Microwave(settings.backhaul_hz, settings.rain_rate, settings.availability, settings.dish_m),
        setup.positions_of(study.fibre),
        millimetres(setup.positions_of(sites)) / 1000,
        settings.max_hops,
        settings.max_cable_m,
        settings.hop_cost or HOP_SHARE * usual_cost,
        RELAY_SHARE * usual_cost if settings.relay_cost is None else settings.relay_cost,
    )


def with_routable_candidates(study: Study, settings: Settings) -> Study:
    """Only the candidates that can have a route are left, each with its ``backhaul_cost``."""
    if study.fibre is None:
        for name in sorted(settings.model_fields_set & BackhaulSettings.model_fields.keys())[:1]:
            if getattr(settings, name) is not None:
                log.warning(f"{setting(name)} does nothing without {setting('fibre')}.")
        return study
    if study.candidates.empty:
        return study
    table, rule = study.candidates, backhaul_of(study, settings)
    sites = millimetres(setup.positions_of(table)) / 1000
    costs = rule.route_costs(sites, study.network.masts, _ample_mbps(study, settings))
    has_route = np.isfinite(costs)
    if len(names := table["name"][table["mandatory"] & ~has_route]):
        raise InputError(
            f"The mandatory site(s) {listing(names, 5)} can have no route to the fibre. {_mends()}"
        )
    if not has_route.any():
        raise InputError(f"No candidate can have a route to the fibre. {_mends()}")
    log.say(
        "Backhaul: %s of the %s candidates can have a route to the fibre, and only those count.",
        *(f"{has_route.sum():,}", f"{len(table):,}"),
        is_warning=has_route.mean() < 0.5,
    )
    table = table.assign(backhaul_cost=costs)[has_route].reset_index(drop=True)
    return replace(study, candidates=table)


def _mends() -> str:
    return (
        f"Check the heights of {setting('fibre')}, raise {setting('max_hops')} or "
        f"{setting('max_cable_m')}, or give a lower {setting('backhaul_hz')} for longer hops and a "
        "higher one for more traffic."
    )


def _ample_mbps(study: Study, settings: Settings) -> float:
    total_mbps = 0.0
    for sector in study.network.design.build(Position(0, 0, 0), 0).sectors:
        link = setup.link_of(sector.carrier, settings)
        alone_mbps = link.rate_mbps(np.array(_AMPLE_SINR / link.leakage))
        total_mbps += float(alone_mbps * link.slot_gain(alone_mbps))
    return min(total_mbps, settings.traffic_mbps or np.inf)


def _traffic_mbps(downlink: Downlink) -> np.ndarray:
    """What each mast sends in the busy hour, or without a stated traffic, when it is fully used."""
    demand, figures = downlink.demand, downlink.by_sector()
    if demand.traffic_mbps:
        sent_mbps = demand.traffic_mbps * figures["load"] / np.maximum(figures["utilisation"], 1)
    else:
        sent_mbps = np.nan_to_num(figures["mean_rate_mbps"])
        for layer in downlink.layers:
            sent_mbps[layer.places] *= layer.channel.link.slot_gain(sent_mbps[layer.places])
    return np.bincount(downlink.masts, sent_mbps, downlink.mast_count)


def routes_of(
    study: Study, settings: Settings, masts: Layout, new_sites: int, downlink: Downlink
) -> Routes | None:
    """The cheapest routes of the last ``new_sites`` masts, if the study has fibre."""
    if study.fibre is None or not new_sites:
        return None
    rule, standing, new = backhaul_of(study, settings), masts[:-new_sites], masts[-new_sites:]
    nodes, graph = rule.graph(positions_of(new), standing)
    own_mbps, shares = _traffic_mbps(downlink)[-new_sites:], downlink.by_site()["load"][-new_sites:]
    parents = cheapest_routes(graph, own_mbps)
    loads_mbps, behind, users = (
        carried(parents, each) for each in (own_mbps, np.ones(new_sites), shares)
    )
    used, ids = np.flatnonzero(behind).tolist(), dict(enumerate(mast.site_id for mast in new))
    stood, relays = {mast.position: mast.site_id for mast in standing}, list[Relay]()
    for node in (node for node in used if node >= new_sites):
        if not (site_id := stood.get(Position(*nodes[node].tolist()))):
            site_id = max(mast.site_id for mast in masts) + len(relays) + 1
            relays.append(_relay(study, site_id, nodes[node], rule.relay_cost))
        ids[node] = site_id

    hops, radios, (_, points) = [], rule.radios, rule.to_fibre(nodes)
    for node in used:
        parent, is_last = parents[node], parents[node] == graph.fibre
        start, end = nodes[node], rule.fibre[points[node]] if is_last else nodes[parent]
        capacity_mbps, length_m = graph.capacity_mbps[node, parent], graph.lengths_m[node, parent]
        pairs = int(radios_for(loads_mbps[node], capacity_mbps))
        margin_db = radios.margin_db(length_m, loads_mbps[node] / pairs if pairs else 0)
        clearance = float(rule.surface.clearance(start, end, radios.frequency_hz))
        hops.append(
            Hop(
                site_id=ids[node],
                to_site_id=None if is_last else ids[parent],
                fibre=study.fibre["name"][points[node]] if is_last else None,
                start=start.tolist(),
                end=end.tolist(),
                length_m=length_m,
                radios=pairs,
                clearance=clearance if pairs else None,
                availability=float(radios.availability(length_m, margin_db)) if pairs else 1,
                load_mbps=loads_mbps[node],
                capacity_mbps=pairs * capacity_mbps if pairs else None,
                cost=pairs * rule.hop_cost,
                masts=round(behind[node]),
                users_share=min(users[node], 1),
            )
        )
    unrouted = [mast for mast, parent in zip(new, parents, strict=False) if parent == NO_ROUTE]
    for mast in unrouted:
        log.warning(f"Mast %s has no route to the fibre, even with relays. {_mends()}", mast.label)
    for hop in (hop for hop in hops if hop.radios > MOST_RADIOS):
        log.warning(
            f"The hop from site {hop.site_id} needs {hop.radios} pairs of radios side by side for "
            f"{hop.load_mbps:,.0f} Mbit/s, and its band may lack the channels. Give more points of "
            f"{setting('fibre')}, or a higher {setting('backhaul_hz')}."
        )
    return Routes(
        hops=sorted(hops, key=lambda hop: (-hop.users_share, -hop.masts, hop.site_id)),
        relays=relays,
        unrouted=[mast.site_id for mast in unrouted],
        dish_m=radios.radio.dish_m,
        cost=sum(hop.cost for hop in hops) + sum(relay.cost for relay in relays),
    )


def _relay(study: Study, site_id: int, position: np.ndarray, cost: float) -> Relay:
    (x, y, z), crs = position.tolist(), study.city.frame.crs
    longitude, latitude = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    height_m = round(z - float(study.city.ground_z(np.array([x]), np.array([y]))[0]), 3)
    place = {"latitude": latitude, "longitude": longitude, "x": x, "y": y, "z_m": z}
    return Relay(site_id=site_id, height_m=height_m, cost=cost, **place)
