"""The search's levels and loads against those that score the plan, with the real ray tracer."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.state import State, goal_for
from tests import towns
from tests.propagation.test_models import Hata

# The middle of the differences, and what half of them lie within, in dB. A model with a ray weight
# scores each antenna's own rays, which the search estimates from one isotropic map.
TOLERANCES_DB = {
    "physical": (0.05, 0.15),
    "3gpp": (0.05, 0.15),
    "hybrid": (1, 2),
    "blended": (0.4, 0.8),
    Hata(): (0.05, 0.15),
}
SECTORS = towns.layer(
    [shapely.Point(50, 110)] * 3 + [shapely.Point(230, 170)],
    site=["A"] * 3 + ["B"],
    name=["A1", "A2", "A3", "B1"],
    azimuth=[20, 100, 200, 270],
    tilt=[4, 2, 6, 8],
    height=[45, 8, 24, 30],
)
OPTIONS = {"preset": "lte-macro", "existing": SECTORS}


def both_levels(model="hybrid", **options):
    """The search's and the scorer's (sector, user) SNR."""
    # Upstairs, traced rays arrive at a layer's height and the search's estimate at the floor's.
    options.setdefault("floors", model not in ("hybrid", "blended"))
    with (
        geoiaspa.Scenario(towns.blocks(), propagation=model, **OPTIONS | options) as scenario,
        scenario._job({}) as job,
    ):
        task = job.task()
        links = LinkCache(task, 2, task.strategy.contenders)
        search = State(links, task.standing)
        scored = task.scorer.received(task.standing, links.config).snr[:, links.pixels]
    return np.vstack([search.levels(mast)[1][0, 0] for mast in task.standing]), scored


def assert_agree(ours, scored, bias_db, spread_db):
    for sector in 10 * np.log10(ours / scored.toarray()):
        assert abs(np.median(sector)) < bias_db
        assert np.median(np.abs(sector)) < spread_db


@pytest.mark.parametrize("model", TOLERANCES_DB, ids=lambda model: getattr(model, "name", model))
def test_levels_agree_for_sectors_at_different_heights(model):
    ours, scored = both_levels(model)
    assert_agree(ours, scored, *TOLERANCES_DB[model])


@pytest.mark.parametrize(("model", "like"), [("hybrid", "blended"), ("physical", "physical")])
def test_levels_agree_under_a_calibration_with_a_sectors_own_corrections(tmp_path, model, like):
    with geoiaspa.Scenario(towns.blocks(), quality="draft", **OPTIONS) as scenario:
        logs = []
        for row, name in enumerate(SECTORS["name"]):
            alone = scenario.evaluate(existing=SECTORS.iloc[[row]], propagation="blended")
            levels = alone.rasters["rsrp"].where(~alone.study.indoors[0]).to_dataframe().dropna()
            levels = levels.reset_index().iloc[::5]
            shadow_db = 6 * np.sin(levels["x"] / 30) + [9, -9, 0, 0][row]
            logs.append(levels[["x", "y"]].assign(site=name, rsrp_dbm=levels["rsrp"] + shadow_db))
        pd.concat(logs).to_csv(tmp_path / "drive.csv", index=False)
        fitted = scenario.calibrate(measurements=tmp_path / "drive.csv", propagation=model)
    assert np.ptp([sector.offset_db for sector in fitted.report.calibration.sectors]) > 9
    ours, scored = both_levels(model, calibration=fitted.write(tmp_path / "fit"))
    assert_agree(ours, scored, *TOLERANCES_DB[like])


@pytest.mark.parametrize("carriers", [None, "lte:800MHz:10MHz,lte:1800MHz:20MHz"])
def test_the_searchs_loads_follow_the_scorers_under_real_traffic(carriers):
    places = [shapely.Point(x, y) for x, y in ((50, 50), (230, 50), (110, 230), (230, 230))]
    listed = towns.layer(places * 3, azimuth=np.repeat([20, 140, 260], 4), tilt=8, height=35)
    crowd = towns.layer([shapely.box(180, 0, 280, 100), shapely.box(0, 0, 280, 280)], users=[1, 2])
    options = towns.MACRO | {"existing": listed, "demand": crowd, "carriers": carriers}
    with geoiaspa.Scenario(towns.blocks(), **options) as scenario:
        capacity_mbps = scenario.evaluate(traffic=1).report.figures.capacity_mbps
        for share in (0.5, 1, 2):  # from light traffic to an overload
            with scenario._job({"traffic": share * capacity_mbps}) as job:
                task = job.task()
                state = State(LinkCache(task, 4), task.standing)
                goal = goal_for(task.criterion, [state])
                ours = np.concatenate([state.utilisations(slot, goal) for slot in range(4)])
                scored = job.scorer.downlink(task.standing, job.strategy.report).busy.utilisation
            print(
                carriers,
                share,
                ours.max(),
                scored.max(),
                np.abs(ours - scored).mean() / scored.mean(),
            )
            assert ours.max() == pytest.approx(scored.max(), rel=0.1)
            assert np.abs(ours - scored).mean() < 0.15 * scored.mean()
