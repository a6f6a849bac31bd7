"""Our batched maps against Sionna's public call on the written scene.xml."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from geoiaspa.inputs.study import load_study
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.pattern import SECTOR
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.raytracing.pooling import pool
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import environment_of, positions_of
from tests import towns


@pytest.fixture(scope="module")
def study():
    return load_study(towns.blocks(), Settings(cell=10, rx_heights="1.5,12"))


def source(study, **options):
    return MapSource(
        environment_of(
            study, Settings(cell=10, rx_heights="1.5,12", **{"propagation": "rays"} | options)
        )
    )


def macro_pattern(*, polarization, polarization_model="tr38901_2"):
    """17 dBi, 65° by 10°, in Sionna's own angles."""
    import drjit as dr
    import mitsuba as mi
    import sionna.rt as rt

    def field(theta, phi):
        across = dr.minimum(12 * dr.square(dr.rad2deg(phi) / 65), 25)
        down = dr.minimum(12 * dr.square((dr.rad2deg(theta) - 90) / 10), 20)
        return mi.Complex2f(dr.power(10, (17 - dr.minimum(across + down, 25)) / 20), 0)

    return rt.PolarizedAntennaPattern(
        v_pattern=field, polarization=polarization, polarization_model=polarization_model
    )


def plain_sionna(study, folder, position, height, scattering=0, max_depth=5, aim=None, **options):
    import sionna.rt as rt

    scene = rt.load_scene(str(study.city.write(folder)))
    scene.frequency = 1.8e9
    for material in scene.radio_materials.values():
        material.scattering_coefficient = scattering
    rt.register_antenna_pattern("macro", macro_pattern)
    pattern = "macro" if aim else "iso"
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization="V")
    origin = np.array([study.city.frame.origin_x, study.city.frame.origin_y, 0])
    turns = np.radians([90 - aim[0], aim[1], 0] if aim else [0, 0, 0]).tolist()
    scene.add(rt.Transmitter("site", position=(position - origin).tolist(), orientation=turns))
    west, south, east, north = study.grid.bounds
    found = rt.RadioMapSolver()(
        scene,
        center=(np.array([(west + east) / 2, (south + north) / 2, height]) - origin).tolist(),
        orientation=[0, 0, 0],
        size=[east - west, north - south],
        cell_size=[10, 10],
        samples_per_tx=2_000_000,
        max_depth=max_depth,
        diffuse_reflection=scattering > 0,
        **options,
    )
    return found.path_gain.numpy()[0, ::-1]  # Sionna's row 0 is the southern one


@pytest.mark.parametrize(
    ("aimed", "effects"),
    [(True, {}), (False, {}), (True, {"scattering": 0.4}), (True, {"diffraction": True})],
)
def test_maps_match_a_plain_call(study, tmp_path, aimed, effects):
    positions = positions_of(study.candidates)[[40, 77]]
    stage = TraceConfig("test", 10**6, aimed=aimed, diffraction="diffraction" in effects)
    maps = source(study, **effects).maps(positions, stage)
    ours = maps.toarray().reshape(2, *study.receivers.shape)[1]
    for layer, height in enumerate((1.5, 12)):
        theirs = plain_sionna(study, tmp_path, positions[1], height, **effects)
        outdoors = study.receivers[layer]
        assert not ours[layer][~outdoors].any()
        strong = outdoors & (theirs > 1e-9)
        assert strong.sum() > 100
        difference_db = 10 * np.log10(np.maximum(ours[layer][strong], 1e-15) / theirs[strong])
        assert abs(np.median(difference_db)) < 0.15
        assert np.median(np.abs(difference_db)) < 0.6
        assert ours[layer].sum() == pytest.approx(theirs[outdoors].sum(), rel=0.02)


def agree(ours, theirs, least_gain, cells=100):
    strong = (ours > 0) & (theirs > least_gain)
    assert strong.sum() > cells
    difference_db = 10 * np.log10(ours[strong] / theirs[strong])
    return abs(np.median(difference_db)) < 0.2 and np.median(np.abs(difference_db)) < 0.7


