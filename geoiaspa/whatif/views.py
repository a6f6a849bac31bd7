"""What the panel shows of a draft: its masts, its figures beside the original's, and its maps."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from shapely import union_all

from geoiaspa.metrics import link
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, sectors_of, xy_of
from geoiaspa.outputs.files import write_file
from geoiaspa.whatif.edits import Draft
from geoiaspa.workflows.assessment.rasters import rasters
from geoiaspa.workflows.job import Job

AFFECTED_SHARE = 0.1  # of a user's rate; a smaller change is not felt
MAPS = ("rate", "gain", "rsrp", "sinr")


def masts_view(job: Job, draft: Draft, original: Layout) -> dict[str, Any]:
    """Bearings count from the grid's north, and azimuths from the true one."""
    masts, city = draft.network.masts, draft.network.city
    was, north_deg = (
        {mast.site_id: mast for mast in original},
        job.study.grid.north_deg(xy_of(masts)),
    )
    rows = [
        {
            **{"site_id": mast.site_id, "name": mast.name, "height_m": mast.height_m},
            **{"x": mast.position.x, "y": mast.position.y, "north_deg": float(north)},
            "on": mast.site_id not in draft.off,
            "edited": mast != was.get(mast.site_id),
            "was_at": was[mast.site_id].position[:2] if mast.site_id in was else None,
            "sectors": [
                {
                    **{"sector_id": s.sector_id, "azimuth_deg": s.azimuth_deg},
                    **{"tilt_deg": s.tilt_deg, "directional": s.pattern.is_directional},
                }
                for s in mast.sectors
            ],
        }
        for mast, north in zip(masts, north_deg, strict=True)
    ]
    x, y = xy_of(masts).T
    for row, height_m in zip(rows, (city.roof_z(x, y) - city.ground_z(x, y)).tolist(), strict=True):
        row["roof_m"] = height_m if height_m > 0 else None
    refused = city.buildings.geometry.iloc[sorted(draft.refused)]
    return {"masts": rows, "refused": union_all(refused.to_numpy()).wkt if len(refused) else ""}


def figures_view(before: Downlink, after: Downlink) -> dict[str, Any]:
    """Each figure as [before, after], for all users and for those whom the edits affect."""
    old, new = before.rate_mbps, after.rate_mbps
    is_felt = np.abs(new - old) > AFFECTED_SHARE * old
    won, lost = after.covered & ~before.covered, before.covered & ~after.covered
    worse = lost | (is_felt & (new < old) & ~won)
    better = (won | is_felt) & ~worse
    affected = np.flatnonzero((better | worse) & (after.weights > 0))
    whole = [side.figures.model_dump() for side in (before, after)]
    own = [_among(side, affected) for side in (before, after)] if len(affected) else [{}, {}]
    return {
        "better_share": float(after.weights[better].sum()),
        "worse_share": float(after.weights[worse].sum()),
        **{
            name: {figure: [sides[0][figure], sides[1][figure]] for figure in sides[1]}
            for name, sides in (("area", whole), ("affected", own))
        },
    }


def _among(downlink: Downlink, users: np.ndarray) -> dict[str, float]:
    weights, rate = downlink.weights.ravel()[users], downlink.rate_mbps.ravel()[users]
    each = rate / downlink.sharing(downlink.demand.need.crowd).ravel()[users]
    return {
        "covered_share": float(np.average(downlink.covered.ravel()[users], weights=weights)),
        "user_rate_mbps": float(link.quantiles(each, weights, 0.5)),
        "mean_rate_mbps": float(np.average(rate, weights=weights)),
        "edge_rate_mbps": float(link.quantiles(rate, weights, link.EDGE_SHARE)),
    }


def write_maps(
    job: Job, layout: Layout, before: Downlink, after: Downlink, folder: Path, number: int
) -> dict[str, str]:
    """Under new names each time, since QGIS may still be drawing the last ones."""
    ids = np.array([m.site_id for m in layout]), np.array([s.sector_id for s in sectors_of(layout)])
    heights_m, grid = job.settings.rx_heights_m, job.study.grid
    layers = rasters(after, before, *ids, job.model.error_db, job.study, heights_m)
    place = {"crs": grid.crs, "transform": grid.transform, "height": grid.rows, "width": grid.cols}
    paths = {name: folder / f"{name}-{number}.tif" for name in MAPS}
    for name, path in paths.items():
        with rasterio.MemoryFile() as memory:
            with memory.open(
                driver="GTiff", count=len(heights_m), dtype="float32", nodata=np.nan, **place
            ) as file:
                file.write(layers[name].to_numpy())
            write_file(path, bytes(memory.getbuffer()))
    return {name: str(path) for name, path in paths.items()}
