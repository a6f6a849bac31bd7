"""Settings that decide which sites are chosen."""

from typing import Annotated, Literal

from pydantic import Field

from geoiaspa.settings.base import SHARE, Group
from geoiaspa.settings.layers import Layer


class PlacementSettings(Group):
    sites: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="How many new sites. Default: from --reference or the area.",
    )
    target: float | None = Field(
        None, gt=0, le=1000, description="Add sites until S(T) reaches this."
    )
    budget: float | None = Field(
        None,
        gt=0,
        le=1e18,
        description="The most that new sites may cost. With --coverage, seek the cheapest plan.",
    )
    coverage: Annotated[float | None, SHARE] = Field(
        None,
        gt=0,
        le=1,
        description="Use the fewest sites that cover this share of users, such as 95%.",
    )
    min_distance_m: float = Field(
        0, ge=0, le=100_000, description="Least distance from a new site to any other site, m."
    )
    aggregation: Literal["max", "sum"] = Field("max", description="IA-SPA's aggregation.")
    utility: Literal["rate", "log", "ratio"] = Field(
        "rate", description="IA-SPA's utility: r/(r+c) of the link rate, log(1+x) or x/(x+c)."
    )
    utility_c: float = Field(
        100, gt=0, le=1e18, description="The utility's c: Mbit/s for rate, a linear SNR for ratio."
    )
    epsilon: float = Field(
        0, ge=0, lt=1, description="Pick at random among gains within this share of the best."
    )
    refine: bool = Field(True, description="Improve IA-SPA's sites against the true SINR.")
    warm_start: bool = Field(
        False, description="Refine from the folder's last plan: quick, and most masts stay."
    )
    baselines: bool = Field(True, description="Compare with an even layout and random placements.")


class ProposalSettings(Group):
    planned: Layer | None = Field(
        None, description="Masts that are proposed. They are reported as a plan's are."
    )


class TuneSettings(Group):
    max_changes: int | None = Field(
        None, ge=1, le=10**6, description="Re-aim at most this many sectors."
    )


class PruneSettings(Group):
    remove: int | None = Field(None, ge=1, le=10**6, description="How many masts may go.")
    reaim: bool = Field(False, description="Then re-aim the sectors that are left.")
