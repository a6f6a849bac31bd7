"""The roof kernel against a naive profile, ITU-R P.526 and plain geometry."""

import itertools

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin
from scipy.special import fresnel

from geoiaspa.propagation.roofs import Roofs
from scene_builder import load_city
from scene_builder.skyline import Skyline, skyline
from tests import towns

WAVELENGTH_M = 299_792_458 / 1.8e9


class Scene:
    """Takes metres from the town's corner, and heights above the ground."""

    def __init__(self, city, wavelength_m=WAVELENGTH_M, corner=(towns.X, towns.Y)):
        self.city, self.corner = city, np.array(corner)
        self.roofs, self.wavelength_m = Roofs(skyline(city), wavelength_m), wavelength_m

    def local(self, points):
        points = np.array(points, float).reshape(-1, 3)
        x, y = (points[:, :2] + self.corner).T
        frame = self.city.frame
        z = points[:, 2] + self.city.ground_z(x, y)
        return np.column_stack([x - frame.origin_x, y - frame.origin_y, z])

    def paths(self, antenna, points):
        return self.roofs.paths(self.local(antenna)[0], self.local(points))

    def loss_db(self, antenna, points):
        distance = np.linalg.norm(self.local(points) - self.local(antenna), axis=1)
        free = (self.wavelength_m / (4 * np.pi * distance)) ** 2
        return 10 * np.log10(free / self.paths(antenna, points).gain)


def naive_loss_db(city, start, end):
    """Sample the surface every 5 cm, and wrap a string over the samples."""
    flat = np.hypot(*(end - start)[:2])
    along = np.linspace(0, 1, int(flat / 0.05))
    x, y, _ = (start + along[:, None] * (end - start)).T
    x, y = x + city.frame.origin_x, y + city.frame.origin_y
    r, z = along * flat, np.fmax(city.roof_z(x, y), city.ground_z(x, y))
    z[0], z[-1] = start[2], end[2]
    corners = [0]
    while corners[-1] < len(r) - 1:
        at = corners[-1]
        slopes = (z[at + 1 :] - z[at]) / (r[at + 1 :] - r[at])
        corners.append(len(r) - 1 - slopes[::-1].argmax())
    steps = np.hypot(np.diff(r[corners]), np.diff(z[corners]))
    if len(steps) == 1:
        return None
    extra, between = steps.sum() - np.linalg.norm(end - start), steps[1:-1].sum()
    ratio = (5 * WAVELENGTH_M / max(between, 1e-9)) ** 2
    return 10 * np.log10(3 + 40 * (1 + ratio) / (1 / 3 + ratio) * extra / WAVELENGTH_M)


def knife_edge_db(edge_m, before_m, after_m, wavelength_m):
    """ITU-R P.526, section 4.1, for an edge this far above the straight line."""
    sine, cosine = fresnel(edge_m * np.sqrt(2 / wavelength_m * (1 / before_m + 1 / after_m)))
    return -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2)


def terrain(folder, height_of):
    east, north = np.meshgrid(np.arange(-800.0, 801, 5), np.arange(800.0, -801, -5))
    profile = {"width": 321, "height": 321, "count": 1, "dtype": "float32", "crs": towns.CRS}
    transform = from_origin(towns.X - 802.5, towns.Y + 802.5, 5, 5)
    with rasterio.open(folder / "dem.tif", "w", transform=transform, **profile) as dem:
        dem.write(100 + height_of(east, north), 1)
    return folder / "dem.tif"


@pytest.mark.parametrize("name", ["blocks", "hills", "pitched roofs"])
def test_every_shadow_is_that_of_a_naive_profile(name, tmp_path):
    if name == "pitched roofs":
        scene = Scene(load_city("sionna:florence"), corner=(-150, -300))
    else:
        dem = terrain(tmp_path, lambda x, y: 12 * np.sin(x / 50) * np.cos(y / 70))
        scene = Scene(load_city(towns.blocks(), dem=dem if name == "hills" else None))
    rng, errors = np.random.default_rng(0), []
    points = np.column_stack([rng.uniform(0, 300, (300, 2)), rng.choice([1.5, 12], 300)])
    x, y = (points[:, :2] + scene.corner).T
    points = points[~scene.city.is_inside(x, y, scene.local(points)[:, 2])][:80]
    for antenna in ([171, 49, 45], [*points[0, :2] + 0.5, 20]):
        losses, paths = scene.loss_db(antenna, points), scene.paths(antenna, points)
        for loss, line_of_sight, point in zip(
            losses, paths.line_of_sight, scene.local(points), strict=True
        ):
            naive = naive_loss_db(scene.city, scene.local(antenna)[0], point)
            if naive is None or naive < 6:  # grazing, within the simplified terrain's error
                assert loss < 7
            else:
                assert not line_of_sight
                errors.append(abs(loss - naive))
    assert len(errors) > 60
    assert np.median(errors) < 0.05
    assert max(errors) < 1.5


