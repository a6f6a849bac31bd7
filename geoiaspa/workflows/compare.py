"""`compare`: what differs between two results, and between a rerun and the folder's last run."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import rasterio
import xarray as xr

from geoiaspa.errors import InputError
from geoiaspa.optimise.warm import reshuffled
from geoiaspa.outputs.folder import Folder
from geoiaspa.outputs.gis.difference import write_difference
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
        A folder for figures.csv, masts.csv and a GeoTIFF of each difference. Default: none.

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
        credits = list(dict.fromkeys(line for side in sides for line in side.report.credits))
        with folder.locked(), folder.staged() as staging:
            write_difference(found, credits, staging)
    return found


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
