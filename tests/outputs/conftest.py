import pytest
import shapely

import geoiaspa
from geoiaspa.outputs.contents import write_results
from tests import towns
from tests.outputs.handmade import CUSTOM_CRS, make_result

MARKUP = "</script><img src=x onerror=hit=1>"
MIN_RSRP = -82
STANDING = towns.layer([shapely.Point(50, 50)] * 3, site=MARKUP, azimuth=[10, 130, 250], height=35)
# The halves meet on a column of pixels' centres.
DISTRICTS = towns.layer(
    [
        *(shapely.box(-99, -99, 142.5, 999), shapely.box(142.5, -99, 999, 999)),
        *(shapely.box(-99, -99, 999, 999), shapely.box(9000, 0, 9100, 100)),
    ],
    ward=["Västra", "=1+1", "Town", "Abroad"],
    code=["007", "008", "009", "010"],
    covered_share=[0.1, 0.2, 0.3, 0.4],
)
ADDRESSES = towns.layer(
    [shapely.Point(x, y) for y in (21, 141, 261) for x in (11, 81, 142.6, 201, 261)],
    street=["Myllytie"] * 2 + [f"Äänekosken {MARKUP}"] + ["Myllytie"] * 12,
    house_number=range(1, 16),
    phone="555-0100",
)


@pytest.fixture(scope="session")
def handed(city, tmp_path_factory):
    """A real plan of one more mast, for addresses and with districts, whose file is then gone."""
    folder = tmp_path_factory.mktemp("handed")
    districts = towns.save(DISTRICTS, folder / "wards.gpkg")
    options = {"existing": STANDING, "demand": ADDRESSES, "districts": districts, "title": MARKUP}
    options |= {"min_rsrp": MIN_RSRP, "refine": False, "baselines": False, "evaluation_rays": 5000}
    result = geoiaspa.plan(city, out=folder / "out", sites=1, **towns.MACRO | options)
    districts.unlink()
    return result


def written(factory, result):
    folder = factory.mktemp("staging")
    write_results(result, folder)
    return result, folder


@pytest.fixture(scope="session", params=["EPSG:3067", CUSTOM_CRS], ids=["epsg", "custom"])
def plan(request, tmp_path_factory):
    return written(tmp_path_factory, make_result(request.param))


@pytest.fixture(scope="session")
def evaluation(tmp_path_factory):
    return written(tmp_path_factory, make_result(command="evaluate"))


@pytest.fixture(scope="session")
def tuning(tmp_path_factory):
    return written(tmp_path_factory, make_result(command="tune"))
