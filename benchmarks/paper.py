"""The paper's studies under the `paper` preset, beside its own figures.

python benchmarks/paper.py --operators san_francisco.csv [--only code,text,florence]

`code` follows the authors' public code where it differs from their text, and `text` follows the
text. The published figures are from Taus, Tsai and Andrews, arXiv:2604.28153.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from common import (
    FLORENCE,
    OUT,
    SAN_FRANCISCO,
    area,
    figures,
    heading,
    open_job,
    save,
    table,
    task_of,
)
from shapely import affinity

from geoiaspa.metrics.downlink import mean_figures
from geoiaspa.network.masts import Mast, Position
from geoiaspa.optimise.baselines import even_sites
from geoiaspa.optimise.plan import Planner
from geoiaspa.records.report import Figures
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job
from scene_builder import load_city

FIGURES = {
    "mean_rate_mbps": "Mean rate",
    "std_rate_mbps": "Rate, standard deviation",
    "max_rate_mbps": "Max rate",
    "edge_rate_covered_mbps": "Edge rate, covered pixels",
    "mean_interference_nw": "Mean interference",
    "std_interference_nw": "Interference, standard deviation",
    "max_interference_nw": "Max interference",
}
# The baseline's column and IA-SPA's, in the order of FIGURES.
PUBLISHED = {
    "AT&T": (
        (21.18, 26.21, 146.35, 5.51, 2.24, 11.53, 495.86),
        (36.10, 28.84, 116.50, 10.36, 2.19, 8.58, 473.93),
    ),
    "T-Mobile": (
        (10.06, 20.24, 154.24, 1.11, 17.54, 216.76, 20491.9),
        (31.72, 29.75, 125.72, 9.55, 1.11, 5.22, 214.04),
    ),
    "Random": (
        (31.51, 25.63, 167.92, 3.82, 30.41, None, 20500.09),
        (40.01, 31.88, 177.85, 4.80, 28.42, None, 20490.09),
    ),
}
LEFT_OUT = b"CCL00199"  # without it, the list's AT&T sites fit the paper's nine best
PUBLISHED_SUM_GAINS = {"AT&T": ("+43.8%", "+37.1%"), "T-Mobile": ("not given", "not given")}
PUBLISHED_FLORENCE = {1: (50.96, 11.53, 59.40), 3: (49.77, 11.21, 63.12)}
# The paper shows its ellipses only in a figure. These follow its words: San Lorenzo, one to the
# north-west and one to the south. Longitude, latitude and the two half-axes in metres.
ZONES = ((11.2539, 43.7749, 130, 90), (11.2510, 43.7768, 110, 80), (11.2555, 43.7705, 130, 80))


def score(job: Job, masts: Sequence[Mast]) -> Figures:
    """A network's figures on five million rays a site that no stage of planning has seen."""
    return figures(job, masts, replace(job.strategy.report, name="score", rays=5 * 10**6))


def chosen(job: Job, count: int) -> list[Mast]:
    return Planner(task_of(job)).plan(count).plan


def beside(name: str, baseline: Figures, ours: Figures) -> None:
    rows = []
    for (figure, label), *paper in zip(FIGURES.items(), *PUBLISHED[name], strict=True):
        if None in paper:
            continue
        here = [getattr(each, figure) for each in (baseline, ours)]
        pairs = [f"{a:.2f} ({b:.2f}, {a / b - 1:+.0%})" for a, b in zip(here, paper, strict=True)]
        rows.append(
            (label, *pairs, f"{here[1] / here[0] - 1:+.0%} ({paper[1] / paper[0] - 1:+.0%})")
        )
    table(("Ours (paper, difference)", name, "IA-SPA", "Change"), rows)


def averaged_map(job: Job, masts: Sequence[Mast], rays: int) -> np.ndarray:
    """Mean and edge rate of the heights' mean map, as in the code, and of each height."""
    scorer = job.scorer
    downlink = scorer.downlink(masts, replace(scorer.config, name="score", rays=rays))
    rate = downlink.rate_mbps.mean(axis=0)[downlink.weights.any(axis=0)]
    each = downlink.figures.mean_rate_mbps, downlink.figures.edge_rate_covered_mbps
    return np.array([[rate.mean(), np.percentile(rate[rate > 0], 5)], each])


