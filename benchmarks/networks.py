"""The tables of docs/quality.md: three seeds, on rays that no stage of planning saw.

python benchmarks/networks.py --operators san_francisco.csv [--only macro,isotropic,operators]

The CSV is the City and County of San Francisco's list of wireless sites (data set aa26-h926).
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    CITIES,
    OUT,
    SAN_FRANCISCO,
    area,
    finish,
    heading,
    open_job,
    planned,
    table,
    target,
    task_of,
)

from geoiaspa.network.masts import Mast
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.reaiming import reaim
from geoiaspa.optimise.search import at_best_tilt
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job

SEEDS = (0, 1, 2)
MODELS = {"hybrid": HYBRID, "blended": BLENDED, "3GPP": FORMULAS}
HEADER = [f"{figure}, {model}" for figure in ("Shared", "Edge") for model in MODELS]
CANDIDATES = {"roofs": True, "grid": False}

Scores = dict[str, np.ndarray]  # by network: (seed, the columns of HEADER)


def scored(job: Job, layouts: dict[str, list[Mast]]) -> dict[str, list[float]]:
    scorer = job.task().scorer
    received = scorer.received(itertools.chain(*layouts.values()), scorer.configs.evaluate)
    found = {}
    for name, layout in layouts.items():
        rates = [received.downlink(layout, model).headline for model in MODELS.values()]
        found[name] = [
            each[key] for key in ("shared_rate_mbps", "edge_rate_mbps") for each in rates
        ]
    return found


def tuned(job: Job, masts: list[Mast]) -> list[Mast]:
    return reaim(replace(task_of(job), standing=masts)).after


def stacked(runs: list[dict[str, list[float]]]) -> Scores:
    return {name: np.array([each[name] for each in runs]) for name in runs[0]}


def rates(found: np.ndarray) -> list[str]:
    return [f"{value:.1f}" for value in found.mean(axis=0)]


def ratios(found: np.ndarray) -> list[str]:
    """The mean over the seeds, and the worst of them."""
    return [f"{each.mean():.2f} ({each.min():.2f})" for each in found.T]


def macro(_: Path) -> None:
    cases: dict[str, Scores] = {}
    tilts = {}
    for (city, source), (kind, rooftops) in itertools.product(CITIES.items(), CANDIDATES.items()):
        runs, common_tilts = [], set()
        for seed in SEEDS:
            job = open_job(source, Settings(preset="lte-macro", rooftops=rooftops, seed=seed))
            choice = planned(job)
            layouts = {"plan": choice.plan, "even": choice.even, "iaspa": choice.iaspa}
            layouts["tuned"] = tuned(job, choice.even)
            layouts["usual"] = [mast.tilted(job.study.tilt_deg) for mast in choice.even]
            layouts["usual tuned"] = tuned(job, layouts["usual"])
            runs.append(scored(job, layouts))
            common_tilts.add(f"{choice.even[0].sectors[0].tilt_deg:g}°")
        case = f"{city}, {len(choice.plan)} masts, {kind}"
        cases[case], tilts[case] = stacked(runs), " or ".join(sorted(common_tilts))

    heading("lte-macro: the even layout at its best common tilt, Mbit/s")
    table(["", "Tilt", *HEADER], [[c, tilts[c], *rates(s["even"])] for c, s in cases.items()])
    pairs = {
        "the plan over that even layout": ("plan", "even"),
        "that even layout after tune, over itself before": ("tuned", "even"),
        "plain IA-SPA over that even layout": ("iaspa", "even"),
        "the plan over the even layout at 6°": ("plan", "usual"),
        "the even layout at 6° after tune, over itself before": ("usual tuned", "usual"),
    }
    for title, (ours, theirs) in pairs.items():
        heading(f"lte-macro: {title}")
        table(["", *HEADER], [[c, *ratios(s[ours] / s[theirs])] for c, s in cases.items()])
    for case, scores in cases.items():
        lead = (scores["plan"] / scores["even"]).mean(axis=0)
        for name, value in zip(HEADER, lead, strict=True):
            target(f"{case}: {name}", value, least=1.25 if name.startswith("Shared") else 1.3)
        target(f"{case}: tune", (scores["tuned"] / scores["even"])[:, 0].mean(), least=1.15)


def isotropic(_: Path) -> None:
    rows, worst = [], {}
    for city, source in CITIES.items():
        runs = []
        for seed in SEEDS:
            job = open_job(source, Settings(seed=seed))
            choice = planned(job)
            runs.append(
                scored(job, {"plan": choice.plan, "even": choice.even, "IA-SPA": choice.iaspa})
            )
        scores = stacked(runs)
        for baseline in ("even", "IA-SPA"):
            lead = scores["plan"] / scores[baseline]
            rows.append([f"{city}, over {baseline}", *ratios(lead)])
            worst[rows[-1][0]] = lead[:, : len(MODELS)].min()
    heading("No preset: the plan over its baselines")
    table(["", *HEADER], rows)
    for case, lead in worst.items():
        target(f"{case}: the least shared lead", lead, least=1)


def one_row_a_mast(path: Path) -> Path:
    """Two named rows at one place would be read as a mast with two sectors, not our three."""
    rows = pd.read_csv(path, dtype=str)
    place = rows[["Latitude", "Longitude"]].astype(float).round(5).assign(of=rows["Carrier"])
    OUT.mkdir(exist_ok=True)
    rows[~place.duplicated()].to_csv(OUT / "operators.csv", index=False)
    return OUT / "operators.csv"


def operators(path: Path) -> None:
    rows, path = [], one_row_a_mast(path)
    for name in ("AT&T", "T-Mobile"):
        runs = []
        for seed in SEEDS:
            options = {"reference": path, "operator": name, "uniform_sites": True, "site_margin": 0}
            scene = area("scene", SAN_FRANCISCO)
            job = open_job(
                SAN_FRANCISCO, Settings(preset="lte-macro", area=scene, seed=seed, **options)
            )
            choice = planned(job)
            theirs, links = list(job.study.reference_network.masts), choice.refiner.rough
            goal = goal_for(job.task(), [IncrementalSinr(links, theirs)], lost=1)
            theirs = at_best_tilt(links, [], theirs, goal)
            assert {len(mast.sectors) for mast in theirs} == {len(choice.plan[0].sectors)}
            layouts = {"geoiaspa": choice.plan, f"{name}'s positions": theirs}
            runs.append(scored(job, layouts | {"The same after `tune`": tuned(job, theirs)}))
        rows += [[label, len(theirs), *rates(each)] for label, each in stacked(runs).items()]
    heading("San Francisco's operators with lte-macro's antennas, Mbit/s")
    table(["", "Masts", *HEADER], rows)


def main() -> None:
    parts = {"macro": macro, "isotropic": isotropic, "operators": operators}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operators", type=Path, required=True)
    parser.add_argument("--only", default=",".join(parts))
    arguments = parser.parse_args()
    for part in arguments.only.split(","):
        parts[part](arguments.operators)
    finish()


if __name__ == "__main__":
    main()
