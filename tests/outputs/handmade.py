"""A small Result whose every number is known, made without tracing."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from pyproj import CRS, Transformer

from geoiaspa.metrics.causes import Cause
from geoiaspa.network.masts import Mast, Position, Sector
from geoiaspa.network.pattern import ISOTROPIC, SECTOR
from geoiaspa.records.report import (
    Alternative,
    Bound,
    Change,
    Comparison,
    CurvePoint,
    Figures,
    Lead,
    NeedMet,
    Report,
)
from geoiaspa.results.result import Result
from geoiaspa.results.service import NOBODY, Answers, ServiceMap
from geoiaspa.settings import Settings
from geoiaspa.space.grid import Grid

LONGITUDE, LATITUDE = 24.94, 60.17  # of the grid's south-west corner, to within a cell
CUSTOM_CRS = "+proj=tmerc +lat_0=60.1 +lon_0=24.9 +ellps=WGS84 +datum=WGS84 +units=m"
HEIGHTS_M = (1.5, 10.0)
CREDIT = "© Test Town surveyors & friends"
AZIMUTHS_DEG = (10.0, 135.0, 250.0)
LEADS = {"hybrid": 1.25, "blended": 1.18, "3gpp": 1.07}


def figures(scale=1.0):
    values = dict.fromkeys(Figures.model_fields, 10.0 * scale)
    values |= {"sites": 4, "sectors": 12, "served_share": 0.9, "covered_share": 0.75 * scale}
    values |= {"signal_share": 0.95, "overloaded_share": None, "user_edge_mbps": 1.25 * scale}
    return Figures(**values | {"mean_rate_mbps": 42.5 * scale, "user_rate_mbps": 6.5 * scale})


def masts(xy, crs, names):
    return gpd.GeoDataFrame(
        index=range(len(xy)),
        data={"name": names, "height_m": 20.0, "z_m": 21.0, "power_dbm": 40.0, "on_roof": False},
        geometry=shapely.points(np.reshape(xy, (-1, 2))),
        crs=crs,
    )


def sectors_of(network, antenna, new_sites):
    azimuths_deg = AZIMUTHS_DEG if antenna.is_directional else (0.0,)
    rows = network.loc[network.index.repeat(len(azimuths_deg))].reset_index(drop=True)
    return rows.drop(columns=["z_m", "on_roof"]).assign(
        sector_id=rows.index + 1,
        status=np.where(rows["site_id"] <= new_sites, "new", "existing"),
        azimuth_deg=azimuths_deg * len(network),
        tilt_deg=6.0,
        electrical_tilt_deg=0.0,
        mechanical_tilt_deg=6.0,
        antenna=antenna.name,
        gain_dbi=antenna.gain_dbi,
        beamwidth_deg=antenna.widths_deg[0],
        locked=False,
    )


def mast_of(site_id, sectors, antenna):
    rows = sectors[sectors["site_id"] == site_id]
    top = Position.at(*rows.geometry.iloc[0].coords[0], 21)
    own = tuple(Sector(top, antenna, azimuth_deg, 6, 40) for azimuth_deg in rows["azimuth_deg"])
    return Mast(top, 20, own, site_id, rows["name"].iloc[0])


def service_of(rasters, sectors, antenna):
    """A user is covered from -100 dBm up, and the field rises with the signal."""
    rate, rsrp, sinr, sector_id = (
        rasters[name].to_numpy()[0] for name in ("throughput", "rsrp", "sinr", "best_sector")
    )
    server = np.nan_to_num(sector_id).astype(np.int32) - 1
    causes = np.select(
        [np.isnan(rate), server < 0, rsrp < -100], [NOBODY, Cause.UNREACHED, Cause.SIGNAL]
    )
    field = np.nan_to_num(10 ** ((rsrp + 100) / 20))
    pixels = Answers(rate, rsrp, sinr, server, server.clip(max=-1), causes.astype("u1"), field)
    masts = [mast_of(site_id, sectors, antenna) for site_id in sectors["site_id"].unique()]
    return ServiceMap(masts, pixels, Answers(*(each[0, :0] for each in pixels)))


def alternatives_of(sites):
    """Three for each site: 10, 20 and 30 m east of it."""
    moved = {step: sites.translate(10 * step) for step in (1, 2, 3)}
    degrees = {step: points.to_crs(4326) for step, points in moved.items()}
    return [
        Alternative(
            site_id=row + 1,
            x=moved[step][row].x,
            y=moved[step][row].y,
            latitude=degrees[step][row].y,
            longitude=degrees[step][row].x,
            height_m=20,
            distance_m=10 * step,
            loss=0.007 * step,
        )
        for row in sites.index
        for step in moved
    ]


def make_result(
    crs="EPSG:3067",
    *,
    command="plan",
    text="Mast",
    size_m=(300, 200),
    new_sites=3,
    sectored=True,
    at=(LONGITUDE, LATITUDE),
    **settings,
):
    """``text`` goes wherever a user's own words can."""
    crs = CRS(crs)
    settings = Settings(rx_heights_m=HEIGHTS_M, sectors=3 if sectored else None, **settings)
    antenna = replace(SECTOR, name=text) if sectored else ISOTROPIC
    corner = np.array(Transformer.from_crs(4326, crs, always_xy=True).transform(*at))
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
    sites = sites.assign(building=text, height_source="estimate", on_roof=True)
    sites["rank"] = sites["site_id"]
    sectors = sectors_of(network, antenna, new_sites)

    x, y = np.meshgrid(grid.x, grid.y)
    outdoors = np.stack(
        [~shapely.contains_xy(shapely.union_all(shapes), x, y), np.ones(grid.shape, bool)]
    )
    counted = outdoors | bool(settings.indoor_share)

    def site_map(site_id):
        distance_m = np.hypot(x - chosen[site_id - 1, 0], y - chosen[site_id - 1, 1])
        power_dbm = -30 - 25 * np.log10(distance_m + 10) + np.reshape(HEIGHTS_M, (2, 1, 1))
        return np.where(counted & (distance_m < 400), power_dbm, np.nan).astype(np.float32)

    rss, server = np.full(outdoors.shape, -200.0), np.zeros(outdoors.shape)
    for site_id in network["site_id"]:
        power_dbm = site_map(site_id)
        server[power_dbm > rss] = site_id
        rss = np.fmax(rss, power_dbm)
    server[:, :4, :6], rss[:, :4, :6] = 0, np.nan  # an unserved patch in the north-west
    rate = np.nan_to_num(10 * np.log2(1 + 10 ** ((rss + 85) / 10)))
    values = {"rate": rate, "sinr": rss + 85, "rss": rss, "interference": rss - 9}
    values |= {"best_server": server, "best_sector": server * len(sectors) / len(network)}
    values |= {"rsrp": rss - 28, "coverage": rate / rate.max(), "throughput": rate / 4}
    values |= {} if command == "evaluate" else {"gain": rate - 20}
    rasters = xr.Dataset(
        {
            name: (("height", "y", "x"), np.where(counted, array, np.nan).astype(np.float32))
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
        reference=candidates[:0],
        antenna=antenna,
        patterns=[antenna],
        sectors_a_mast=len(sectors) // len(network),
        canopy=None,
        needs=None,
        addresses=None,
        homes=None,
        fibre=None,
        indoors=counted & ~outdoors,
        weights=counted / counted.sum(),
    )
    report = make_report(command, text, crs, new_sites)
    report.alternatives = alternatives_of(sites)
    sectors.loc[[change.sector_id - 1 for change in report.changes], "status"] = "changed"
    areas = gpd.GeoDataFrame(
        {"site_id": sites["site_id"], "places": 3, "most_loss": 0.014}, geometry=sites.buffer(22)
    )
    return Result(
        *(sites, network[new_sites:].reset_index(drop=True), rasters, report, site_map),
        *(study, settings, Path("unused"), sectors),
        search_areas=areas if new_sites else gpd.GeoDataFrame(),
        network=SimpleNamespace(
            masts=[mast_of(site, sectors, antenna) for site in sites.index + 1]
        ),
        rasters_before=rasters / 2 if command == "tune" else None,
        _service=(service_of(rasters, sectors, antenna),),
    )


def make_changes(text):
    return [
        Change(
            rank=rank,
            sector_id=sector_id,
            site_id=1,
            name=text,
            azimuth_from_deg=AZIMUTHS_DEG[sector_id - 1] + 40,
            azimuth_to_deg=AZIMUTHS_DEG[sector_id - 1],
            tilt_from_deg=2,
            tilt_to_deg=6,
            gain=gain,
            total_gain=total_gain,
            shared_rate_mbps=8 * (1 + total_gain),
            edge_rate_mbps=3,
        )
        for rank, sector_id, gain, total_gain in ((1, 3, 0.2, 0.2), (2, 1, 0.05, 0.25))
    ]


def make_report(command, text, crs, new_sites):
    is_plan = command == "plan"
    rivals = {"plan": ["even"], "tune": ["before"], "evaluate": []}[command]
    networks = [("plan", "This plan", 1.0), *((name, f"Rival {text}", 0.8) for name in rivals)]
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
        curve=[
            CurvePoint(new_sites=n + 1, figures=figures((n + 1) / new_sites))
            for n in range(new_sites)
        ],
        quarter_rays_change={"mean_rate_mbps": 0.02},
        bound=bound if is_plan else None,
        refinement="kept" if is_plan else "off",
        target_reached=None,
        total_cost=None,
        gain_against=f"Rival {text}" if rivals else None,
        maps_traced=150,
        maps_reused=0,
        seconds={},
        notes=[f"Read {source}."],
        warnings=[f"Check {text}"],
        credits=[CREDIT, f"Data from {text}"],
        date="2031-03-04",
        propagation="hybrid",
        error_db=7.0,
        leads=[
            Lead(model=model, against=name, shared=lead, edge=None, mean=lead + 0.5)
            for name in rivals
            for model, lead in LEADS.items()
        ],
        need=NeedMet(
            min_rsrp_dbm=-105,
            min_rate_mbps=None,
            active_users=None,
            crowd=60,
            coverage=None,
            met=None,
            short_of={"signal": 0.05, "interference": 0, "capacity": 0.2},
        ),
        changes=make_changes(text) if command == "tune" else [],
    )
