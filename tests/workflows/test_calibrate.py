"""Drive tests simulated on other rays than the fit's, from formulas that are written out here."""

import json
import shutil
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

import geoiaspa
from geoiaspa import InputError
from geoiaspa.cli import app
from geoiaspa.outputs.contents import write_results
from tests import towns
from tests.outputs.page import Page

QUICK = {"quality": "draft", "propagation": "hybrid"}
MASTS = {"A": (50, 110), "B": (230, 50), "C": (170, 230)}
OWN_DB = {"A": 2, "B": 0, "C": -2}
WEIGHT, SLOPE_DB, OFFSET_DB, RSRP_DB = 0.6, -8, -6, 10 * np.log10(600)
TREES, TREES_DB = (50, 170), -10  # which shade A's users within 30 m


def write(path, xy, **columns):
    points = gpd.points_from_xy(*np.add(np.array(xy), (towns.X, towns.Y)).T, crs=towns.CRS).to_crs(
        4326
    )
    pd.DataFrame({"latitude": points.y, "longitude": points.x, **columns}).to_csv(path, index=False)
    return path


def cells(result):
    """(row, col, 2), in metres from the town's corner."""
    return np.dstack(np.meshgrid(result.rasters.x - towns.X, result.rasters.y - towns.Y))


def true_dbm(plain, number, xy):
    """By the general terms alone."""
    distance_m = np.hypot(np.linalg.norm(cells(plain) - xy, axis=2), 25 - 1.5)
    formula = 40 - (13.54 + 39.08 * np.log10(distance_m) + 20 * np.log10(1.8))
    level = formula + WEIGHT * (plain.site_map(number)[0] - formula)
    return level + SLOPE_DB * np.log10(distance_m / 300) + OFFSET_DB


def said(result, text):
    return [line for line in result.report.notes + result.report.warnings if text in line]


@pytest.fixture(scope="module", autouse=True)
def unwritten():
    """Maps and pictures take longer to write than to work out. ``test_the_command`` has them."""

    def write_report(result, folder):
        (folder / "report.json").write_text(result.report.model_dump_json())

    with mock.patch("geoiaspa.workflows.writing.write_results", write_report):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("drive")


@pytest.fixture(scope="module")
def sites(folder):
    return write(folder / "sites.csv", list(MASTS.values()), name=list(MASTS), height_m=25)


@pytest.fixture(scope="module")
def plain(city, sites, folder):
    return geoiaspa.evaluate(city, existing=sites, out=folder / "plain", seed=7, **QUICK)


@pytest.fixture(scope="module")
def truth(plain):
    maps = {n: true_dbm(plain, i, xy) + OWN_DB[n] for i, (n, xy) in enumerate(MASTS.items(), 1)}
    maps["A"] += TREES_DB * (np.linalg.norm(cells(plain) - TREES, axis=2) < 30)
    return maps


@pytest.fixture(scope="module")
def drive(plain, truth):
    rng, parts = np.random.default_rng(0), []
    for name, levels in truth.items():
        heard = np.isfinite(levels) & (rng.random(levels.shape) < 0.2) & (levels < -10)
        x, y = cells(plain)[heard].T
        rsrp = levels[heard] - RSRP_DB + rng.normal(0, 1.5, heard.sum())
        parts.append(pd.DataFrame({"x": x, "y": y, "site": name, "rsrp": rsrp}))
    return pd.concat(parts, ignore_index=True)


def calibrate(city, sites, drive, out, **options):
    points = gpd.points_from_xy(drive["x"] + towns.X, drive["y"] + towns.Y, crs=towns.CRS)
    layer = gpd.GeoDataFrame(drive.drop(columns=["x", "y"]), geometry=points)
    return geoiaspa.calibrate(city, existing=sites, measurements=layer, out=out, **QUICK | options)


@pytest.fixture(scope="module")
def fitted(city, sites, drive, folder):
    wait = drive.iloc[[100] * 3000].assign(rsrp=-60)  # at a traffic light, with a wrong level
    faults = pd.DataFrame(
        {"x": [20, 500, 9e4, 50], "y": [20, 50, 50, 50], "site": [*"AAAZ"], "rsrp": -80}
    )
    return calibrate(city, sites, pd.concat([drive, wait, faults]), folder / "fitted")


