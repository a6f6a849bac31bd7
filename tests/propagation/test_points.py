"""Users at any points, and sectors with two patterns, with the real ray tracer."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import load_study
from geoiaspa.metrics.demand import CoverageRequirement, UserAntenna
from geoiaspa.metrics.received import Scorer
from geoiaspa.network.masts import sectors_of
from geoiaspa.propagation.points import Points
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.memory import Memory
from geoiaspa.settings import Settings
from geoiaspa.workflows import setup
from tests import towns

CONFIG = TraceConfig("test", 20_000)
MASTS = towns.layer([shapely.Point(50, 110), shapely.Point(230, 170)], height=[35, 35])
BANDS = "lte:1800MHz:20MHz,lte:800MHz:10MHz"


def scored(city, **options):
    settings = Settings(**options)
    study = load_study(city, settings, candidates=False)
    source = MapSource(setup.environment_of(study, settings), store=Memory(1 << 28))
    model, demand = setup.model_of(settings), setup.demand_of(study, 0.1, settings)
    return study, Scorer(source, model, CONFIG, demand)


@cache
def town(**options):
    return scored(towns.blocks(), existing=MASTS, **{"preset": "lte-macro"} | options)


def at_points(study, scorer, x, y, height_m, **demand):
    points = Points.in_city(study.city, x, y, height_m)
    weights = np.full((1, len(points.x)), 1 / len(points.x))
    scorer = scorer.at(points, replace(scorer.demand, **{"weights": weights} | demand))
    return scorer.received(study.network.masts, CONFIG)


def decibels(snr):
    return 10 * np.log10(np.maximum(snr.toarray(), 1e-30))


@pytest.mark.parametrize(
    "options",
    [
        {"propagation": "physical"},
        {"propagation": "physical", "floors": False, "rx_heights": "1.5,20", "carriers": BANDS},
        {"propagation": "hybrid"},
        {"propagation": "blended", "floors": False, "indoor_share": 0, "carriers": BANDS},
        {"propagation": "rays", "floors": False, "indoor_share": 0},
    ],
)
def test_points_at_the_pixels_users_get_the_rasters_levels_and_figures(options):
    study, scorer = town(**options, traffic=50)
    used = np.flatnonzero(scorer.demand.weights)
    layer, cell = np.divmod(used, len(study.cells))
    heights_m = np.array(scorer.source.environment.rx_heights_m)[layer]
    if study.floors:
        heights_m = study.cells.picked(study.floors.heights_m).ravel()[used]
    masts, weights = study.network.masts, scorer.demand.weights.ravel()[None, used]
    ours = at_points(study, scorer, *study.cells.xy(cell).T, heights_m, weights=weights)
    theirs = scorer.received(masts, CONFIG)
    assert abs(decibels(ours.snr) - decibels(theirs.snr[:, used])).max() < 0.02
    for name in ("shared_rate_mbps", "covered_share", "carried_share"):
        expected = getattr(theirs.downlink(masts), name)
        assert getattr(ours.downlink(masts), name) == pytest.approx(expected, rel=0.01)


@cache
def hall(propagation):
    """A mast 20 m up, and a hall that is 15 m high from 100 to 220 m east of it, at 2 GHz."""
    return scored(
        towns.layer([shapely.box(100, -100, 220, 100)], height=[15.0]),
        existing=towns.layer([shapely.Point(0, 2.5)], height=[20]),
        area=towns.layer([shapely.box(-20, -140, 300, 140)]),
        **{"frequency": "2GHz", "depth": 0, "indoor_share": 0.5, "propagation": propagation},
    )


def beyond_free_space_db(east_m, height_m, propagation="hybrid"):
    """The loss to points on the hall's axis, beyond that of free space."""
    study, scorer = hall(propagation)
    received = at_points(study, scorer, towns.X + np.array(east_m), towns.Y + 2.5, height_m)
    distance_m = np.hypot(east_m, 20 - np.array(height_m))
    free_dbm = study.network.masts[0].power_dbm - 20 * np.log10(4 * np.pi * distance_m / 0.1499)
    return free_dbm - decibels(received.snr * scorer.demand.noise_w * 1e3)[0]


@pytest.mark.parametrize("propagation", ["hybrid", "physical"])
def test_a_dish_above_a_roof_has_a_clear_path_and_the_room_beneath_has_not(propagation):
    above, beneath = beyond_free_space_db([151, 151], [31, 1.5], propagation)
    assert above == pytest.approx(0, abs=0.1) and beneath > 20


def test_a_point_behind_the_hall_has_the_shadow_of_its_own_height_and_place():
    east_m, height_m = np.array([231, 233, 233]), np.array([1.5, 1.5, 3.5])  # all in one pixel
    over_the_edge_m = np.hypot(220, 5) + np.hypot(east_m - 220, 15 - height_m)
    detour_m = over_the_edge_m - np.hypot(east_m, 20 - height_m)
    expected = 10 * np.log10(3 + 40 * detour_m / 0.1499)
    assert beyond_free_space_db(east_m, height_m) == pytest.approx(expected, abs=0.1)


