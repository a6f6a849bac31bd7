"""Memory and time for a made-up cloud of 50 million points.

python benchmarks/lidar.py
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import laspy
import numpy as np
import pyproj
from common import finish, heading, table, target, timed

POINTS, PIECE = 50_000_000, 1_000_000
SIDE_M, PLOT_M = 2000, 40  # At this density it takes the most pixels that are allowed.
CORNER = (500_000, 6_670_000)


def write_town(path: Path) -> None:
    """Each plot has a house with two levels, and a tree."""
    rng = np.random.default_rng(0)
    roofs_m = rng.uniform(6, 25, (SIDE_M // PLOT_M,) * 2)
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets, header.scales = [*CORNER, 0], [0.01] * 3
    header.add_crs(pyproj.CRS(32635))
    with laspy.open(path, "w", header=header) as writer:
        for _ in range(POINTS // PIECE):
            x, y = rng.uniform(0, SIDE_M, (2, PIECE))
            (col, east), (row, north) = np.divmod(x, PLOT_M), np.divmod(y, PLOT_M)
            is_roof = (east < 26) & (north < 26)
            is_tree = np.hypot(east - 33, north - 33) < 5
            roof_m = roofs_m[row.astype(int), col.astype(int)] + 6 * (east < 10)
            points = laspy.ScaleAwarePointRecord.zeros(PIECE, header=header)
            points.x, points.y = x + CORNER[0], y + CORNER[1]
            points.z = 50 + 0.02 * x + is_roof * roof_m + is_tree * rng.uniform(5, 15, PIECE)
            points.classification = np.select([is_roof, is_tree], [6, 5], 2)
            writer.write_points(points)


def main() -> None:
    heading("LiDAR")
    with TemporaryDirectory() as folder:
        write_town(cloud := Path(folder, "town.laz"))
        run = timed("scene", f"--lidar={cloud}", Path(folder, "out"))
        parts = len(gpd.read_file(Path(folder, "out/plan.gpkg"), layer="buildings"))
    if parts != 2 * (SIDE_M // PLOT_M) ** 2:
        sys.exit(f"The scene has {parts:,} roof levels, and not two on each plot.")
    row = [f"{POINTS:,}", f"{parts:,}", f"{run.seconds:.0f} s", f"{run.peak_gb:.2f} GB"]
    table(["Points", "Roof levels", "Time", "Memory"], [row])
    target("Memory, GB", run.peak_gb, most=2)
    finish()


if __name__ == "__main__":
    main()
