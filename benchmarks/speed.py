"""The tables of docs/speed.md but the large areas: the demo's city, and the paper's.

python benchmarks/speed.py [--only demo,one_mast,edit,replans,coverage,commands,florence]

Run it on an otherwise idle machine.
"""

import argparse
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from common import (
    FLORENCE,
    HELSINKI,
    OUT,
    RELEASE,
    Timed,
    area,
    check_estimate,
    figures,
    finish,
    heading,
    open_job,
    planned,
    released,
    save,
    stages,
    table,
    target,
    timed,
)

import geoiaspa
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.optimise.screening import shortlist
from geoiaspa.radiomaps.raytracing.device import activate
from geoiaspa.records.report import Figures
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job

MACRO = ("--preset", "lte-macro")
ROUGH = ("--no-refine", "--no-baselines", "--quality", "draft")
SITES, HEIGHTS, SAMPLE = 33, (1.5, 5, 10, 19), 12
FOLDER = OUT / "speed"


def cold(command: str, city: str, *flags: object, **how: object) -> Timed:
    shutil.rmtree(FOLDER, ignore_errors=True)
    return timed(command, city, FOLDER, *flags, **how)


def demo() -> None:
    heading("The demo")
    home = OUT / "new-home"
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    fresh = {name: str(home) for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    runs = {"First run after installing": cold("plan", HELSINKI, *MACRO, env=os.environ | fresh)}
    pairs = [
        (released("plan", HELSINKI, FOLDER, *MACRO), cold("plan", HELSINKI, *MACRO))
        for _ in range(3)
    ]
    before, now = (
        sorted(each, key=lambda run: run.seconds)[1] for each in zip(*pairs, strict=True)
    )
    stages(runs | {f"The demo at {RELEASE}": before, "The demo": now})
    target("CPU time over the released one", now.cpu_seconds / before.cpu_seconds, most=0.7)
    target("peak GB", now.peak_gb, most=1.2)
    target("busy cores", now.cpu_seconds / now.seconds, least=1.7)
    check_estimate("The demo", now, HELSINKI, *MACRO)


def listed(masts: int) -> Path:
    """The sectors of a rough plan of the demo's city."""
    cold("plan", HELSINKI, *MACRO, "--sites", masts, *ROUGH)
    columns = ["latitude", "longitude", "height_m", "azimuth_deg", "tilt_deg"]
    pd.read_csv(FOLDER / "sectors.csv")[columns].to_csv(path := OUT / "listed.csv", index=False)
    return path


def one_mast() -> None:
    heading("`evaluate` of one mast")
    flags = *MACRO, "--existing", listed(1)
    before, now = released("evaluate", HELSINKI, FOLDER, *flags), cold("evaluate", HELSINKI, *flags)
    stages({f"At {RELEASE}": before, "Today": now})
    target("CPU time over the released one", now.cpu_seconds / before.cpu_seconds, most=0.5)


def edit() -> None:
    heading("One mast of 14 moved in an open Scenario")
    path, seconds = listed(14), []
    command = cold("evaluate", HELSINKI, *MACRO, "--existing", path)
    with geoiaspa.Scenario(HELSINKI, preset="lte-macro", existing=path) as scenario:
        network = scenario.evaluate().network
        for mast in network.masts[:7]:
            start = time.perf_counter()
            scenario.evaluate(network.move(mast.site_id, x=mast.position.x + 1, y=mast.position.y))
            seconds.append(time.perf_counter() - start)
    edit_s = float(np.median(seconds))
    table(("The command, s", "An edit, s"), [(f"{command.seconds:.1f}", f"{edit_s:.2f}")])
    target("speed-up", command.seconds / edit_s, least=30)


def replans() -> None:
    heading("Replanning the demo in an open Scenario")
    first, rows = cold("plan", HELSINKI, *MACRO), []
    site = shapely.Point(first.report["comparisons"][0]["sites"][0][:2])
    changes: dict[str, dict[str, Any]] = {
        "A zone around the first mast": {
            "exclude": save("zone", [site.buffer(120)], first.report["crs"])
        },
        "One mast fewer": {"sites": first.report["new_sites"] - 1},
        "One mast more": {"sites": first.report["new_sites"] + 1},
    }
    for name, change in changes.items():
        flags = [word for key, value in change.items() for word in (f"--{key}", value)]
        runs = [(cold("plan", HELSINKI, *MACRO, *flags), *replan(**change)) for _ in range(3)]
        before, seconds, mended = sorted(runs, key=lambda run: run[0].seconds / run[1])[1]
        afresh_s, _ = replan(warm_start=False, **change)
        target(f"{name}: speed-up", before.seconds / seconds, least=5)
        kept = (
            f"{getattr(mended, key) / before.report['figures'][key]:.3f}"
            for key in ("shared_rate_mbps", "edge_rate_mbps")
        )
        times = (f"{each:.1f} s, {before.seconds / each:.1f} times" for each in (seconds, afresh_s))
        rows.append((name, f"{before.seconds:.0f} s", next(times), " / ".join(kept), next(times)))
    table(("", "Cold", "Replan", "Its shared / edge rate", "`warm_start=False`"), rows)


def replan(**change: Any) -> tuple[float, Figures]:
    with geoiaspa.Scenario(HELSINKI, preset="lte-macro") as scenario:
        scenario.plan()
        start = time.perf_counter()
        found = scenario.plan(**change).report.figures
        return time.perf_counter() - start, found


def coverage() -> None:
    heading("The fewest masts for a need")
    runs = {}
    for need in (("--min-rsrp", -95), ("--min-rate", 2, "--active-users", 150)):
        search = cold("plan", HELSINKI, *MACRO, *need, "--coverage", "95%")
        count = search.report["new_sites"]
        plan = cold("plan", HELSINKI, *MACRO, *need, "--sites", count)
        label = " ".join(map(str, need))
        runs |= {f"`{label} --coverage 95%`": search, f"`{label} --sites {count}`": plan}
        target(f"{label}: over one plan", search.seconds / plan.seconds, most=2)
    stages(runs)


def commands() -> None:
    heading("The other commands")
    network = ("--existing", listed(40))
    runs = {
        f"`{command}`, 40 masts": cold(command, HELSINKI, *MACRO, *network, *flags)
        for command, *flags in (("evaluate",), ("tune",), ("prune", "--remove", 4))
    }
    stages(runs | {"`maps`": cold("maps", HELSINKI, *MACRO)})


def plain_loop(job: Job) -> float:
    """Seconds a candidate with one public Sionna call for each height: 10^6 rays, depth 5."""
    activate(job.settings.device)  # Left to itself, Sionna takes any GPU.
    import sionna.rt as rt

    scene = rt.load_scene(rt.scene.florence)
    scene.frequency = 1.8e9
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    site, solver = rt.Transmitter("site", position=[0, 0, 20]), rt.RadioMapSolver()
    scene.add(site)
    west, south, east, north = job.study.grid.bounds  # this scene's origin is its CRS's
    seconds = []
    for position in np.random.default_rng(0).permutation(job.task().candidates.positions)[
        : SAMPLE + 1
    ]:
        start = time.perf_counter()
        site.position = position.tolist()
        for height in HEIGHTS:
            solver(
                scene,
                center=[(west + east) / 2, (south + north) / 2, height],
                orientation=[0, 0, 0],
                size=[east - west, north - south],
                cell_size=[5, 5],
                samples_per_tx=10**6,
                max_depth=5,
            ).path_gain.numpy()
        seconds.append(time.perf_counter() - start)
    return float(np.mean(seconds[1:]))  # the first call compiles


def share_of_exhaustive(job: Job) -> float:
    """S(T) over that of greedy on ray-traced maps of every candidate, both on fresh rays."""
    task = job.task()
    every = replace(task.strategy.survey, name="every", rays=task.strategy.shortlist.rays)
    problem = shortlist(task, range(len(task.candidates)), every, every).problem
    best = task.candidates.masts(greedy(problem, count=SITES, bound=False).indices)
    ours, theirs = (figures(job, each) for each in (planned(job).plan, best))
    return ours.objective / theirs.objective


def paper_city() -> tuple[Settings, tuple[object, ...]]:
    """The paper's plan of Florence, as settings and as flags."""
    scene = area("scene", FLORENCE)
    flags = ("--area", scene, "--spacing", 10, "--rx-heights", ",".join(map(str, HEIGHTS)))
    settings = Settings(area=scene, spacing=10, rx_heights=HEIGHTS, sites=SITES, refine=False)
    return settings, (*flags, "--no-refine", "--sites", SITES)


def florence() -> None:
    heading("Florence, 10 m grid, 33 sites, four heights")
    settings, flags = paper_city()
    job = open_job(FLORENCE, settings)
    before = released("plan", FLORENCE, FOLDER, *flags)
    samples = [plain_loop(job)]  # on both sides of the cold run: a machine's speed drifts
    plain = cold("plan", FLORENCE, *flags)
    plain_s = np.mean([*samples, plain_loop(job)]) * len(job.study.candidates)
    stages({f"The paper's city at {RELEASE}": before, "The paper's city": plain})
    table(("Candidates", "Plain loop, s"), [(len(job.study.candidates), f"{plain_s:.0f}")])
    target("speed-up over the plain loop", plain_s / plain.seconds, least=500)
    target("peak GB", plain.peak_gb, most=4)
    check_estimate("Florence", plain, FLORENCE, *flags)
    target("share of the exhaustive S(T)", share_of_exhaustive(job), least=0.99)


if __name__ == "__main__":
    parts = {
        each.__name__: each
        for each in (demo, one_mast, edit, replans, coverage, commands, florence)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts))
    for part in parser.parse_args().only.split(","):
        parts[part]()
    finish()
