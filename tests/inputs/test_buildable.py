"""Which roofs and walls may carry an antenna."""

import numpy as np
import pytest
import shapely

from geoiaspa import InputError
from geoiaspa.inputs.study import load_study
from geoiaspa.network.clearance import steepest_tilts_deg
from geoiaspa.network.masts import Position
from geoiaspa.settings import Settings
from scene_builder import load_city
from tests import towns

ROOFS = {  # x, side, height and kind
    "office": (0, 30, 20, "office"),
    "hut": (100, 6, 20, "yes"),
    "church": (200, 30, 25, "church"),
    "glasshouse": (300, 30, 12, "glasshouse"),
    "bungalow": (400, 30, 4, "yes"),
    "sunk": (500, 20, 10, "yes"),
    "tower": (530, 30, 40, "yes"),
}
TOWN = towns.layer(
    [shapely.box(x, 0, x + side, side) for x, side, *_ in ROOFS.values()],
    ref=list(ROOFS),
    height=[each[2] for each in ROOFS.values()],
    building=[each[3] for each in ROOFS.values()],
)


def candidates(town=TOWN, preset="lte-macro", **options):
    return load_study(town, Settings(preset=preset, **options)).candidates


def test_only_the_edges_of_fit_roofs_are_candidates():
    found = candidates()
    assert set(found.sjoin(TOWN)["ref"]) == {"office", "tower"}
    assert found.distance(TOWN.boundary.union_all()).max() < 1.1
    assert set(candidates(any_roof=True).sjoin(TOWN)["ref"]) == set(ROOFS)


def test_a_town_with_no_fit_roof_says_what_to_do():
    with pytest.raises(InputError, match=r"could carry a mast.*--any-roof, --no-rooftops"):
        candidates(TOWN.iloc[1:4])


def test_small_cells_stand_beside_walls():
    away_m = candidates(preset="small-cell").distance(TOWN.union_all())
    assert len(away_m) > 20 and away_m.between(1.9, 3).all()


def test_own_candidates_on_unfit_roofs_are_kept_with_a_warning(caplog):
    own = towns.layer([shapely.Point(103, 3), shapely.Point(215, 15)], name=["A", "B"], height=30)
    assert list(candidates(candidates=own)["name"]) == ["A", "B"]
    assert "a small roof" in caplog.text and "a place of worship" in caplog.text


def test_looking_around_a_roof_changes_no_shape_that_threads_share():
    hall = load_city(towns.layer([shapely.box(0, 0, 90, 90)], height=[20]))
    antenna = Position(towns.X + 5, towns.Y + 45, 24)
    assert steepest_tilts_deg(hall, antenna, np.array([90.0]))[0] < 3
    assert not shapely.is_prepared(hall.buildings.geometry.to_numpy()).any()
