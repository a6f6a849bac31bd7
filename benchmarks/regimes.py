"""The default model outside the drive tests: streets, clear paths, terrain and five sets of links.

python benchmarks/regimes.py --data DIR [--only streets,clear,terrain,links] [--cities A,B]

DIR holds links/ and lidar/bilbao/. The terrain needs the packages itmlogic and pycraf.
"""

import argparse
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from common import FLORENCE, HELSINKI, finish, heading, table, target
from scipy import ndimage

from geoiaspa.inputs.study import load_study
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.fitted import FITTED
from geoiaspa.propagation.links import Fan, Links, decibels, free_space_gain_db
from geoiaspa.propagation.models import FORMULAS, Model
from geoiaspa.propagation.physical import PHYSICAL
from geoiaspa.propagation.points import Points
from geoiaspa.propagation.top_surface import CLEAR_RADII, top_surface
from geoiaspa.radiomaps.reading import RadioMaps
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.runtime.memory import Memory
from geoiaspa.settings import Settings
from geoiaspa.workflows import setup
from scene_builder import load_city
from scene_builder.notes import muted

MODELS = (PHYSICAL, FITTED, FORMULAS)
# ITU-R P.1411's site-general (a, b, c) for hidden places, with both ends under the roofs.
AMONG_TALL, AMONG_LOW = (4.00, 10.2, 2.36), (5.06, -4.68, 2.02)
POLES, POLE_M, BAND_M = 8, 6, (100, 200)


@dataclass
class Scene:
    """A city at one frequency, with isotropic antennas and standard quality."""

    source: object
    area: gpd.GeoDataFrame
    options: dict[str, object]

    def __post_init__(self) -> None:
        self.settings = Settings(area=self.area, **self.options)
        with muted():
            self.study = load_study(self.source, self.settings, candidates=False)
        self.city, self.hz = self.study.city, self.settings.frequency_hz
        self.environment = setup.environment_of(self.study, self.settings)
        size = setup.size_of(self.study, self.settings)
        self.config = setup.strategy_of(self.settings, PHYSICAL, size).report
        self.pixels = self.config.users(self.environment)

    @cached_property
    def maps(self) -> MapSource:
        return MapSource(self.environment, store=Memory(1 << 28))

    def at(self, x: np.ndarray, y: np.ndarray, height_m: np.ndarray | float) -> np.ndarray:
        x, y = np.atleast_1d(x, y)
        return np.column_stack([x, y, self.city.ground_z(x, y) + height_m])

    def links(self, mast: np.ndarray) -> Links:
        """To every pixel, in the order of ``excess_db``."""
        return Fan(self.pixels, np.arange(len(self.pixels.points)), mast).links

    def excess_db(self, model: Model, mast: np.ndarray, ends: np.ndarray | None = None):
        """The loss beyond free space to every pixel, or to these (x, y, z)."""
        points, columns = None, self.pixels.columns
        if ends is None:
            ends = self.pixels.points + np.array([*self.environment.origin, 0])
        else:
            x, y, z = ends.T
            columns = np.arange(len(ends))
            points = Points(x, y, z - self.city.ground_z(x, y), np.zeros(len(ends), bool))
        maps = RadioMaps(self.maps, self.config, mast, [OrientedAntenna()], points=points)
        gain_db = decibels(maps.under(model).toarray()[0, columns])
        return free_space_gain_db(np.linalg.norm(ends - mast, axis=1), self.hz) - gain_db


def middle_of(source: str, side_m: float) -> gpd.GeoDataFrame:
    with muted():
        city = load_city(source)
    middle = shapely.box(*city.buildings.total_bounds).centroid
    return gpd.GeoDataFrame(geometry=[middle.buffer(side_m / 2).envelope], crs=city.frame.crs)


def p1411_excess_db(terms: tuple[float, ...], distance_m: np.ndarray, hz: float) -> np.ndarray:
    a, b, c = terms
    loss_db = 10 * a * np.log10(distance_m) + b + 10 * c * math.log10(hz / 1e9)
    return loss_db + free_space_gain_db(distance_m, hz)


