"""Made-up levels, of which the true terms are known. No ray is traced."""

from dataclasses import replace

import numpy as np
import pytest

from geoiaspa.calibration import floors, scores
from geoiaspa.calibration.fit import fit
from geoiaspa.calibration.series import Series, apart_deg
from geoiaspa.calibration.serving import with_serving
from geoiaspa.calibration.terms import Rules
from geoiaspa.calibration.validation import Trial

WEIGHT, SLOPE_DB, OFFSET_DB = 0.7, -6, -4
ABSOLUTE, RELATIVE = Rules(absolute=True), Rules(absolute=False)


def simulated(mast, *, azimuth=None, listed=None, own_db=0, floor_db=-999, shadow_db=0, count=500):
    """Places within 500 m of a mast, with 2 dB of noise and shadows that reach about 50 m."""
    rng = np.random.default_rng(mast)
    xy = rng.uniform(-500, 500, (count, 2))
    decades = np.log10(np.hypot(np.hypot(*xy.T), 25) / 300)
    azimuths = np.array([0.0] if azimuth is None else [listed or 0, *range(0, 360, 5)], float)

    def formula_db(aim):
        off = (np.degrees(np.arctan2(*xy.T)) - aim + 180) % 360 - 180
        return -85 - 39 * decades - (azimuth is not None) * np.minimum(12 * (off / 65) ** 2, 25)

    detail_db = rng.normal(0, 8, count)
    waves = np.cos(xy @ rng.normal(0, 1 / 50, (2, 50)) + rng.uniform(0, 7, 50)).sum(axis=1) / 5
    signal_db = formula_db(azimuth or 0) + WEIGHT * detail_db + SLOPE_DB * decades + OFFSET_DB
    signal_db += own_db + shadow_db * waves + rng.normal(0, 2, count)
    level_db = 10 * np.log10(10 ** (signal_db / 10) + 10 ** (rng.normal(floor_db, 0.5, count) / 10))
    return Series(
        mast,
        azimuths,
        azimuth is None or listed is not None,
        xy,
        level_db,
        decades,
        np.array([formula_db(each) for each in azimuths]),
        np.tile(detail_db, (len(azimuths), 1)),
    )


def assert_recovered(terms):
    assert terms.weight == pytest.approx(WEIGHT, abs=0.04)
    assert terms.slope_db == pytest.approx(SLOPE_DB, abs=1)


def test_terms_are_recovered_in_spite_of_outliers():
    series = [simulated(mast, own_db=own_db) for mast, own_db in enumerate([-3, 0, 3])]
    for each in series:
        each.level_db[::20] += 40
    found = fit(series, ABSOLUTE)
    assert_recovered(found.terms)
    assert found.terms.offset_db == pytest.approx(OFFSET_DB, abs=0.6)  # least squares: 2 dB out
    assert [own.offset_db for own in found.terms.own] == pytest.approx([-3, 0, 3], abs=0.5)
    assert np.abs(found.fields[0].at(series[0].xy[::20])).max() < 3


def test_a_noise_floor_does_not_flatten_the_slope():
    series = [simulated(0, floor_db=-92), simulated(1, own_db=60, floor_db=-35), simulated(2)]
    terms = fit(series, RELATIVE).terms
    assert_recovered(terms)
    assert [own.floor_db for own in terms.own[:2]] == pytest.approx([-92, -35], abs=0.5)
    assert terms.own[2].floor_db < series[2].level_db.min() - 5


def test_levels_that_end_where_a_phone_changes_cell_have_no_floor():
    series = simulated(0, count=2000)
    served = series.take(series.level_db > -85)
    assert fit([served], Rules(True, floors.HIGHEST_RSRP_DBM)).terms.own[0].floor_db < -150


def test_a_wrong_azimuth_is_found_and_does_not_bend_the_terms():
    series = [simulated(0, azimuth=200), simulated(1, azimuth=90, listed=270)]
    series.append(simulated(2, azimuth=50, listed=40, shadow_db=4))
    found = fit(series, ABSOLUTE)
    assert_recovered(found.terms)
    best = [each.azimuths_deg[aim] for each, aim in zip(series, found.best_aims, strict=True)]
    assert best == [200, 90, 40]
    assert series[1].azimuths_deg[found.terms.own[1].aim] == 270


