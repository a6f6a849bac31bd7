"""Settings that decide the scene."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from geoiaspa.settings.base import Group
from geoiaspa.settings.layers import Layer


class CitySettings(Group):
    place: str | None = Field(None, description="Download the buildings of this place.")
    bbox: tuple[float, float, float, float] | None = Field(
        None,
        description="Download the buildings of WEST,SOUTH,EAST,NORTH (degrees).",
        examples=["24.93,60.16,24.95,60.17"],
    )
    footprints: Literal["osm", "overture"] | None = Field(
        None, description="Where to download buildings from. Default: osm, with --place or --bbox."
    )
    origin: tuple[float, float] | None = Field(
        None, description="LAT,LON of the origin of a Mitsuba XML scene.", examples=["60.17,24.94"]
    )
    layer: str | None = Field(None, description="The layer that holds the buildings.")
    crs: str | None = Field(None, description="CRS of the buildings, such as EPSG:3067.")
    height_column: str | None = Field(None, description="The column of building heights, or none.")
    roof_column: str | None = Field(
        None, description="The column of roof elevations, less --ground-column or else --dem."
    )
    ground_column: str | None = Field(None, description="The column of ground elevations.")
    levels_column: str | None = Field(None, description="The column that counts floors, or none.")
    height_unit: Literal["m", "ft"] | None = Field(None, description="Unit of building heights.")
    z_values: Literal["height", "elevation", "ignore"] | None = Field(
        None, description="What the footprints' Z is: the roof's height, or its elevation."
    )
    level_height_m: float = Field(3, ge=1, le=10, description="Height of one floor, m.")
    default_height_m: float | None = Field(
        None, ge=1, le=1000, description="Height where none is known, m. Default: the neighbours'."
    )
    dem: Literal["auto"] | Path | None = Field(
        None,
        union_mode="left_to_right",
        description="Terrain raster or a folder of tiles, or auto to fetch it. Default: flat.",
    )
    dsm: Path | None = Field(None, description="Surface raster: heights are this less --dem.")
    lidar: Path | None = Field(None, description="LAS, LAZ or their folder. CITY is optional.")
    dsm_values: Literal["height", "elevation"] | None = Field(
        None, description="What --dsm holds: heights above the ground, or elevations."
    )
    dem_crs: str | None = Field(
        None, description="CRS of --lidar, or else of --dem and --dsm, such as EPSG:25832."
    )
    dem_unit: Literal["m", "ft"] | None = Field(
        None, description="Unit of --lidar, or else of --dem and --dsm."
    )
    terrain_step_m: float | None = Field(
        None,
        ge=0.5,
        le=10_000,
        description="Spacing of the terrain mesh, m. Default: by the scene's size.",
    )
    area: Layer | None = Field(None, description="Polygons to serve. Default: the built-up area.")
    margin_m: float = Field(
        300, ge=0, le=5000, description="Keep buildings and ground this far around the area, m."
    )
    wall_material: str = Field("concrete", description="ITU material of walls, such as brick.")
    roof_material: str = Field("concrete", description="ITU material of roofs, such as metal.")
    ground_material: str = Field("concrete", description="ITU material of the ground.")
    material_tags: bool = Field(True, description="Use a building's own material where it has one.")
