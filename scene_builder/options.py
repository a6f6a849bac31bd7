"""The keywords of ``load_city``. Messages name each by its flag: ``dem_unit`` is --dem-unit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scene_builder.errors import InputError
from scene_builder.materials import check_material
from scene_builder.messages import setting

Unit = Literal["m", "ft"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """None means: take it from the file, and refuse where the file leaves it in doubt."""

    place: str | None = None
    bbox: tuple[float, float, float, float] | None = None  # west, south, east, north
    origin: tuple[float, float] | None = None  # latitude, longitude
    layer: str | None = None
    crs: str | None = None
    height_column: str | None = None  # "none" uses no column
    roof_column: str | None = None
    ground_column: str | None = None
    levels_column: str | None = None  # "none" uses no column
    height_unit: Unit | None = None
    z_values: Literal["height", "elevation", "ignore"] | None = None
    level_height_m: float = 3.0
    default_height_m: float | None = None
    dem: str | Path | None = None
    dsm: str | Path | None = None
    dsm_values: Literal["height", "elevation"] | None = None
    dem_crs: str | None = None
    dem_unit: Unit | None = None
    terrain_step_m: float | None = None
    margin_m: float = 300.0
    wall_material: str = "concrete"
    roof_material: str = "concrete"
    ground_material: str = "concrete"
    material_tags: bool = True

    def __post_init__(self) -> None:
        for part in ("wall", "roof", "ground"):
            check_material(getattr(self, f"{part}_material"), setting(f"{part}_material"))
        if self.dsm is not None and self.dem is None and self.dsm_values != "height":
            raise InputError(
                f"Heights from {setting('dsm')} are the surface less the terrain. Add "
                f"{setting('dem')}, or {setting('dsm_values', 'height')} if it holds heights "
                "above the ground."
            )
        if self.dsm_values is not None and self.dsm is None:
            raise InputError(
                f"{setting('dsm_values')} says what a raster holds. Add {setting('dsm')}."
            )
        if self.dem_crs is not None and self.dem is None and self.dsm is None:
            raise InputError(
                f"{setting('dem_crs')} is the CRS of a raster. Add {setting('dem')} or "
                f"{setting('dsm')}."
            )
        if self.ground_column is not None and self.roof_column is None:
            raise InputError(
                f"{setting('ground_column')} is taken off the roof's elevation. Add "
                f"{setting('roof_column')}."
            )
        if self.roof_column is not None and self.height_column is not None:
            raise InputError(
                f"{setting('roof_column')} and {setting('height_column')} both give heights. "
                "Leave one out."
            )
