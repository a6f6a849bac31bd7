"""How a file would be read: the readers of a run, without a city to place its rows in."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.area import read_area
from geoiaspa.inputs.candidates import read_candidates
from geoiaspa.inputs.city import read_city
from geoiaspa.inputs.costs import cost_column
from geoiaspa.inputs.demand import demand_column, read_weights
from geoiaspa.inputs.demand_raster import demand_band
from geoiaspa.inputs.districts import read_districts
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.fibre import read_fibre
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.layouts import bare_names
from geoiaspa.inputs.measurements.readings import read_log
from geoiaspa.inputs.needs import COLUMNS, read_needs
from geoiaspa.inputs.raster_file import open_raster
from geoiaspa.inputs.roles import NETWORKS, TABLES
from geoiaspa.inputs.sites import masts, networks
from geoiaspa.inputs.sites.edits import as_edited
from geoiaspa.inputs.sites.opencellid.dump import stream_dump
from geoiaspa.inputs.sites.patterns.files import is_pattern_file, read_patterns
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.tables.rows import read_table
from geoiaspa.inputs.tables.sources import Source, locate
from geoiaspa.inputs.trees import read_canopy_m, read_sizes
from geoiaspa.inputs.zones import read_zones
from geoiaspa.settings import Settings, settings_from
from scene_builder.accounts import FileAccount
from scene_builder.heights import names
from scene_builder.messages import setting, spell
from scene_builder.notes import Note, Notes, listening, muted
from scene_builder.options import Options
from scene_builder.readers.archives import files_in, unpacked
from scene_builder.readers.content import Kind, kind_of
from scene_builder.readers.tiles import TILED
from scene_builder.readers.values import numbers
from scene_builder.readers.vectors import list_layers, read_vector
from scene_builder.survey.cloud import is_cloud
from scene_builder.survey.from_cloud import describe_cloud

log = Notes(__name__)

KINDS = (*TABLES, "buildings", "lidar", "antenna", "raster")
# These readers give the account of their file themselves.
_OWN_ACCOUNT: dict[str, Callable[[InputFile], object]] = {
    "area": read_area,
    "needs": read_needs,
    "districts": read_districts,
    "fibre": read_fibre,
}
_PEEK_ROWS = 500
_DUMP_REACH_DEG = 0.25
_MOST_BUILDING_M2 = 5000  # of the median footprint


@dataclass(frozen=True)
class Inspection:
    """How a file would be read.

    Attributes
    ----------
    read_as : str
        What the file was taken for, such as ``"existing"`` or ``"measurements"``.
    account : FileAccount or None
        Each column's role and first values, and the rows kept and dropped. None for an antenna
        pattern, a raster or a point cloud, and for buildings that are refused.
    notes, warnings : tuple of str
        What a run would say about the file.
    refusal : InputError or None
        Why a run would stop. The account then holds what was found until then.
    """

    read_as: str
    account: FileAccount | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    refusal: InputError | None

    @property
    def roles(self) -> dict[str, str | None]:
        """Each header's role, None where the column is not read."""
        return {each.header: each.role for each in self.account.columns} if self.account else {}


def inspect(
    file: str | Path,
    *,
    read_as: str | None = None,
    settings: Settings | None = None,
    **options: Any,
) -> Inspection:
    """Show how a file would be read, without running anything.

    No city is loaded, so no row is left out for where it lies, and a site list is read as sectors.

    Parameters
    ----------
    file : str or Path
        Any input, as ``FILE`` or ``FILE:LAYER``.
    read_as : str, optional
        The setting that the file would serve: ``"existing"``, ``"measurements"``, ``"exclude"``,
        ``"demand"`` and so on, or ``"buildings"``. By default its columns and shapes decide.
    settings : Settings, optional
    **options
        Settings that bear on reading, such as ``column={"azimuth": "Richtung"}``.

    Returns
    -------
    Inspection

    Raises
    ------
    InputError
        If the file cannot be opened at all. What is refused later is in ``Inspection.refusal``.
    """
    settings = settings_from(settings, options)
    if read_as not in (None, *KINDS):
        raise InputError(f"{setting('read_as', read_as)}: give one of {', '.join(KINDS)}.")
    if not settings.sectored:
        settings = settings.replace(sectors=3)
    path = Path(file).expanduser()
    if not path.exists() and not Path(str(path).rpartition(":")[0] or path).exists():
        raise InputError(f"{path}: no such file. Check the path.")
    with muted():
        read_as = read_as or _likely_kind(path, settings)
    heard: list[Note] = []
    with listening(heard.append):
        refusal = _read(path, read_as, settings)
    notes, warnings = (
        tuple(spell(note.text) for note in heard if note.is_warning == level and not note.account)
        for level in (False, True)
    )
    account = next((note.account for note in heard if note.account), None)
    return Inspection(read_as, account, notes, warnings, refusal)


def _read(path: Path, kind: str, settings: Settings) -> InputError | None:
    if kind == "antenna":
        read_patterns(path, settings.frequency_hz)
        return None
    if kind == "lidar":
        crs, unit = settings.dem_crs or settings.crs, settings.dem_unit or settings.height_unit
        describe_cloud(Options(lidar=path, dem_crs=crs, dem_unit=unit))
        return None
    if kind == "raster" or Source(kind, path).is_raster:
        _read_raster(InputFile(Source(kind, path), settings))
        return None
    if kind == "buildings":
        city, _, layer = (path, "", "") if path.exists() else str(path).rpartition(":")
        read_city(city, settings.replace(layer=layer) if layer else settings, None)
        return None
    file = InputFile(locate(kind, path, sectored=True), settings)
    try:
        _read_table(file, settings)
    except InputError as refusal:
        if file.sample.columns.empty:
            raise
        file.give_account(is_refused=True)
        return refusal
    if kind not in _OWN_ACCOUNT:
        file.give_account()
    return None


