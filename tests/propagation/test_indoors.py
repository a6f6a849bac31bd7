"""Entry into buildings, against 3GPP's table and through the public API."""

import numpy as np
import pytest
import shapely

import geoiaspa
from geoiaspa.inputs.study import load_study
from geoiaspa.propagation.walls import penetration_paths, wall_loss_db
from geoiaspa.settings import Settings
from tests import towns

HALL = shapely.box(100, -100, 220, 100)


@pytest.mark.parametrize(
    ("ghz", "low", "high"),
    [(0.8, 10.4, 18.1), (2, 11.8, 22.4), (3.5, 12.7, 26.8), (28, 17.8, 37.9)],
)
def test_walls_cost_what_the_table_says(ghz, low, high):
    assert wall_loss_db("low", ghz * 1e9) == pytest.approx(low, abs=0.05)
    assert wall_loss_db("high", ghz * 1e9) == pytest.approx(high, abs=0.05)


def test_the_nearest_way_in_is_the_nearest_and_every_way_starts_outdoors():
    outdoors = np.random.default_rng(0).random((17, 23)) < 0.08
    cells = np.flatnonzero(~outdoors)
    sources, gains = penetration_paths(outdoors, cells, 4, 10)
    assert outdoors.ravel()[sources].all()
    apart = np.argwhere(~outdoors)[:, None] - np.argwhere(outdoors)
    depth_m = 4 * np.linalg.norm(apart, axis=2).min(axis=1) - 2
    assert -10 * np.log10(gains.max(axis=0)) == pytest.approx(10 + 0.5 * np.minimum(depth_m, 25))


def along_the_axis(tmp_path, **options):
    """RSS by metres east of a mast that faces the hall's west wall."""
    result = geoiaspa.evaluate(
        towns.layer([HALL], height=[15.0]),
        existing=towns.layer([shapely.Point(0, 2.5)]),
        area=towns.layer([shapely.box(-20, -140, 260, 140)]),
        out=tmp_path,
        **{"frequency": "2GHz", "evaluation_rays": 20_000, "depth": 0, "propagation": "hybrid"}
        | options,
    )
    rss = result.rasters["rss"].sel(y=towns.Y + 2.5)
    return lambda east, height=1.5: rss.sel(x=towns.X + np.array(east), height=height).values


@pytest.mark.parametrize(
    ("options", "wall_db"),
    [
        ({"indoor_share": "80%"}, 11.8),
        ({"indoors": True, "wall_loss": "high"}, 22.4),
        ({"indoor_share": 0.5, "wall_loss": "7dB"}, 7),
    ],
)
def test_a_room_gets_its_facades_power_less_the_wall_and_the_depth(tmp_path, options, wall_db):
    rss = along_the_axis(tmp_path, rx_heights="1.5,10,17", **options)
    depth_m = np.array([2.5, 12.5, 22.5, 32.5, 57.5])
    for height in (1.5, 10):
        expected = rss(97.5, height) - wall_db - 0.5 * np.minimum(depth_m, 25)
        assert rss(100 + depth_m, height) == pytest.approx(expected, abs=0.1)
    assert rss(112.5, 17) > rss(97.5, 17) - 2  # above the roof is outdoors


def test_plain_rays_still_pass_through_the_wall(tmp_path):
    rss = along_the_axis(
        tmp_path, indoors=True, propagation="rays", depth=2, evaluation_rays=400_000
    )
    assert 3 < rss(92.5) - rss(107.5) < 10  # 10 cm of concrete


def weights(**options):
    study = load_study(towns.blocks(), Settings(**options), candidates=False)
    return study.weights, study.indoors, study


@pytest.mark.parametrize("share", [0.3, 0.8, 1])
def test_the_share_holds_at_each_height_that_has_rooms(share):
    found, indoors, _ = weights(indoor_share=share, rx_heights="1.5,20,50")
    assert (found * indoors).sum(axis=(1, 2)) == pytest.approx([share / 3, share / 3, 0])
    assert found.sum(axis=(1, 2)) == pytest.approx([1 / 3] * 3)


def test_demand_in_a_building_stays_there_only_where_indoor_users_count():
    house = towns.layer([shapely.box(70, 70, 90, 90)], population=[50])
    found, indoors, study = weights(demand=house, indoor_share=0.8)
    x, y = np.meshgrid(study.grid.x, study.grid.y)
    assert found[0][shapely.contains_xy(house.geometry[0], x, y)].sum() == pytest.approx(1)
    assert weights(demand=house)[0][indoors].sum() == 0


def test_uneven_demand_is_scaled_to_the_share():
    halves = [shapely.box(0, 0, 150, 300), shapely.box(150, 0, 300, 300)]
    found, indoors, _ = weights(demand=towns.layer(halves, population=[900, 100]), indoor_share=0.8)
    assert found[indoors].sum() == pytest.approx(0.8)
