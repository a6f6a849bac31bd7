"""The default model in streets and on clear paths, and that no sweep finds a jump in it."""

from functools import cache

import numpy as np
import pytest
import shapely
from scipy.stats import norm

from geoiaspa import InputError, Scenario
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.outputs.report.checked import how_sure
from geoiaspa.propagation.air import air_loss_db
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.physical import PHYSICAL
from geoiaspa.propagation.points import Points
from geoiaspa.propagation.trees import woodland_loss_db
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.reading import RadioMaps
from tests import towns
from tests.propagation.test_points import scored

# Blocks of 60 m, 18 m high, around closed courtyards of 24 m. Streets 20 m wide run along each
# multiple of 80 m, and the mast stands in one of them, between two crossings.
CORNERS = [(80 * i + 10, 80 * j + 10) for i in range(-2, 3) for j in range(-2, 2)]
BLOCKS = [shapely.box(x, y, x + 60, y + 60) for x, y in CORNERS]
TOWN = towns.layer([b - b.buffer(-18) for b in BLOCKS], height=[18.0] * len(BLOCKS))
MAST = (-117.5, 2.5)
PLACES = {
    "street": [(x, y) for x in np.arange(-2.5, 80, 10) for y in (-2.5, 2.5)],
    "side street": [(x, y) for x in (-2.5, 2.5, 77.5) for y in (-47.5, -27.5, 27.5, 47.5)],
    "courtyard": [(x, y) for x in (-42.5, -37.5, 37.5, 42.5) for y in (-42.5, -37.5, 37.5, 42.5)],
}
RAYS, NO_RAYS = TraceConfig("test", 24_000, spread=0.007), TraceConfig("test", 0)


def friis_db(distance_m, hz):
    return 20 * np.log10(4 * np.pi * distance_m * hz / 299_792_458)


@cache
def town(hz, heights_m=(1.5,)):
    area = towns.layer([shapely.box(-160, -80, 100, 80)])
    return scored(TOWN, frequency=hz, area=area, rx_heights=heights_m)[1]


def excess_db(hz, mast_m, user_m=1.5, config=RAYS, layers_m=(1.5,)):
    """By kind of place, the median loss beyond free space at each of the users' heights."""
    scorer, mast = town(hz, layers_m), np.array([towns.X + MAST[0], towns.Y + MAST[1], mast_m])
    xy = np.vstack(list(PLACES.values())) + np.array([towns.X, towns.Y])
    x, y, z = (each.ravel() for each in np.broadcast_arrays(*xy.T, np.reshape(user_m, (-1, 1))))
    points = Points(x, y, z, np.zeros(len(x), bool))
    gain = RadioMaps(scorer.source, config, mast, [OrientedAntenna()], points=points)
    loss_db = -10 * np.log10(gain.under(PHYSICAL).toarray()[0])
    loss_db -= friis_db(np.linalg.norm(np.column_stack([x, y, z]) - mast, axis=1), hz)
    ends = np.cumsum([len(each) for each in PLACES.values()])[:-1]
    parts = np.split(loss_db.reshape(-1, len(xy)), ends, axis=1)
    return dict(zip(PLACES, (np.median(part, axis=1).squeeze() for part in parts), strict=True))


@pytest.mark.parametrize("hz", [3.5e9, 28e9])
def test_from_a_lamp_post_streets_guide_and_hidden_places_follow_p1411(hz):
    scorer, mast = town(hz), np.array([towns.X + MAST[0], towns.Y + MAST[1], 6])
    users = RAYS.users(scorer.source.environment)
    links = Fan(users, np.arange(len(users.points)), mast).links
    gain = RadioMaps(scorer.source, RAYS, mast, [OrientedAntenna()]).under(PHYSICAL).toarray()
    loss_db, distance_m = -10 * np.log10(gain[0, users.columns]), links.distance_m
    seen, hidden = (
        (distance_m > 100) & (distance_m < 200) & (links.line_of_sight == each)
        for each in (True, False)
    )
    street_db, hidden_db = (
        np.median((loss_db - friis_db(distance_m, hz))[each]) for each in (seen, hidden)
    )
    p1411_db = 40 * np.log10(distance_m) + 10.2 + 23.6 * np.log10(hz / 1e9)
    assert 0 < street_db < 10 and hidden_db > street_db + 18
    assert abs(np.median((loss_db - p1411_db)[hidden])) < 8


def test_a_courtyard_costs_more_than_a_corner_and_more_so_at_millimetre_waves():
    low, high = excess_db(3.5e9, 6), excess_db(28e9, 6)
    assert low["street"] + 8 < low["side street"] < low["courtyard"] - 5
    assert high["courtyard"] > low["courtyard"] + 3


@pytest.mark.parametrize(("hz", "mast_m"), [(3.5e9, 24), (3.5e9, 12), (28e9, 24)])
def test_a_user_10_m_up_on_a_clear_path_has_the_loss_of_free_space(hz, mast_m):
    assert excess_db(hz, mast_m, 10)["street"] == pytest.approx(0, abs=0.1)