@pytest.mark.parametrize("wavelength_m", [0.65, WAVELENGTH_M, 0.086])
def test_a_thin_wall_is_a_knife_edge(wavelength_m):
    wall = towns.layer([shapely.box(99.9, -200, 100.1, 200)], height=[25.0])
    # Not right behind the wall: P.526's formula is for small angles.
    scene, beyond = Scene(load_city(wall), wavelength_m), np.arange(40.0, 300, 20)
    for height in (1.5, 20, 30, 40):
        losses = scene.loss_db([0, 0, 20], [[100 + each, 0, height] for each in beyond])
        edge_m = 25 - (20 + (height - 20) * 100 / (100 + beyond))
        assert losses == pytest.approx(knife_edge_db(edge_m, 100, beyond, wavelength_m), abs=4)


def test_a_ridge_is_a_knife_edge(tmp_path):
    dem = terrain(tmp_path, lambda x, y: np.maximum(0, 60 - 0.6 * np.abs(x - 100)))
    hut = towns.layer([shapely.box(90, 200, 100, 210)], height=[3.0])
    scene = Scene(load_city(hut, dem=dem, margin_m=500, terrain_step_m=5))
    beyond = np.arange(150.0, 450, 50)
    losses = scene.loss_db([-150, 0, 20], [[100 + each, 0, 1.5] for each in beyond])
    edge_m = 60 - (20 - 18.5 * 250 / (250 + beyond))
    assert losses == pytest.approx(knife_edge_db(edge_m, 250, beyond, WAVELENGTH_M), abs=4)
    assert losses.min() > 25


def test_the_level_has_no_step_at_a_shadows_edge():
    scene = Scene(load_city(towns.layer([shapely.box(80, -200, 110, 200)], height=[12.0])))
    points = [[east, 0, 1.5] for east in np.arange(120, 600, 0.5)]
    losses, paths = scene.loss_db([0, 0, 20], points), scene.paths([0, 0, 20], points)
    assert losses[0] > 20 and losses[-1] == pytest.approx(0, abs=1e-4)
    assert np.diff(losses).min() > -0.5 and np.diff(losses).max() < 1e-4
    assert points[paths.line_of_sight.argmax()][0] == pytest.approx(110 * 18.5 / 8, abs=0.5)


def test_a_blocked_path_leaves_the_antenna_towards_the_first_edge():
    scene = Scene(load_city(towns.layer([shapely.box(-200, -60, 200, -40)], height=[30.0])))
    paths = scene.paths([0, 0, 20], [[0, -100, 1.5], [100, 0, 1.5], [0, 0, 1.5]])
    assert paths.azimuth_deg[:2] % 360 == pytest.approx([180, 90])
    expected = np.degrees([-np.arctan(10 / 40), np.arctan(18.5 / 100), np.pi / 2])
    assert paths.depression_deg == pytest.approx(expected, abs=0.01)


def test_signal_passes_under_a_canopy_and_bends_round_its_edge():
    canopy = towns.layer([shapely.box(100, -50, 140, 50)], height=[8.0], min_height=[6.0])
    scene = Scene(load_city(canopy))
    beneath, beyond = [135, 0, 1.5], [170, 0, 1.5]
    assert scene.loss_db([0, 0, 4], [beneath, beyond]) == pytest.approx([0, 0], abs=0.01)
    # From high up, the line to the receiver goes through the deck, 15 m above its near edge.
    detour = np.hypot(100, 74) + np.hypot(35, 4.5) - np.hypot(135, 78.5)
    expected = 10 * np.log10(3 + 40 * detour / WAVELENGTH_M)
    assert scene.loss_db([0, 0, 80], [beneath, [400, 0, 1.5]]) == pytest.approx(
        [expected, 0], abs=0.01
    )
    assert scene.loss_db([120, 0, 11], [beneath])[0] > 25  # from on top of it
    walk = scene.loss_db([0, 0, 30], [[east, 0, 1.5] for east in np.arange(90, 400, 0.02)])
    assert walk.max() > 10 and np.abs(np.diff(walk)).max() < 0.5


