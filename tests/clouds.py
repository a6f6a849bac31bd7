"""A made-up hillside village as a scanner would see it, with its true shapes beside it."""

from dataclasses import dataclass, replace
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
import shapely

from tests import towns
from tests.towns import CRS, X, Y

SIDE_M = 120
BLOCK = shapely.box(10, 10, 50, 40)  # 9 m high, but for its tower
TOWER = shapely.box(10, 10, 25, 25)  # 30 m high
HOUSE = shapely.box(70, 15, 90, 27)  # its roof is pitched, from 5 m to 10 m
TREES = [(30, 80), (45, 85), (90, 90)]  # crowns of 5 m radius, up to 14 m high
BASE_Z = 101.5  # the ground under the block


def shared(name):
    path = Path(__file__).parents[2] / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"../shared/data/{name} is not here")
    return path


def ground_z(x, y):
    return 100 + 0.05 * x + 0 * y


def footprints(**columns):
    return towns.layer([BLOCK, HOUSE], **columns)


def top_z(x, y, rng):
    """The elevation of the top of everything, and its class."""
    z, classes = ground_z(x, y) + rng.normal(0, 0.02, x.shape), np.full(x.shape, 2)
    for shape, roof_z in (
        (BLOCK, BASE_Z + 9),
        (TOWER, BASE_Z + 30),
        (HOUSE, 104 + 10 - 5 * np.abs(y - 21) / 6),
    ):
        inside = shapely.contains_xy(shape, x, y)
        z, classes = np.where(inside, roof_z, z), np.where(inside, 6, classes)
    for east, north in TREES:
        off_m = np.hypot(x - east, y - north)
        crown_z = ground_z(x, y) + 14 - off_m**2 / 5 - rng.uniform(0, 3, x.shape)
        z, classes = np.where(off_m < 5, crown_z, z), np.where(off_m < 5, 5, classes)
    return z, classes


@dataclass(frozen=True)
class Scan:
    """x and y count from the village's corner."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    classes: np.ndarray
    number: np.ndarray
    returns: np.ndarray

    def where(self, kept):
        return Scan(*(values[kept] for values in vars(self).values()))

    def plus(self, x, y, z, kind):
        ones = np.ones(len(x), int)
        more = (x, y, z, kind * ones, ones, ones)
        return Scan(*map(np.append, vars(self).values(), more))

    def unclassified(self, *classes):
        return replace(self, classes=np.where(np.isin(self.classes, classes), 1, self.classes))

    def save(self, path, crs=CRS, *, stated=True, z_unit_m=1, version="1.4", vlrs=()):
        crs = pyproj.CRS(crs)
        forward = pyproj.Transformer.from_crs(CRS, crs.to_2d(), always_xy=True)
        x, y = forward.transform(self.x + X, self.y + Y)
        header = laspy.LasHeader(version=version, point_format=6 if version == "1.4" else 1)
        header.offsets = [x.min(), y.min(), 0]
        header.scales = [1e-8, 1e-8, 0.01] if crs.is_geographic else [0.01] * 3
        if stated:
            header.add_crs(crs)
        header.vlrs.extend(vlrs)
        cloud = laspy.LasData(header)
        cloud.x, cloud.y, cloud.z = x, y, self.z / z_unit_m
        cloud.classification = self.classes
        cloud.return_number, cloud.number_of_returns = self.number, self.returns
        path.parent.mkdir(exist_ok=True)
        cloud.write(path)
        return path


def scan(pulses_a_m2=10, seed=0):
    """Half of the pulses that meet a crown go on to the ground."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, SIDE_M, (2, round(pulses_a_m2 * SIDE_M**2)))
    z, classes = top_z(x, y, rng)
    goes_on = (classes == 5) & (rng.random(len(x)) < 0.5)
    first = Scan(x, y, z, classes, np.ones(len(x), int), 1 + goes_on)
    twos = np.full(goes_on.sum(), 2)
    second = (x[goes_on], y[goes_on], ground_z(x, y)[goes_on], twos, twos, twos)
    return Scan(*map(np.append, vars(first).values(), second))
