"""The tables of docs/quality.md: plans against other layouts, for five seeds.

python benchmarks/networks.py --manhattan FILE [--only cities,hot-spots,optimisers,tilts]

FILE holds OpenStreetMap's buildings of a part of Manhattan. The optimisers need
``pip install .[benchmarks]``.
"""

import argparse
import gc
import itertools
import shutil
import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import numpy as np
from common import (
    CITIES,
    HELSINKI,
    OUT,
    RELEASE,
    ROOT,
    WARM_UP,
    area,
    finish,
    heading,
    open_job,
    released,
    table,
    target,
    timed,
)
from rivals import by_cma, by_covering, where_worst

from geoiaspa.network.masts import TILTS_DEG, Mast, Position, Sector
from geoiaspa.optimise.baselines import even_sites, tilted
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.plan import Choice, Planner
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.refine import Refiner
from geoiaspa.optimise.strategy import SWEEPS
from geoiaspa.optimise.task import Task
from geoiaspa.propagation.fitted import FITTED
from geoiaspa.propagation.models import FORMULAS, HYBRID
from geoiaspa.propagation.physical import PHYSICAL
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.runtime.memory import Memory
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.plan import site_count

sys.path.append(str(ROOT))
from tests.inspection import findings

MODELS = {"physical": PHYSICAL, "fitted": FITTED, "hybrid": HYBRID, "3GPP": FORMULAS}
HEADER = [f"{figure}, {model}" for figure in ("Shared", "Edge") for model in MODELS]
TARGETS = (1.15, 1.15, 1.08, 1.08, 1.1, 1.1, 1.1, 1.1)
SQUARE_M, SMALL_M = 600, 400  # of central Helsinki
MUNICH_ORIGIN, HELD_DEG = "48.1386,11.5736", 12

Plan = list[Mast]


def job_of(source: str, options: argparse.Namespace, seed: int, **more: object) -> Job:
    settings = Settings(preset="lte-macro", quality=options.quality, seed=seed, **more)
    return open_job(source, settings, Memory())


def plan_of(task: Task, count: int | None) -> Choice:
    return Planner(task).plan(count)


def rates(task: Task, plans: Iterable[Plan], config: TraceConfig | None = None) -> np.ndarray:
    """(plan, shared or edge, model). By default on rays that no step of planning saw."""
    layouts = [task.standing + plan for plan in plans]
    config = config or replace(task.strategy.report, name="benchmark")
    received = task.scorer.received(itertools.chain(*layouts), config, list(MODELS.values()))
    found = [[received.downlink(each, m).headline for m in MODELS.values()] for each in layouts]
    keys = ("shared_rate_mbps", "edge_rate_mbps")
    return np.array([[[each[key] for each in own] for key in keys] for own in found])


def leads_over(task: Task, plan: Plan, *groups: list[Plan]) -> list[np.ndarray]:
    """The columns of HEADER over each group: in a model, its plan with the best shared rate."""
    shortlists = []
    for plans in groups:
        best = np.arange(len(plans))
        if len(plans) > len(MODELS):
            best = np.unique(rates(task, plans, task.strategy.sample)[:, 0].argmax(axis=0))
        shortlists.append([plans[place] for place in best])
    found = rates(task, [plan, *itertools.chain(*shortlists)])
    parts = np.split(found[1:], np.cumsum([len(each) for each in shortlists])[:-1])
    models = np.arange(len(MODELS))
    return [(found[0] / own[own[:, 0].argmax(axis=0), :, models].T).ravel() for own in parts]


def at_every_tilt(task: Task, plan: Plan) -> list[Plan]:
    """On the same candidates, with sectors from north that may well point into their own roofs."""
    build, candidates = task.candidates.design.build, task.candidates
    masts = [build(candidates.position(row), 0) for row in rows_of(plan)]
    return [[mast.tilted(tilt_deg) for mast in masts] for tilt_deg in TILTS_DEG]


def cells(leads: list[np.ndarray]) -> list[str]:
    """The mean over the seeds, and the worst of them."""
    return [f"{each.mean():.2f} ({each.min():.2f})" for each in np.array(leads).T]


def told(name: str, seed: int, found: np.ndarray) -> np.ndarray:
    print(f"{name}, seed {seed}: {found.round(3)}, {time.process_time():.0f} s", file=sys.stderr)
    return found