def _read_table(file: InputFile, settings: Settings) -> None:
    kind = file.source.role
    if kind in NETWORKS:
        _read_network(file, settings)
    elif kind == "measurements":
        read_log(file, None)
    elif kind == "exclude":
        read_zones(file, settings.exclusion_buffer_m, None)
    elif kind in _OWN_ACCOUNT:
        _OWN_ACCOUNT[kind](file)
    elif kind == "demand":
        features = read_features(file, None)
        read_weights(features, demand_column(features, file), file)
    elif kind == "trees":
        read_sizes(file, None)
    elif kind == "costs":
        cost_column(read_features(file, None), file)
    else:
        rows = masts.as_points(as_edited(read_features(file, None), file), file)
        read_candidates(rows, rows, file, None, Library(settings).new_pattern)


def _read_network(file: InputFile, settings: Settings) -> None:
    top = _top(file)
    lon, lat = (numbers(top[axis]).iloc[0] if axis in top else 0 for axis in ("lon", "lat"))
    reach = _DUMP_REACH_DEG
    cells = stream_dump(file.source, (lon - reach, lat - reach, lon + reach, lat + reach))
    if cells is None:
        whole = networks.read_points(file, None, is_sectored=True)
    else:
        whole = networks.as_features(cells, file, None)
        whole = whole.to_crs(whole.estimate_utm_crs())
    rows = whole[: limits.MAX_SITES]
    if rows.empty:
        raise InputError(f"{file} holds no sites. Check that it is the right file.")
    file.dropped["not examined"] = (
        file.dropped.pop("away from the area", 0) + len(whole) - len(rows)
    )
    networks.read_sectors(rows, whole, file, None, Library(settings))


def _read_raster(file: InputFile) -> None:
    with open_raster(file) as (raster, crs):
        log.info(
            "%s: %d by %d pixels of %g by %g in %s, with %d band(s).",
            *(file, raster.width, raster.height, *raster.res, crs or "no stated CRS", raster.count),
        )
        if file.source.role == "demand":
            demand_band(raster, file)
    if file.source.role == "trees":
        read_canopy_m(file, None)


def _top(file: InputFile) -> pd.DataFrame:
    """The first rows, quickly."""
    source = file.source
    with muted():
        if source.is_text or source.is_sheet:
            return read_table(source, file.settings, bare_names, is_peek=True)[:_PEEK_ROWS]
        with suppress(InputError):  # The full reader may succeed, and has a better message if not.
            return read_vector(source.path, layer=source.layer, max_rows=_PEEK_ROWS)
    return pd.DataFrame()


def _likely_kind(path: Path, settings: Settings) -> str:
    if Source("demand", path).is_raster:
        return "raster"
    if is_cloud(path) or (unpacked(path).is_dir() and any(map(is_cloud, files_in(path)))):
        return "lidar"
    if path.is_file() and is_pattern_file(path):
        return "antenna"
    has_shapes = False
    if path.exists() and not Source("existing", path).is_sheet:
        is_text = Source("existing", path).is_text
        forms = {kind_of(path)} if is_text else set(map(kind_of, files_in(path)))
        has_shapes = Kind.WKT_TABLE in forms
        if forms & TILED - {Kind.WKT_TABLE, Kind.JSON_LINES}:
            return "buildings"
        layers = [] if is_text else [name.lower() for name in list_layers(path)]
        if "buildings" in layers and "sectors" not in layers:
            return "buildings"
    try:
        source = locate("existing", path, sectored=True)
    except InputError:
        source = locate("exclude", path)
    top = _top(InputFile(source, settings))
    if isinstance(top, gpd.GeoDataFrame):
        has_shapes = bool((shapely.get_dimensions(top.geometry.to_numpy()) > 0).any())

    def has(kind: str, *roles: str) -> bool:
        file = InputFile(replace(source, role=kind), settings)
        return any(file.fitting(role, top) for role in roles)

    is_aimed = has("existing", "azimuth", "tilt", "electrical_tilt")
    if has_shapes and not is_aimed:
        is_built = any(names.is_height(each) or names.is_floor_count(each) for each in top)
        if is_built or (len(top) >= 20 and _are_small(top) and not has("demand", "demand")):
            return "buildings"
        kinds = {"needs": list(COLUMNS), "demand": ["demand"], "costs": ["cost"]}
        return next((kind for kind, roles in kinds.items() if has(kind, *roles)), "exclude")
    if _has_levels(top, InputFile(replace(source, role="measurements"), settings)):
        return "measurements"
    if has("trees", "crown"):
        return "trees"
    if has("candidates", "cost", "mandatory") and "rank" not in top and not is_aimed:
        return "candidates"
    is_site_list = is_aimed or has("existing", "height", "power", "cell_id", "operator")
    return "demand" if has("demand", "demand") and not is_site_list else "existing"


def _are_small(top: pd.DataFrame) -> bool:
    if not isinstance(top, gpd.GeoDataFrame):
        return True
    return bool(top.to_crs("EPSG:6933").area.median() < _MOST_BUILDING_M2)


def _has_levels(top: pd.DataFrame, file: InputFile) -> bool:
    """A site's power is in dBm too, but over 0. OpenCellID's dumps have a mean signal."""
    if file.named("level", top.columns):
        return True
    is_list = any(file.fitting(role, top) for role in ("height", "tilt")) or "changeable" in top
    return any(
        (numbers(top[column]) < -20).any() or not (is_list or column in file.fitting("power", top))
        for column in file.fitting("level", top)
        if "average" not in column.lower()
    )
