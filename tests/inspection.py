"""An inspection of a finished plan that shares no code with the rules for candidates and aims.

It knows the scene's triangles, the footprints and the table of sectors, and 3GPP's sector pattern.
benchmarks/networks.py uses it too.
"""

import numpy as np
import pyproj
import shapely

HUT_M2, HUT_M, WALL_M = 100, 6, 20


def _triangles(city):
    """Of the buildings, in the city's CRS, with each one's building."""
    rows = np.concatenate([mesh.rows for mesh in city.meshes.values()])
    corners = np.concatenate([mesh.triangles for mesh in city.meshes.values()]).astype(float)
    return corners[rows >= 0] + [city.frame.origin_x, city.frame.origin_y, 0], rows[rows >= 0]


def _hits(corners, start, direction):
    """The distance along a ray to each triangle (Möller and Trumbore); infinite for a miss."""
    one, two, off = (each - corners[:, 0] for each in (corners[:, 1], corners[:, 2], start))
    p, q = np.cross(direction, two), np.cross(off, one)
    with np.errstate(all="ignore"):
        u, v, t = np.array([(off * p).sum(1), q @ direction, (two * q).sum(1)]) / (one * p).sum(1)
        return np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0), t, np.inf)


def _axes(sector, tilt_deg, crs):
    """Unit vectors ahead, to the right and up of an antenna that is turned down so far."""
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*sector.at[:2])
    turn = np.radians(
        sector.azimuth_deg - pyproj.Proj(crs).get_factors(lon, lat).meridian_convergence
    )
    tilt = np.radians(tilt_deg)
    ahead = np.array([np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), -np.sin(tilt)])
    right = np.array([np.cos(turn), -np.sin(turn), 0])
    return ahead, right, np.cross(right, ahead)


def _people(city, at, reach_m=45):
    """Every metre along the walls and up them, the top floors, and the ground."""
    near = city.buildings[city.buildings.distance(shapely.Point(at[:2])) < reach_m]
    lattice = np.mgrid[-reach_m:reach_m, -reach_m:reach_m].reshape(2, -1).T + at[:2] + 0.3
    walls = shapely.get_coordinates(near.buffer(-0.1).boundary.segmentize(1))
    walls = walls[np.hypot(*(walls - at[:2]).T) < reach_m]
    top_z = np.fmax(city.roof_z(*lattice.T) - 1.5, city.ground_z(*lattice.T) + 1.5)
    places = [np.column_stack([lattice, top_z])]
    top_z = city.roof_z(*walls.T) - 1.5
    for z in np.arange(at[2] - reach_m / 2, at[2] + 10):
        places.append(np.column_stack([walls, np.full(len(walls), z)])[z <= top_z])
    return np.vstack(places)


def findings(result, limit_v_m=58.3):
    """What is wrong with the new masts, in words. The limit is ICNIRP's at 1.8 GHz."""
    city, found = result.study.city, []
    corners, rows = _triangles(city)
    x, y = result.sectors.geometry.x.to_numpy(), result.sectors.geometry.y.to_numpy()
    z = city.ground_z(x, y) + result.sectors["height_m"].to_numpy()
    sectors = list(result.sectors.assign(at=list(np.column_stack([x, y, z]))).itertuples())
    axes = [_axes(sector, sector.tilt_deg, city.frame.crs) for sector in sectors]
    panels = [_axes(s, s.tilt_deg - s.electrical_tilt_deg, city.frame.crs) for s in sectors]
    checked = set()
    for sector, (ahead, _, _) in zip(sectors, axes, strict=True):
        if sector.status != "new":
            continue
        below = _hits(corners, sector.at, np.array([0, 0, -1.0]))
        own, hits = rows[below.argmin()], _hits(corners, sector.at, ahead)
        if np.isfinite(hits[rows == own]).any() or hits.min() < WALL_M:
            found.append(f"sector {sector.sector_id} meets a building after {hits.min():.0f} m")
        if sector.site_id in checked:
            continue
        checked.add(sector.site_id)
        roof = city.buildings.iloc[own]
        if roof.geometry.area < HUT_M2 or not sector.height_m - below.min() >= HUT_M:
            found.append(f"mast {sector.site_id} stands on a hut, or on no roof")
        places, squared = _people(city, sector.at), 0
        for other, frame in zip(sectors, panels, strict=True):
            front, right, up = np.array(frame) @ (places - other.at).T
            across = np.minimum(12 * (np.degrees(np.arctan2(right, front)) / 65) ** 2, 25)
            off_deg = np.degrees(np.arctan2(up, np.hypot(front, right))) + other.electrical_tilt_deg
            down = np.minimum(12 * (off_deg / 10) ** 2, 20)
            eirp_w = 10 ** ((other.power_dbm - 30 + 17 - np.minimum(across + down, 25)) / 10)
            squared += 30 * eirp_w / (front**2 + right**2 + up**2)
        if (field_v_m := np.sqrt(squared.max())) > limit_v_m:
            found.append(f"mast {sector.site_id} gives {field_v_m:.1f} V/m")
    return found