def masts_in(report: dict[str, Any], name: str, task: Task) -> Plan:
    """One of a report's networks, with each mast's candidate."""
    network = next(each for each in report["comparisons"] if each["name"] == name)
    design, masts, pattern = task.candidates.design, [], task.candidates.design.pattern
    if "mimo" not in report["settings"]:  # The last release's tilts were all mechanical.
        pattern = replace(pattern, tilt_range_deg=None)
    for row, (x, y, z, _) in enumerate(network["sites"]):
        aims = (each[2:5] for each in network["sectors"] if each[0] == row)
        at, candidate = Position.at(x, y, z), int(task.candidates.sites.tree.query((x, y))[1])
        sectors = tuple(Sector(at, pattern, *aim, design.carrier) for aim in aims)
        masts.append(Mast(at, 0, sectors, candidate=candidate))
    return masts


def cities(options: argparse.Namespace) -> None:
    """The real command, beside the last release's. One judge then scores both plans."""
    sources, folder = CITIES | {"Manhattan": str(options.manhattan.resolve())}, OUT / "networks"
    leads: dict[str, list[np.ndarray]] = {}
    reported: dict[str, list[np.ndarray]] = {}
    leads_before, cpu_seconds, faults, masts = [], np.zeros(2), [], 0
    timed("plan", HELSINKI, folder, *WARM_UP, cwd=ROOT)
    for seed, city in itertools.product(options.seeds, options.cities or sources):
        flags = "--preset", "lte-macro", "--quality", options.quality, "--seed", seed
        before = released("plan", sources[city], folder, *flags)
        shutil.rmtree(folder)
        now = timed("plan", sources[city], folder, *flags, cwd=ROOT)
        cpu_seconds += now.cpu_seconds, before.cpu_seconds

        job = job_of(sources[city], options, seed)
        task = job.task()
        plan, old_plan = (masts_in(each.report, "plan", task) for each in (now, before))
        even = at_every_tilt(task, masts_in(now.report, "even", task))
        over_even, over_old = leads_over(task, plan, even, [old_plan])
        case = f"{city}, {len(plan)} masts"
        leads.setdefault(case, []).append(told(city, seed, over_even))
        leads_before.append(told(f"{city} at {RELEASE}", seed, over_even / over_old))
        own = {each["model"]: each for each in now.report["leads"] if each["against"] == "even"}
        ratios = [own[m.name][key] for key in ("shared", "edge") for m in MODELS.values()]
        reported.setdefault(case, []).append(np.array(ratios))
        sectors = gpd.read_file(folder / "plan.gpkg", layer="sectors")
        sectors = sectors.set_geometry(gpd.points_from_xy(sectors["x"], sectors["y"]))
        found = findings(SimpleNamespace(study=job.study, sectors=sectors))
        faults, masts = faults + [f"{city}, seed {seed}: {x}" for x in found], masts + len(plan)
        print(f"CPU seconds so far, now and before: {cpu_seconds.round()}", file=sys.stderr)
        job.source.close()
        gc.collect()
    heading("The plan over the even layout at its best tilt")
    means = np.mean([*itertools.chain(*leads.values())], axis=0), np.mean(leads_before, axis=0)
    rows = [[case, *cells(own)] for case, own in leads.items()]
    for label, values in zip(("Mean", f"Mean at {RELEASE}"), means, strict=True):
        rows.append([label, *(f"{value:.3f}" for value in values)])
    table(["", *HEADER], rows)
    for case, own in leads.items():
        for name, value, least in zip(HEADER, np.mean(own, axis=0), TARGETS, strict=True):
            target(f"{case}: {name}", value, least=least)
    for name, ratio in zip(HEADER, means[0] / means[1], strict=True):
        target(f"The mean over that of {RELEASE}: {name}", ratio, least=0.99)
    target(f"CPU time over that of {RELEASE}", cpu_seconds[0] / cpu_seconds[1], most=1)
    heading("The plan over the even layout of its own report, which is raised and turned")
    table(["", *HEADER], [[case, *cells(own)] for case, own in reported.items()])
    print(*faults, sep="\n")
    target(f"Faults that the inspection finds in {masts} masts", len(faults), most=0)


