"""hybrid, blended and 3GPP's formulas side by side, and their stores."""

import shutil

import numpy as np
import pytest
import shapely
import xarray as xr

import geoiaspa
from geoiaspa.inputs.study import load_study
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment, TraceConfig
from geoiaspa.propagation.models import FORMULAS, HYBRID
from geoiaspa.radiomaps.received import remodel
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from tests import towns

SITE = np.array([[towns.X + 50.0, towns.Y + 110.0, 20.0]])
STAGE = TraceConfig("test", 30_000)


def traced(propagation, model=None, stage=STAGE):
    settings = Settings(propagation=propagation)
    study = load_study(towns.blocks(), settings, candidates=False)
    environment = Environment.of(study, settings)
    maps = MapSource(environment).maps(SITE, stage)
    if model:
        remodel(maps, SITE, [OrientedAntenna()], np.ones(1), environment, stage, model)
    x, y = (axis[study.receivers[0]] for axis in np.meshgrid(study.grid.x, study.grid.y))
    with np.errstate(divide="ignore"):
        return 10 * np.log10(maps.toarray()[0][study.receivers.ravel()]), x, y


def distance_m(x, y):
    return np.sqrt((x - SITE[0, 0]) ** 2 + (y - SITE[0, 1]) ** 2 + 18.5**2)


def out_of_sight_db(x, y):
    return -(13.54 + 39.08 * np.log10(distance_m(x, y)) + 20 * np.log10(1.8))


def test_no_cell_is_empty_however_few_the_rays():
    assert np.isfinite(traced("hybrid", stage=TraceConfig("test", 100))[0]).all()
    assert np.isinf(traced("rays", stage=TraceConfig("test", 100))[0]).mean() > 0.5


def test_blended_is_four_parts_hybrid_and_six_parts_formula():
    hybrid, x, y = traced("hybrid")
    assert traced("blended")[0] == pytest.approx(
        0.4 * hybrid + 0.6 * out_of_sight_db(x, y), abs=0.01
    )
    assert traced("blended", HYBRID)[0] == pytest.approx(hybrid, abs=0.02)


def test_the_formulas_go_by_sight():
    levels, x, y = traced("hybrid", FORMULAS)
    lines = shapely.linestrings([[SITE[0, :2], end] for end in zip(x, y, strict=True)])
    clear = ~shapely.intersects(lines, towns.blocks().union_all().buffer(0.1))
    in_sight_db = -(28 + 22 * np.log10(distance_m(x, y)) + 20 * np.log10(1.8))
    assert levels[clear] == pytest.approx(in_sight_db[clear], abs=0.01)
    shadowed = np.isclose(levels, out_of_sight_db(x, y), atol=0.01)
    assert shadowed.mean() > 0.5
    assert (shadowed | np.isclose(levels, in_sight_db, atol=0.01)).all()


def test_each_models_maps_wait_for_their_turn(city, tmp_path):
    def run(**options):
        site = towns.layer([shapely.Point(50, 110)])
        return geoiaspa.evaluate(city, existing=site, out=tmp_path, evaluation_rays=8000, **options)

    first = {model: run(propagation=model).report for model in ("rays", "blended", "hybrid")}
    for model, before in first.items():
        report = run(propagation=model).report
        assert (report.propagation, report.maps_traced) == (model, 0)
        assert report.figures == before.figures
        assert xr.open_zarr(tmp_path / "maps.zarr", group="evaluate").attrs["propagation"] == model
    shutil.rmtree(tmp_path / "maps-rays.zarr")
    (tmp_path / "maps-hybrid.zarr").mkdir()
    (tmp_path / "maps-hybrid.zarr/thesis.txt").write_text("mine")
    with pytest.raises(geoiaspa.InputError, match="was not written by geoiaspa"):
        run(propagation="rays")
    assert (tmp_path / "maps-hybrid.zarr/thesis.txt").exists()