def test_kriging_helps_and_its_intervals_hold():
    series = [simulated(mast, shadow_db=6, count=900) for mast in range(2)]
    level_db = np.concatenate([each.level_db for each in series])
    trial = Trial(series, ABSOLUTE, 1, 0)
    blocks, sites = trial.blocks(), trial.sites()
    found = {each.method: each for each in scores.scores(level_db, blocks, sites, absolute=True)}
    assert 2 < found["calibrated"].blocks_db < 0.8 * found["general"].blocks_db
    assert found["calibrated"].sites_db == pytest.approx(np.hypot(6, 2), abs=1)
    for interval in scores.intervals(level_db, blocks):
        assert interval.held == pytest.approx(interval.stated, abs=0.1)


@pytest.mark.parametrize("rules", [ABSOLUTE, RELATIVE])
def test_no_held_out_place_reaches_the_fit(rules):
    def predictions(series):
        trial = Trial(series, rules, 1, 0)
        return trial.blocks().join(trial.sites().add_suffix("_left_out"))

    series = [simulated(0, azimuth=120, count=200), simulated(1, floor_db=-92, count=200)]
    before = predictions(series)
    held = (before["fold"] == 0).to_numpy()
    spoilt = [
        replace(each, level_db=np.where(own, -150 - each.level_db, each.level_db))
        for each, own in zip(series, np.split(held, 2), strict=True)
    ]
    moved = predictions(spoilt) != before
    on_blocks = [name for name in before if not name.endswith("_left_out")]
    assert not moved.loc[held, on_blocks].any(axis=None)
    assert moved.loc[~held, "calibrated"].all()

    # A left-out mast may learn from the others' places anywhere, but not from its own block.
    own = held & (np.arange(len(held)) < 200)
    assert not (predictions([spoilt[0], series[1]]) != before)[own].any(axis=None)

    xy = np.concatenate([each.xy for each in series])
    assert before.groupby([*(xy // 100).T])["fold"].nunique().max() == 1


@pytest.mark.parametrize("rules", [ABSOLUTE, RELATIVE])
def test_a_lone_place_and_levels_that_never_change_give_finite_predictions(rules):
    flat = replace(simulated(0, azimuth=0, count=120), level_db=np.full(120, -140.0))
    trial = Trial([flat, simulated(1, azimuth=0, count=1), simulated(2, count=8)], rules, 1, 0)
    assert np.isfinite(trial.blocks()).all(axis=None)
    assert np.isfinite(trial.sites()).all(axis=None)


def serving_only(listed, true=(30, 150, 270)):
    """A phone's log: each sector only where it points most nearly, under shadows of 10 dB."""
    found = []
    for azimuth, aim in zip(true, listed, strict=True):
        whole = simulated(1, azimuth=azimuth, listed=aim, shadow_db=10)
        bearings = np.degrees(np.arctan2(*whole.xy.T))
        nearest = apart_deg(bearings[:, None], np.array(true)).argmin(axis=1)
        found.append(whole.take(np.flatnonzero(nearest == true.index(azimuth))))
    return found


def aims_of(series):
    best = fit(series, RELATIVE).best_aims
    return [each.azimuths_deg[aim] for each, aim in zip(series, best, strict=True)]


@pytest.mark.parametrize("true", [(30, 150, 270), (20, 100, 230)])
def test_an_azimuth_is_estimated_from_where_the_sector_serves(true):
    assert aims_of(serving_only([None] * 3, true)) == pytest.approx(true, abs=25)


def test_no_turn_is_advised_towards_where_another_sector_serves():
    """These levels fit a sector that faces away, as those behind a mirror of a façade may."""
    series = serving_only([30, 150, 270])
    away = series[2].azimuths_deg.tolist().index(90)
    series[2] = replace(series[2], level_db=series[2].formula_db[away] + series[2].detail_db[0])
    alone = replace(series[2], mast=2)
    assert apart_deg(aims_of([*series[:2], alone])[2], 270) > 90
    assert apart_deg(aims_of(series)[2], 270) <= 75


def test_a_scanners_log_says_nothing_of_where_a_sector_serves():
    series = [simulated(1, azimuth=azimuth) for azimuth in (30, 150, 270)]
    assert [np.any(each.serving_cost) for each in with_serving(series)] == [False] * 3
