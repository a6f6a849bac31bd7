"""Fit the default model to four drive tests, and judge it on each when left out of the fit.

python benchmarks/accuracy.py --drive-tests DIR [--only fit,trees,convergence]

It prints the tables of docs/accuracy.md, and the constants for geoiaspa/propagation/fitted.py.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import HELSINKI, OUT, finish, heading, open_job, table, target
from drive_tests import OTHERS, RULE, TESTS, measured, misses_db
from scipy.optimize import least_squares

from geoiaspa.optimise.baselines import even_sites
from geoiaspa.propagation.fitted import FITTED, Fitted, Parts
from geoiaspa.propagation.models import HYBRID
from geoiaspa.propagation.physical import PHYSICAL, Mix, Physical
from geoiaspa.settings import Settings

STORE = OUT / "drive_tests"
# Where the fit starts, and what a term stays at if no test bears on it: the pattern as stated.
START = {
    "clutter_db": 10,
    "clutter_slope_db": 10,
    "weight": 0.5,
    "horizontal": 1,
    "vertical": 1,
    "deepest_db": 25,
}
# A phone reports only its serving sector, so it hides the places that lie far off or beside the
# beam. Such a test gets these terms of its own, which go into no model.
HIDDEN_FROM_PHONES = ("clutter_slope_db", "horizontal")


def gain_db(model: Fitted, rows: pd.DataFrame) -> np.ndarray:
    pattern_db = model.horizontal * rows["across_db"] + model.vertical * rows["down_db"]
    antenna_db = rows["peak_dbi"] + np.maximum(pattern_db, -min(model.deepest_db, 25))
    parts, mix = (kind(*(rows[name].to_numpy() for name in kind._fields)) for kind in (Parts, Mix))
    if isinstance(model, Physical):
        isotropic_db = model.mixed_gain_db(parts, mix)
    else:
        isotropic_db = model.gain_db(parts._replace(shadow_db=rows["fitted_shadow_db"].to_numpy()))
    return isotropic_db + (antenna_db + rows["trees_db"]).to_numpy()


def fit(tests: dict[str, pd.DataFrame], like: Fitted) -> Fitted:
    """Least squares in dB, with each test counting alike. A link budget sets the level too."""
    start = np.array([*START.values(), *(START[name] for name in HIDDEN_FROM_PHONES)], float)

    def model_of(values: np.ndarray) -> Fitted:
        return replace(like, **dict(zip(START, values.tolist(), strict=False)))

    def residuals(values: np.ndarray) -> np.ndarray:
        model, found = model_of(values), [0.01 * (values / start - 1)]
        own = dict(zip(HIDDEN_FROM_PHONES, values[len(START) :], strict=True))
        for name, rows in tests.items():
            shape = replace(model, **own) if TESTS[name].is_from_phones else model
            found.append(misses_db(gain_db(shape, rows), rows) / np.sqrt(len(rows)))
        return np.concatenate(found)

    def levels(clutter_db: np.ndarray) -> list[float]:
        budgeted = (rows for name, rows in tests.items() if TESTS[name].has_link_budget)
        model = model_of(np.append(clutter_db, values[1:]))
        return [bias_db(gain_db(model, rows), rows) for rows in budgeted]

    values = start.copy()
    values[-1], values[5] = 0.9, 24  # off the kinks
    for _ in range(3):  # the shape and the level in turn
        shape = least_squares(
            lambda rest: residuals(np.append(values[0], rest)),
            values[1:],
            diff_step=1e-3,
            ftol=1e-5,
        )
        values[1:] = shape.x
        values[0] = least_squares(levels, values[:1], diff_step=1e-3).x[0]
    return model_of(values)


def bias_db(predicted_db: np.ndarray, rows: pd.DataFrame) -> float:
    return float(np.mean(rows["level_db"] - predicted_db))


def rmse_db(predicted_db: np.ndarray, rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean(misses_db(predicted_db, rows) ** 2)))


def fitted(root: Path) -> None:
    tests = {name: measured(root, test, STORE) for name, test in TESTS.items()}
    models, released = (
        {name: fit({key: tests[key] for key in tests if key != name}, like) for name in tests}
        for like in (PHYSICAL, FITTED)
    )
    predictions = {
        "`physical`, left out": {name: gain_db(models[name], rows) for name, rows in tests.items()},
        "The same with no rays": {
            name: gain_db(models[name], rows.assign(shadow_db=rows["shadow_without_rays_db"]))
            for name, rows in tests.items()
        },
        "`physical` as shipped": {name: gain_db(PHYSICAL, rows) for name, rows in tests.items()},
        "`fitted`, left out": {name: gain_db(released[name], rows) for name, rows in tests.items()},
        "`fitted` as shipped": {name: gain_db(FITTED, rows) for name, rows in tests.items()},
    }
    for column in (RULE, *(model.name for model in OTHERS)):
        predictions[column] = {name: rows[column].to_numpy() for name, rows in tests.items()}
    errors = {
        label: np.array([rmse_db(each[name], rows) for name, rows in tests.items()])
        for label, each in predictions.items()
    }
    heading("Drive tests: the shape")
    lines = [[label, *(f"{e:.2f}" for e in (*each, each.mean()))] for label, each in errors.items()]
    table(["RMSE, dB", *tests, "Mean"], [*lines, ["Pixels", *map(len, tests.values()), ""]])

    heading("Drive tests: the level")
    budgeted = [name for name in tests if TESTS[name].has_link_budget]
    biases = {
        label: [bias_db(each[name], tests[name]) for name in budgeted]
        for label, each in predictions.items()
        if label not in (RULE, "rays")
    }
    table(
        ["Measured less predicted, dB", *budgeted],
        [[label, *(f"{bias:+.1f}" for bias in each)] for label, each in biases.items()],
    )

    heading("The terms")
    models["None"] = whole = fit(tests, FITTED)
    rows = [[name, *(f"{getattr(m, term):.2f}" for term in START)] for name, m in models.items()]
    table(["Left out", *START], rows)
    ours = errors["`physical`, left out"]
    for name, over_db in zip(tests, ours - errors["`fitted`, left out"], strict=True):
        target(f"{name}, dB over fitted", over_db, most=0.1)
    for name, over_db in zip(tests, ours - errors[RULE], strict=True):
        target(f"{name}, dB over the distance rule", over_db, most=0)
    target("mean, dB under the distance rule", errors[RULE].mean() - ours.mean(), least=0.5)
    target("mean, dB over blended", ours.mean() - errors["blended"].mean(), most=0)
    target("Salt Lake's level, dB off", abs(biases["`physical`, left out"][-1]), most=8)
    apart = max(abs(getattr(FITTED, term) / getattr(whole, term) - 1) for term in START)
    target("the shipped terms, as a share off this fit", apart, most=0.03)


def trees(root: Path) -> None:
    """On the part of POWDER whose trees were surveyed."""
    rows = measured(root, TESTS["POWDER"], STORE, trees=root / "powder/trees.gpkg")
    heading("Trees")
    found = []
    for label, part in (("All", rows), ("Those that trees weaken", rows[rows["trees_db"] < -0.01])):
        errors = (
            rmse_db(gain_db(PHYSICAL, each), part) for each in (part.assign(trees_db=0), part)
        )
        found.append([label, len(part), *(f"{each:.2f}" for each in errors)])
    table(["POWDER's pixels", "Count", "RMSE without trees, dB", "With"], found)


def convergence(_: Path) -> None:
    rows = []
    for model in (PHYSICAL, HYBRID):
        task = open_job(HELSINKI, Settings(preset="lte-macro", propagation=model.name)).task()
        masts, config = task.candidates.masts(even_sites(task, 14)), task.strategy.report
        ours, exact = (
            np.array(list(task.scorer.downlink(masts, each).headline.values()))
            for each in (config, replace(config, name="many", rays=10 * config.rays))
        )
        rows.append([f"`{model.name}`", *(f"{move:+.1%}" for move in ours / exact - 1)])
        target(f"{model.name}, largest move", np.abs(ours / exact - 1).max(), most=0.03)
    heading("Convergence")
    table(["Against ten times the rays", "Mean rate", "Edge rate", "Shared rate"], rows)


if __name__ == "__main__":
    parts = {"fit": fitted, "trees": trees, "convergence": convergence}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drive-tests", type=Path, metavar="DIR", required=True)
    parser.add_argument("--only", default=",".join(parts))
    arguments = parser.parse_args()
    for part in arguments.only.split(","):
        parts[part](arguments.drive_tests)
    finish()
