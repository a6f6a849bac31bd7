"""What to buy for the new masts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial

from geoiaspa.network.ids import SOURCE_SITE_ID
from geoiaspa.network.masts import Mast
from geoiaspa.records.report import OfMast
from geoiaspa.results.result import Result


class Purchase(OfMast):
    """A row of materials.csv. The row of a mast holds the cost of its whole site."""

    site_id: int
    name: str
    item: str
    description: str
    quantity: int
    cost: float | None = None


def materials(result: Result) -> list[Purchase]:
    masts = {mast.site_id: mast for mast in result.network.masts}
    has_costs, found = result.report.total_cost is not None, []
    for site in result.sites.to_dict("records"):
        mast = masts[site["site_id"]]
        listed = {SOURCE_SITE_ID: mast.listed_id} if mast.listed_id else {}
        row = partial(Purchase, site_id=mast.site_id, name=mast.name, listed=listed)
        where = "a pole on a roof" if site["on_roof"] else "a mast on the ground"
        text = f"{where}, with its antennas {mast.height_m:.1f} m above the ground"
        cost = site["cost"] if has_costs else None
        found.append(row(item="mast", description=text, quantity=1, cost=cost))
        for (item, text), quantity in Counter(_equipment(mast)).items():
            found.append(row(item=item, description=text, quantity=quantity))
    return found + list(_backhaul(result))


def _backhaul(result: Result) -> Iterator[Purchase]:
    """The relays and the links. Each link is listed under the site that it feeds."""
    if not (routes := result.report.backhaul):
        return
    names = {mast.site_id: mast.name for mast in result.network.masts}
    for relay in routes.relays:
        text = f"a site with its dishes {relay.height_m:.1f} m above the ground"
        row = partial(Purchase, site_id=relay.site_id, name="relay")
        yield row(item="relay", description=text, quantity=1, cost=relay.cost)
    for hop in sorted(routes.hops, key=lambda hop: hop.site_id):
        far_end = f"site {hop.to_site_id}" if hop.fibre is None else f"the fibre at {hop.fibre}"
        text = f"{hop.length_m:.0f} m to {far_end}"
        row = partial(Purchase, site_id=hop.site_id, name=names.get(hop.site_id, "relay"))
        if hop.radios:
            band = f"{result.settings.backhaul_hz / 1e9:g} GHz"
            text = f"two radios at {band} with {routes.dish_m:g} m dishes, {text}"
            yield row(item="hop", description=text, quantity=hop.radios, cost=hop.cost)
        else:
            yield row(item="cable", description=text, quantity=1)


def _equipment(mast: Mast) -> Iterator[tuple[str, str]]:
    """Carriers that share a panel and its pattern share one antenna. Each has its own radio."""
    for panel in mast.panels:
        for pattern in dict.fromkeys(mast.sectors[number].pattern for number in panel):
            yield "antenna", f"{pattern.name}, {pattern.gain_dbi:.3g} dBi"
    for sector in mast.sectors:
        yield "radio", f"{sector.carrier}, {10 ** (sector.power_dbm / 10 - 3):.3g} W"