def streets(arguments: argparse.Namespace) -> None:
    """Poles at random places within 12 m of a wall, on the town's connected streets."""
    heading(f"From {POLES} poles of {POLE_M} m, at {BAND_M[0]} to {BAND_M[1]} m")
    rows = []
    for source in arguments.cities.split(","):
        for hz in (3.5e9, 28e9):
            scene = Scene(source, middle_of(source, 800), {"frequency_hz": hz})
            outdoors, grid = scene.environment.receivers[0], scene.study.grid
            parts = ndimage.label(outdoors)[0]
            is_street = parts == np.bincount(parts[outdoors]).argmax()
            to_wall_m = ndimage.distance_transform_edt(outdoors) * grid.cell_m
            is_central = np.hypot(grid.x - grid.x.mean(), (grid.y - grid.y.mean())[:, None]) < 200
            places = np.argwhere(is_street & is_central & (to_wall_m > 5) & (to_wall_m < 12))
            row, col = np.random.default_rng(1).choice(places, POLES, replace=False).T
            found = pd.concat(
                pd.DataFrame(
                    {model.name: scene.excess_db(model, pole) for model in MODELS}
                    | {"seen": scene.links(pole).line_of_sight, "m": scene.links(pole).distance_m}
                    | {"closed": ~is_street.ravel()[scene.pixels.pixels]}
                )
                for pole in scene.at(grid.x[col], grid.y[row], POLE_M)
            )
            found = found[found["m"].between(*BAND_M)]
            seen, hidden = found[found["seen"]], found[~found["seen"]]
            street_db, hidden_db = seen["physical"].median(), hidden["physical"].median()
            standard_db = [
                np.median(p1411_excess_db(terms, hidden["m"], hz))
                for terms in (AMONG_TALL, AMONG_LOW)
            ]
            name = f"{scene.city.name}, {hz / 1e9:g} GHz"
            target(f"{name}: the street", street_db, least=0)
            target(f"{name}: the street", street_db, most=10)
            target(f"{name}: hidden, off P.1411", max(abs(hidden_db - standard_db)), most=8)
            target(f"{name}: hidden, under the street", hidden_db - street_db, least=18)
            cells = [street_db, hidden_db, hidden["physical"].std(), *standard_db]
            cells += [hidden["physical"][hidden["closed"] == k].median() for k in (False, True)]
            cells += [part["fitted"].median() for part in (seen, hidden)]
            rows.append([name, *(f"{each:.1f}" for each in cells)])
    header = ["Street", "Hidden", "Their spread", "P.1411, tall", "P.1411, low", "Side streets"]
    table(["Beyond free space, dB", *header, "Courtyards", "`fitted`: street", "Hidden"], rows)


def clear(arguments: argparse.Namespace) -> None:
    """From 6 m over four of the higher roofs, to dishes 2 m over all roofs and to users 10 m up."""
    heading("Clear paths")
    rows = []
    for source in arguments.cities.split(","):
        for hz in (5.8e9, 28e9):
            options = {"frequency_hz": hz, "rx_heights_m": (10,)}
            scene = Scene(source, middle_of(source, 800), options)
            spots = scene.city.buildings.representative_point()
            x, y = spots[spots.within(scene.study.area)].get_coordinates().to_numpy().T
            roofs = np.column_stack([x, y, scene.city.roof_z(x, y)])
            roofs = roofs[np.argsort(roofs[:, 2])[: np.isfinite(roofs[:, 2]).sum()]]
            masts = roofs[(np.array([0.8, 0.85, 0.9, 0.95]) * len(roofs)).astype(int)] + (0, 0, 6)
            users = scene.pixels.points + np.array([*scene.environment.origin, 0])
            for kind, ends in (("dishes", roofs + np.array([0, 0, 2])), ("users 10 m up", users)):
                found = pd.concat(
                    pd.DataFrame(
                        {
                            model.name: scene.excess_db(model, at, None if ends is users else ends)
                            for model in MODELS[:2]
                        }
                    )[
                        (top_surface(scene.city).clearance(at, ends, hz) >= CLEAR_RADII)
                        & (np.linalg.norm(ends - at, axis=1) > 50)
                    ]
                    for at in masts
                )
                name, ours = f"{scene.city.name}, {hz / 1e9:g} GHz, {kind}", found["physical"]
                target(name, abs(ours.median()), most=3)
                cells = ours.median(), ours.abs().quantile(0.95), found["fitted"].median()
                rows.append([name, len(found), *(f"{each:.1f}" for each in cells)])
    table(["Beyond free space, dB", "Paths", "Median", "95% within", "`fitted`: median"], rows)


def countryside(
    places: gpd.GeoSeries, hz: float, cell_m: float, dem: Path | None = None, **options: object
) -> Scene:
    """Open ground around some places. A city needs a building, so a shed stands in a corner."""
    area = shapely.box(*places.total_bounds).buffer(2 * cell_m, join_style="mitre")
    west, south, east, north = area.bounds
    shed = shapely.box(west, south, west + 2, south + 2)
    return Scene(
        gpd.GeoDataFrame({"height": [2.5]}, geometry=[shed], crs=places.crs),
        gpd.GeoDataFrame(geometry=[area], crs=places.crs),
        {"frequency_hz": hz, "cell_m": cell_m, "dem": dem}
        | {"range_m": math.hypot(east - west, north - south)}
        | options,
    )


