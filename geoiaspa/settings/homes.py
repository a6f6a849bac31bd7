"""Settings for fixed wireless: the customers' dishes, what is sold to them, and the channels."""

import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from geoiaspa.settings.base import Group, joined

_TIER = re.compile(r"(\d{1,6}(?:\.\d+)?)/(\d{1,6}(?:\.\d+)?)")


class Tier(NamedTuple):
    """A product's advertised rates."""

    down_mbps: float
    up_mbps: float

    def __str__(self) -> str:
        return f"{self.down_mbps:g}/{self.up_mbps:g}"


def parse_tiers(text: str) -> tuple[Tier, ...]:
    """The best comes first."""
    found = [_TIER.fullmatch(each) for each in re.split("[,;]", "".join(text.split()))]
    tiers = {Tier(float(each[1]), float(each[2])) for each in found if each}
    if not all(found) or not all(tier.down_mbps for tier in tiers):
        raise ValueError("give each tier as its Mbit/s down and up, such as 100/20,25/3")
    if min(tiers).up_mbps > min(tier.up_mbps for tier in tiers):
        raise ValueError(f"the slowest tier, {min(tiers)}, must also have the slowest uplink")
    return tuple(sorted(tiers, reverse=True))


def _checked(value: object) -> str:
    return ",".join(map(str, parse_tiers(str(joined(value)))))


class HomeSettings(Group):
    cpe_antenna: Literal["dish", "sector", "omni", "isotropic"] | Path | None = Field(
        None,
        description="A home's antenna: a built-in one, or a pattern file. Default: a dish with "
        "--rx-gain.",
    )
    max_pole_m: float | None = Field(
        None,
        ge=0.5,
        le=50,
        description="A dish stands at most this far over its roof, m. Default: 3.",
        examples=["3"],
    )
    tiers: Annotated[str, BeforeValidator(_checked)] | None = Field(
        None, description="What is sold, in Mbit/s down and up. Default: 100/20,25/3."
    )
    channels: int | None = Field(
        None,
        ge=1,
        le=64,
        description="Channels of --bandwidth, of which each sector gets one. Default: 4.",
    )

    @property
    def sold_tiers(self) -> tuple[Tier, ...]:
        return parse_tiers(self.tiers) if self.tiers else ()
