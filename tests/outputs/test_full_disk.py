"""A limit on file size makes writes fail part-way, as a full disk does."""

from contextlib import contextmanager

import numpy as np
import pytest

from geoiaspa.errors import StorageError
from geoiaspa.outputs.gis.geopackage import write_geopackage
from geoiaspa.outputs.gis.layers import result_layers
from geoiaspa.outputs.gis.rasters import write_rasters, write_site_maps
from geoiaspa.outputs.gis.site_files import _write_shapefile
from geoiaspa.outputs.legends import legends_for
from tests.outputs.handmade import make_result

resource = pytest.importorskip("resource")

WRITERS = {
    "plan.gpkg": lambda path, result: write_geopackage(path, result_layers(result), ["credit"]),
    "sites.shp": lambda path, result: _write_shapefile(path, result_layers(result)["sites"]),
    "site_maps.tif": lambda path, result: write_site_maps(path, result, legends_for(result)["rss"]),
    "rate.tif": lambda path, result: write_rasters(
        path.parent, result, {"rate": legends_for(result)["rate"]}
    ),
}


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL's own words on the failure
@pytest.mark.parametrize("name", WRITERS)
def test_short_file_is_an_error(tmp_path_factory, name):
    result = make_result()
    whole = tmp_path_factory.mktemp("whole")
    WRITERS[name](whole / name, result)
    size = max(path.stat().st_size for path in whole.iterdir())
    for limit in np.linspace(0, size - 2, 8, dtype=int):
        path = tmp_path_factory.mktemp("short") / name
        with pytest.raises(StorageError, match=name), files_of_at_most(int(limit)):
            WRITERS[name](path, result)
