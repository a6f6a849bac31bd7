"""The models side by side, a user's own, and the store that they share."""

import shutil

import numpy as np
import pytest
import shapely
import xarray as xr

import geoiaspa
from geoiaspa.inputs.study import load_study
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID, RAYS
from geoiaspa.propagation.tr38901 import rma_path_loss_db, uma_path_loss_db, umi_path_loss_db
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.reading import RadioMaps
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import environment_of
from tests import towns

SITE = np.array([[towns.X + 50.0, towns.Y + 110.0, 20.0]])
MAST = towns.layer([shapely.Point(50, 110)])


class Hata:
    name = "hata"

    def path_gain_db(self, links):
        return -128.1 - 37.6 * np.log10(links.distance_m / 1000)


def traced(model, rays=30_000):
    settings = Settings(propagation="rays" if model == RAYS else "hybrid")
    study = load_study(towns.blocks(), settings, candidates=False)
    source = MapSource(environment_of(study, settings))
    maps = RadioMaps(source, TraceConfig("test", rays), SITE, [OrientedAntenna()]).under(model)
    x, y = (axis[study.receivers[0]] for axis in np.meshgrid(study.grid.x, study.grid.y))
    with np.errstate(divide="ignore"):
        return 10 * np.log10(maps.toarray()[0][study.receivers.ravel()]), x, y


def distance_m(x, y):
    return np.sqrt((x - SITE[0, 0]) ** 2 + (y - SITE[0, 1]) ** 2 + 18.5**2)


def nlos_db(x, y):
    return -(13.54 + 39.08 * np.log10(distance_m(x, y)) + 20 * np.log10(1.8))


def is_clear(x, y):
    lines = shapely.linestrings([[SITE[0, :2], end] for end in zip(x, y, strict=True)])
    return ~shapely.intersects(lines, towns.blocks().union_all().buffer(0.1))


def test_no_pixel_is_empty_however_few_the_rays():
    assert np.isfinite(traced(HYBRID, rays=100)[0]).all()
    assert np.isinf(traced(RAYS, rays=100)[0]).mean() > 0.5


def test_blended_is_four_parts_hybrid_and_six_parts_formula():
    hybrid, x, y = traced(HYBRID)
    assert traced(BLENDED)[0] == pytest.approx(0.4 * hybrid + 0.6 * nlos_db(x, y), abs=0.01)


def test_the_formulas_go_by_sight():
    levels, x, y = traced(FORMULAS)
    los_db = -uma_path_loss_db(distance_m(x, y), True, 20, 1.5, 1.8e9)
    assert levels[is_clear(x, y)] == pytest.approx(los_db[is_clear(x, y)], abs=0.01)
    shadowed = np.isclose(levels, nlos_db(x, y), atol=0.01)
    assert shadowed.mean() > 0.5
    assert (shadowed | np.isclose(levels, los_db, atol=0.01)).all()


def test_a_low_mast_gets_umi_and_open_country_rma():
    barn = towns.layer([shapely.box(0, 0, 10, 10)], height=[4.0])
    area = towns.layer([shapely.box(0, 0, 300, 300)])
    for city, formula in ((towns.blocks(), umi_path_loss_db), (barn, rma_path_loss_db)):
        study = load_study(city, Settings(area=area), candidates=False)
        source, mast = MapSource(environment_of(study, Settings())), SITE - [0, 0, 10]
        maps = RadioMaps(source, TraceConfig("test", 0), mast, [OrientedAntenna()]).under(FORMULAS)
        row, col = (np.abs(study.grid.y - towns.Y - 212.5).argmin(), 10)  # up the mast's street
        away_m = np.linalg.norm([study.grid.x[col], study.grid.y[row], 1.5] - mast)
        loss_db = -10 * np.log10(maps[0, row * study.grid.cols + col])
        assert loss_db == pytest.approx(formula(away_m, True, 10, 1.5, 1.8e9), abs=0.01)


def test_models_share_a_store_and_plain_rays_wait_beside_it(city, tmp_path):
    def run(model):
        options = {"evaluation_rays": 8000, "propagation": model}
        return geoiaspa.evaluate(city, existing=MAST, out=tmp_path, **options).report

    models = ("rays", "hybrid", "blended", "fitted", Hata())
    first = [run(model) for model in models]
    assert [report.maps_traced for report in first] == [2, 2, 0, 0, 0]
    assert len({report.figures.mean_rate_mbps for report in first}) == len(models)
    for model, before in zip(models, first, strict=True):
        report = run(model)
        assert (report.maps_traced, report.figures) == (0, before.figures)
    assert xr.open_zarr(tmp_path / "maps.zarr", group="evaluate").attrs["propagation"] == "hybrid"
    shutil.rmtree(tmp_path / "maps-rays.zarr")
    (tmp_path / "maps-hybrid.zarr").mkdir()
    (tmp_path / "maps-hybrid.zarr/thesis.txt").write_text("mine")
    with pytest.raises(geoiaspa.InputError, match="was not written by geoiaspa"):
        run("rays")
    assert (tmp_path / "maps-hybrid.zarr/thesis.txt").exists()


