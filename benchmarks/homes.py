"""Homes served on Bilbao's hills for docs/fixed-wireless.md, and the time for many homes.

python benchmarks/homes.py [--only served,speed] [--data FOLDER]
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from common import (
    HELSINKI,
    OUT,
    ROOT,
    WARM_UP,
    finish,
    heading,
    open_job,
    save,
    table,
    target,
    timed,
)

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.baselines import tilted
from geoiaspa.optimise.plan import Planner
from geoiaspa.optimise.tune import tuned
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job
from scene_builder import load_city

COUNTS, SPACING_M = (2, 4, 6), 190
HOMES, CANDIDATES, TOWERS = 10_000, 200, 10
HIGHEST, COVERING = "The highest candidates", "spopt's maximal covering"


def bilbao(data: Path) -> dict[str, object]:
    files = {"dem": "terrain", "dsm": "building_height", "trees": "canopy_height"}
    return {name: data / f"{file}.tif" for name, file in files.items()} | {"dsm_values": "height"}


def by_covering(sees: np.ndarray, count: int) -> list[int]:
    """The proven best sites by our own clear paths, which ``sees`` has by (home, site)."""
    import pulp
    from spopt.locate import MCLP

    kinds, homes = np.unique(sees, axis=0, return_counts=True)
    model = MCLP.from_cost_matrix(np.where(kinds, 0.0, 2.0), homes, 1, count)
    model.problem.solve(pulp.PULP_CBC_CMD(msg=False))
    return [row for row, chosen in enumerate(model.fac_vars) if chosen.value() > 0.5]


def sold(job: Job, masts: list[Mast]) -> tuple[int, int]:
    """The homes that can be sold any tier, and those that can be sold the best."""
    downlink, best = job.scorer.downlink(masts, job.strategy.report), job.settings.sold_tiers[0]
    is_fast = downlink.throughput_mbps >= best.down_mbps
    is_fast &= downlink.uplink_throughput_mbps >= best.up_mbps
    return int(downlink.covered.sum()), int((downlink.covered & is_fast).sum())


def served(data: Path) -> None:
    job = open_job(None, Settings(preset="fixed-wireless", spacing=SPACING_M, **bilbao(data)))
    homes, positions = len(job.study.homes), job.task().candidates.positions
    heading(f"Bilbao: {homes:,} homes, {len(positions)} candidates")
    sees = np.zeros((homes, len(positions)), bool)
    for row, position in enumerate(positions):
        sees[job.scorer.mounts.in_sight(position).homes, row] = True
    found: dict[str, list[tuple[int, int]]] = {}
    for count in COUNTS:
        task = job.task(count)
        choice = Planner(task).plan(count)
        layouts = {"The plan": choice.plan}
        sites = {
            HIGHEST: np.argsort(-positions[:, 2])[:count].tolist(),
            COVERING: by_covering(sees, count),
        }
        for name, rows in sites.items():
            layouts[name] = tilted(task, choice.links, rows)
            layouts[f"{name}, then `tune`"] = tuned(replace(task, standing=layouts[name])).after
        for name, masts in layouts.items():
            found.setdefault(name, []).append(sold(job, masts))
    cells = ([name, *(f"{any_:,} ({best:,})" for any_, best in own)] for name, own in found.items())
    table(("Homes served (at 100/20)", *(f"{count} towers" for count in COUNTS)), cells)
    for name in (HIGHEST, COVERING):
        for count, ours, theirs in zip(COUNTS, found["The plan"], found[name], strict=True):
            target(f"{name}, {count} towers: our lead in homes", ours[0] - theirs[0], least=1)


def speed(data: Path) -> None:
    heading(f"{HOMES:,} homes against {CANDIDATES} candidates, for {TOWERS} towers")
    options, rng, folder = bilbao(data), np.random.default_rng(0), OUT / "homes"
    city = load_city(dem=options["dem"], dsm=options["dsm"], dsm_values="height")
    low, high = np.reshape(city.buildings.total_bounds, (2, 2))
    xy = rng.uniform(low, high, (20 * HOMES, 2))
    on_roofs = xy[np.isfinite(city.roof_z(*xy.T))][:HOMES]
    xy = rng.uniform(low + 100, high - 100, (20 * CANDIDATES, 2))
    on_ground = xy[np.isnan(city.roof_z(*xy.T))][:CANDIDATES]
    options |= {
        "demand": save("homes", shapely.points(on_roofs), city.frame.crs),
        "candidates": save("towers", shapely.points(on_ground), city.frame.crs),
        "area": save("bilbao", [shapely.box(*low, *high)], city.frame.crs),
        "sites": TOWERS,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    commands = {
        "Warming up": (HELSINKI, *WARM_UP),
        "The demo": (HELSINKI, "--preset", "lte-macro"),
        "The homes": ("--preset=fixed-wireless", *flags),
    }
    runs = {}
    for name, (first, *words) in commands.items():
        shutil.rmtree(folder, ignore_errors=True)
        runs[name] = timed("plan", first, folder, *words)
    del runs["Warming up"]
    cells = (
        (name, f"{run.seconds:.0f}", f"{run.cpu_seconds:.0f}", f"{run.peak_gb:.2f}")
        for name, run in runs.items()
    )
    table(("", "Seconds", "CPU seconds", "Peak GB"), cells)
    demo, homes = runs.values()
    print(f"The homes' plan covers {homes.report['figures']['covered_share']:.1%}.")
    print({stage: round(seconds) for stage, seconds in homes.report["seconds"].items()})
    target("the homes' time over the demo's", homes.seconds / demo.seconds, most=5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="served,speed")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data/lidar/bilbao")
    given = parser.parse_args()
    for part in (served, speed):
        if part.__name__ in given.only.split(","):
            part(given.data)
    finish()