def longley_rice_excess_db(ground_m: np.ndarray, step_m: float, heights_m: tuple, hz: float):
    """Its median loss beyond free space from point to point, over average ground."""
    from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl
    from itmlogic.preparatory_subroutines.qlrps import qlrps
    from itmlogic.statistics.avar import avar

    path = dict(
        zip(("wn", "gme", "ens", "zgnd"), qlrps(hz / 1e6, 0, 301, 1, 15, 0.005), strict=True)
    )
    path |= {"pfl": [len(ground_m) - 1, step_m, *ground_m], "hg": list(heights_m)}
    path |= {"kwx": 0, "lvar": 5, "klim": 6, "klimx": 0, "mdvar": 12, "mdvarx": -1}
    return avar(0, 0, 0, qlrpfl(path))[0]


def bullington_excess_db(ground_m: np.ndarray, step_m: float, heights_m: tuple, hz: float):
    """The median diffraction loss by the delta-Bullington method of ITU-R P.452 and P.1812."""
    from astropy import units as u
    from pycraf import conversions, pathprof

    path = pathprof.PathProp(
        *(hz * u.Hz, 288 * u.K, 1013 * u.hPa, *np.array([-2.9, 43.3, -2.9, 43.31]) * u.deg),
        *(*heights_m * u.m, step_m * u.m, 50 * u.percent),
        polarization=1,
        delta_N=39.25 * conversions.dimless / u.km,  # an Earth of 4/3 its radius
        N0=325 * conversions.dimless,
        hprof_dists=np.arange(len(ground_m)) * step_m * u.m,
        hprof_heights=ground_m * u.m,
        hprof_bearing=0 * u.deg,
        hprof_backbearing=180 * u.deg,
    )
    return pathprof.loss_diffraction(path)[0].value


def terrain(arguments: argparse.Namespace) -> None:
    """Bilbao's bare hills, from six random masts of 30 m to users 1 km or more away."""
    heading("Over terrain, against P.1812 and Longley-Rice")
    dem, rng, rows = arguments.data / "lidar/bilbao/terrain.tif", np.random.default_rng(0), []
    others = {"P.1812": bullington_excess_db, "Longley-Rice": longley_rice_excess_db}
    with rasterio.open(dem) as file:
        low, high = np.reshape(file.bounds, (2, 2)) + np.array([[100], [-100]])
        places = gpd.GeoSeries(shapely.points(rng.uniform(low, high, (306, 2))), crs=file.crs)
    for hz in (0.8e9, 3.5e9):
        scene = countryside(places, hz, 20, dem)
        x, y = places.to_crs(scene.city.frame.crs).get_coordinates().to_numpy().T
        found = []
        for mast in scene.at(x[:6], y[:6], 30):
            ends = scene.at(x[6:], y[6:], 1.5)
            ends = ends[np.hypot(*(ends - mast)[:, :2].T) > 1000]  # the least that it is meant for
            theirs = []
            for end in ends:
                line = np.linspace(mast, end, int(math.dist(mast[:2], end[:2]) / 10))
                ground_m = scene.city.ground_z(line[:, 0], line[:, 1])
                step_m = math.dist(line[0, :2], line[1, :2])
                theirs.append([each(ground_m, step_m, (30, 1.5), hz) for each in others.values()])
            columns = {model.name: scene.excess_db(model, mast, ends) for model in MODELS[:2]}
            columns |= dict(zip(others, np.transpose(theirs), strict=True))
            columns["clearance"] = top_surface(scene.city).clearance(mast, ends, hz)
            found.append(pd.DataFrame(columns))
        found = pd.concat(found)
        kinds = pd.cut(
            found["clearance"],
            (-np.inf, -3, 0, np.inf),
            labels=("deep behind a hill", "just behind one", "in sight"),
        )
        for kind, part in [("all", found), *found.groupby(kinds, observed=True)]:
            cells = [part[name].median() for name in ("physical", *others)]
            cells += [(part["physical"] - part[name]).median() for name in others]
            cells += [(part["physical"] - part["P.1812"]).std()]
            cells += [(part["fitted"] - part["P.1812"]).median()]
            rows.append([f"{hz / 1e9:g} GHz, {kind}", len(part), *(f"{c:.1f}" for c in cells)])
    header = ["Paths", "Ours", *others, *(f"Gap to {name}" for name in others)]
    table(["Beyond free space, dB", *header, "Spread about P.1812", "`fitted`: gap to it"], rows)


