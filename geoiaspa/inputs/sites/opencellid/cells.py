"""OpenCellID's rows. Each is a cell, so a mast has several, and each position is an estimate."""

from __future__ import annotations

import time
from datetime import UTC, datetime

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.aliases import aliases_from, united
from geoiaspa.inputs.sites.clusters import cluster_labels
from geoiaspa.inputs.sites.opencellid.table import radios_of
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

CREDIT = "Cell positions: OpenCelliD (opencellid.org), CC BY-SA 4.0"

_SECTOR_REACH_M = 500


def keep_trusted(cells: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """The cells with enough samples that were seen lately enough."""
    settings = file.settings
    if settings.min_samples and "samples" not in cells:
        log.warning(
            f"{file} gives no numbers of samples, so {setting('min_samples')} does nothing."
        )
    elif settings.min_samples:
        most = cells["samples"].max()
        cells = cells[cells["samples"] >= settings.min_samples]
        if cells.empty:
            raise InputError(
                f"{file}: no cell here has more than {most} samples. Lower "
                f"{setting('min_samples')}."
            )
    if settings.max_age_days is None:
        return cells
    if "updated" not in cells:
        log.warning(
            f"{file} gives no times of last sighting, so {setting('max_age_days')} does nothing."
        )
        return cells
    recent = cells[cells["updated"] >= time.time() - settings.max_age_days * 86_400]
    if recent.empty:
        newest = datetime.fromtimestamp(cells["updated"].max(), UTC)
        raise InputError(
            f"{file}: its newest cell here was seen on {newest:%Y-%m-%d}. Raise "
            f"{setting('max_age_days')}, or download a newer dump."
        )
    return recent


def to_masts(cells: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """One named point a mast, at the mean of its cells weighted by their samples."""
    log.warning(
        f"{file}: OpenCellID positions are estimates from phones' measurements, often hundreds of "
        "metres off, and have no height or power."
    )
    radios = radios_of(cells, file)
    prefix = (cells["operator"] + " " + radios + " ").str.replace(r"^ +| (?= )", "", regex=True)
    has_id, rows = cells["cell"] >= 0, "row " + cells.index.to_series().astype(str)
    ids = [cells["pci"]], [cells["cell"].astype(str).where(has_id, "")]
    if not file.settings.merge_sites:
        names = prefix + cells["cell"].astype(str).where(has_id, rows)
        return cells[["geometry"]].assign(name=names, aliases=aliases_from([names], *ids))
    if not has_id.all():
        log.warning(
            f"{file}: {(~has_id).sum()} cell(s) have no id, so each is a site of its own, and a "
            "mast's cells interfere with each other. Use a file that has the column 'cell'."
        )
    is_lte, is_nr = radios.isin(["LTE", "NBIOT"]), radios == "NR"
    # A UMTS id is 65536 x RNC + CID, and 65536 would shift the last digit.
    short = cells["cell"].mask(radios == "UMTS", cells["cell"] % 2**16)
    # LTE's last 8 bits number the sectors. NR operators choose how many; 12 is usual.
    # Elsewhere the last digit is only a custom, so those cells must also lie close together.
    node = np.select([is_lte, is_nr], [short // 2**8, short // 2**12], short // 10)
    # Without their networks, two operators' equal ids may be far apart too.
    by_custom = ~is_lte | ~cells["operator"].str.contains(r"-|^\d\d$")
    weight = cells["samples"].clip(lower=1) if "samples" in cells else 1
    table = pd.DataFrame(
        {
            "name": prefix.str.replace("NBIOT", "LTE") + rows.mask(has_id, node.astype(str)),
            "area": cells["area"].where(~is_lte & ~is_nr, 0),
            "cluster": 0,
            "weight": weight,
            "x": cells.geometry.x * weight,
            "y": cells.geometry.y * weight,
        }
    )
    nodes = table.groupby(["name", "area"]).ngroup().to_numpy()
    clusters = cluster_labels(cells.geometry, _SECTOR_REACH_M, within=nodes)
    table["cluster"] = np.where(by_custom, clusters, 0)
    groups = table.groupby(["name", "area", "cluster"], as_index=False)
    sums = groups.sum()
    sums["aliases"] = united(aliases_from([table["name"]], *ids), groups.ngroup()).sort_index()
    log.info("%s: merged %d cell(s) into %d mast(s).", file, len(cells), len(sums))
    points = gpd.points_from_xy(sums["x"] / sums["weight"], sums["y"] / sums["weight"])
    return gpd.GeoDataFrame(sums[["name", "aliases"]], geometry=points, crs=cells.crs)
