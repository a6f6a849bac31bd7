"""Time and memory to take one operator's masts in Helsinki from a generated OpenCellID dump.

python benchmarks/opencellid_dump.py [--rows 10000000]

Exits with 1 if the masts are wrong, or if it takes over 30 s or 500 MB.
"""

import argparse
import gzip
import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

LIMIT_S, LIMIT_MB = 30, 500
CHUNK_ROWS = 250_000
WEST, SOUTH, EAST, NORTH = 24.93, 60.16, 24.96, 60.18


def generate(path: Path, rows: int) -> int:
    """Write cells all over Europe south of Helsinki, and a few in it. Return its masts' count."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    rng = np.random.default_rng(0)
    masts = 0
    with gzip.open(path, "wb", compresslevel=1) as file:
        for start in range(0, rows, CHUNK_ROWS):
            count = min(CHUNK_ROWS, rows - start)
            table = {
                "radio": rng.choice(["GSM", "UMTS", "LTE", "NR"], count),
                "mcc": rng.integers(202, 296, count),
                "net": rng.integers(1, 100, count),
                "area": rng.integers(1, 2**16, count),
                "cell": rng.integers(1, 2**28, count),
                "unit": rng.integers(0, 504, count),
                "lon": rng.uniform(-10, 30, count).round(6),
                "lat": rng.uniform(36, 60, count).round(6),
                "range": rng.integers(100, 9000, count),
                "samples": rng.integers(1, 300, count),
                "changeable": np.ones(count, int),
                "created": rng.integers(1_300_000_000, 1_500_000_000, count),
                "updated": rng.integers(1_500_000_000, 1_760_000_000, count),
                "averageSignal": np.zeros(count, int),
            }
            # Three sectors of the operator's mast, then a rival's cell.
            masts += 1
            table["radio"][:4], table["mcc"][:4], table["net"][:4] = "LTE", 244, [91, 91, 91, 5]
            table["cell"][:4] = masts * 256 + np.arange(4)
            table["lon"][:4], table["lat"][:4] = rng.uniform((WEST, SOUTH), (EAST, NORTH))
            options = csv.WriteOptions(include_header=False, quoting_style="none")
            csv.write_csv(pa.table(table), file, options)
    return masts


def unzip(path: Path) -> tuple[float, int]:
    start = time.perf_counter()
    with gzip.open(path) as file:
        size = sum(map(len, iter(lambda: file.read(2**22), b"")))
    return time.perf_counter() - start, size


def read(path: Path) -> tuple[float, float, float, int]:
    """Seconds, MB after the imports, MB at peak and masts of a whole ``load_study``."""
    logging.disable()
    start = time.perf_counter()
    import geopandas as gpd
    import shapely

    from geoiaspa.inputs.study import load_study
    from geoiaspa.settings import Settings

    imports_mb = peak_mb()
    area = gpd.GeoDataFrame(geometry=[shapely.box(WEST, SOUTH, EAST, NORTH)], crs=4326)
    area.to_file(path.with_name("area.geojson"))
    corners = shapely.points([(WEST, SOUTH), (EAST, SOUTH), (EAST, NORTH), (WEST, NORTH)])
    city = gpd.GeoDataFrame({"height": [9] * 4}, geometry=shapely.buffer(corners, 2e-4), crs=4326)
    settings = Settings(existing=path, operator="244-91", area=path.with_name("area.geojson"))
    masts = len(load_study(city, settings, candidates=False).existing)
    return time.perf_counter() - start, imports_mb, peak_mb(), masts


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def apart(function: Callable[..., T], *arguments: object) -> T:
    """Run in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.csv.gz"
        planted = apart(generate, path, rows)
        unzip_s, size = unzip(path)
        read_s, imports_mb, most_mb, masts = apart(read, path)
        print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB, {size / 1e6:.0f} MB unzipped")
    print(f"masts   {masts} of {planted} planted")
    print(f"time    {read_s:.1f} s (limit {LIMIT_S})")
    print(
        f"gzip    {unzip_s:.1f} s to unzip alone; reading takes {read_s / unzip_s:.1f} times that"
    )
    print(f"memory  {most_mb:.0f} MB at peak (limit {LIMIT_MB}), {imports_mb:.0f} MB of it imports")
    return int(masts != planted or read_s > LIMIT_S or most_mb > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
