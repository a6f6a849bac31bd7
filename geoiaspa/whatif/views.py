"""What the panel shows of a draft: its masts, its figures beside the original's, and its maps."""

from __future__ import annotations

from operator import call
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from shapely import union_all

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, sectors_of, xy_of
from geoiaspa.optimise.criterion import Criterion
from geoiaspa.outputs.files import write_file
from geoiaspa.results.verdict import Shift, Side, felt, verdict
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.whatif.edits import Draft
from geoiaspa.workflows.assessment.rasters import rasters
from geoiaspa.workflows.job import Job

MAPS = ("throughput", "gain", "rate", "rsrp", "sinr")  # The gain is in the throughput.


def masts_view(job: Job, draft: Draft, original: Layout) -> dict[str, Any]:
    """Bearings count from the grid's north, and azimuths from the true one."""
    masts, city = draft.network.masts, draft.network.city
    was, north_deg = (
        {mast.site_id: mast for mast in original},
        job.study.grid.north_deg(xy_of(masts)),
    )
    has_bands = len(job.demand.channels) > 1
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
                    "band": f"{s.carrier.frequency_hz / 1e6:g} MHz" * has_bands,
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


class UserService:
    """What a network gives each user. The panel's few figures cost far less than the report's."""

    def __init__(self, downlink: Downlink, criterion: Criterion) -> None:
        self.downlink = downlink
        others, service = on_all_cores(call, [lambda: downlink.headline, downlink.service])
        self.figures = {"sites": downlink.mast_count} | others | service
        if downlink.busy:
            self.figures["carried_share"] = downlink.carried_share
        self.side = Side(self.figures, criterion.merit([downlink]))


def figures_view(before: UserService, after: UserService) -> dict[str, Any]:
    """Each figure as [before, after], for all users and for those whom the edits affect."""
    old, new = before.downlink, after.downlink
    is_felt = felt(old.throughput_mbps, new.throughput_mbps) != 0
    users = np.flatnonzero((is_felt | (old.covered != new.covered)) & (new.weights > 0))
    shift = Shift.of(old.throughput_mbps, new.throughput_mbps, new.weights)
    sides = {
        "area": (before.figures, after.figures),
        "affected": (old.service(users), new.service(users)) if len(users) else ({}, {}),
    }
    return {
        "better_share": shift.gain,
        "worse_share": shift.lose,
        "verdict": "" if after is before else verdict(before.side, after.side, shift),
        **{
            whom: {name: [was[name], now[name]] for name in now}
            for whom, (was, now) in sides.items()
        },
    }


def write_maps(
    job: Job, layout: Layout, before: Downlink, after: Downlink, folder: Path, number: int
) -> dict[str, str]:
    """Under new names each time, since QGIS may still be drawing the last ones."""
    ids = np.array([m.site_id for m in layout]), np.array([s.sector_id for s in sectors_of(layout)])
    heights_m, grid = job.settings.rx_heights_m, job.study.grid
    gain_mbps = after.throughput_mbps - before.throughput_mbps
    layers = rasters(after, gain_mbps, *ids, job.model.error_db, job.study, heights_m, MAPS)
    place = {"crs": grid.crs, "transform": grid.transform, "height": grid.rows, "width": grid.cols}
    paths = {name: folder / f"{name}-{number}.tif" for name in MAPS}
    for name, path in paths.items():
        with rasterio.MemoryFile() as memory:
            with memory.open(
                driver="GTiff", count=1, dtype="float32", nodata=np.nan, **place
            ) as file:
                file.write(layers[name].to_numpy()[:1])  # the height that a result's styles show
            write_file(path, bytes(memory.getbuffer()))
    return {name: str(path) for name, path in paths.items()}
