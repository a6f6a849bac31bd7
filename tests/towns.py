"""Small made-up towns for tests that run the real ray tracer."""

import subprocess
import sys

import geopandas as gpd
import numpy as np
import shapely

CRS = "EPSG:32635"
X, Y = 500_000, 6_670_000
# Every option that makes a run short without changing its path.
QUICK = {"quality": "draft", "spacing": 40}
MACRO = QUICK | {"preset": "lte-macro"}
QUICK_FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]


def layer(shapes, **columns):
    """Shapes given in metres from the town's corner."""
    moved = shapely.transform(np.array(shapes, object), lambda xy: xy + np.array([X, Y]))
    return gpd.GeoDataFrame(columns, geometry=moved, crs=CRS)


def blocks(across=5, seed=0):
    """A chequerboard of 35 m blocks, 60 m apart, of different heights."""
    corners = [(60 * i + 3, 60 * j + 3) for i in range(across) for j in range(across)]
    heights = np.random.default_rng(seed).uniform(9, 32, len(corners)).round(1)
    return layer([shapely.box(x, y, x + 35, y + 35) for x, y in corners], height=heights)


def street():
    """Two rows of those blocks, 2.4 km long."""
    corners = [(60 * i + 3, 60 * j + 3) for i in range(40) for j in range(2)]
    heights = np.random.default_rng(0).uniform(15, 25, len(corners)).round(1)
    return layer([shapely.box(x, y, x + 35, y + 35) for x, y in corners], height=heights)


def save(frame, path):
    frame.to_file(path)
    return path


def command(*arguments):
    return [sys.executable, "-m", "geoiaspa", *map(str, arguments)]


def run(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)