@pytest.fixture
def copy(fitted, tmp_path):
    """With its stored maps."""
    return shutil.copytree(fitted.folder, tmp_path / "out")


def test_known_terms_are_recovered(fitted):
    found = fitted.report.calibration
    assert found.weight == pytest.approx(WEIGHT, abs=0.05)
    assert found.slope_db == pytest.approx(SLOPE_DB, abs=2)
    assert found.offset_db == pytest.approx(OFFSET_DB, abs=1)
    assert {each.name: each.offset_db for each in found.sectors} == pytest.approx(OWN_DB, abs=0.7)
    assert found.score("calibrated").blocks_db < 3.5 < found.score("uncalibrated").blocks_db
    assert not said(fitted, "does not help")


def test_every_row_is_accounted_for(fitted, drive):
    found, places = fitted.report.calibration, fitted.measurements
    assert found.dropped == {
        "far from the scene": 1,
        "beyond the map, which --area sets": 1,
        "on a building's footprint": 1,
        "that name no row of --existing": 1,
    }
    assert (found.rows, found.places) == (len(drive) + 3004, len(drive))
    assert (len(places), places["samples"].sum()) == (len(drive), len(drive) + 3000)
    rmse_db = np.sqrt(np.mean((places["measured_db"] - places["predicted_db"]) ** 2))
    assert rmse_db == pytest.approx(found.score("calibrated").blocks_db)


def test_the_maps_follow_the_measurements(fitted, plain, truth):
    shaded = np.linalg.norm(cells(plain) - TREES, axis=2) < 20
    for number, name in enumerate(MASTS, 1):
        miss_db = fitted.site_map(number)[0] - truth[name]
        assert np.nanmedian(np.abs(miss_db)) < 1.2
        assert abs(np.nanmean(miss_db[shaded])) < abs(TREES_DB) / 3  # kriging smooths a small patch


def test_a_later_run_reuses_the_maps_and_gives_the_same_levels(city, sites, fitted, copy):
    options = {"existing": sites, "out": copy, **QUICK}
    again = geoiaspa.evaluate(city, calibration=copy, **options)
    assert again.report.maps_traced == 0
    assert again.rasters.equals(fitted.rasters)
    without = geoiaspa.evaluate(city, **options)
    assert (without.report.maps_traced, without.report.calibration) == (0, None)
    assert float((without.rasters.rss - fitted.rasters.rss).mean()) > 3


def test_calibration_deleted_by_no_later_run_in_its_folder(city, sites, fitted, copy):
    geoiaspa.evaluate(city, existing=sites, out=copy, **QUICK)
    name = "calibration.json"
    assert (copy / name).read_bytes() == (fitted.folder / name).read_bytes()


def test_new_masts_get_the_general_terms_and_robustness_needs_only_the_folder(
    city, sites, fitted, copy, tmp_path, monkeypatch
):
    file = shutil.move(copy / "calibration.json", tmp_path)
    options = {"existing": sites, "out": copy, "tx_height": 25, **QUICK}
    options |= {"candidates": write(tmp_path / "new.csv", [(290, 170)]), "sites": 1}
    before = geoiaspa.plan(city, refine=False, **options)
    plan = geoiaspa.plan(city, calibration=file, **options)
    miss_db = plan.site_map(1)[0] - true_dbm(before, 1, (290, 170))
    assert np.nanmax(np.abs(miss_db)) < 2.5
    assert plan.site_map(2) == pytest.approx(fitted.site_map(1), nan_ok=True)
    assert plan.report.leads[0].model == "calibrated"
    write_results(plan, tmp_path)
    assert "is calibrated to measurements of 3 masts" in Page(tmp_path / "report.html").text
    (tmp_path / "calibration.json").unlink()
    monkeypatch.setattr("geoiaspa.workflows.perturbations.perturbations", lambda *_: [])
    unchanged = geoiaspa.robustness(copy, draws=1).cases[0].plan
    assert unchanged["mean_rate_mbps"] == pytest.approx(plan.report.figures.mean_rate_mbps)


