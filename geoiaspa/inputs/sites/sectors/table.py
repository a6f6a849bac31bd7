"""The table of a network's sectors: at least one a mast, sorted by mast and then azimuth."""

from __future__ import annotations

import geopandas as gpd
import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites import masts
from scene_builder.city import City

COLUMNS = {
    "mast": int,  # its row in the table of masts
    "row": int,  # the number of the file's row that it was read from; 0 for a merged cell
    "name": str,
    "aliases": object,  # a tuple of text; see sites.aliases
    "azimuth_deg": float,  # clockwise from true north, under 360; 0 without a direction
    "azimuth_known": bool,  # False where it was assumed
    "tilt_deg": float,  # all of it, positive down
    "pattern": object,  # its tilt_deg is the electrical part, and is already in its samples
    "height_m": float,
    "z_m": float,
    "power_dbm": float,  # of the transmitter
    "frequency_hz": float,  # NaN where the file gives none
    "carrier": str,  # the one on air that it sends on
    "locked": bool,
}


def no_sectors() -> pd.DataFrame:
    return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)


def stand(
    sectors: gpd.GeoDataFrame, file: InputFile, city: City
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """The masts and their sectors, from sectors that have their mast's point and ``mast_name``."""
    sectors = sectors.sort_values(["mast", "azimuth_deg"], kind="stable").reset_index(drop=True)
    sectors = sectors.fillna(
        {"height_m": file.settings.tx_height_m, "power_dbm": file.settings.power_dbm}
    )
    # Sectors at one height are lifted out of a building, and reported, as one.
    levels = sectors.groupby(["mast", "height_m"], sort=False)
    stood = masts.stand(levels.head(1).assign(name=sectors["mast_name"]), file, city).iloc[
        levels.ngroup()
    ]
    stood = stood.reset_index(drop=True).assign(power_dbm=sectors["power_dbm"])
    by_mast = stood.groupby(sectors["mast"])
    greatest = by_mast[["height_m", "z_m", "power_dbm", "on_roof"]].max()
    sites = by_mast.head(1).reset_index(drop=True).assign(**greatest.reset_index(drop=True))
    table = pd.DataFrame(sectors.assign(height_m=stood["height_m"], z_m=stood["z_m"]))
    return sites, table[list(COLUMNS)].astype(COLUMNS)
