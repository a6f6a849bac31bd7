"""Settings for fixed links: one path between two dishes, and the masts' backhaul."""

from typing import Annotated

from pydantic import Field

from geoiaspa.settings.base import SHARE, Group
from geoiaspa.settings.layers import Layer

# Where no cost is given, a hop and a relay cost these shares of the median site.
HOP_SHARE, RELAY_SHARE = 0.1, 0.3


class LinkSettings(Group):
    rain_rate: float = Field(
        42,
        ge=0,
        le=250,
        description="Rain that is exceeded for 0.01% of the time, mm/h. It is about 100 in the "
        "tropics.",
    )
    availability: Annotated[float, SHARE] = Field(
        0.9999, ge=0.99, le=0.99999, description="Share of the year a link must work despite rain."
    )
    dish_m: float | None = Field(
        None, ge=0.05, le=5, description="Diameter of a link's dishes, m. Default: by the band."
    )


class BackhaulSettings(Group):
    fibre: Layer | None = Field(
        None, description="Points of the fibre. Each new mast needs a route to one."
    )
    backhaul_hz: float = Field(
        80e9, ge=1e9, le=200e9, description="Frequency of the backhaul's hops.", examples=["18GHz"]
    )
    max_hops: int = Field(3, ge=0, le=10, description="Most radio hops on a mast's route.")
    max_cable_m: float = Field(
        50, ge=0, le=100_000, description="A mast this near to the fibre takes a cable, m."
    )
    hop_cost: float | None = Field(
        None,
        gt=0,
        le=1e15,
        description=f"Cost of a hop's two radios. Default: {HOP_SHARE:.0%} of the median site's.",
    )
    relay_cost: float | None = Field(
        None,
        ge=0,
        le=1e15,
        description=f"Cost of a relay's site. Default: {RELAY_SHARE:.0%} of the median site's.",
    )