def as_the_code(operators: Path) -> None:
    """Sites are chosen on the lowest plane, and scored with 10^6 rays at depth 10."""
    base = Settings(preset="paper", area=area("scene", SAN_FRANCISCO), site_margin=0)
    lines = operators.read_bytes().splitlines(keepends=True)
    (OUT / "nine.csv").write_bytes(b"".join(line for line in lines if LEFT_OUT not in line))
    choosing = open_job(SAN_FRANCISCO, base.replace(rx_heights=1.5), OUT / "paper-lowest.zarr")
    planner, rows = Planner(task_of(choosing)), []
    for name in ("AT&T", "T-Mobile"):
        settings = base.replace(reference=OUT / "nine.csv", operator=name, depth=10)
        job = open_job(SAN_FRANCISCO, settings)
        theirs = []
        for mast in job.study.reference_network.masts:  # the code leaves them inside buildings
            x, y, z = mast.position
            theirs.append(mast.at(Position.at(x, y, z - mast.height_m + 20), 20))
        ours = planner.plan(len(theirs)).plan
        published = [(each[0], each[3]) for each in PUBLISHED[name]]
        found = [averaged_map(job, masts, 10**6) for masts in (theirs, ours)]
        variants = {
            "The paper": published,
            "Their code": [each[0] for each in found],
            "Statistics for each height": [each[1] for each in found],
        }
        if name == "AT&T":
            coarse = open_job(SAN_FRANCISCO, settings.replace(cell=5))
            for label, how in {"Four times the rays": (job, 4), "5 m pixels": (coarse, 1)}.items():
                pair = (averaged_map(how[0], masts, how[1] * 10**6)[0] for masts in (theirs, ours))
                variants[label] = list(pair)
        for label, (before, after) in variants.items():
            pairs = zip(before, after, strict=True)
            cells = (f"{a:.1f} to {b:.1f}, {b / a - 1:+.0%}" for a, b in pairs)
            rows.append((f"{name}, {len(theirs)} sites", label, *cells))
    heading("The authors' code: from the operator to IA-SPA")
    table(("", "", "Mean rate", "Edge rate, covered pixels"), rows)


def san_francisco(operators: Path) -> None:
    store = OUT / "paper-san_francisco.zarr"
    base = Settings(preset="paper", area=area("scene", SAN_FRANCISCO), site_margin=0)
    sums = []
    for name in ("AT&T", "T-Mobile"):
        found = {}
        for aggregation in ("max", "sum"):
            settings = base.replace(reference=operators, operator=name, aggregation=aggregation)
            job = open_job(SAN_FRANCISCO, settings, store)
            found[aggregation] = score(job, chosen(job, len(job.study.reference)))
        baseline = score(job, job.study.reference_network.masts)
        heading(f"Paper preset: {len(job.study.reference)} sites against {name}, MAX")
        beside(name, baseline, found["max"])
        rates = ("mean_rate_mbps", "edge_rate_covered_mbps")
        gains = [getattr(found["sum"], each) / getattr(baseline, each) - 1 for each in rates]
        pairs = zip(gains, PUBLISHED_SUM_GAINS[name], strict=True)
        sums.append((name, *(f"{gain:+.1%} ({paper})" for gain, paper in pairs)))
    heading("Paper preset: SUM")
    table(("Ours (paper), against", "Mean rate", "Edge rate, covered pixels"), sums)

    job = open_job(SAN_FRANCISCO, base.replace(existing=operators, operator="AT&T,T-Mobile"), store)
    heading(
        f"Paper preset: {len(job.study.existing)} + 3 sites against the mean of 10 random draws"
    )
    rng, task = np.random.default_rng(0), job.task()
    drawn = [
        task.candidates.masts(rng.choice(len(task.candidates), 3, replace=False)) for _ in range(10)
    ]
    random = mean_figures([score(job, task.standing + sites) for sites in drawn])
    beside("Random", random, score(job, task.standing + chosen(job, 3)))


def florence(_: Path) -> None:
    heading("Paper preset: Florence, 33 sites")
    crs = load_city(FLORENCE).frame.crs
    centres = gpd.GeoSeries(shapely.points([zone[:2] for zone in ZONES]), crs=4326).to_crs(crs)
    ellipses = [affinity.scale(c.buffer(1), *z[2:]) for c, z in zip(centres, ZONES, strict=True)]
    rows = []
    for zones, published in PUBLISHED_FLORENCE.items():
        settings = Settings(
            preset="paper",
            area=area("scene", FLORENCE),
            exclude=save("zones", ellipses[:zones], crs),
            rx_heights="1.5,5,10,19",  # 20 m is the antennas' own height on this flat ground
        )
        job = open_job(FLORENCE, settings, OUT / "paper-florence.zarr")
        for label, sites in (
            ("IA-SPA", chosen(job, 33)),
            ("Even", job.task().candidates.masts(even_sites(job.task(), 33))),
        ):
            found = score(job, sites)
            values = (
                found.mean_rate_mbps,
                found.edge_rate_covered_mbps,
                found.mean_interference_nw,
            )
            rows.append((zones, label, *(f"{value:.2f}" for value in values)))
        rows.append((zones, "IA-SPA in the paper", *(f"{value:.2f}" for value in published)))
    table(("Zones", "Network", "Mean rate", "Edge rate, covered pixels", "Mean interference"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operators", type=Path, required=True)
    parts = {"code": as_the_code, "text": san_francisco, "florence": florence}
    parser.add_argument("--only", default=",".join(parts))
    arguments = parser.parse_args()
    for part in arguments.only.split(","):
        parts[part](arguments.operators)
