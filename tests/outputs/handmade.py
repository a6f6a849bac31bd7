"""A small Result whose every number is known, made without tracing."""

from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from pyproj import CRS, Transformer

from geoiaspa.grid import Grid
from geoiaspa.results import Bound, Comparison, CurvePoint, Figures, Report, Result
from geoiaspa.settings import Settings

LONGITUDE, LATITUDE = 24.94, 60.17  # of the grid's south-west corner, to within a cell
CUSTOM_CRS = "+proj=tmerc +lat_0=60.1 +lon_0=24.9 +ellps=WGS84 +datum=WGS84 +units=m"
HEIGHTS_M = (1.5, 10.0)
CREDIT = "© Test Town surveyors & friends"


def figures(scale=1.0):
    values = dict.fromkeys(Figures.model_fields, 10.0 * scale)
    return Figures(**values | {"sites": 4, "served_share": 0.9, "mean_rate_mbps": 42.5 * scale})


def masts(xy, crs, names):
    return gpd.GeoDataFrame(
        index=range(len(xy)),
        data={"name": names, "height_m": 20.0, "z_m": 21.0, "power_dbm": 40.0, "on_roof": False},
        geometry=shapely.points(np.reshape(xy, (-1, 2))),
        crs=crs,
    )


def make_result(crs="EPSG:3067", *, command="plan", text="Mast", size_m=(300, 200), new_sites=3):
    """``text`` goes wherever a user's own words can."""
    crs = CRS(crs)
    corner = np.array(
        Transformer.from_crs(4326, crs, always_xy=True).transform(LONGITUDE, LATITUDE)
    )
    corner = np.round(corner / 5) * 5
    grid = Grid.covering(crs, (*corner, *(corner + size_m)), 5)
    blocks = corner + np.mgrid[20 : size_m[0] - 40 : 60, 20 : size_m[1] - 60 : 60].reshape(2, -1).T
    shapes = [
        shapely.box(x, y, x + 40, y + 30) - shapely.box(x + 10, y + 10, x + 20, y + 20)
        for x, y in blocks
    ]
    buildings = gpd.GeoDataFrame(
        {"height_m": 8.0, "height_source": "column", "FID": text, text: [[1]] * len(shapes)},
        geometry=shapes,
        crs=crs,
    )
    spots = corner + np.mgrid[10 : size_m[0] : 20, 10 : size_m[1] : 20].reshape(2, -1).T
    candidates = masts(spots, crs, "").assign(cost=1.0, mandatory=False)
    new_sites *= command == "plan"
    chosen = np.random.default_rng(3).permutation(spots)[: new_sites + 1]
    network = masts(chosen, crs, text).assign(
        site_id=np.arange(len(chosen)) + 1, load=0.25, mean_rate_mbps=31.5, edge_rate_mbps=2.25
    )
    sites = network[:new_sites].assign(gain=0.125, cost=1.0, mandatory=False)
    sites["rank"] = sites["site_id"]

    x, y = np.meshgrid(grid.x, grid.y)
    outdoors = np.stack(
        [~shapely.contains_xy(shapely.union_all(shapes), x, y), np.ones(grid.shape, bool)]
    )

    def site_map(site_id):
        distance_m = np.hypot(x - chosen[site_id - 1, 0], y - chosen[site_id - 1, 1])
        power_dbm = -30 - 25 * np.log10(distance_m + 10) + np.reshape(HEIGHTS_M, (2, 1, 1))
        return np.where(outdoors & (distance_m < 400), power_dbm, np.nan).astype(np.float32)

    rss, server = np.full(outdoors.shape, -200.0), np.zeros(outdoors.shape)
    for site_id in network["site_id"]:
        power_dbm = site_map(site_id)
        server[power_dbm > rss] = site_id
        rss = np.fmax(rss, power_dbm)
    server[:, :4, :6], rss[:, :4, :6] = 0, np.nan  # an unserved patch in the north-west
    rate = np.nan_to_num(10 * np.log2(1 + 10 ** ((rss + 85) / 10)))
    values = {"rate": rate, "sinr": rss + 85, "rss": rss, "interference": rss - 9}
    values |= {"best_server": server} | ({"gain": rate - 20} if command == "plan" else {})
    rasters = xr.Dataset(
        {
            name: (("height", "y", "x"), np.where(outdoors, array, np.nan).astype(np.float32))
            for name, array in values.items()
        },
        coords={"height": list(HEIGHTS_M), "y": grid.y, "x": grid.x},
    )
    zones = [shapely.box(*corner + 100, *corner + 160)] * (command == "plan")
    # The writers read only these parts of a Study and a City.
    study = SimpleNamespace(
        city=SimpleNamespace(frame=SimpleNamespace(crs=crs), buildings=buildings),
        area=shapely.box(*grid.bounds),
        exclusions=gpd.GeoDataFrame(geometry=zones, crs=crs),
        candidates=candidates if command == "plan" else candidates[:0],
        grid=grid,
        credits=(CREDIT,),
    )
    report = make_report(command, text, crs, new_sites)
    settings = Settings(rx_heights_m=HEIGHTS_M)
    existing = network[new_sites:].reset_index(drop=True)
    return Result(sites, existing, rasters, report, site_map, study, settings, Path("unused"))


def make_report(command, text, crs, new_sites):
    is_plan = command == "plan"
    networks = [("plan", "This plan", 1.0), ("even", f"Even {text}", 0.8)][: 1 + is_plan]
    bound = Bound(maps="all", objective=1, upper_bound=2, certified_share=0.9, guaranteed_share=0.6)
    source = str(Path("/private/folder/town.gpkg").absolute())
    return Report(
        command=command,
        city=f"{text} town",
        source=source,
        crs=crs.to_string(),
        area_km2=0.06,
        device="cpu",
        versions={"geoiaspa": "0.1.0"},
        settings={},
        rays={"evaluate": 1000},
        candidates=150,
        new_sites=new_sites,
        figures=figures(),
        comparisons=[
            Comparison(
                name=name,
                label=label,
                figures=figures(scale),
                rate_percentiles_mbps=np.linspace(0, 90 * scale, 101).tolist(),
            )
            for name, label, scale in networks
        ],
        curve=[CurvePoint(new_sites=n + 1, figures=figures(n + 1)) for n in range(new_sites)],
        quarter_rays_change={"mean_rate_mbps": 0.02},
        bound=bound if is_plan else None,
        refinement="kept" if is_plan else "off",
        target_reached=None,
        total_cost=None,
        gain_against=f"Even {text}" if is_plan else None,
        maps_traced=150,
        maps_reused=0,
        seconds={},
        notes=[f"Read {source}."],
        warnings=[f"Check {text}"],
        credits=[CREDIT, f"Data from {text}"],
    )
