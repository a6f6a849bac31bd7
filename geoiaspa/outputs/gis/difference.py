"""The files of a comparison."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import rasterio

from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis.styles import raster_style
from geoiaspa.outputs.gis.tables import write_points, write_prj
from geoiaspa.outputs.legends import Legend, gain_legend
from geoiaspa.outputs.text import writable
from geoiaspa.results.difference import Difference
from geoiaspa.results.mast_pairs import COLUMNS

_TITLES = {
    "throughput": "Change in what a user gets",
    "rate": "Change in the rate alone on air",
    "rsrp": "Change in RSRP",
    "sinr": "Change in SINR",
}


def write_difference(
    found: Difference, sides: tuple[str, str], credits: list[str], folder: Path
) -> dict[str, Legend]:
    """``sides`` names the two results. Gives the legend of each raster."""
    write_file(folder / "figures.csv", found.to_csv(index=False, lineterminator="\r\n"))
    write_points(folder / "masts.csv", found.masts, COLUMNS)
    write_prj(folder / "masts.prj", found.masts.crs)
    write_file(folder / "credits.txt", "".join(f"{line}\n" for line in credits))
    legends = {}
    for name, layer in found.rasters.items():
        title = _TITLES[str(name)]
        names = [
            writable(f"{title} at {height_m:g} m, from {sides[0]} to {sides[1]}")
            for height_m in layer["height"].to_numpy()
        ]
        with rasterio.MemoryFile() as memory:
            described = layer.assign_attrs(long_name=tuple(names)).rio.write_nodata(np.nan)
            described.rio.to_raster(memory.name, driver="GTiff", compress="deflate")
            write_file(folder / f"{name}_change.tif", bytes(memory.getbuffer()))
        legend = legends[str(name)] = gain_legend(title, layer.attrs["units"], layer.to_numpy())
        write_file(folder / f"{name}_change.qml", raster_style(legend, is_change=True))
    return legends
