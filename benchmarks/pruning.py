"""How the CPU time of `prune` grows with the masts, on two carriers under traffic."""

import time

import geopandas as gpd
import numpy as np
import shapely
from common import finish, heading, table, target

import geoiaspa

CARRIERS = "lte:800MHz:10MHz,lte:1800MHz:20MHz"
CRS, WEST, SOUTH = 32632, 691_000, 5_335_000


def cpu_seconds(side: int) -> list[float]:
    """Of `evaluate` and `prune`, each from cold, for a square of masts that stand 300 m apart."""
    x, y = np.mgrid[: 3 * side, : 3 * side].reshape(2, -1)
    boxes = shapely.box(WEST + 100 * x, SOUTH + 100 * y, WEST + 100 * x + 40, SOUTH + 100 * y + 40)
    heights = np.random.default_rng(0).uniform(9, 30, len(boxes)).round()
    town = gpd.GeoDataFrame({"height": heights}, geometry=boxes, crs=CRS)
    rows = [
        {"site": n, "geometry": roof.centroid, "height_m": top + 5, "azimuth": turn, "band": band}
        for n, (top, roof) in enumerate(town[(x % 3 == 1) & (y % 3 == 1)].to_numpy())
        for turn in (0, 120, 240)
        for band in ("B20", "B3")
    ]
    options = {"preset": "lte-macro", "quality": "draft", "cell_m": 20, "tilt_deg": 8}
    options |= {"carriers": CARRIERS, "traffic_mbps": 30 * side**2}
    found = []
    for command, more in (("evaluate", {}), ("prune", {"remove": 2})):
        with geoiaspa.Scenario(town, existing=gpd.GeoDataFrame(rows, crs=CRS), **options) as own:
            start = time.process_time()
            getattr(own, command)(**more)
            found.append(time.process_time() - start)
    return found


if __name__ == "__main__":
    heading("Pruning two masts")
    cpu_seconds(4)  # this compiles the kernels
    few, many = cpu_seconds(5), cpu_seconds(10)
    rows = [(count, *(f"{s:.1f}" for s in own)) for count, own in ((25, few), (100, many))]
    table(("Masts", "`evaluate`, CPU seconds", "`prune`"), rows)
    target("`prune` of four times the masts", many[1] / few[1], most=8)
    finish()
