import shutil

import pytest

import geoiaspa
from tests import towns


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    return towns.save(towns.blocks(), tmp_path_factory.mktemp("city") / "town.gpkg")


@pytest.fixture(scope="session")
def planned(city, tmp_path_factory):
    """A finished plan of four sites. Tests must not change its folder."""
    return geoiaspa.plan(city, out=tmp_path_factory.mktemp("plan"), sites=4, **towns.QUICK)


@pytest.fixture
def warm(planned, tmp_path):
    """A copy of that folder, with its stored maps."""
    return shutil.copytree(planned.folder, tmp_path / "out")
