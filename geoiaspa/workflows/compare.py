"""`compare`: what differs between two results, and between a rerun and the folder's last run."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import rasterio
import xarray as xr

from geoiaspa.errors import InputError
from geoiaspa.optimise.warm import reshuffled
from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.folder import Folder
from geoiaspa.outputs.gis.difference import write_difference
from geoiaspa.outputs.report.difference import Pair, difference_html
from geoiaspa.outputs.report.wording import counted
from geoiaspa.records.report import Report
from geoiaspa.results.difference import (
    COMPARED_RASTERS,
    ComparedResult,
    Difference,
    UserRates,
    difference,
    in_words,
)
from geoiaspa.results.result import Result
from geoiaspa.space.grid import Grid
from geoiaspa.workflows.snapshot import finished_report, read_layer, read_weights
from scene_builder.messages import as_keyword, setting, spell
from scene_builder.notes import Notes

log = Notes(__name__)


def compare(
    before: Result | str | Path, after: Result | str | Path, *, out: str | Path | None = None
) -> Difference:
    """Set two results side by side: their figures, their masts and their maps.

    Parameters
    ----------
    before, after : Result, str or Path
        Each a result, or a results folder of any release.
    out : str or Path, optional
        A folder for report.html, figures.csv, masts.csv and a GeoTIFF of each difference.
        Default: none.

    Returns
    -------
    Difference
    """
    sides = _compared(before), _compared(after)
    found = difference(*sides)
    if out is not None:
        folder = Folder(Path(out))
        if (folder.path / "report.json").exists():
            raise InputError(
                f"{out} holds results, which the comparison would replace. Use another "
                f"{setting('out')}."
            )
        reports = sides[0].report, sides[1].report
        pair = Pair(_names((before, after), reports), reports, _buildings(after))
        with folder.locked(), folder.staged() as staging:
            legends = write_difference(found, pair.names, pair.credits, staging)
            write_file(staging / "report.html", difference_html(found, pair, legends))
    return found


def _names(given: tuple[object, object], reports: tuple[Report, Report]) -> tuple[str, str]:
    """Their titles or their folders' names, with as much more as tells the two apart."""
    paths = (each.folder if isinstance(each, Result) else each for each in given)
    folders = [Path(str(path)).resolve().name if path else "" for path in paths]
    is_told_by_folder = all(folders) and folders[0] != folders[1]
    names = []
    for report, folder in zip(reports, folders, strict=True):
        title = " ".join(str(report.settings.get("title") or "").split())
        described = f"{report.city} with {counted(report.figures.sites, 'mast')}"
        names.append(title or (folder if is_told_by_folder else described))
    if names[0] != names[1]:
        return names[0], names[1]
    first, second = folders if is_told_by_folder else ("before", "after")
    return f"{names[0]} ({first})", f"{names[1]} ({second})"


def _buildings(given: Result | str | Path) -> gpd.GeoSeries:
    if isinstance(given, Result):
        return given.study.city.buildings.geometry
    return read_layer(Path(given), "buildings").geometry


def with_rerun_note(result: Result, folder: Path) -> Result:
    """Its report says how it differs from the results that it is about to replace, if any."""
    lines: list[str] = []
    with suppress(InputError):  # a first run, or a damaged one, which is replaced all the same
        last = _of_folder(folder, xr.Dataset())
        found = difference(last, result._compared())
        lines = [spell(line, as_keyword) for line in in_words(found)]
        if gone := reshuffled(last.report, result.report):
            lines.append("The plan was made afresh, and not with a warm start.")
            log.warning(
                "This plan was made afresh, and %d of the last plan's %d masts have moved or gone. "
                "To keep most in place, plan as before once more, which takes the stored maps, and "
                f"then make the change with {setting('warm_start', True)}.",
                *(gone, last.report.new_sites),
            )
    return replace(result, report=result.report.model_copy(update={"since_last_run": lines}))


def _compared(given: object) -> ComparedResult:
    if isinstance(given, Result):
        return given._compared()
    if not isinstance(given, str | Path):
        raise InputError(f"compare takes a Result or a folder, not a {type(given).__name__}.")
    folder = Path(given)
    found, layers = _of_folder(folder, xr.Dataset()), _layers(folder)
    # The throughput has further bands for the upper floors.
    heights = min((len(layer) for layer in layers.values()), default=0)
    found = found._replace(rasters=xr.Dataset({name: x[:heights] for name, x in layers.items()}))
    if "throughput" not in layers:
        return found
    rates_mbps, weights = layers["throughput"].to_numpy(), read_weights(folder)
    # Under traffic, earlier releases wrote that map without its upper floors.
    is_whole = rates_mbps.shape == weights.shape
    return found._replace(users=UserRates(rates_mbps, weights) if is_whole else None)


def _of_folder(folder: Path, rasters: xr.Dataset) -> ComparedResult:
    report = finished_report(folder)
    tables = [read_layer(folder, name) for name in ("sites", "existing")]
    rows = (row for table in tables for row in table.to_dict("records"))
    return ComparedResult(report, {r.get("site_id", 0): r.get("name") or "" for r in rows}, rasters)


def _layers(folder: Path) -> dict[str, xr.DataArray]:
    """Earlier releases wrote only some of the rasters."""
    found = {}
    for path in (folder / f"{name}.tif" for name in COMPARED_RASTERS):
        if not path.exists():
            continue
        try:
            # From memory: GDAL would take some paths for addresses.
            with rasterio.MemoryFile(path.read_bytes()) as memory, memory.open() as file:
                grid = Grid(file.crs, file.bounds.left, file.bounds.top, file.res[0], *file.shape)
                heights_m = [float(file.tags(band)["height_m"]) for band in file.indexes]
                layer = xr.DataArray(file.read(), {"height": heights_m, "y": grid.y, "x": grid.x})
        except (OSError, KeyError, ValueError):
            raise InputError(f"{path} is damaged. Run the command that wrote it again.") from None
        found[path.stem] = layer.rio.write_crs(grid.crs).rio.write_transform(grid.transform)
    return found
