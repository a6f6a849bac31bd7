"""A GeoDataFrame in the place of a file."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geoiaspa.errors import InputError
from geoiaspa.settings import Settings
from tests.inputs.sites.vendor import msi
from tests.inputs.town import SQUARE


def test_every_layer_may_be_a_frame(town):
    sites = town.layer([(20, 20), (60, 20)], height_m=[11, 12], name=pd.Categorical(["a", "b"]))
    study = town.load(
        area=town.layer([shapely.box(0, 0, 400, 200)]).to_crs(4326),
        existing=sites.set_axis(["x", "x"])
        .rename_geometry("where")
        .assign(other=sites.geometry.values),
        reference=sites.geometry[:1],
        exclude=[town.layer([shapely.box(x, 0, x + 20, 40)]) for x in (90, 190)],
        demand=town.layer([(22, 22), (52, 22)], users=[3, 1]),
        candidates=town.layer([(100, 20), (200, 20), (300, 20)]),
        mandatory=town.layer([(350, 20)]),
        costs=town.layer([SQUARE], cost=[7]),
    )
    assert study.area.area == pytest.approx(80_000)
    assert study.existing[["name", "height_m"]].to_numpy().tolist() == [["a", 11], ["b", 12]]
    assert town.xy(study.reference).tolist() == [[20, 20]]
    assert town.xy(study.candidates).tolist() == [[300, 20], [350, 20]]
    assert study.candidates[["cost", "mandatory"]].to_numpy().tolist() == [[7, False], [7, True]]
    assert study.weights.max() == 0.75


def test_settings_keep_a_copy_and_store_a_mark(town):
    zone = town.layer([SQUARE])
    settings = Settings(exclude=zone).replace(existing=zone, sites=2)
    zone["geometry"] = None
    assert settings.exclude[0].table.area.tolist() == [160_000]
    stored = json.loads(json.dumps(settings.model_dump(mode="json")))
    assert (stored["existing"], stored["exclude"]) == ("<GeoDataFrame>", ["<GeoDataFrame>"])
    assert Settings(**stored).sites == 2
    with pytest.raises(InputError, match="Give it again"):
        town.load(existing=stored["existing"])


def test_frames_that_cannot_be_placed(town):
    sites = town.layer([(20, 20)])
    bare = sites.set_crs(None, allow_override=True)
    with pytest.raises(InputError, match=r"existing \(GeoDataFrame\) has no CRS.*--input-crs"):
        town.load(existing=bare)
    assert town.xy(town.load(existing=bare, input_crs=town.crs).existing).tolist() == [[20, 20]]
    with pytest.raises(InputError, match="has no geometry"):
        town.load(existing=pd.DataFrame({"x": [1]}))
    assert town.load(existing=sites[:0]).existing.empty


@pytest.mark.parametrize("sectors", [None, 3])
def test_a_results_sites_keep_height_and_power_alone(town, sectors):
    columns = {"name": ["a"], "height_m": 14.0, "z_m": 99.0, "power_dbm": 33.0, "on_roof": True}
    sites = town.layer([(20, 20)], **columns, site_id=1, load=1.0, gain=4.0)
    study = town.load(existing=sites, sectors=sectors)
    assert study.existing.iloc[0][list(columns)].tolist() == ["a", 14, 14, 33, False]
    # The list's patterns are fixed, while a new mast's follows its tilt.
    assert set(study.existing_sectors["pattern"]) == {study.antenna.at(0)}


def test_a_results_sectors_read_back(town):
    town.text("maker.msi", msi())
    listed = town.layer(
        [(20, 20)] * 3 + [(60, 20)],
        azimuth=[10, 130, 250, None],
        antenna=["maker", "sector", None, None],
        gain=[None, None, 18.5, None],
        beamwidth=[None, None, 33.3, None],
        etilt=[6, 3, 2, 1],
        height=[20, 22, 24, 12],
        power_dbm=[41, 42, 43, 44],
    )
    flags = {"sectors": 3, "antennas": town.folder}
    study = town.load(existing=listed, **flags)
    first = study.existing_sectors
    written = study.network.sectors
    assert isinstance(written, gpd.GeoDataFrame)
    again = town.load(existing=written, uniform_sites=True, **flags).existing_sectors
    assert list(again["pattern"]) == list(first["pattern"])
    numbers = ["mast", "azimuth_deg", "tilt_deg", "height_m", "power_dbm"]
    np.testing.assert_allclose(again[numbers], first[numbers])
