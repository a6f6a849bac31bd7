"""A generated city of 1 and of 10 km², the cost of --range, and memory over many candidates.

python benchmarks/district.py        (on an otherwise idle machine)
"""

import shutil
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from common import OUT, check_estimate, finish, heading, open_job, stages, table, target, timed

import geoiaspa
from geoiaspa.network.masts import sectors_of
from geoiaspa.propagation.models import FORMULAS, HYBRID
from geoiaspa.settings import Settings

PITCH_M = 100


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


RANGES_M = (2500, 2000, 1500, 1000, 500)


def range_cost(city: Path, sectors: Path) -> None:
    """Cut one set of unlimited maps at each range, so that only the range differs."""
    job = open_job(str(city), Settings(preset="lte-macro", existing=sectors, range_m=10_000))
    task, grid = job.task(), job.study.grid.coarsened(job.task().configs.refine.factor)
    layout, config = task.standing, replace(task.configs.refine, reach_m=None)
    xy = np.array([sector.position[:2] for sector in sectors_of(layout)])
    found = []
    for model in (HYBRID, FORMULAS):
        received = replace(task.scorer, model=model).received(layout, config)
        snr, rates = received.snr, []
        for range_m in (np.inf, *RANGES_M):
            x, y = np.repeat(xy, np.diff(snr.indptr), axis=0).T
            row, col = np.divmod(snr.indices, grid.cols)
            snr.data[np.hypot(grid.x[col] - x, grid.y[row] - y) > range_m] = 0
            rates.append(list(received.downlink(layout).headline.values()))
        found.append(np.array(rates[1:]) / rates[0] - 1)
    moves = zip(RANGES_M, np.hstack(found), strict=True)
    rows = [(f"{range_m:,} m", *(f"{each:+.1%}" for each in row)) for range_m, row in moves]
    names = [f"{f}, {model}" for model in ("hybrid", "3GPP") for f in ("Mean", "Edge", "Shared")]
    table(("`--range`, against none", *names), rows)


def memory_over_candidates(city: Path) -> None:
    """Resident memory while `maps` traces over 10,000 candidates (Linux)."""
    seen: dict[int, float] = {}

    def note(stage: str, done: int, total: int) -> None:
        if stage == "screen":
            seen[done] = int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e9

    shutil.rmtree(OUT / "flat", ignore_errors=True)
    geoiaspa.maps(city, out=OUT / "flat", spacing=9, quality="draft", progress=note)
    counts = [min(seen, key=lambda done: abs(done - want)) for want in (1000, 5000, max(seen))]
    table(("Candidates traced", *counts), [("Resident GB", *(f"{seen[n]:.2f}" for n in counts))])
    target("growth of memory", seen[counts[-1]] / seen[counts[0]], most=1.1)


def main() -> None:
    heading("A generated district, lte-macro at standard quality")
    cities, runs, folder = {km2: generate(km2) for km2 in (1, 10)}, {}, OUT / "district"
    for km2, city in cities.items():
        shutil.rmtree(folder, ignore_errors=True)
        runs[km2] = timed("plan", city, folder, "--preset", "lte-macro")
        check_estimate(f"{km2} km²", runs[km2], str(city), "--preset", "lte-macro")
    sizes = "{} km², {candidates:,} candidates, {new_sites} masts"
    stages({sizes.format(km2, **run.report): run for km2, run in runs.items()})
    target("time of 10 km² over 1 km²", runs[10].seconds / runs[1].seconds, most=12)
    target("peak GB", runs[10].peak_gb, most=6)
    memory_over_candidates(cities[1])
    range_cost(cities[10], folder / "sectors.csv")
    finish()


if __name__ == "__main__":
    main()
