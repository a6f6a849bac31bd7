"""The tables of docs/speed.md but the large areas: the demo, tune and the paper's Florence.

python benchmarks/speed.py [--only demo,florence]        (on an otherwise idle machine)
"""

import argparse
import os
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from common import (
    FLORENCE,
    HELSINKI,
    OUT,
    ROOT,
    Timed,
    area,
    check_estimate,
    figures,
    finish,
    heading,
    open_job,
    planned,
    save,
    stages,
    table,
    target,
    timed,
)

from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job

RELEASE = "dcf7611"
MACRO = ("--preset", "lte-macro")
SITES, HEIGHTS, SAMPLE = 33, (1.5, 5, 10, 19), 12
FOLDER = OUT / "speed"


def cold(command: str, city: str, *flags: object, **how: object) -> Timed:
    shutil.rmtree(FOLDER, ignore_errors=True)
    return timed(command, city, FOLDER, *flags, **how)


def replans(city: str, first: Timed, flags: tuple[object, ...], warm: bool) -> dict[str, Timed]:
    """Each starts from the folder as the cold run left it."""
    report, kept, runs = first.report, OUT / "speed-cold", {}
    shutil.rmtree(kept, ignore_errors=True)
    shutil.copytree(FOLDER, kept)
    count, site = report["new_sites"], shapely.Point(report["comparisons"][0]["sites"][0][:2])
    zone = save("zone", [site.buffer(120)], report["crs"])
    fewer = round(0.9 * count)
    changes = {
        "a zone around the first mast": (count, "--exclude", zone),
        f"{fewer} masts": (fewer,),
    }
    for name, change in changes.items():
        for more in [(), ("--warm-start",)] if warm else [()]:
            shutil.rmtree(FOLDER)
            shutil.copytree(kept, FOLDER)
            label = ", ".join(["Replan", name, *(f"`{each}`" for each in more)])
            runs[label] = timed("plan", city, FOLDER, *flags, "--sites", *change, *more)
    for label, run in runs.items():
        target(f"{label}: speed-up", first.seconds / run.seconds, least=5)
    return runs


def released_demo() -> Timed:
    checkout = OUT / RELEASE
    checkout.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", checkout], input=archive, check=True)
    small = ("--quality", "draft", "--spacing", 100, "--sites", 2)
    cold("plan", HELSINKI, *small, cwd=checkout)  # compiles its kernels
    return cold("plan", HELSINKI, cwd=checkout)


def demo() -> None:
    heading("The demo")
    home = OUT / "new-home"
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    fresh = {name: str(home) for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    runs = {f"{RELEASE}'s demo: isotropic, `rays`": (before := released_demo())}
    runs["First run after installing"] = cold("plan", HELSINKI, *MACRO, env=os.environ | fresh)
    runs["`--quality draft`"] = cold("plan", HELSINKI, *MACRO, "--quality", "draft")
    runs["The demo"] = first = cold("plan", HELSINKI, *MACRO)
    target("the demo over the released one", first.seconds / before.seconds, most=1)
    check_estimate("The demo", first, HELSINKI, *MACRO)
    runs |= replans(HELSINKI, first, MACRO, warm=True)

    cold(
        "plan",
        HELSINKI,
        *MACRO,
        "--sites",
        40,
        "--no-refine",
        "--no-baselines",
        "--quality",
        "draft",
    )
    sectors = Path(shutil.copy(FOLDER / "sectors.csv", OUT / "forty.csv"))
    scored, tuned = (cold(c, HELSINKI, *MACRO, "--existing", sectors) for c in ("evaluate", "tune"))
    target("tune over evaluate", tuned.seconds / scored.seconds, most=2)
    stages(runs | {"`evaluate`, 40 masts": scored, "`tune`, 40 masts": tuned})


def plain_loop(job: Job) -> float:
    """Seconds a candidate with one public Sionna call for each height: 10^6 rays, depth 5."""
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
    every = replace(task.configs.survey, name="every", rays=task.configs.shortlist.rays)
    problem = task.shortlist(range(len(task.candidates)), every, every).problem
    best = task.candidates.masts(greedy(problem, count=SITES, bound=False).indices)
    ours, theirs = (figures(job, each) for each in (planned(job).plan, best))
    return ours.objective / theirs.objective


def florence() -> None:
    heading("Florence, 10 m grid, 33 sites, four heights")
    scene = area("scene", FLORENCE)
    flags = ("--area", scene, "--spacing", 10, "--rx-heights", ",".join(map(str, HEIGHTS)))
    job = open_job(
        FLORENCE, Settings(area=scene, spacing=10, rx_heights=HEIGHTS, sites=SITES, refine=False)
    )
    refined = cold("plan", FLORENCE, *flags, "--sites", SITES)
    flags += ("--no-refine",)
    samples = [plain_loop(job)]  # on both sides of the cold run: a machine's speed drifts
    plain = cold("plan", FLORENCE, *flags, "--sites", SITES)
    plain_s = np.mean([*samples, plain_loop(job)]) * len(job.study.candidates)
    runs = {"Cold, refined": refined, "Cold, `--no-refine`": plain}
    stages(runs | replans(FLORENCE, plain, flags, warm=False))
    table(("Candidates", "Plain loop, s"), [(len(job.study.candidates), f"{plain_s:.0f}")])
    target("speed-up over the plain loop", plain_s / plain.seconds, least=120)
    target("peak GB", plain.peak_gb, most=4)
    check_estimate("Florence", plain, FLORENCE, *flags, "--sites", SITES)
    target("share of the exhaustive S(T)", share_of_exhaustive(job), least=0.99)


if __name__ == "__main__":
    parts = {"demo": demo, "florence": florence}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts))
    for part in parser.parse_args().only.split(","):
        parts[part]()
    finish()