def test_hybrid_is_the_roof_path_and_sionnas_reflections_off_opaque_walls(study, tmp_path):
    position, maps = positions_of(study.candidates)[[77]], source(study, propagation="hybrid")
    whole, roofs = (
        maps.maps(position, TraceConfig("test", rays)).toarray().reshape(study.receivers.shape)[0]
        for rays in (10**6, 0)
    )
    bounced, both = (
        plain_sionna(study, tmp_path, position[0], 1.5, refraction=False, los=los)
        for los in (False, True)
    )
    assert agree(whole - roofs, bounced, 1e-9)
    assert (whole - roofs).sum() == pytest.approx(bounced[study.receivers[0]].sum(), rel=0.02)
    assert agree(whole, both * (both > 2 * bounced), 1e-9, cells=30)  # the direct ray counts once


def test_one_tracing_gives_each_sector_the_map_of_a_plain_call(study, tmp_path):
    position, aims = positions_of(study.candidates)[77], [(20, 4), (200, 12)]
    beams = [OrientedAntenna(SECTOR, *aim) for aim in aims]
    maps = source(study, propagation="hybrid")
    ours, roofs = (
        maps.maps(np.array([position] * 2), TraceConfig("test", rays), beams).toarray()
        for rays in (10**6, 0)
    )
    for aim, row in zip(aims, ours - roofs, strict=True):
        theirs = plain_sionna(study, tmp_path, position, 1.5, aim=aim, refraction=False, los=False)
        assert agree(row.reshape(study.receivers.shape)[0], theirs, 1e-10)


def test_diffraction_is_repeatable(study):
    position, stage = (
        positions_of(study.candidates)[[77]],
        TraceConfig("test", 50_000, diffraction=True),
    )
    first, *again = (source(study).maps(position, stage).toarray() for _ in range(3))
    assert all(each == pytest.approx(first, rel=1e-6, abs=0) for each in again)


def test_a_roofs_edge_is_not_counted_twice_but_a_corner_is_added():
    def shadow(wall, height, propagation, bend):
        area = towns.layer([shapely.box(60, -30, 90, 30)])
        settings = Settings(cell=10, depth=1, area=area, margin=2000, propagation=propagation)
        study = load_study(towns.layer([wall], height=[height]), settings, candidates=False)
        maps = MapSource(environment_of(study, settings))
        position = np.array([[towns.X, towns.Y, 40.0]])
        return maps.maps(position, TraceConfig("test", 300_000, diffraction=bend)).sum()

    long_wall = shapely.box(40, -1500, 50, 1500), 25.0
    over_the_roof = shadow(*long_wall, "hybrid", False)
    assert shadow(*long_wall, "rays", True) > 0.2 * over_the_roof  # Sionna does find that edge
    assert shadow(*long_wall, "hybrid", True) == pytest.approx(over_the_roof, rel=0.02)
    corner = shapely.Polygon([(40, -1500), (50, -1500), (50, 30)]), 100.0
    assert shadow(*corner, "hybrid", True) > 1.3 * shadow(*corner, "hybrid", False)


def test_diffraction_into_a_shadow_matches_a_plain_call(tmp_path):
    settings = Settings(cell=10, depth=1, propagation="rays")
    study = load_study(towns.blocks(across=2), settings)
    position = np.array([[towns.X - 20, towns.Y - 10, 20.0]])
    stage = TraceConfig("test", 2 * 10**6, diffraction=True)
    ours = MapSource(environment_of(study, settings)).maps(position, stage).toarray()
    unbent, theirs = (
        plain_sionna(study, tmp_path, position[0], 1.5, max_depth=1, diffraction=bend)
        for bend in (False, True)
    )
    shadow = study.receivers[0] & (unbent == 0) & (theirs > 0)
    assert shadow.sum() > 20
    assert np.median(ours.reshape(theirs.shape)[shadow] / theirs[shadow]) == pytest.approx(
        1, abs=0.1
    )


