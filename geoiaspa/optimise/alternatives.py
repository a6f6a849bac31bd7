"""Where else each new mast could stand, with its aims and all other masts as they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geoiaspa.compiled import on_all_cores
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Network
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.goals import plain_goal
from geoiaspa.optimise.iaspa.problem import serve
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.refine import Refiner
from geoiaspa.optimise.task import Run
from geoiaspa.results import Alternative, Figures

MOST_LOSS = 0.02  # of the shared rate
_MOST_ESTIMATED_LOSS = 0.015  # for a place that no ray has checked
NEAREST, _NEARBY_M = 40, 150
LISTED = 3
_FEW_MASTS, _FEW_RAYS = 8, 60_000
_TRACED_IN_ALL = 24  # a small plan can afford rays for more than the listed places


class _Traced(NamedTuple):
    snr: sparse.csr_array
    rows: Callable[[Layout], list[int]]
    demand: Demand


def search_areas(
    run: Run, refiner: Refiner, new: list[Mast], figures: Figures
) -> tuple[gpd.GeoDataFrame, list[Alternative]]:
    """``new`` is in rank order, and ``figures`` are the plan's."""
    layout, first = run.masts(run.existing) + new, len(run.existing)
    with run.journal.timing("areas"):
        estimates = _estimates(run, refiner, layout)
    traced = max(LISTED, _TRACED_IN_ALL // len(new))
    moves = {
        slot: [
            run.moved(layout[slot], site)
            for site in sorted(losses, key=losses.__getitem__)[:traced]
        ]
        for slot, losses in estimates.items()
    }
    maps = _traced(run, refiner, layout, [mast for masts in moves.values() for mast in masts])
    shapes, rows, alternatives = [], [], []
    with run.journal.timing("areas"):
        for slot, losses in estimates.items():
            site_id, site = slot - first + 1, layout[slot].site
            checked = _losses(run, maps, layout, slot, moves[slot], figures)
            good = {site: 0.0} | {
                other: loss for other, loss in checked.items() if loss < MOST_LOSS
            }
            if not (run.settings.target or run.settings.coverage):  # only rays can vouch for those
                rest = set(losses) - {mast.site for mast in moves[slot]}
                good |= {
                    other: losses[other]
                    for other in sorted(rest)
                    if losses[other] < _MOST_ESTIMATED_LOSS
                }
            shapes.append(_outline(run, layout, slot, list(good)))
            rows.append({"site_id": site_id, "places": len(good), "most_loss": max(good.values())})
            best = sorted(checked, key=checked.__getitem__)[:LISTED]
            alternatives += _described(
                run, site_id, site, {other: checked[other] for other in best}
            )
    return gpd.GeoDataFrame(rows, geometry=shapes, crs=run.table.crs), alternatives


def _traced(run: Run, refiner: Refiner, layout: Layout, others: Layout) -> _Traced:
    config = run.configs.compare
    if run.configs.screen.rays and not run.settings.sectored:  # ray-traced maps are at hand
        demand = run.demand(run.configs.screen)
        return _Traced(refiner.screened.snr, lambda masts: [each.site for each in masts], demand)
    if len(layout) <= _FEW_MASTS:  # then one mast is much of the rate, and coarse pixels blur that
        config = replace(
            run.configs.check, name="compare", rays=max(run.configs.check.rays, _FEW_RAYS)
        )
    signals = run.signals([*layout, *others], config)
    return _Traced(signals.snr, signals.rows, signals.demand)


def _estimates(run: Run, refiner: Refiner, layout: list[Mast]) -> dict[int, dict[int, float]]:
    """For each new mast's slot, the loss at each site nearby, by the search's rough links."""
    link_cache, goal, xy = refiner.rough, plain_goal(run), run.positions[:, :2]
    link_cache.fetch(mast.site for mast in layout)
    air, found = IncrementalSinr(link_cache, layout), {}
    for slot in range(len(run.existing), len(layout)):
        mast, sites = layout[slot], refiner.constraints.free_sites(layout, slot)[:NEAREST]
        near = np.hypot(*(xy[sites] - xy[mast.site]).T) <= _NEARBY_M
        near[:LISTED] = True
        sites = sites[near].tolist()
        link_cache.fetch(sites)
        air.take(slot)
        options = [mast, *(run.moved(mast, site) for site in sites)]
        own, *gains = on_all_cores(
            lambda m: air.gains([m.site], [m], goal, thinned=True)[0, 0, 0], options
        )
        air.put(slot, mast)
        found[slot] = dict(zip(sites, (1 - np.exp(np.array(gains) - own)).tolist(), strict=True))
    return found


def _losses(
    run: Run, maps: _Traced, layout: list[Mast], slot: int, moves: list[Mast], figures: Figures
) -> dict[int, float]:
    """Each move's loss on rays. One that would miss the plan's target or need is left out."""
    rest, settings = layout[:slot] + layout[slot + 1 :], run.settings
    rows = maps.rows(rest)
    masts = [place for place, mast in enumerate([*rest, layout[slot]]) for _ in mast.sectors]
    served = serve(maps.snr, rows)

    def network(mast: Mast) -> Network:
        own = maps.rows([mast])
        return Network(
            maps.snr,
            rows + own,
            maps.demand,
            masts,
            serve(maps.snr, own, served, len(rows)),
        )

    def keeps(moved: Network, name: str, least: float | None) -> bool:
        if least is None:
            return True
        reported = getattr(figures, name)
        change = getattr(moved.figures, name) - getattr(planned.figures, name)
        return bool(reported + change >= min(least, reported))

    planned, losses = network(layout[slot]), {}
    for mast in moves:
        moved = network(mast)
        if keeps(moved, "objective", settings.target) and keeps(
            moved, "covered_share", settings.coverage
        ):
            losses[mast.site] = 1 - moved.shared_rate_mbps / planned.shared_rate_mbps
    return losses


def _outline(run: Run, layout: list[Mast], slot: int, sites: list[int]) -> shapely.Geometry:
    """A little ground around each good site, and that between neighbouring ones."""
    settings, study = run.settings, run.study
    points = shapely.points(run.positions[sites, :2])
    # Between the user's own candidates, or where prices vary, nothing is known to be allowed.
    if (
        not study.is_lattice
        or (settings.budget and settings.costs)
        or slot < len(run.existing + run.mandatory)
    ):
        shape = shapely.union_all(shapely.buffer(points, 1))
    else:
        radius_m, bridge_m = min(settings.spacing_m / 4, 5), 0.75 * settings.spacing_m
        shape = (
            shapely.union_all(shapely.buffer(points, radius_m + bridge_m)).buffer(-bridge_m)
            & study.area
        )
        buildings = study.city.buildings
        if settings.rooftops:
            under = buildings.sindex.query(points, "intersects")[1]
            shape &= shapely.union_all(buildings.geometry.to_numpy()[under])
        else:
            near = buildings.iloc[buildings.sindex.query(shape, "intersects")]
            shape -= shapely.union_all(near.geometry[near["height_m"] >= settings.tx_height_m])
        shape |= shapely.union_all(shapely.buffer(points, 0.5))
    others = shapely.points(
        run.positions[[m.site for m in layout if m is not layout[slot]], :2].reshape(-1, 2)
    )
    others = others[shapely.dwithin(others, shape, settings.min_distance_m + 1)]
    # A buffer's chords cut inside the true circle.
    barred = [
        *study.exclusions.geometry,
        *shapely.buffer(others, settings.min_distance_m * 1.0001, quad_segs=64),
    ]
    return shape - shapely.union_all(barred)


def _described(run: Run, site_id: int, site: int, losses: dict[int, float]) -> list[Alternative]:
    table = run.table.iloc[list(losses)]
    return [
        Alternative(
            site_id=site_id,
            x=point.x,
            y=point.y,
            latitude=degrees.y,
            longitude=degrees.x,
            height_m=height_m,
            distance_m=point.distance(run.table.geometry[site]),
            loss=loss,
        )
        for point, degrees, height_m, loss in zip(
            table.geometry,
            table.geometry.to_crs(4326),
            table["height_m"],
            losses.values(),
            strict=True,
        )
    ]