def hot_spots(options: argparse.Namespace) -> None:
    """Four masts stand evenly. Then half of the users gather at five places."""
    leads: dict[str, list[np.ndarray]] = {}
    for seed in options.seeds:
        job = job_of(HELSINKI, options, seed, area=area("square", HELSINKI, SQUARE_M))
        task, study = job.task(), job.study
        links = LinkCache(task, 4)
        standing = [replace(m, candidate=None) for m in tilted(task, links, even_sites(task, 4))]
        users = study.weights.sum(axis=0)
        x, y = np.meshgrid(study.grid.x, study.grid.y)
        spots = np.random.default_rng(seed).choice(users.size, 5, p=users.ravel())
        near = sum(
            np.exp(-((x - x.flat[n]) ** 2 + (y - y.flat[n]) ** 2) / 2 / 30**2) for n in spots
        )
        weights = (study.weights + study.weights * near / np.sum(study.weights * near)) / 2
        crowded = replace(
            job, study=replace(study, weights=weights), open_source=lambda _, j=job: j.source
        )
        task = replace(crowded.task(), standing=standing)
        choice = plan_of(task, 4)
        worst = tilted(task, choice.links, where_worst(task, 4))
        search = Refiner(task, choice.links, [worst]).search(worst)
        aimed = search.run(range(4, 8), lambda layout, slot: [], SWEEPS)[4:]
        rivals = {
            "At their best tilt": [worst, *at_every_tilt(task, worst)],
            "Aimed by our search": [task.candidates.together(standing, aimed)],
        }
        for name, each in zip(rivals, leads_over(task, choice.plan, *rivals.values()), strict=True):
            leads.setdefault(name, []).append(told(name, seed, each))
        job.source.close()
    show("Four more masts, over four where service is worst", leads)


def optimisers(options: argparse.Namespace) -> None:
    leads: dict[str, list[np.ndarray]] = {}
    square = area("small", HELSINKI, SMALL_M)
    plan_of(job_of(HELSINKI, options, 99, area=square, spacing=200, cell=10).task(), 1)  # compiles
    for seed in options.seeds:
        job = job_of(HELSINKI, options, seed, area=square, cell=10)
        task, start = job.task(), time.process_time()
        choice = plan_of(task, 3)
        seconds = time.process_time() - start
        print(f"Our plan took {seconds:.1f} CPU seconds.", file=sys.stderr)
        rivals = {
            "spopt's maximal covering, then `tune`": by_covering(task, choice),
            "CMA-ES, with ten times our time": [by_cma(task, choice, 10 * seconds)],
        }
        for name, each in zip(rivals, leads_over(task, choice.plan, *rivals.values()), strict=True):
            leads.setdefault(name, []).append(told(name, seed, each))
        job.source.close()
    show("The plan over two other optimisers", leads)


def tilts(options: argparse.Namespace) -> None:
    """What steep tilts do under each model, in a flat city that nothing was tuned on."""
    job = job_of("sionna:munich", options, options.seeds[0], origin=MUNICH_ORIGIN)
    count = site_count(job.study, job.settings)
    choice = plan_of(task := job.task(count), count)

    def held(mast: Mast) -> Mast:
        sectors = (replace(s, tilt_deg=min(s.tilt_deg, HELD_DEG)) for s in mast.sectors)
        return replace(mast, sectors=tuple(sectors))

    plans = {"The plan": choice.plan, f"The plan, held to {HELD_DEG}°": [*map(held, choice.plan)]}
    even = zip(TILTS_DEG, at_every_tilt(task, choice.even), strict=True)
    plans |= {f"The even layout at {tilt_deg:g}°": masts for tilt_deg, masts in even}
    found = rates(task, plans.values()).reshape(len(plans), -1)
    heading("Munich's rates by the tilt, in Mbit/s")
    rows = zip(plans, found, strict=True)
    table(["", *HEADER], [[name, *(f"{x:.1f}" for x in own)] for name, own in rows])
    print("The plan's tilts:", sorted(s.tilt_deg for mast in choice.plan for s in mast.sectors))


def show(title: str, leads: dict[str, list[np.ndarray]]) -> None:
    heading(title)
    table(["", *HEADER], [[name, *cells(own)] for name, own in leads.items()])
    for name, own in leads.items():
        target(f"{name}: {HEADER[0]}", np.mean(own, axis=0)[0], least=1)


def main() -> None:
    parts = {"cities": cities, "hot-spots": hot_spots, "optimisers": optimisers, "tilts": tilts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--manhattan", type=Path, required=True)
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--cities", nargs="+")
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13, 14, 15])
    parser.add_argument("--quality", default="standard")
    options = parser.parse_args()
    for part in options.only.split(","):
        parts[part](options)
    finish()


if __name__ == "__main__":
    main()
