"""The search's levels and SINR against those that score the plan, with the real ray tracer."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa.metrics.sinr import serve, sinr
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache
from tests import towns
from tests.propagation.test_models import Hata

# The middle of the differences, and what half of them lie within, in dB. A model with a ray weight
# scores each antenna's own rays, which the search estimates from one isotropic map.
TOLERANCES_DB = {
    "fitted": (0.05, 0.15),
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
    """The search's state, and its and the scorer's (sector, user) SNR."""
    # Upstairs, traced rays arrive at a layer's height and the search's estimate at the floor's.
    options.setdefault("floors", model not in ("hybrid", "blended"))
    with (
        geoiaspa.Scenario(towns.blocks(), propagation=model, **OPTIONS | options) as scenario,
        scenario._job({}) as job,
    ):
        task = job.task()
        links = LinkCache(task, task.configs.refine, 2)
        links.fetch(task.standing)
        search = IncrementalSinr(links, task.standing)
        scored = task.scorer.received(task.standing, task.configs.refine).snr[:, links.pixels]
    return search, np.vstack([search.levels(mast)[1][0] for mast in task.standing]), scored


def assert_agree(ours, scored, bias_db, spread_db):
    for sector in 10 * np.log10(ours / scored.toarray()):
        assert abs(np.median(sector)) < bias_db
        assert np.median(np.abs(sector)) < spread_db


@pytest.mark.parametrize("model", TOLERANCES_DB, ids=lambda model: getattr(model, "name", model))
def test_levels_agree_for_sectors_at_different_heights(model):
    _, ours, scored = both_levels(model)
    assert_agree(ours, scored, *TOLERANCES_DB[model])


@pytest.mark.parametrize(("model", "like"), [("hybrid", "blended"), ("fitted", "fitted")])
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
    _, ours, scored = both_levels(model, calibration=fitted.write(tmp_path / "fit"))
    assert_agree(ours, scored, *TOLERANCES_DB[like])


def test_the_searchs_sinr_is_the_scorers_on_the_same_levels():
    search, ours, scored = both_levels()
    signal, interference, server = serve(type(scored)(ours), range(len(ours)))
    assert search.sinr()[0] == pytest.approx(sinr(signal, interference), rel=1e-4)
    assert np.array_equal(search.state.server[0] - 1, server)