def test_a_rooftop_mast_gives_the_street_what_fitted_does():
    mast = towns.layer([shapely.Point(20, 20)], height=[24])
    with Scenario(TOWN, existing=mast, evaluation_rays=5000) as scenario:
        ours, released = (scenario.evaluate(propagation=name) for name in ("physical", "fitted"))
    assert float(abs(ours.rasters["rss"] - released.rasters["rss"]).max()) < 0.05


def assert_smooth(levels_db, most_db):
    for place in PLACES:
        steps_db = np.diff(np.array([each[place] for each in levels_db]).ravel())
        assert abs(steps_db).max() < most_db, (place, steps_db.round(1))


@pytest.mark.parametrize("hz", [3.5e9, 28e9])
def test_raising_the_mast_makes_no_jump(hz):
    heights_m = np.arange(3, 26, 0.5)
    assert_smooth([excess_db(hz, each, config=NO_RAYS) for each in heights_m], 1)
    # Each height has rays of its own, and so their noise.
    assert_smooth([excess_db(hz, each) for each in np.arange(4, 18)], 3)


@pytest.mark.parametrize(("hz", "mast_m"), [(3.5e9, 6), (3.5e9, 24), (28e9, 6), (28e9, 24)])
def test_raising_the_user_makes_no_jump(hz, mast_m):
    def at(heights_m, config):
        return excess_db(hz, mast_m, heights_m, config, layers_m=(1.5, 4, 7, 10, 13))

    # Higher up, the roofs' own edges cast shadows that are as sharp as diffraction makes them.
    assert_smooth([at(np.arange(1, 14, 0.25), NO_RAYS)], 1)
    assert_smooth([at(np.arange(1, 14), RAYS)], 3)
    assert abs(np.diff(at(np.arange(1, 45, 0.25), RAYS)["street"])).max() < 1


@pytest.mark.parametrize("mast_m", [6, 24])
def test_raising_the_frequency_makes_no_jump(mast_m):
    bands_hz = np.geomspace(0.2e9, 51.2e9, 25)  # a third of an octave apart
    assert_smooth([excess_db(hz, mast_m, config=NO_RAYS) for hz in bands_hz], 3)


def test_air_and_trees_take_more_at_millimetre_waves():
    # ITU-R P.676 has 15 dB a kilometre at the oxygen band, and a tenth of a dB at 28 GHz.
    assert air_loss_db(1000, 60e9) == pytest.approx(15, rel=0.05)
    assert air_loss_db(1000, 28e9) == pytest.approx(0.1, abs=0.02)
    assert excess_db(60e9, 24, 10, NO_RAYS)["street"] == pytest.approx(15 * 0.156, abs=0.2)
    thin, deep = woodland_loss_db(np.array([0.1, 1e4]), 28e9, millimetre=True)
    assert (thin / 0.1, deep) == pytest.approx((1.7, 38), rel=0.01)


WOOD = towns.layer([shapely.box(-170, -170, 250, 170)], height=[30])


@pytest.mark.parametrize(
    ("mast_m", "options", "name", "error_db", "words"),
    [
        (24, {}, "rooftop", 8, "typically off by 8.0 dB for all users at street level"),
        (6, {}, "street", 9.3, "Only a standard stands behind the signal for all users of a mast"),
        (24, {"frequency": "28GHz"}, "millimetre", 9.3, "(an error of 9.3 dB is assumed)"),
        (24, {"frequency": "28GHz", "trees": WOOD}, "millimetre_trees", 19.5, "off by 19.5 dB"),
        (24, {"rx_heights": 40}, "clear", 5.9, "on a clear path"),
        (6, {"propagation": "fitted"}, "street", 13, "Nothing has checked the signal for all"),
        (6, {"propagation": "3gpp"}, "street", 18.3, "Only a standard"),
    ],
)
def test_a_run_says_what_was_checked_and_its_coverage_follows(
    mast_m, options, name, error_db, words
):
    mast = towns.layer([shapely.Point(MAST)], height=[mast_m])
    area = towns.layer([shapely.box(-100, -100, 100, 100)])
    options = options | {"evaluation_rays": 2000, "cell": 10, "min_rsrp": -90}
    with Scenario(TOWN, existing=mast, area=area, **options) as scenario:
        result = scenario.evaluate()
    (regime,) = result.report.regimes
    assert (regime.name, regime.error_db, regime.share) == (name, error_db, 1)
    assert words in how_sure(result.report)
    sure = norm.cdf((result.rasters["rsrp"] + 90) / error_db)
    np.testing.assert_allclose(result.rasters["coverage"], sure, atol=1e-3)


def test_each_user_has_the_regime_of_the_mast_that_serves():
    masts = towns.layer([shapely.Point(MAST), shapely.Point(160, 80)], height=[6, 30])
    with Scenario(TOWN, existing=masts, evaluation_rays=2000, cell=10) as scenario:
        result = scenario.evaluate()
        with pytest.raises(InputError, match="cannot go with"):
            scenario.evaluate(propagation="3gpp", calibration="calibration.json")
    servers = result.rasters["best_server"].to_numpy()
    low_share = np.mean(servers[np.isfinite(servers)] == result.existing["site_id"][0])
    shares = {each.name: each.share for each in result.report.regimes}
    assert shares == pytest.approx({"street": low_share, "rooftop": 1 - low_share})
    assert 8 < result.report.error_db < 9.3
