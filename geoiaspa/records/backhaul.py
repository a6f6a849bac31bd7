"""The masts' routes to the fibre, as report.json holds them."""

from __future__ import annotations

from pydantic import BaseModel


class Hop(BaseModel):
    """The link over which a mast or a relay sends all its traffic towards the fibre."""

    site_id: int
    to_site_id: int | None  # None for the fibre
    fibre: str | None  # the name of that point
    start: tuple[float, float, float]
    end: tuple[float, float, float]
    length_m: float
    radios: int  # pairs side by side, and none for a cable
    clearance: float | None
    availability: float  # at its load
    load_mbps: float
    capacity_mbps: float | None  # at the wanted availability
    cost: float
    masts: int  # the new ones that its failure cuts off
    users_share: float  # the share of all users whom those masts serve


class Relay(BaseModel):
    """A site with dishes and no sectors. Its id follows the masts'."""

    site_id: int
    latitude: float
    longitude: float
    x: float
    y: float
    z_m: float
    height_m: float
    cost: float


class Routes(BaseModel):
    hops: list[Hop]  # those whose failure cuts off most users come first
    relays: list[Relay]
    unrouted: list[int]  # the new masts that have no route
    dish_m: float
    cost: float
