"""Calibration on two real drive tests, and the cost of a million rows.

python benchmarks/calibration.py --drive-tests DIR

DIR holds powder/ and dtu/, each with buildings.gpkg, sites.csv and measurements.csv. POWDER was
measured by the University of Utah's testbed (Zenodo 7259895), and DTU by Thrane, Zibar and
Christiansen (IEEE Access, 2020).
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import HELSINKI, OUT, finish, heading, table, target, timed
from pyproj import Transformer

import geoiaspa
from geoiaspa.records.report import CalibrationFigures

ROWS, MASTS = 1_000_000, 14


def calibrated(folder: Path, **options: object) -> CalibrationFigures:
    result = geoiaspa.calibrate(
        folder / "buildings.gpkg",
        existing=folder / "sites.csv",
        measurements=folder / "measurements.csv",
        out=OUT / f"calibration_{folder.name}",
        **options,
    )
    assert result.report.calibration is not None
    return result.report.calibration


def main(folder: Path) -> dict[str, str]:
    """Print the errors on both drive tests, and give them for docs/accuracy.md."""
    powder = {"height_column": "height", "dem": folder / "powder/terrain.tif", "range": 3000}
    found = {
        "POWDER": calibrated(folder / "powder", frequency="462.7MHz", **powder),
        "DTU": calibrated(folder / "dtu", frequency="811MHz", antenna="sector", default_height=12),
    }
    columns = {
        "POWDER, unseen blocks": {s.label: s.blocks_db for s in found["POWDER"].scores},
        "POWDER, left-out sites": {s.label: s.sites_db for s in found["POWDER"].scores},
        "DTU, unseen blocks": {s.label: s.blocks_db for s in found["DTU"].scores},
    }
    heading("Calibration")
    page = {}
    page["calibration"] = table(
        ["RMSE, dB", *columns],
        [
            [label, *(f"{each[label]:.2f}" if each.get(label) else "" for each in columns.values())]
            for label in columns["DTU, unseen blocks"]
        ],
    )
    print("POWDER's levels are uncalibrated, so each row has an offset a node. DTU has one mast.\n")
    for (name, fit), most_db in zip(found.items(), (5.5, 5.0), strict=True):
        held = 100 * next(each.held for each in fit.intervals if each.stated == 0.8)
        target(
            f"{name}, RMSE on unseen blocks, dB", fit.score("calibrated").blocks_db, most=most_db
        )
        target(f"{name}, places in the 80% interval, %", held, least=72)
        target(f"{name}, places in the 80% interval, %", held, most=88)
        page[f"held_{name.lower()}"] = f"{held:.0f}%"
    return page


def long_log(path: Path) -> Path:
    """A made-up G-NetTrack log of sectors in Helsinki. Returns the list of those."""
    options = {"preset": "lte-macro", "quality": "draft", "sites": MASTS, "baselines": False}
    plan = geoiaspa.plan(HELSINKI, out=OUT / "calibration_truth", refine=False, **options)
    rasters, rng = plan.rasters.isel(height=0), np.random.default_rng(0)
    is_street = np.isfinite(rasters["rsrp"].to_numpy()) & ~plan.study.indoors[0]
    row, col = rng.choice(np.argwhere(is_street), ROWS).T
    x, y = rng.uniform(-2.5, 2.5, (2, ROWS)) + np.array([rasters.x[col], rasters.y[row]])
    lon, lat = Transformer.from_crs(plan.report.crs, 4326, always_xy=True).transform(x, y)
    level_dbm = rasters["rsrp"].to_numpy()[row, col] - 15 + rng.normal(0, 4, ROWS)
    log = {"Timestamp": "2025.07.18_22.21.40", "Longitude": lon.round(6), "Latitude": lat.round(6)}
    log |= {"Operator": 24491, "NetworkTech": "4G", "Level": level_dbm.astype(int), "ARFCN": 1464}
    log |= {"PSC": rasters["best_sector"].to_numpy()[row, col].astype(int)}
    log |= dict.fromkeys(["LAC", "Qual", "SNR", "CQI", "LTERSSI", "Altitude", "TA", "Speed"], 10)
    pd.DataFrame(log).to_csv(path, sep="\t", index=False)
    sectors = plan.sectors[["name", "height_m", "azimuth_deg", "tilt_deg", "geometry"]]
    sectors.assign(pci=plan.sectors["sector_id"]).to_file(path.with_suffix(".gpkg"))
    return path.with_suffix(".gpkg")


def million() -> None:
    """The whole command, of which the time counts only for reading and fitting."""
    OUT.mkdir(exist_ok=True)
    log, out = OUT / "million.txt", OUT / "calibration_million"
    sites = long_log(log)
    flags = ["--existing", sites, "--measurements", log, "--preset", "lte-macro"]
    run = timed("calibrate", HELSINKI, out, *flags)
    seconds, fit = run.report["seconds"], run.report["calibration"]
    heading(f"A million rows: {fit['places']:,} places of {len(fit['sectors'])} sectors")
    stages = {"Read": "read", "Trace and bin": "measure", "Fit and test": "fit"}
    cells = [*(seconds[name] for name in stages.values()), run.seconds]
    table([*stages, "Whole command"], [[f"{each:.0f} s" for each in cells]])
    target("Seconds, tracing aside", seconds["read"] + seconds["fit"], most=60)
    target("Peak memory, GB", run.peak_gb, most=2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drive-tests", type=Path, metavar="DIR", help="without it, only the cost")
    if folder := parser.parse_args().drive_tests:
        main(folder)
    million()
    finish()