def test_a_map_does_not_depend_on_its_batch_but_does_on_seed_and_stage(study):
    positions, stage = positions_of(study.candidates)[:6], TraceConfig("test", 20_000, spread=0.05)
    maps = source(study)
    together = maps.maps(positions, stage).toarray()
    assert maps.maps(positions[[4, 1]], stage).toarray() == pytest.approx(
        together[[4, 1]], rel=1e-6, abs=0
    )
    for other in (replace(stage, seed=1), replace(stage, name="fresh")):
        fresh = maps.maps(positions, other).toarray()
        assert (fresh == together)[together > 0].mean() < 0.001


def test_later_batches_compile_nothing(study):
    import drjit as dr

    positions, maps = positions_of(study.candidates), source(study)
    kernels = set()
    with dr.scoped_set_flag(dr.JitFlag.KernelHistory, True):
        for count in range(2, 12):
            maps.maps(positions[count : 2 * count], TraceConfig("test", 1000))
            kernels |= {k["hash"] for k in dr.kernel_history() if k.get("operation_count", 0) > 999}
    assert len(kernels) == 1


def test_coarse_cells_hold_the_mean_of_their_outdoor_cells(study):
    position, stage = positions_of(study.candidates)[[50]], TraceConfig("test", 50_000)
    maps = source(study)
    fine = maps.maps(position, stage).toarray().reshape(study.receivers.shape)
    coarse = maps.maps(position, replace(stage, factor=4)).toarray()
    coarse = coarse.reshape(2, *study.grid.coarsened(4).shape)
    for layer, row, col in np.argwhere(coarse):
        block = np.s_[layer, 4 * row : 4 * row + 4, 4 * col : 4 * col + 4]
        expected = fine[block][study.receivers[block]].mean()
        assert coarse[layer, row, col] == pytest.approx(expected, rel=1e-5, abs=0)
    assert coarse.any()


def test_the_range_cuts_a_map_and_changes_nothing_within_it(study):
    position, stage = positions_of(study.candidates)[[3]], TraceConfig("test", 50_000)
    whole, cut = (source(study, range=r).maps(position, stage).toarray() for r in (1500, 120))
    near = np.hypot(study.grid.x - position[0, 0], study.grid.y[:, None] - position[0, 1]) <= 120
    near = np.tile(near.ravel(), 2)
    assert whole[0, ~near].any()
    assert cut[0] == pytest.approx(whole[0] * near, rel=1e-6, abs=0)


def test_running_out_of_device_memory_halves_the_batch(study, monkeypatch):
    positions, stage = positions_of(study.candidates)[:12], TraceConfig("test", 5000)
    maps = source(study)
    expected = maps.maps(positions, stage).toarray()
    solver, sizes = maps.backend.tracer._solver, []
    shoot = solver.shoot

    def small_device(tally, local, *rest):
        sizes.append(len(local))
        if len(local) > 3:
            raise RuntimeError("jit_malloc(): out of memory! Could not allocate 1 bytes")
        shoot(tally, local, *rest)

    monkeypatch.setattr(solver, "shoot", small_device)
    assert maps.maps(positions, stage).toarray() == pytest.approx(expected, rel=1e-6, abs=0)
    assert sizes == [12, 6, 3, 3, 3, 3]


def test_pooling_conserves_power_and_never_enters_a_courtyard():
    outdoors = np.ones((30, 30))
    outdoors[10:17, 10:17] = 0
    outdoors[11:16, 11:16] = 1
    gain = np.zeros((30, 30))
    gain[9, 13] = 1
    pool(gain, outdoors, np.full((30, 30), 800.0), 5, spread=0.02)
    assert gain.sum() == pytest.approx(1)
    assert gain.min() == 0 < gain[9, 11] < gain[9, 13] < 0.3
    assert not gain[10:17, 10:17].any()
