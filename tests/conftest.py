"""A working LLVM before any test imports Sionna, repeatable property tests, one finished plan."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import geoiaspa
from geoiaspa.cli.flags import as_flag
from geoiaspa.radiomaps.raytracing.device import LLVM_VARIABLE, find_device
from scene_builder.messages import spelled
from scene_builder.servers import SERVERS
from tests import publishers, towns

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


def pytest_configure():
    if llvm := find_device().llvm:
        os.environ[LLVM_VARIABLE] = str(llvm)


def fail_if_skipped(report):
    """With GEOIASPA_NO_SKIPS set, as in CI, a test fails where it would have skipped.

    Two reasons still hold, because no script can mend them: a checkout that has no folder of real
    files beside it, and a test of the CPU on a machine that traces on a GPU.
    """
    if os.environ.get("GEOIASPA_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        *_, reason = report.longrepr
        if not (("../shared" in reason and not SHARED.is_dir()) or "traces on a GPU" in reason):
            report.outcome, report.longrepr = "failed", f"{reason}, and GEOIASPA_NO_SKIPS is set"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_if_skipped((yield))


@pytest.fixture(scope="session", autouse=True)
def messages_name_flags():
    """Tests read messages as most users do. test_messages.py covers Python's own spelling."""
    with spelled(as_flag):
        yield


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    return towns.save(towns.blocks(), tmp_path_factory.mktemp("city") / "town.gpkg")


@pytest.fixture(scope="session")
def planned(city, tmp_path_factory):
    """A finished plan of four sites. Tests must not change its folder."""
    return geoiaspa.plan(city, out=tmp_path_factory.mktemp("plan"), sites=4, **towns.QUICK)


@pytest.fixture(scope="session")
def sectored(city, tmp_path_factory):
    """The same for three masts of `lte-macro`."""
    out = tmp_path_factory.mktemp("sectors")
    return geoiaspa.plan(city, out=out, sites=3, **towns.MACRO)


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    return publishers.publish(tmp_path_factory.mktemp("published"))


@pytest.fixture
def internet(published, tmp_path, monkeypatch):
    """Every address leads to one server on loopback, and the cache is empty."""
    server = publishers.Publishers(shutil.copytree(published, tmp_path / "served"))
    assert server.variables.keys() >= {each.variable for each in SERVERS}
    for name, value in (server.variables | {"XDG_CACHE_HOME": str(tmp_path / "cache")}).items():
        monkeypatch.setenv(name, value)
    yield server
    server.stop()


@pytest.fixture
def warm(planned, tmp_path):
    """A copy of that folder, with its stored maps."""
    return shutil.copytree(planned.folder, tmp_path / "out")
