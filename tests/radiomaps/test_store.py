"""maps.zarr: what is reused, what never is, and what damage does."""

import errno
import json
import math
import shutil
import tracemalloc
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import geoiaspa
from geoiaspa import InputError
from geoiaspa.radiomaps import held_files
from geoiaspa.radiomaps.raytracing.scale import SCALES
from tests import towns


def traced(city, out, **options):
    """How many candidates a `maps` run has to trace."""
    totals = [0]

    def progress(stage, done, total):
        if stage == "screen":
            totals.append(total)

    geoiaspa.maps(city, out=out, progress=progress, **towns.QUICK | options)
    return totals[-1]


@pytest.fixture(scope="module")
def surveyed(city, planned, tmp_path_factory):
    """The plan's folder after `maps` has ray-traced every candidate."""
    out = shutil.copytree(planned.folder, tmp_path_factory.mktemp("maps") / "out")
    assert traced(city, out) == len(planned.study.candidates)
    return out


@pytest.fixture
def warm(surveyed, tmp_path):
    return shutil.copytree(surveyed, tmp_path / "out")


def gains(out):
    return xr.open_zarr(out / "maps.zarr")["path_gain"].values


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_a_georeferenced_stack(planned):
    stack = xr.open_zarr(planned.folder / "maps.zarr")["path_gain"].load()
    assert stack.dims == ("candidate", "height", "y", "x")
    assert len(stack) == len(planned.study.candidates)
    assert stack.rio.crs.to_epsg() == 32635
    assert stack.y[0] > stack.y[-1]
    peak = stack.isel(height=0).argmax(["y", "x"])
    apart = np.hypot(stack.x[peak["x"]] - stack.site_x, stack.y[peak["y"]] - stack.site_y)
    assert np.median(apart) < 25


def test_a_plan_neither_uses_nor_replaces_ray_traced_candidates(city, warm, planned, surveyed):
    assert "no rays" in xr.open_zarr(planned.folder / "maps.zarr").attrs["method"]
    again = geoiaspa.plan(city, out=warm, sites=4, **towns.QUICK)
    assert again.report.figures == planned.report.figures
    assert "4,000 of Sionna's rays" in xr.open_zarr(warm / "maps.zarr").attrs["method"]
    assert np.array_equal(gains(warm), gains(surveyed))


def test_the_same_plan_again_traces_nothing(city, planned, tmp_path):
    out = shutil.copytree(planned.folder, tmp_path / "out")
    again = geoiaspa.plan(city, out=out, sites=4, **towns.QUICK)
    assert (again.report.maps_traced, again.report.maps_reused) == (0, planned.report.maps_traced)
    assert again.report.figures == planned.report.figures


def test_only_new_candidates_are_traced(city, warm, planned):
    added = traced(city, warm, spacing=20)
    assert 0 < added == len(gains(warm)) - len(planned.study.candidates)
    assert traced(city, warm, power=30, bandwidth="20MHz") == 0  # neither changes a path gain


@pytest.mark.parametrize(
    "change", [{"frequency": "3.5GHz"}, {"depth": 2}, {"seed": 1}, {"rx_heights": 2}, {"range": 90}]
)
def test_other_settings_never_reuse_a_map(city, warm, planned, surveyed, change):
    assert traced(city, warm, **change) == len(planned.study.candidates)
    assert not np.array_equal(gains(warm), gains(surveyed))


def test_one_changed_building_never_reuses_a_map(warm, planned):
    buildings = towns.blocks()
    assert traced(buildings, warm) == 0
    buildings.loc[buildings["height"].idxmax(), "height"] += 1
    assert traced(buildings, warm) == len(planned.study.candidates)
    assert not (warm / "maps.zarr/evaluate").exists()


def test_a_stated_cell_gives_the_reports_maps_which_no_plan_replaces(city, tmp_path):
    options = towns.QUICK | {"propagation": "rays", "evaluation_rays": 20_000, "spacing": 100}

    def pixel_m(**cell):
        stack = xr.open_zarr(geoiaspa.maps(city, out=tmp_path, **options, **cell))
        return float(stack.x[1] - stack.x[0])

    assert [pixel_m(), pixel_m(cell=5)] == [20, 5]
    stack = xr.open_zarr(tmp_path / "maps.zarr").load()
    assert stack.attrs["stage"]["rays"] == 20_000 and stack.checksum.all()
    geoiaspa.plan(city, out=tmp_path, sites=1, refine=False, baselines=False, **options)
    assert xr.open_zarr(tmp_path / "maps.zarr").identical(stack)
    assert pixel_m() == 20