def test_no_signal_slips_between_a_part_and_the_one_that_it_rests_on():
    block = shapely.box(100, -50, 140, 50)
    stacked = towns.layer([block, block], height=[10.0, 30.0], min_height=[0.0, 10.0])
    whole = towns.layer([block], height=[30.0])
    points = [[east, 0, height] for east, height in itertools.product((150, 250), (1.5, 10))]
    ours, solid = (Scene(load_city(each)).loss_db([0, 0, 10], points) for each in (stacked, whole))
    assert ours == pytest.approx(solid, abs=0.01)


@pytest.mark.parametrize("most_db", [0, 20])
def test_a_bound_drops_only_paths_that_lose_more(most_db):
    scene, mast = Scene(load_city(towns.blocks())), (50, 47, 24)
    points = np.random.default_rng(0).uniform((0, 0, 1.5), (280, 280, 35), (2000, 3))
    whole = scene.paths(mast, points)
    bounded = scene.roofs.paths(scene.local(mast)[0], scene.local(points), most_db)
    dropped = bounded.gain == 0
    assert dropped.mean() > 0.2 and scene.loss_db(mast, points)[dropped].min() > most_db
    assert np.array_equal(bounded.gain[~dropped], whole.gain[~dropped])
    assert np.array_equal(bounded.line_of_sight, whole.line_of_sight)


def loss_over_every_edge_db(edges, start, end):
    """The module's formula in plain doubles, for a path that is clearly blocked."""
    way, corners, sides = end - start, edges[:, 0] - start, edges[:, 1] - edges[:, 0]
    flat = np.hypot(*way[:2])
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 1 / (way[0] * sides[:, 1] - way[1] * sides[:, 0])
        t = (corners[:, 0] * sides[:, 1] - corners[:, 1] * sides[:, 0]) * scale
        along = (corners[:, 0] * way[1] - corners[:, 1] * way[0]) * scale
        met = (t > 0) & (t < 1) & (along >= 0) & (along <= 1)
        tops = np.column_stack([t * flat, corners[:, 2] + along * sides[:, 2]])[met]
    string = [np.zeros(2)]
    for top in [*tops[tops[:, 0].argsort()], np.array([flat, way[2]])]:
        while len(string) > 1 and np.linalg.det([string[-1] - string[-2], top - string[-2]]) >= 0:
            string.pop()
        string.append(top)
    steps = np.linalg.norm(np.diff(string, axis=0), axis=1)
    extra, ratio = steps.sum() - np.linalg.norm(way), (steps[1:-1].sum() / 5 / WAVELENGTH_M) ** 2
    return 10 * np.log10(3 + 40 * (1 + ratio) / (1 + ratio / 3) * extra / WAVELENGTH_M), extra


def random_edges(rng):
    """Sloping walls all round, on a dome, so that strings get many bends."""
    starts = rng.uniform(-400, 400, (3000, 1, 2))
    plan = starts + rng.uniform(-25, 25, (3000, 2, 2))
    z = 40 * np.sin(np.hypot(*plan.T).T / 400 * np.pi) + rng.uniform(0, 0.5, (3000, 2))
    return Skyline(np.dstack([plan, z]), np.empty((0, 2, 3)), np.empty(0, int))


def test_paths_in_every_direction_are_strings_over_every_edge():
    rng, antenna = np.random.default_rng(0), np.array([3.0, -2, 12])
    points = rng.uniform((-400, -400, 1), (400, 400, 20), (1500, 3))
    points[:40, 1] = antenna[1] + rng.normal(0, 1e-3, 40)  # where the order of bearings ends
    edges = random_edges(rng)
    gains = Roofs(edges, WAVELENGTH_M).paths(antenna, points).gain
    free = (WAVELENGTH_M / (4 * np.pi * np.linalg.norm(points - antenna, axis=1))) ** 2
    plain, extra = np.transpose([loss_over_every_edge_db(edges.edges, antenna, p) for p in points])
    errors = np.abs(10 * np.log10(free / gains) - plain)[extra > 0.01]
    assert len(errors) > 1200 and errors.max() < 0.1


def test_a_path_is_the_same_among_any_others():
    rng, antenna = np.random.default_rng(1), np.array([3.0, -2, 30])
    roofs, points = Roofs(random_edges(rng), WAVELENGTH_M), rng.uniform(-400, 400, (5000, 3))
    points[:, 2] = rng.uniform(1, 60, len(points))
    whole = roofs.paths(antenna, points)
    for count in (0, 1, 17, 497):
        chosen = rng.permutation(len(points))[:count]
        some = roofs.paths(antenna, points, chosen=chosen)
        assert some.gain == pytest.approx(whole.gain[chosen], rel=1e-5, abs=0)
        assert some.depression_deg == pytest.approx(whole.depression_deg[chosen], abs=1e-4)