def predicted(folder: Path, cell_m: float, **options: object) -> pd.DataFrame:
    """A set's rows, with the measured loss beyond free space and each model's."""
    sites, rows = (pd.read_csv(folder / name) for name in ("sites.csv", "measurements.csv"))
    both = pd.concat([sites, rows])
    places = gpd.GeoSeries.from_xy(both["longitude"], both["latitude"], crs=4326)
    places = places.to_crs(places.estimate_utm_crs())
    dem = folder / "terrain.tif" if (folder / "terrain.tif").exists() else None
    scene = countryside(places, sites["frequency_mhz"][0] * 1e6, cell_m, dem, **options)
    x, y = places.to_crs(scene.city.frame.crs).get_coordinates().to_numpy().T
    mast = scene.at(x[0], y[0], sites["height_m"][0])[0]
    ends = scene.at(x[1:], y[1:], rows["rx_height_m"].to_numpy())
    if "path_loss_db" not in rows:  # The set is not calibrated, so only its shape counts.
        rows["path_loss_db"] = rows["antenna_db"] - rows["level_dbm"]
    free_db = free_space_gain_db(np.linalg.norm(ends - mast, axis=1), scene.hz)
    columns = {model.name: scene.excess_db(model, mast, ends) for model in MODELS}
    return rows.assign(measured=rows["path_loss_db"] + free_db, **columns)


def suburb(folder: Path) -> pd.DataFrame:
    """Boulder's set has no buildings, so houses of 6 m stand in: one in each square of 30 m."""
    rows, sites = (pd.read_csv(folder / name) for name in ("measurements.csv", "sites.csv"))
    rng, x0, y0, crs = np.random.default_rng(0), 477_000, 4_427_000, "EPSG:32613"
    x, y = np.mgrid[-300:1700:30, -300:300:30].reshape(2, -1) + rng.uniform(-6, 6, (2, 1340))
    x, y = (each[np.hypot(x, y) > 25] for each in (x + x0, y + y0))
    houses = gpd.GeoDataFrame(
        {"height": [6.0] * len(x)}, geometry=shapely.box(x, y, x + 12, y + 12)
    )
    area = gpd.GeoDataFrame(geometry=[shapely.box(x0, y0 - 150, x0 + 1600, y0 + 150)], crs=crs)
    options = {"frequency_hz": 3.5e9, "rx_heights_m": (3,), "range_m": 1700}
    scene, found = Scene(houses.set_crs(crs), area, options), []
    for site in sites.itertuples():
        own = rows[(rows["site"] == site.name) & (rows["distance_m"] < 1600)]
        mast = scene.at(x0, y0, site.height_m)[0]
        rings = scene.links(mast).distance_m // 50
        columns = {
            model.name: pd.Series(scene.excess_db(model, mast))
            .groupby(rings)
            .median()[own["distance_m"] // 50]
            .to_numpy()
            for model in MODELS
        }
        found.append(own.assign(measured=own["path_loss_db"] - own["free_space_db"], **columns))
    return pd.concat(found)


def links(arguments: argparse.Namespace) -> None:
    root = arguments.data / "links"
    usna, bekaa = predicted(root / "usna_28ghz", 20), predicted(root / "bekaa_valley", 200)
    drone = predicted(root / "aerpaw_heights", 20)
    drone["measured"] -= (drone["measured"] - drone["physical"]).median()
    wood = predicted(root / "nist_wood_28ghz", 5, trees=root / "nist_wood_28ghz/woods.gpkg")
    boulder = suburb(root / "boulder_suburb")
    sets = {
        "AERPAW, less its offset": drone,
        "USNA, not blocked": usna[usna["blocked_by"] == "unlisted"],
        "NIST's wood": wood,
        **{f"Bekaa, {m:g} m up": part for m, part in bekaa.groupby("rx_height_m")},
        "Bekaa, 1.5 and 3 m up": bekaa[bekaa["rx_height_m"] > 1],
        **{f"Boulder, {name} mast": part for name, part in boulder.groupby("site")},
    }
    heading("Measured links")
    rows = []
    for name, part in sets.items():
        cells = [part["measured"].median()]
        for model in MODELS:
            misses_db = part[model.name] - part["measured"]
            cells += [misses_db.median(), np.sqrt((misses_db**2).mean())]
        rows.append([name, len(part), *(f"{each:.1f}" for each in cells)])
    header = [each for model in MODELS for each in (f"`{model.name}`: median gap", "RMSE")]
    table(["Loss, dB", "Links", "Measured beyond free space", *header], rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (streets, clear, terrain, links)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR")
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--cities", default=f"{HELSINKI},{FLORENCE}")
    given = parser.parse_args()
    if given.data is None and {"terrain", "links"} & set(given.only.split(",")):
        parser.error("terrain and links need --data")
    for part in given.only.split(","):
        parts[part](given)
    finish()