def test_coverage_is_surer_near_the_measurements(city, sites, drive, copy):
    result = calibrate(city, sites, drive[drive["y"] < 100], copy, min_rsrp=-75)
    chance, margin_db = result.rasters.coverage.values[0], result.rasters.rsrp.values[0] + 75
    error_db = np.where((chance > 0.02) & (chance < 0.98), margin_db / norm.ppf(chance), np.nan)
    y, found = cells(result)[..., 1], result.report.calibration
    assert found.error_db == found.score("calibrated").sites_db
    assert result.report.error_db == pytest.approx(found.error_db)
    assert np.nanmedian(error_db[y > 300]) == pytest.approx(found.error_db, rel=0.01)
    assert 1.3 < np.nanmedian(error_db[y < 100]) < 0.9 * found.error_db


def test_uncalibrated_levels_move_no_absolute_power(city, sites, drive, plain, copy):
    levels = drive["rsrp"] + drive["site"].map({"A": 70, "B": 0, "C": -35})
    result = calibrate(city, sites, drive.drop(columns="rsrp").assign(rss_db=levels), copy)
    assert result.report.calibration.slope_db == pytest.approx(SLOPE_DB, abs=2)
    moves_db = result.rasters.rss - plain.rasters.rss
    assert abs(np.nanmean(moves_db)) < 0.5 < np.nanstd(moves_db)


def test_without_ids_the_best_server_is_taken_and_a_useless_fit_says_so(city, sites, plain, copy):
    rsrp = plain.rasters.rsrp.values[0][::3, ::3]
    x, y = cells(plain)[::3, ::3][rsrp < -44].T
    noisy = rsrp[rsrp < -44] + np.random.default_rng(0).normal(0, 4, len(x))
    result = calibrate(city, sites, pd.DataFrame({"x": x, "y": y, "rsrp": noisy, "pci": 9}), copy)
    found = result.report.calibration
    assert (found.matched_by, found.masts) == ("best server", 3)
    assert found.weight > 0.85
    assert said(result, "names no row of --existing (it has '9')")
    assert said(result, "does not help here")


def test_a_calibration_from_elsewhere_is_flagged(city, sites, fitted, tmp_path):
    stored = json.loads((fitted.folder / "calibration.json").read_text())
    for each in (stored, *stored["sectors"]):
        each["latitude"] -= 1
    (tmp_path / "far.json").write_text(json.dumps(stored))
    options = {"calibration": tmp_path / "far.json", "frequency": "3.5GHz", **QUICK}
    result = geoiaspa.evaluate(city, existing=sites, out=tmp_path / "out", **options)
    assert said(result, "another band, 1800 MHz")
    assert said(result, "another place, 111 km")
    assert said(result, "own corrections to 0 of the 3")
    assert result.report.error_db > stored["error_db"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:500], "not JSON"),
        (lambda text: "[]", "not a calibration"),
        (lambda text: text.replace('"format_version": ', '"format_version": 9'), "newer"),
        (lambda text: text.replace('"weight": 0.', '"weight": 7.'), "weight: .* less than"),
        (lambda text: text.replace('"tilt_deg": 0.0', '"tilt_deg": NaN'), r"sectors\.0\.tilt_deg"),
        (lambda text: text.replace('s": [[', 's": [' + "[0,0,0,1]," * 1000 + "["), "at most 1000"),
    ],
)
def test_a_damaged_file_is_refused(city, fitted, tmp_path, spoil, message):
    (tmp_path / "bad.json").write_text(spoil((fitted.folder / "calibration.json").read_text()))
    with pytest.raises(InputError, match=message):
        geoiaspa.plan(city, calibration=tmp_path / "bad.json", dry_run=True)


