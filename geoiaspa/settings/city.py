"""Settings that decide the scene."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from geoiaspa.settings.base import Group, split_commas


class CitySettings(Group):
    place: str | None = Field(None, description="Download this place from OpenStreetMap.")
    bbox: Annotated[tuple[float, float, float, float] | None, BeforeValidator(split_commas)] = (
        Field(None, description="Download WEST,SOUTH,EAST,NORTH (degrees) from OpenStreetMap.")
    )
    origin: Annotated[tuple[float, float] | None, BeforeValidator(split_commas)] = Field(
        None, description="LAT,LON of the origin of a Mitsuba XML scene."
    )
    layer: str | None = Field(None, description="The layer that holds the buildings.")
    crs: str | None = Field(None, description="CRS of the buildings, such as EPSG:3067.")
    height_column: str | None = Field(None, description="The column of building heights, or none.")
    height_unit: Literal["m", "ft"] | None = Field(None, description="Unit of building heights.")
    z_values: Literal["height", "elevation", "ignore"] | None = Field(
        None, description="What the footprints' Z is: the roof's height, or its elevation."
    )
    level_height_m: float = Field(3, ge=1, le=10, description="Height of one floor, m.")
    default_height_m: float | None = Field(
        None, ge=1, le=1000, description="Height where none is known, m. Default: the neighbours'."
    )
    dem: Path | None = Field(None, description="Terrain raster. Without it the ground is flat.")
    dsm: Path | None = Field(None, description="Surface raster: heights are this less --dem.")
    dem_unit: Literal["m", "ft"] | None = Field(None, description="Unit of --dem and --dsm.")
    terrain_step_m: float | None = Field(
        None, ge=0.5, description="Spacing of the terrain mesh, m. Default: by the scene's size."
    )
    area: Path | None = Field(None, description="Polygons to serve. Default: the built-up area.")
    margin_m: float = Field(
        300, ge=0, le=5000, description="Keep buildings and ground this far around the area, m."
    )
    wall_material: str = Field("concrete", description="ITU material of walls, such as brick.")
    roof_material: str = Field("concrete", description="ITU material of roofs, such as metal.")
    ground_material: str = Field("concrete", description="ITU material of the ground.")
    material_tags: bool = Field(True, description="Use a building's own material where it has one.")