def test_a_room_pays_for_its_own_depth_and_a_step_outside_pays_nothing():
    east_m = np.array([99.7, 100.3, 104, 111, 114])
    spreading_db = 20 * np.log10(np.hypot(east_m, 18.5) / np.hypot(97.5, 18.5))  # from the façade
    expected = (east_m > 100) * (11.8 + 0.5 * (east_m - 100) - spreading_db)
    assert beyond_free_space_db(east_m, 1.5) == pytest.approx(expected, abs=0.1)


def test_points_have_their_own_needs_and_antennas():
    study, scorer = town(propagation="hybrid", traffic=50)
    place = [towns.X + 140] * 3, towns.Y + 140, 40
    antenna = UserAntenna(np.array([[0.0, 20, 20]]), np.array([[0.0, -5, -5]]))
    need = CoverageRequirement(np.array([[-np.inf, -np.inf, 0]]))
    received = at_points(study, scorer, *place, antenna=antenna, need=need, traffic_mbps=None)
    found = received.downlink(study.network.masts)
    assert found.signal[0, 1] / found.signal[0, 0] == pytest.approx(100)
    assert found.interference[0, 1] / found.interference[0, 0] == pytest.approx(10**-0.5)
    assert list(found.covered[0]) == [True, True, False]
    assert next(received.stepwise([study.network.masts])).figures == found.figures


def test_points_that_the_study_has_no_level_for_are_refused():
    study, scorer = town(propagation="rays", floors=False, indoor_share=0, traffic=50)
    with pytest.raises(InputError, match="only at the receivers' pixels"):
        at_points(study, scorer, towns.X + 140, towns.Y + 140, 40)
    with pytest.raises(InputError, match="inside buildings in which no user counts"):
        at_points(study, scorer, towns.X + 140, towns.Y + 140, 1.5)


@pytest.mark.parametrize("propagation", ["hybrid", "physical"])
def test_a_traced_sector_interferes_as_one_with_that_pattern_would_serve(propagation):
    study, scorer = town(propagation=propagation, traffic=50)
    first, second = study.network.masts
    wide = first.sectors[0].pattern.parametric("wide", 9, 120, 30)
    steered = first.with_sector(0, replace(first.sectors[0], interfering=wide))
    plain = first.with_sector(0, replace(first.sectors[0], pattern=wide))
    received = scorer.received([steered, second], CONFIG)
    assert received.snr.shape[0] == len(sectors_of([first, second])) + 1

    serving, interfering = (
        scorer.received([each, second], CONFIG).snr.toarray().astype(float)
        for each in (first, plain)
    )
    interfering[serving.argmax(axis=0), np.arange(serving.shape[1])] = 0
    for model in (None, replace(scorer.model, name="the same, read again")):
        (layer,) = received.downlink([steered, second], model).layers
        np.testing.assert_allclose(layer.signal, serving.max(axis=0), rtol=1e-3)
        np.testing.assert_allclose(layer.full_interference, interfering.sum(axis=0), rtol=1e-3)


def test_a_calibration_corrects_the_interfering_map_of_the_sector_that_it_measured():
    study, scorer = town(propagation="hybrid", traffic=50)
    mast = study.network.masts[0]
    measured = mast.sectors[0]
    wide = measured.pattern.parametric("wide", 9, 120, 30)
    masts = [mast.with_sector(0, replace(measured, interfering=wide))]

    class Doubling:
        def gain(self, fan, antenna):
            return 2 if antenna == measured.antenna else None

    received = scorer.received(masts, CONFIG)
    plain = received.downlink(masts)
    corrected = received.downlink(masts, replace(scorer.model, corrections=Doubling()))
    for kind in ("rows", "interfering_rows"):
        ours, theirs = (
            each.snr[getattr(each, kind)] @ each.weights[0] for each in (corrected, plain)
        )
        assert ours / theirs == pytest.approx([2, 1, 1], rel=1e-3)


def test_a_coarse_pixel_has_the_need_of_its_heaviest_user():
    study, scorer = town(propagation="physical", floors=False, rx_heights="1.5,20")
    weights = np.random.default_rng(0).random(scorer.demand.weights.shape)
    demand = replace(
        scorer.demand, weights=weights, need=CoverageRequirement(min_rate_mbps=weights)
    )
    coarse = replace(scorer, demand=demand).demand_at(replace(CONFIG, factor=4))
    on_grid = study.cells.on_grid(weights, 0)
    padded = np.pad(on_grid, [(0, 0), *((0, -side % 4) for side in study.grid.shape)])
    heaviest = padded.reshape(2, -1, 4, padded.shape[2] // 4, 4).max(axis=(2, 4))
    assert np.array_equal(coarse.need.min_rate_mbps, heaviest.reshape(coarse.weights.shape))
