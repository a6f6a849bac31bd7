"""The keywords of ``load_city``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scene_builder.errors import InputError
from scene_builder.materials import check_material
from scene_builder.messages import setting

Unit = Literal["m", "ft"]
AUTO = "auto"  # in the place of a file: fetch it from open data


@dataclass(frozen=True, kw_only=True)
class Options:
    """None means: take it from the file, and refuse where the file leaves it in doubt.

    Attributes
    ----------
    place : str, optional
        A place to download, by its name in OpenStreetMap.
    bbox : tuple of float, optional
        A box to download: west, south, east and north, in degrees.
    footprints : {"osm", "overture"}, optional
        Where a download comes from; by default OpenStreetMap. Without ``place`` or ``bbox``, it
        downloads the area, or else the extent of the cloud or the rasters.
    origin : tuple of float, optional
        Latitude and longitude of the origin of a Mitsuba XML scene, in degrees.
    layer : str, optional
        The layer that holds the buildings.
    crs, dem_crs : str, optional
        The CRS of the buildings, and of the rasters. Each overrides the file's own.
    drop_rows : tuple of str
        Footprints to leave out, each as ``"COLUMN=VALUE"``. A column that they lack is passed over.
    height_column, levels_column : str, optional
        The columns of heights above the ground and of floors. ``"none"`` uses no column.
    roof_column, ground_column : str, optional
        The columns of elevations whose difference is the height. The DEM may serve as ground.
    height_unit, dem_unit : {"m", "ft"}, optional
        The unit of the buildings' heights, and of the rasters' values.
    z_values : {"height", "elevation", "ignore"}, optional
        What the footprints' Z says of their roofs.
    level_height_m : float
        Height of one floor, in metres.
    default_height_m : float, optional
        Height where none is known, in metres. By default that of the neighbours.
    dem, dsm : path, optional
        Rasters of the terrain and of the surface: a file, an archive or a folder of tiles.
        ``dem="auto"`` fetches the terrain from open data.
    lidar : path, optional
        A point cloud in LAS, LAZ or COPC: a file, an archive or a folder of tiles. With it,
        ``dem_crs`` and ``dem_unit`` are the cloud's.
    dsm_values : {"height", "elevation"}, optional
        What the surface raster holds.
    terrain_step_m : float, optional
        Spacing of the terrain mesh, in metres. By default it follows the scene's size.
    margin_m : float
        How far around the area buildings and ground are kept, in metres.
    wall_material, roof_material, ground_material : str
        ITU-R P.2040 materials, by Sionna's names.
    material_tags : bool
        Whether a building's own material counts, where it states one.
    """

    place: str | None = None
    bbox: tuple[float, float, float, float] | None = None
    footprints: Literal["osm", "overture"] | None = None
    origin: tuple[float, float] | None = None
    layer: str | None = None
    crs: str | None = None
    drop_rows: tuple[str, ...] = ()
    height_column: str | None = None
    roof_column: str | None = None
    ground_column: str | None = None
    levels_column: str | None = None
    height_unit: Unit | None = None
    z_values: Literal["height", "elevation", "ignore"] | None = None
    level_height_m: float = 3.0
    default_height_m: float | None = None
    dem: str | Path | None = None
    dsm: str | Path | None = None
    lidar: str | Path | None = None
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
        if self.lidar is not None and self.dsm is not None:
            raise InputError(
                f"{setting('lidar')} and {setting('dsm')} both give the surface. Leave one out."
            )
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
        if self.dem_crs is not None and not (self.dem or self.dsm or self.lidar):
            raise InputError(
                f"{setting('dem_crs')} is the CRS of a raster or a point cloud. Add "
                f"{setting('dem')}, {setting('dsm')} or {setting('lidar')}."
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