def test_an_own_model_gets_our_antennas_and_walls():
    options = {"sectors": 1, "tilt": 0, "indoors": True, "wall_loss": 7, "evaluation_rays": 1000}
    with geoiaspa.Scenario(towns.blocks(), existing=MAST, propagation=Hata(), **options) as town:
        result = town.evaluate()
    rss = result.rasters["rss"].sel(height=1.5)

    def expected_dbm(east, north):
        x, y = towns.X + east, towns.Y + north
        across = np.degrees(np.arctan2(east - 50, north - 110))
        down = np.degrees(np.arcsin(18.5 / distance_m(x, y)))
        gain_dbi = 17 - 12 * (across / 65) ** 2 - 12 * (down / 10) ** 2
        return 40 + gain_dbi - 128.1 - 37.6 * np.log10(distance_m(x, y) / 1000)

    def level_dbm(east, north):
        return float(rss.sel(x=towns.X + east, y=towns.Y + north))

    assert level_dbm(82.5, 237.5) == pytest.approx(expected_dbm(82.5, 237.5), abs=0.1)
    # Just inside the block that begins 243 m north.
    assert level_dbm(82.5, 247.5) == pytest.approx(expected_dbm(82.5, 247.5) - 7 - 1.25, abs=0.7)
    assert result.report.propagation == result.report.settings["propagation"] == "hata"


def test_links_tell_the_truth():
    class Spy:
        name = "spy"

        def __init__(self, part):
            self.part = part

        def path_gain_db(self, links):
            return self.part(links)

    with geoiaspa.Scenario(towns.blocks(), existing=MAST, evaluation_rays=8000) as town:

        def gain_db(model):
            rss = town.evaluate(propagation=model).rasters["rss"].sel(height=1.5)
            x, y = (axis[np.isfinite(rss)] for axis in np.meshgrid(rss.x, rss.y))
            return rss.values[np.isfinite(rss)] - 40, x, y

        hybrid, x, y = gain_db("hybrid")
        assert gain_db(Spy(lambda links: links.traced_gain_db))[0] == pytest.approx(
            hybrid, abs=0.01
        )
        assert gain_db(Spy(lambda links: -links.distance_m / 4))[0] == pytest.approx(
            -distance_m(x, y) / 4, abs=0.01
        )
        sizes = Spy(lambda links: -links.tx_height_m - links.rx_height_m - links.frequency_hz / 1e8)
        assert gain_db(sizes)[0] == pytest.approx(-39.5, abs=0.01)
        hidden = gain_db(Spy(lambda links: np.where(links.line_of_sight, -60, -90)))[0] < -75
        assert hidden.mean() > 0.5 and not hidden[is_clear(x, y)].any()
        loss_db = -50 - gain_db(Spy(lambda links: -50 - links.roof_loss_db))[0]
        assert loss_db[hidden].min() > 4.7 and loss_db[~hidden].max() < 4.8


def test_a_ten_line_model_plans_a_town(city, tmp_path):
    result = geoiaspa.plan(city, out=tmp_path, propagation=Hata(), sites=3, **towns.MACRO)
    plan, *others = (each.figures.shared_rate_mbps for each in result.report.comparisons)
    assert result.report.refinement == "kept" and plan > max(others)
    assert "hata" in (tmp_path / "report.html").read_text()
    with pytest.raises(geoiaspa.InputError, match="your own model 'hata'"):
        geoiaspa.Scenario.open(tmp_path)
    with geoiaspa.Scenario.open(tmp_path, propagation=Hata()) as again:
        assert dict(again.evaluate().report.figures) == pytest.approx(dict(result.report.figures))


@pytest.mark.parametrize(
    ("answer", "words"),
    [(np.nan, "NaN"), (120, "negative gain"), ([-80, -90], "for each of"), ("far", "for each of")],
)
def test_a_models_bad_answer_is_refused(answer, words):
    model = Hata()
    model.path_gain_db = lambda links: answer
    with (
        geoiaspa.Scenario(
            towns.blocks(), existing=MAST, propagation=model, quality="draft"
        ) as town,
        pytest.raises(geoiaspa.InputError, match=words),
    ):
        town.evaluate()


@pytest.mark.parametrize("model", [Hata, object()])
def test_what_is_no_model_is_refused(model):
    with pytest.raises(geoiaspa.InputError, match="path_gain_db"):
        Settings(propagation=model)
