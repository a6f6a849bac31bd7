"""Settings for what a user needs, how busy the network is, and what people may be exposed to."""

from typing import Annotated, Literal

from pydantic import Field

from geoiaspa.settings.base import SHARE
from geoiaspa.settings.homes import HomeSettings
from geoiaspa.settings.layers import Layer

DEFAULT_RSRP_DBM = -110.0
MOST_SERVERS = 5
# Where no share is asked for, a zone's need is met if this share of its users is covered.
DEFAULT_COVERAGE = 0.95
_FieldStrength = Annotated[float, Field(ge=1, le=1000)]


class NeedSettings(HomeSettings):
    min_rsrp_dbm: float | None = Field(
        None,
        ge=-170,
        le=0,
        description=f"RSRP that a user needs, dBm. Default: {DEFAULT_RSRP_DBM:g}, or none with "
        "--min-rate.",
        examples=["-105"],
    )
    min_rate_mbps: float | None = Field(
        None, gt=0, le=100_000, description="Rate that a user needs, Mbit/s.", examples=["5"]
    )
    min_uplink_mbps: float | None = Field(
        None, gt=0, le=100_000, description="Uplink that a user needs, Mbit/s.", examples=["1"]
    )
    min_servers: int = Field(
        1,
        ge=1,
        le=MOST_SERVERS,
        description="So many masts must each give a user the needed RSRP.",
        examples=["2"],
    )
    needs: Layer | None = Field(
        None,
        description="Polygons with their own min_rsrp, min_rate, min_uplink or min_servers.",
    )
    traffic_mbps: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description="The area's downlink in the busy hour, Mbit/s. It is spread as demand is.",
        examples=["500"],
    )
    load: Annotated[float | None, SHARE] = Field(
        None, ge=0, le=1, description="Share of the time that other sectors send. Default: 100%."
    )
    active_users: int | None = Field(
        None, ge=1, le=10**8, description="Users on air at once. They share their sector's rate."
    )
    exposure_limit: Literal["icnirp", "fcc", "none"] | _FieldStrength = Field(
        "icnirp",
        description="The field that new masts keep under where people can be: a standard, or V/m.",
        examples=["6"],
    )

    @property
    def exposure(self) -> Literal["icnirp", "fcc"] | float | None:
        """The limit, if there is one."""
        return None if self.exposure_limit == "none" else self.exposure_limit