def test_the_memory_of_fine_maps_does_not_follow_their_number(city, tmp_path, monkeypatch):
    for kind, scale in SCALES.items():
        monkeypatch.setitem(SCALES, kind, replace(scale, batch_sites=2))

    def peak(spacing):
        options = {"propagation": "rays", "cell": 1, "evaluation_rays": 10_000, "spacing": spacing}
        tracemalloc.start()
        try:
            store = geoiaspa.maps(city, out=tmp_path / str(spacing), **options)
            return tracemalloc.get_traced_memory()[1], xr.open_zarr(store)["path_gain"].nbytes
        finally:
            tracemalloc.stop()

    geoiaspa.maps(city, out=tmp_path / "imports", propagation="rays", cell=10, spacing=150)
    (few, small), (many, large) = peak(100), peak(30)
    assert large > 5 * small and many - few < 0.2 * (large - small)


@pytest.mark.parametrize("refusals", [1, math.inf])
def test_a_file_that_another_program_holds_is_tried_again(city, tmp_path, monkeypatch, refusals):
    plain, tries = Path.replace, Counter()

    def held(draft, target):
        tries[target] += 1
        if "maps.zarr" in target.parts and tries[target] <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(draft), None, str(target))
        tries[target] = 0
        return plain(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(held_files, "_WAITS_S", (0, 0))
    if refusals == 1:
        assert traced(city, tmp_path) > 0 and traced(city, tmp_path) == 0
    else:
        with pytest.raises(geoiaspa.GeoiaspaError, match=r"zarr.json .*denied.*Close the program"):
            traced(city, tmp_path)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def scramble(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 64] = bytes(range(64))
    path.write_bytes(data)


@pytest.mark.parametrize(
    "harm", [truncate, scramble, lambda p: p.write_bytes(b""), lambda p: p.unlink()]
)
@pytest.mark.parametrize(
    "name", ["path_gain/c/0/0/0/0", "checksum/c/0", "x/c/0", "path_gain/zarr.json", "zarr.json"]
)
def test_a_damaged_or_missing_file_is_traced_again(city, warm, surveyed, name, harm):
    harm(warm / "maps.zarr" / name)
    assert traced(city, warm) > 0
    assert gains(warm) == pytest.approx(gains(surveyed), rel=1e-6, abs=0)
    assert traced(city, warm) == 0


def test_lost_evaluation_maps_are_never_read_as_zeros(city, warm, planned):
    shutil.rmtree(warm / "maps.zarr/evaluate/path_gain/c")
    again = geoiaspa.plan(city, out=warm, sites=4, **towns.QUICK)
    assert again.report.figures.mean_rate_mbps == pytest.approx(
        planned.report.figures.mean_rate_mbps
    )
    assert any("damaged or missing" in warning for warning in again.report.warnings)


def test_a_newer_or_foreign_store_is_left_alone(city, warm, tmp_path):
    metadata = warm / "maps.zarr/zarr.json"
    stored = json.loads(metadata.read_text())
    stored["attributes"]["geoiaspa_format"] += 1
    metadata.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="newer geoiaspa"):
        traced(city, warm)
    (tmp_path / "theirs/maps.zarr/x").mkdir(parents=True)
    with pytest.raises(InputError, match="not written by geoiaspa"):
        traced(city, tmp_path / "theirs")
    assert (tmp_path / "theirs/maps.zarr/x").exists()


@pytest.mark.parametrize(
    "name", ["zarr.json", "evaluate/zarr.json", "evaluate/x/c/0", "evaluate/path_gain/c/0/0/0/0"]
)
def test_a_passing_read_error_stops_the_run_and_deletes_nothing(
    city, warm, planned, monkeypatch, name
):
    def files():
        return {path for path in (warm / "maps.zarr").rglob("*") if path.is_file()}

    before, plain_open = files(), Path.open

    def failing(path, *arguments, **options):
        if path == warm / "maps.zarr" / name:
            raise OSError(errno.EIO, "Input/output error")
        return plain_open(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", failing)
        with pytest.raises(geoiaspa.GeoiaspaError, match=r"Input/output error.*maps are kept"):
            geoiaspa.plan(city, out=warm, sites=4, **towns.QUICK)
    assert files() >= before
    again = geoiaspa.evaluate(city, out=warm, existing=planned.sites, quality="draft")
    assert again.report.maps_traced == 0


def test_a_stack_that_does_not_open_is_set_aside_with_a_warning(city, warm, planned):
    (warm / "maps.zarr/evaluate/x/zarr.json").write_text("{")
    again = geoiaspa.evaluate(city, out=warm, existing=planned.sites, quality="draft")
    assert any("maps-damaged.zarr" in warning for warning in again.report.warnings)
    assert list((warm / "maps-damaged.zarr/evaluate-1/path_gain/c").iterdir())
