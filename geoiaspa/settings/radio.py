"""Settings that decide the radio maps and the link."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from geoiaspa.errors import InputError
from geoiaspa.network.carrier import THERMAL_W_HZ, Carrier
from geoiaspa.settings.carriers import CarrierSettings
from geoiaspa.settings.own_model import OWN_MODELS, GivenModel
from scene_builder.messages import setting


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
# Beside a roof path, rays bring only the reflections.
RAYS_WITH_ROOFS = {
    "draft": Rays(4_000, 10_000, 60_000),
    "standard": Rays(10_000, 20_000, 300_000),
    "fine": Rays(40_000, 300_000, 3_000_000),
}
# These models take the rays' mean over several pixels and only a part of that, or need no rays.
_SMOOTHING = ("physical", "fitted", "3gpp")
SMOOTHED_RAYS = {
    "draft": Rays(4_000, 4_000, 24_000),
    "standard": Rays(10_000, 10_000, 60_000),
    "fine": Rays(40_000, 100_000, 1_000_000),
}


class RadioSettings(CarrierSettings):
    noise_dbm: float | None = Field(
        None,
        ge=-180,
        le=0,
        description="The whole noise over the band, dBm. Wins over --noise-figure.",
    )
    noise_figure_db: float = Field(
        0, ge=0, le=50, description="A receiver's noise over thermal, dB."
    )
    link: Literal["paper", "3gpp"] = Field(
        "paper", description="From SINR to rate: the paper's formula, or 3GPP's with its cap."
    )
    propagation: Annotated[
        Literal["physical", "fitted", "hybrid", "blended", "rays", "3gpp"] | GivenModel, *OWN_MODELS
    ] = Field(
        "physical",
        description="hybrid is rays plus the path over the roofs. physical weights those for any "
        "mast and user, fitted for rooftop masts alone, and blended mixes them with a distance "
        "formula. rays is plain Sionna, and 3gpp the formulas of TR 38.901.",
    )
    wall_loss_db: Literal["low", "high"] | Annotated[float, Field(ge=0, le=100)] = Field(
        "low", description="Loss into a building: 3GPP's low or high wall, or dB.", examples=["15"]
    )
    quality: Literal["draft", "standard", "fine"] = Field(
        "standard", description="Ray budgets, and how often a small plan's search restarts."
    )
    evaluation_rays: int | None = Field(
        None,
        ge=1000,
        le=10**9,
        description="Rays a site for the reported figures. Default: by quality.",
    )
    depth: int = Field(5, ge=0, le=20, description="Most interactions along a ray.")
    diffraction: bool = Field(False, description="Add first-order diffraction at edges.")
    scattering: float = Field(
        0, ge=0, le=1, description="Diffuse scattering coefficient of every surface."
    )
    plain_rays: bool = Field(
        False, description="Launch rays evenly and pool no pixels, as plain Sionna does."
    )
    range_m: float = Field(
        1500,
        ge=50,
        le=10**6,
        description="A map reaches this far from its site, m. Unless given, it grows as the link "
        "budget and the masts' spacing ask.",
    )
    seed: int = Field(0, ge=0, le=2**64, description="Seed of all rays and random choices.")
    device: Literal["auto", "cpu", "cuda"] = Field("auto", description="Where to trace.")
    scheduler: str | None = Field(None, description="Address of a Dask scheduler to trace on.")

    @property
    def noise_w(self) -> float:
        return self.noise_w_of(self.traced_carrier)

    def noise_w_of(self, carrier: Carrier) -> float:
        """At a user's receiver, over that carrier's width."""
        if self.noise_dbm is None:
            return THERMAL_W_HZ * carrier.bandwidth_hz * 10 ** (self.noise_figure_db / 10)
        return math.pow(10, (self.noise_dbm - 30) / 10)

    @property
    def has_roof_paths(self) -> bool:
        """Whether more is traced than plain Sionna's rays. Every model but `rays` needs that."""
        return self.propagation != "rays"

    def check_can_be_calibrated(self) -> None:
        if self.propagation in ("rays", "3gpp") or not isinstance(self.propagation, str):
            raise InputError(
                "A calibration weighs rays and roof paths against a formula, so it cannot go with "
                f"your own model, {setting('propagation', '3gpp')}, "
                f"{setting('propagation', 'rays')} or {setting('preset', 'paper')}. Give "
                f"{setting('propagation', 'physical')}."
            )

    @property
    def rays(self) -> Rays:
        table = RAYS_WITH_ROOFS if self.has_roof_paths else RAYS
        rays = (SMOOTHED_RAYS if self.propagation in _SMOOTHING else table)[self.quality]
        return Rays(rays.screen, rays.shortlist, self.evaluation_rays or rays.evaluate)
