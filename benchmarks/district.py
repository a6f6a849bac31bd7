"""Generated cities of 10 and 50 km², two hamlets far apart, and memory over many candidates.

python benchmarks/district.py [--only areas,far_parts,candidates]

Run it on an otherwise idle machine.
"""

import argparse
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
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
    runs = {}
    for km2 in (10, 50):
        runs[km2] = cold(city := generate(km2), *MACRO)
        check_estimate(f"{km2} km²", runs[km2], city, *MACRO)
    before = released("plan", generate(10), FOLDER, *MACRO)
    sizes = "{} km², {candidates:,} candidates, {new_sites} masts"
    named = {sizes.format(km2, **run.report): run for km2, run in runs.items()}
    stages({f"10 km² at {RELEASE}": before} | named)
    large = runs[50]
    target("time of 50 km² over 10 km²", large.seconds / runs[10].seconds, most=6)
    target("peak GB", large.peak_gb, most=12)
    serial = 1 - large.parts["cluster"] / large.seconds
    print(f"- With a cluster, {serial:.0%} of the {large.seconds:.0f} s stays on this machine.")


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
    parts = {each.__name__: each for each in (areas, far_parts, candidates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts))
    for part in parser.parse_args().only.split(","):
        parts[part]()
    finish()
