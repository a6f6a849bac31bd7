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
    height_column: str | None = Field(None, description="The column of building heights.")
    height_unit: Literal["m", "ft"] | None = Field(None, description="Unit of building heights.")
    dem: Path | None = Field(None, description="Terrain raster. Without it the ground is flat.")
    area: Path | None = Field(None, description="Polygons to serve. Default: the built-up area.")
