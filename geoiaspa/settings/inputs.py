"""Settings that decide sites, zones, candidates, receivers and demand."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from geoiaspa.settings.base import Group, split_commas


class InputSettings(Group):
    exclude: tuple[Path, ...] = Field((), description="No new sites here. May be repeated.")
    existing: Path | None = Field(None, description="Sites that stay.")
    reference: Path | None = Field(None, description="Sites to compare the plan with.")
    operator: str | None = Field(None, description="Keep this operator's sites: MCC-MNC or name.")
    merge_sites: bool = Field(True, description="Merge rows that share a mast or a position.")
    demand: Path | None = Field(None, description="User density. Default: uniform.")
    candidates: Path | None = Field(None, description="Your own candidates. Default: a grid.")
    mandatory: Path | None = Field(None, description="New sites that the plan must hold.")
    spacing_m: float = Field(20, gt=0, description="Spacing of the candidate grid, m.")
    tx_height_m: float = Field(20, gt=0, description="Antenna height above the ground, m.")
    power_dbm: float = Field(40, ge=-30, le=90, description="Power of a site, dBm.")
    cell_m: float = Field(5, gt=0, description="Cell size of the output rasters, m.")
    rx_heights_m: Annotated[tuple[float, ...], BeforeValidator(split_commas)] = Field(
        (1.5,), min_length=1, description="Receiver heights above the ground, m, such as 1.5,5."
    )
    indoors: bool = Field(False, description="Also count receivers inside buildings.")
    flat_receivers: bool = Field(
        False, description="Put receivers on flat planes at absolute heights, as the paper does."
    )