def test_what_cannot_be_calibrated_stops_before_any_ray(city, sites, drive, tmp_path):
    out = tmp_path / "out"
    for table, options, message in [
        (drive[:20], {}, "at 20 place.*At least 30 places.* 5 blocks"),
        (drive.assign(x=drive["x"] + 5000), {}, "no measurement in the area"),
        (drive.assign(earfcn=6300), {}, "measured at 806 MHz.*--frequency"),
        (drive, {"propagation": "rays"}, "--propagation rays"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(city, sites, table, out, **options)
    with pytest.raises(InputError, match="--propagation rays"):
        geoiaspa.evaluate(city, existing=sites, calibration="any.json", propagation="rays")
    assert not out.exists()


def test_the_command(city, drive, copy, tmp_path, monkeypatch):
    monkeypatch.setattr("geoiaspa.workflows.writing.write_results", write_results)
    names = {"A": "<script>A", "B": "B", "C": "C"}
    sites = write(tmp_path / "s.csv", list(MASTS.values()), name=names.values(), height_m=25)
    log = write(tmp_path / "m.csv", drive[["x", "y"]], tx=drive["site"].map(names), v=drive["rsrp"])
    words = ["calibrate", city, "--existing", sites, "--measurements", log, "--out", copy]
    words += ["--level-column=v", "--level-kind=rsrp", "--measured-site-column=tx"]
    words += ["--propagation=hybrid"]  # as the folder's maps are
    done = CliRunner().invoke(app, [*map(str, words), "--quality=draft", "--json-progress"])
    assert (done.exit_code, json.loads(done.stdout.splitlines()[-1])["event"]) == (0, "done")

    report = json.loads((copy / "report.json").read_text())
    assert (report["command"], report["maps_traced"]) == ("calibrate", 0)
    layer = gpd.read_file(copy / "plan.gpkg", layer="measurements")
    assert sorted(layer["measured_db"]) == pytest.approx(sorted(drive["rsrp"]))
    held = layer["measured_db"].between(layer["low_db"], layer["high_db"]).mean()
    assert report["calibration"]["intervals"][1] == {"stated": 0.8, "held": pytest.approx(held)}
    styles = gpd.read_file(copy / "plan.gpkg", layer="layer_styles").set_index("f_table_name")
    assert "residual_db" in styles["styleQML"]["measurements"]

    page, rmse_db = Page(copy / "report.html"), np.sqrt(np.mean(layer["residual_db"] ** 2))
    assert f"typically off by {rmse_db:.1f} dB" in page.text
    assert f"for a new mast, expect {report['error_db']:.1f} dB" in page.text
    assert "not calibrated" not in page.text
    assert "Measured against predicted" in page.text
    assert "<script>A" in page.text and "script" not in page.tags


# Sectors


NAMES = ["A1", "A2", "A3", "C1", "C2", "C3"]
TRUE_DEG = [20, 130, 250, 50, 170, 290]


def sector_list(path, azimuths):
    xy = [MASTS[name[0]] for name in NAMES[: len(azimuths or "123")]]
    columns = {"azimuth": azimuths} if azimuths else {}
    return write(path, xy, name=NAMES[: len(xy)], pci=range(len(xy)), height_m=35, **columns)


def phone_log(city, azimuths, folder, **options):
    """The serving sector's PCI and RSRP."""
    sites = sector_list(folder / "true.csv", azimuths)
    options |= {"antenna": "sector", "propagation": "blended", "seed": 7, **QUICK}
    true = geoiaspa.evaluate(city, existing=sites, out=folder / "true", **options)
    rsrp, sector = (true.rasters[name].values[0][::2, ::2] for name in ("rsrp", "best_sector"))
    x, y = cells(true)[::2, ::2][rsrp < -35].T
    noisy = rsrp[rsrp < -35] + np.random.default_rng(0).normal(0, 2, len(x))
    return pd.DataFrame({"x": x, "y": y, "pci": sector[rsrp < -35] - 1, "rsrp": noisy})


def test_a_wrong_azimuth_and_swapped_sectors_are_named(city, tmp_path):
    log = phone_log(city, TRUE_DEG, tmp_path)
    listed = sector_list(tmp_path / "listed.csv", [130, 20, 250, 50, 170, 350])
    result = calibrate(city, listed, log, tmp_path / "out", antenna="sector")
    found = {each.name: each.fitted_azimuth_deg for each in result.report.calibration.sectors}
    wrong = {name: found[name] for name in found if found[name] is not None}
    assert wrong == pytest.approx({"A1": 20, "A2": 130, "C3": 290}, abs=10)
    assert len(said(result, "'A2' and 'A1' seem to be swapped")) == 1
    assert len(said(result, "contradict the azimuth")) == len(said(result, "azimuth of 'C3'")) == 1
    assert sorted(result.sectors["azimuth_deg"]) == [20, 50, 130, 170, 250, 350]


@pytest.fixture(scope="module")
def one_mast(city, tmp_path_factory):
    return phone_log(city, TRUE_DEG[:3], tmp_path_factory.mktemp("log"), frequency="800MHz")


def test_estimated_azimuths_serve_later_runs(city, one_mast, tmp_path):
    listed = sector_list(tmp_path / "listed.csv", None)
    options = {"antenna": "sector", "frequency": "800MHz", **QUICK}
    result = calibrate(city, listed, one_mast, tmp_path / "out", **options)
    assert list(result.sectors["azimuth_deg"]) == pytest.approx(TRUE_DEG[:3], abs=10)
    assert said(result, "Only one mast was measured")
    assert result.report.error_db >= 6.4

    options |= {"calibration": result.folder, "out": tmp_path / "later"}
    tuned = geoiaspa.tune(city, existing=listed, **options)
    assert said(tuned, "estimates replace assumed azimuths")
    assert said(tuned, "re-aimed sector loses its own corrections")
    assert tuned.rasters_before.rsrp.equals(result.rasters.rsrp)

    azimuths = list(result.sectors["azimuth_deg"] + [0, 0, 30])
    turned = geoiaspa.evaluate(city, existing=sector_list(listed, azimuths), **options)
    assert said(turned, "own corrections to 2 of the 3")
    assert said(turned, "'A3': the aim or antenna is not the one")


def test_a_mast_whose_sectors_have_no_names_is_turned_whole(city, one_mast, tmp_path):
    listed = write(tmp_path / "listed.csv", [MASTS["A"]], height_m=[35], frequency_mhz=[800])
    result = calibrate(city, listed, one_mast.drop(columns="pci"), tmp_path / "out", sectors=3)
    assert list(result.sectors["azimuth_deg"]) == pytest.approx(TRUE_DEG[:3], abs=15)
    assert said(result, "own corrections to 3 of the 3")
    # At the run's 1.8 GHz the formula alone would be 7 dB weaker.
    assert abs(result.report.calibration.offset_db) < 2.5


def test_without_sectors_each_row_is_still_fitted(city, one_mast, tmp_path):
    listed = sector_list(tmp_path / "listed.csv", None)
    result = calibrate(city, listed, one_mast, tmp_path / "out", frequency="800MHz")
    assert [each.name for each in result.report.calibration.sectors] == NAMES[:3]
    assert len(result.existing) == 1
    assert said(result, "give --antenna sector")
    at = {
        axis: one_mast[axis].to_xarray() + corner
        for axis, corner in zip("xy", (towns.X, towns.Y), strict=True)
    }
    assert np.median(np.abs(result.rasters.rsrp.sel(at).values[0] - one_mast["rsrp"])) < 2.5


@pytest.mark.parametrize(
    ("world", "least", "most"), [("fitted", 0.25, 0.4), ("physical", 0.25, 0.4), ("hybrid", 0.8, 1)]
)
def test_a_calibration_keeps_its_model_and_trusts_rays_that_are_borne_out(
    city, sites, tmp_path, world, least, most
):
    with geoiaspa.Scenario(city, existing=sites, quality="draft", seed=7) as scenario:
        true = scenario.evaluate(propagation=world)
    rng, parts = np.random.default_rng(0), []
    for number, name in enumerate(MASTS, 1):
        levels = true.site_map(number)[0] - RSRP_DB - 5
        heard = np.isfinite(levels) & (rng.random(levels.shape) < 0.2)
        x, y = cells(true)[heard].T
        parts.append(pd.DataFrame({"x": x, "y": y, "site": name, "rsrp": levels[heard]}))
    start = "fitted" if world == "fitted" else "physical"
    result = calibrate(city, sites, pd.concat(parts), tmp_path / "fit", propagation=start)
    found = result.report.calibration
    assert found.uncalibrated == start and least <= found.weight <= most
    assert found.score("calibrated").blocks_db < found.score("uncalibrated").blocks_db - 3
    again = geoiaspa.evaluate(
        city, existing=sites, out=tmp_path / "again", calibration=result.folder, quality="draft"
    )
    assert again.report.figures == result.report.figures
    if world == start:
        apart_db = again.rasters["rss"] - true.rasters["rss"]
        assert float(np.abs(apart_db + 5).mean()) < 0.5
