"""Generated cities of 25 and 100 km², 2,000 km² of countryside, and hamlets far apart.

python benchmarks/district.py [--only areas,released_area,countryside,far_parts,candidates]

Run it on an otherwise idle machine. The larger city takes most of an hour.
"""

import argparse
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from common import (
    OUT,
    RELEASE,
    Timed,
    check_estimate,
    finish,
    heading,
    released,
    save,
    stages,
    table,
    target,
    timed,
)
from scipy.ndimage import gaussian_filter

import geoiaspa

PITCH_M = 100
MACRO, FOLDER = ("--preset", "lte-macro"), OUT / "district"


def generate(km2: float) -> Path:
    """Blocks of four houses, 9 to 27 m high, between straight streets. One in eight is a park."""
    rng = np.random.default_rng(0)
    across = round(km2**0.5 * 1000 / PITCH_M)
    corners = [
        (500_000 + PITCH_M * i + dx, 6_670_000 + PITCH_M * j + dy)
        for i, j in np.ndindex(across, across)
        if rng.random() > 1 / 8
        for dx in (12, 54)
        for dy in (12, 54)
    ]
    west, south = (np.array(corners) + rng.uniform(-3, 3, (len(corners), 2))).T
    width, depth = rng.uniform(26, 36, (2, len(corners)))
    houses = shapely.box(west, south, west + width, south + depth)
    heights = {"height": rng.uniform(9, 27, len(houses)).round(1)}
    OUT.mkdir(exist_ok=True)
    path = OUT / f"city-{km2:g}.gpkg"
    gpd.GeoDataFrame(heights, geometry=houses, crs=32635).to_file(path, layer="buildings")
    square = shapely.box(500_000, 6_670_000, 500_000 + km2**0.5 * 1e3, 6_670_000 + km2**0.5 * 1e3)
    gpd.GeoDataFrame(geometry=[square], crs=32635).to_file(path, layer="area")
    return path


def candidates() -> None:
    """Resident memory while `maps` traces over 10,000 candidates (Linux)."""
    seen: dict[int, float] = {}

    def note(stage: str, done: int, total: int) -> None:
        if stage == "screen":
            seen[done] = int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e9

    shutil.rmtree(OUT / "flat", ignore_errors=True)
    geoiaspa.maps(generate(1), out=OUT / "flat", spacing=9, quality="draft", progress=note)
    counts = [min(seen, key=lambda done: abs(done - want)) for want in (1000, 5000, max(seen))]
    table(("Candidates traced", *counts), [("Resident GB", *(f"{seen[n]:.2f}" for n in counts))])
    target("growth of memory", seen[counts[-1]] / seen[counts[0]], most=1.1)


def cold(city: Path, *flags: object) -> Timed:
    shutil.rmtree(FOLDER, ignore_errors=True)
    return timed("plan", city, FOLDER, *flags)


def areas() -> None:
    heading("A generated city, lte-macro at standard quality")
    runs = {km2: cold(generate(km2), *MACRO) for km2 in (25, 100)}
    sizes = "{} km², {candidates:,} candidates, {new_sites} masts"
    stages({sizes.format(km2, **run.report): run for km2, run in runs.items()})
    small, large = runs.values()
    target("peak GB", large.peak_gb, most=8)
    target("memory of 100 km² over 25 km²", large.peak_gb / small.peak_gb, most=1.5)
    serial = 1 - large.parts["cluster"] / large.seconds
    target("share that stays on this machine with a cluster", serial, most=0.15)
    for km2, run in runs.items():
        check_estimate(f"{km2} km²", run, generate(km2), *MACRO)


def released_area() -> None:
    heading(f"The smaller city at {RELEASE}")
    stages({"25 km²": released("plan", generate(25), FOLDER, *MACRO)})


def hills(side_m: int, step_m: int = 50) -> Path:
    """Random terrain with about 400 m between its valleys and its tops."""
    noise = np.random.default_rng(0).standard_normal((side_m // step_m,) * 2)
    parts = [gaussian_filter(noise, width_m / step_m) for width_m in (2500, 700)]
    z = 300 + sum(rms_m * part / part.std() for rms_m, part in zip((60, 20), parts, strict=True))
    corner = rasterio.transform.from_origin(500_000, 6_670_000 + side_m, step_m, step_m)
    OUT.mkdir(exist_ok=True)
    with rasterio.open(
        path := OUT / "hills.tif", "w", "GTiff", *z.shape, 1, 32635, corner, "float32"
    ) as file:
        file.write(z.astype(np.float32), 1)
    return path


def countryside() -> None:
    heading("Hills with 150 villages, 40 towers at 800 MHz, and pixels of 25 m")
    side_m, rng = 45_000, np.random.default_rng(0)
    villages = rng.uniform(500, side_m - 500, (150, 1, 2)) + np.array([500_000, 6_670_000])
    houses = (villages + 40 * np.array([*np.ndindex(6, 6)])).reshape(-1, 2)
    city = save("villages", shapely.box(*houses.T, *(houses + 14).T), 32635)
    square = shapely.box(500_000, 6_670_000, 500_000 + side_m, 6_670_000 + side_m)
    scene = "--area", save("county", [square], 32635), "--dem", hills(side_m), "--cell", 25
    towers = "--no-rooftops", "--tx-height", 40, "--spacing", 1000, "--sites", 40
    run = cold(city, *MACRO, *scene, *towers, "--frequency", "800MHz")
    stages({"{area_km2:,.0f} km², {candidates:,} candidates".format(**run.report): run})
    target("peak GB", run.peak_gb, most=8)


def far_parts() -> None:
    heading("Two hamlets of 16 houses, side by side and far apart")
    runs = {}
    for km in (0.3, 13, 26):
        corners = [
            (500_000 + 800 * km * part + 50 * i, 6_670_000 + 600 * km * part + 50 * j)
            for part, i, j in np.ndindex(2, 4, 4)
        ]
        city = save("hamlets", [shapely.box(x, y, x + 25, y + 25) for x, y in corners], 32635)
        runs[f"{km} km apart"] = cold(city, "--sites", 2)
    stages(runs)


if __name__ == "__main__":
    parts = {
        each.__name__: each for each in (areas, released_area, countryside, far_parts, candidates)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts))
    for part in parser.parse_args().only.split(","):
        parts[part]()
    finish()
