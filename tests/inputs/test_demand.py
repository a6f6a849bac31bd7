import logging

import numpy as np
import pytest
import shapely

from geoiaspa.errors import InputError
from tests.inputs.town import HALL, HUT, TOWER, north_up

WEST, EAST = shapely.box(0, 0, 200, 400), shapely.box(200, 0, 400, 400)


def share(town, study, polygon):
    return study.weights[:, shapely.contains_xy(polygon, *town.centres(study))].sum()


def total(caplog):
    line = [message for message in caplog.messages if message.startswith("Demand:")][-1]
    return float(line.split()[1].replace(",", ""))


def test_uniform_demand_weighs_outdoor_cells_alike_and_heights_equally(town):
    study = town.load(rx_heights=(1.5, 10))
    for layer, solid in enumerate([TOWER | HALL | HUT, TOWER]):
        outdoors = ~shapely.contains_xy(solid, *town.centres(study))
        np.testing.assert_array_equal(study.receivers[layer], outdoors)
        np.testing.assert_allclose(study.weights[layer], outdoors / outdoors.sum() / 2)


def test_indoors_counts_every_cell(town):
    np.testing.assert_allclose(town.load(indoors=True).weights, 1 / 80**2)


def test_indoor_points_move_to_the_nearest_outdoor_cell(town):
    path = town.write("d.gpkg", [(292, 207), (22, 22), (900, 22)], users=[3, 1, 50])
    study = town.load(demand=path, rx_heights=(1.5, 10))
    x, y = town.centres(study)
    found = [
        (h, x[r, c], y[r, c], study.weights[h, r, c]) for h, r, c in np.argwhere(study.weights)
    ]
    assert found == [
        (0, 292.5, 202.5, 3 / 8),
        (0, 22.5, 22.5, 1 / 8),
        (1, 292.5, 207.5, 3 / 8),
        (1, 22.5, 22.5, 1 / 8),
    ]


def test_polygon_counts_are_shared_by_area(town, caplog):
    # Half of the second lies outside, and the third is smaller than a cell.
    shapes = [WEST, shapely.box(200, 0, 600, 400), shapely.box(301, 21, 302, 22)]
    study = town.load(demand=town.write("d.geojson", shapes, crs=4326, Einwohner=[600, 600, 100]))
    assert total(caplog) == pytest.approx(1000, rel=1e-4)
    assert share(town, study, WEST) == pytest.approx(0.6, rel=1e-4)
    assert study.weights.max() == pytest.approx(0.1, rel=0.01)
    assert not study.weights[~study.receivers].any()


@pytest.mark.parametrize(
    ("column", "kind", "expected"),
    [("pop_density", None, 2 / 3), ("pop", None, 1 / 2), ("pop", "density", 2 / 3)],
)
def test_densities_grow_with_the_polygon(town, column, kind, expected):
    path = town.write("d.gpkg", [WEST, shapely.box(200, 0, 400, 200)], **{column: [7, 7]})
    study = town.load(demand=path, demand_kind=kind)
    assert share(town, study, WEST) == pytest.approx(expected)


def test_the_column_is_asked_for_when_in_doubt(town):
    path = town.write("d.gpkg", [WEST, EAST], OBJECTID=[1, 2], day=[1, 3], night=[9, 1])
    with pytest.raises(InputError, match="--demand-column one of 'day', 'night'"):
        town.load(demand=path)
    assert share(town, town.load(demand=path, demand_column="night"), WEST) == pytest.approx(0.9)


@pytest.mark.parametrize("pixel_m", [1, 8, 100])
def test_raster_totals_are_kept_at_any_pixel_size(town, pixel_m, caplog):
    values = np.random.default_rng(0).uniform(0, 9, (400 // pixel_m,) * 2)
    values[: len(values) // 2] *= 3
    study = town.load(demand=town.raster("d.tif", values, pixel_m=pixel_m), indoors=True)
    assert total(caplog) == pytest.approx(values.sum(), rel=1e-3)
    north = values[: len(values) // 2].sum() / values.sum()
    assert share(town, study, shapely.box(0, 200, 400, 400)) == pytest.approx(north, rel=1e-3)


def test_a_raster_in_degrees_with_voids(town, caplog):
    lon, lat = town.lon_lat(250, 100)
    values = np.full((5, 5), -200.0)
    values[2, 2], values[2, 3] = 1000, -9999
    transform = north_up(lon - 0.0025, lat + 0.00125, 0.001, 0.0005)
    study = town.load(
        demand=town.raster("d.tif", values, transform=transform, crs=4326, nodata=-200)
    )
    assert total(caplog) == pytest.approx(1000, rel=0.002)
    centre = [(axis * study.weights[0]).sum() for axis in town.centres(study)]
    assert centre == pytest.approx([250, 100], abs=0.5)
    assert any(r.levelno == logging.WARNING and "no value" in r.message for r in caplog.records)


def test_a_raster_with_several_bands(town):
    path = town.raster("d.tif", [[[1, 1]], [[3, 1]]], pixel_m=200)
    with pytest.raises(InputError, match="--demand-column"):
        town.load(demand=path)
    assert share(town, town.load(demand=path, demand_column=2), WEST) == pytest.approx(0.75)


def test_demand_that_misses_the_area(town):
    raster = town.raster("d.tif", [[1]], transform=north_up(town.west + 9000, town.south, 9, 9))
    for path in (raster, town.write("d.gpkg", [(9000, 0)])):
        with pytest.raises(InputError, match="no demand inside the area"):
            town.load(demand=path)
