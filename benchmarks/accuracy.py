"""Writes docs/accuracy.md: drive tests, levels by distance, convergence and calibration.

python benchmarks/accuracy.py --drive-tests DIR

DIR is as for calibration.py. The page's text is in accuracy.md.in.
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path

import calibration
import geopandas as gpd
import numpy as np
import pandas as pd
from common import CITIES, ROOT, finish, heading, open_job, planned, table, target
from scipy.optimize import minimize_scalar

from geoiaspa.inputs.study import Study, load_study
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.pattern import SECTOR
from geoiaspa.optimise.baselines import even_sites
from geoiaspa.propagation.models import StraightLines
from geoiaspa.propagation.users import roofs_of, users_of
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import environment_of, positions_of, trace_configs

RULE = "35 log10 d"
MODELS = ("rays", "hybrid", "blended")
DTU_AZIMUTHS_DEG = (165, 305, 310)  # fitted to the same measurements
BANDS_M = (50, 150, 300, 600, 1200)
LEAST_GAIN = 1e-20  # a map's own floor, for a cell that no ray reached


def binned(study: Study, measurements: pd.DataFrame) -> pd.Series:
    """The mean level in each outdoor cell of the area, by its flat number."""
    grid = study.grid
    points = gpd.points_from_xy(measurements["longitude"], measurements["latitude"], crs=4326)
    x, y = (getattr(points.to_crs(grid.crs), axis) for axis in "xy")
    row, col = (grid.north - y) // grid.cell_m, (x - grid.west) // grid.cell_m
    inside = (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols)
    levels = (
        measurements.iloc[inside, -1].groupby((row * grid.cols + col)[inside].astype(int)).mean()
    )
    return levels[study.weights.ravel()[levels.index] > 0]


def misses_db(gain: np.ndarray, levels: pd.Series, floor: float) -> np.ndarray:
    """After the best offset, with the receiver's noise floor added to the prediction."""

    def misses(offset_db: float) -> np.ndarray:
        predicted = np.maximum(gain.astype(float), LEAST_GAIN) * 10 ** (offset_db / 10) + floor
        return 10 * np.log10(predicted) - levels.to_numpy()

    return misses(minimize_scalar(lambda db: np.mean(misses(db) ** 2), bounds=(-80, 120)).x)


def drive_test(folder: Path, **options: object) -> dict[str, np.ndarray]:
    base = Settings(existing=folder / "sites.csv", merge_sites=False, range=3000, **options)
    study = load_study(folder / "buildings.gpkg", base, candidates=False)
    rows = pd.read_csv(folder / "measurements.csv")
    found: dict[str, list[np.ndarray]] = {name: [] for name in (RULE, *MODELS)}
    for number, site in enumerate(pd.read_csv(folder / "sites.csv").itertuples()):
        own, position = rows[rows["site"] == site.name], positions_of(study.existing)[[number]]
        levels = binned(study, own)
        beam, floor, settings = (
            OrientedAntenna(),
            10 ** (np.percentile(own.iloc[:, -1], 2) / 10),
            base,
        )
        if folder.name == "dtu":
            beam, floor = OrientedAntenna(SECTOR, DTU_AZIMUTHS_DEG[number], 6), 0
            settings = base.replace(frequency=site.frequency_mhz * 1e6)
        for model in MODELS:
            chosen = settings.replace(propagation=model)
            environment = environment_of(study, chosen)
            gain = MapSource(environment).maps(position, trace_configs(chosen).evaluate, [beam])
            found[model].append(misses_db(gain.toarray()[0, levels.index], levels, floor))
        users = users_of(environment, 1, None)
        points = users.points[np.searchsorted(users.cells, levels.index)]
        lines = StraightLines(points, position[0] - [*environment.origin, 0], 1e9)
        rule = lines.distance_m**-3.5 * lines.antenna(beam, study.grid.north_deg(position)[0])
        found[RULE].append(misses_db(rule, levels, floor))
    return {name: np.concatenate(each) for name, each in found.items()}


