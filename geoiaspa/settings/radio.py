"""Settings that decide the radio maps and the link."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from geoiaspa.settings.base import Group

_BOLTZMANN = 1.380649e-23
_TEMPERATURE_K = 293.0  # Sionna's default
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def _hertz(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?)\s*(?:([kmg]?)hz)?\s*", value.lower())
    if not match:
        raise ValueError("write a number and a unit, such as 1.8GHz or 10MHz")
    return float(match[1]) * _PREFIXES[match[2] or ""]


Hertz = Annotated[float, BeforeValidator(_hertz)]


@dataclass(frozen=True)
class Rays:
    """Rays for each site, at each stage."""

    screen: int
    shortlist: int
    evaluate: int


RAYS = {
    "draft": Rays(4_000, 40_000, 200_000),
    "standard": Rays(10_000, 200_000, 1_000_000),
    "fine": Rays(40_000, 1_000_000, 6_000_000),
}


class RadioSettings(Group):
    frequency_hz: Hertz = Field(1.8e9, description="Carrier frequency, such as 1.8GHz.")
    bandwidth_hz: Hertz = Field(10e6, description="Bandwidth, such as 10MHz.")
    noise_dbm: float | None = Field(
        None, ge=-180, le=0, description="Noise power over the band, dBm. Default: thermal."
    )
    quality: Literal["draft", "standard", "fine"] = Field("standard", description="Ray budgets.")
    evaluation_rays: int | None = Field(
        None, ge=1000, description="Rays a site for the reported figures. Default: by quality."
    )
    depth: int = Field(5, ge=0, le=20, description="Most interactions along a ray.")
    diffraction: bool = Field(False, description="Add first-order diffraction at edges.")
    scattering: float = Field(
        0, ge=0, le=1, description="Diffuse scattering coefficient of every surface."
    )
    plain_rays: bool = Field(
        False, description="Launch rays evenly and pool no cells, as plain Sionna does."
    )
    range_m: float = Field(1500, ge=50, description="A map reaches this far from its site, m.")
    seed: int = Field(0, ge=0, description="Seed of all rays and random choices.")
    device: Literal["auto", "cpu", "cuda"] = Field("auto", description="Where to trace.")
    scheduler: str | None = Field(None, description="Address of a Dask scheduler to trace on.")

    @property
    def noise_w(self) -> float:
        if self.noise_dbm is None:
            return _BOLTZMANN * _TEMPERATURE_K * self.bandwidth_hz
        return math.pow(10, (self.noise_dbm - 30) / 10)

    @property
    def rays(self) -> Rays:
        rays = RAYS[self.quality]
        return Rays(rays.screen, rays.shortlist, self.evaluation_rays or rays.evaluate)