def drive_tests(folder: Path) -> dict[str, str]:
    powder = {"height_column": "height", "dem": folder / "powder/terrain.tif"}
    found = {
        "POWDER": drive_test(folder / "powder", frequency="462.7MHz", **powder),
        "DTU": drive_test(folder / "dtu", default_height=12),
    }

    def rmse_db(test: str, model: str) -> float:
        return float(np.sqrt(np.mean(found[test][model] ** 2)))

    def row(model: str) -> list[str]:
        tenths = (np.percentile(np.abs(found[test][model]), 90) for test in found)
        cells = [*(rmse_db(test, model) for test in found), *tenths]
        return [model if model == RULE else f"`{model}`", *(f"{cell:.1f}" for cell in cells)]

    heading("Drive tests")
    header = [
        "dB",
        *(f"{what}, {test}" for what in ("RMSE", "Nine in ten within") for test in found),
    ]
    text = table(header, map(row, (RULE, *MODELS)))
    target("POWDER, blended, dB", rmse_db("POWDER", "blended"), most=6.5)
    target("DTU, blended, dB", rmse_db("DTU", "blended"), most=7.3)
    return {"drive_tests": text} | {f"cells_{t.lower()}": f"{len(found[t][RULE]):,}" for t in found}


def by_distance() -> dict[str, str]:
    columns, empty, apart = {}, {}, {}
    for city in ("Helsinki", "Florence"):
        job = open_job(CITIES[city], Settings())
        positions, environment = (
            job.task().candidates.positions[even_sites(job.task(), 14)],
            job.source.environment,
        )
        users, parts = users_of(environment, 1, None), []
        maps = job.source.maps(positions, job.task().configs.evaluate).toarray()[:, users.cells]
        for position, gain in zip(positions, maps, strict=True):
            antenna = position - [*environment.origin, 0]
            lines = StraightLines(users.points, antenna, environment.frequency_hz)
            hidden = ~roofs_of(environment).paths(antenna, users.points).line_of_sight
            counted = (job.study.weights.ravel()[users.cells] > 0) & (lines.distance_m < 1500)
            part = {
                "m": lines.distance_m,
                "ours": gain,
                "3GPP": lines.isotropic(),
                "hidden": hidden,
            }
            parts.append(pd.DataFrame(part)[counted])
        cells = pd.concat(parts, ignore_index=True)
        empty[city], cells = (cells["ours"] == 0).mean(), cells[cells["hidden"]]
        medians = 10 * np.log10(
            cells.groupby(pd.cut(cells["m"], BANDS_M))[["ours", "3GPP"]].median()
        )
        columns |= {f"{city}, `hybrid`": medians["ours"], f"{city}, 3GPP": medians["3GPP"]}
        apart[city] = (medians["ours"] - medians["3GPP"]).abs().max()
    heading("Out of sight")
    bands = [f"{low} to {high:,} m" for low, high in itertools.pairwise(BANDS_M)]
    levels = np.array(list(columns.values())).T
    text = table(
        ["dB", *columns],
        [[b, *(f"{v:.0f}" for v in row)] for b, row in zip(bands, levels, strict=True)],
    )
    target("Helsinki, most dB from the formula", apart["Helsinki"], most=6)
    target("share of cells without signal", max(empty.values()), most=0.01)
    return {"by_distance": text, "empty": f"{max(empty.values()):.1%}"}


def convergence() -> dict[str, str]:
    rows, moves = [], []
    for preset, (city, source) in itertools.product((None, "lte-macro"), CITIES.items()):
        job = open_job(source, Settings(preset=preset))
        plan, stage = planned(job).plan, job.task().configs.evaluate
        many = replace(stage, name="many", rays=20 * stage.rays)
        standard, *exact = (
            np.array(list(job.task().scorer.downlink(plan, each).headline.values()))
            for each in (stage, many, replace(many, spread=0))
        )
        moves.append(standard / np.array(exact) - 1)
        cells = (" / ".join(f"{move:+.1%}" for move in each) for each in moves[-1])
        rows.append([f"{city}, {f'`{preset}`' if preset else 'no preset'}", *cells])
    heading("Convergence")
    text = table(
        ["Mean / edge / shared rate", "Against 20 times the rays", "The same, not pooled"], rows
    )
    pooled, unpooled = np.abs(moves).max(axis=(0, 2))
    target("largest move against 20 times the rays", pooled, most=0.03)
    target("largest move against those not pooled", unpooled, most=0.05)
    return {"convergence": text}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drive-tests", type=Path, metavar="DIR", required=True)
    folder = parser.parse_args().drive_tests
    parts = drive_tests(folder) | by_distance() | calibration.main(folder) | convergence()
    text = Path(__file__).with_name("accuracy.md.in").read_text(encoding="utf-8")
    (ROOT / "docs/accuracy.md").write_text(text.format(**parts), encoding="utf-8")
    finish()


if __name__ == "__main__":
    main()
